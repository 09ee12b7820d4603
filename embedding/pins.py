"""A virtual link's `paths`: the very paths that it is to take, the primary first."""

from collections.abc import Mapping
from typing import Any

from embedding.cables import Keys, Walk
from embedding.errors import InputError
from embedding.files import fields
from embedding.files.fields import Record
from embedding.protections import Protection, names_where
from embedding.roles import PRIMARY


def can_be_pinned(scheme: Protection) -> bool:
    return not (scheme.in_sites or scheme.uses_detours)


def role_at(place: int, scheme: Protection) -> str:
    return (scheme.spare_role if place else None) or PRIMARY


def read_pins(link: Record, scheme: Protection, k: int) -> tuple[Walk, ...]:
    """Read each path as a list of switches, or as an embedding has it."""
    if (paths := link.optional("paths", fields.items)) is None:
        return ()
    if not can_be_pinned(scheme):
        raise InputError(
            f"{link.where} has 'paths', which {scheme.title} cannot follow; "
            f"drop them, or use one of {', '.join(names_where(can_be_pinned))}."
        )
    least = 2 if scheme.spare_role else 1
    most = k + 1 if scheme.covers_k_links else least
    if not (paths and (scheme.reroutes_over_virtual_links or least <= len(paths) <= most)):
        backups = "the backup" if most == 2 else f"its {k} backups"
        wanted = f"the primary and then {backups}" if least == 2 else "one"
        raise InputError(
            f"{link.where} has {len(paths)} in 'paths'; with {scheme.title}, give {wanted}."
        )
    bandwidth = link.required("bandwidth", fields.bandwidth)
    return tuple(
        _walk(path, f"path {place + 1} of {link.where}", role_at(place, scheme), bandwidth)
        for place, path in enumerate(paths)
    )


def written_pins(walks: tuple[Walk, ...]) -> list[dict[str, Any]]:
    keys = ([None if key is None else str(key) for key in walk.cables] for walk in walks)
    return [
        {"nodes": list(walk), **({"cables": its} if its else {})}
        for walk, its in zip(walks, keys, strict=True)
    ]


def read_cables(path: Record) -> Keys:
    """Read a path's `cables`. YAML's values are all read as text, its null too."""
    keys = path.optional("cables", fields.items) or ()
    if keys and len(keys) != len(path.required("nodes", fields.items)) - 1:
        raise InputError(
            f"{path.where} has {len(keys)} cables; give one for each hop, null for no choice."
        )
    where = f"a cable of {path.where}"
    return tuple(None if k in (None, "null", "~") else fields.identifier(k, where) for k in keys)


def _walk(data: object, where: str, role: str, bandwidth: float) -> Walk:
    if not isinstance(data, Mapping | list | tuple):
        raise InputError(
            f"{where} is not a list of switches; write the paths as [[a, b], [a, c, b]]."
        )
    data = data if isinstance(data, Mapping) else {"nodes": data}
    record = Record(data, where, ("role", "bandwidth", "nodes", "cables"))
    if (record.optional("role", fields.identifier) or role).lower() != role:
        raise InputError(f"{where} has to be the {role}; put the primary first.")
    if record.optional("bandwidth", fields.capacity) not in (None, bandwidth):
        raise InputError(f"{where} has another bandwidth than its link; drop the path's.")
    if not (nodes := record.required("nodes", fields.identifiers)):
        raise InputError(f"{where} has no switches; list them from the source to the target.")
    return Walk(nodes, read_cables(record))
