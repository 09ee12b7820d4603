"""How two requests differ, key by key."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from embedding import Request

_LISTS = ("nodes", "links")


class Difference(NamedTuple):
    key: str
    old: Any  # None where the key is absent.
    new: Any

    def __str__(self) -> str:
        old, new = ("(none)" if its is None else _shown(its) for its in (self.old, self.new))
        return f"{self.key}: {old} -> {new}"


def differences(old: Request, new: Request) -> list[Difference]:
    before, after = (dict(_values(its.to_dict())) for its in (old, new))
    keys = (key for key in before | after if before.get(key) != after.get(key))
    found = [Difference(key, before.get(key), after.get(key)) for key in keys]
    return [its for its in found if not (its.key in _LISTS and sorted(its.old) == sorted(its.new))]


def _values(request: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The order of the nodes and of the links means nothing, so each goes by its name."""
    yield from ((key, its) for key, its in request.items() if key not in _LISTS)
    nodes = {node["id"]: node for node in request["nodes"]}
    links = {f"{link['source']} - {link['target']}": link for link in request["links"]}
    for kind, entries in (("node", nodes), ("link", links)):
        yield f"{kind}s", list(entries)
        for name, entry in entries.items():
            for key, value in entry.items():
                if isinstance(value, Mapping):
                    yield from ((f"{kind} {name}, {key}.{k}", its) for k, its in value.items())
                elif key not in ("id", "source", "target") and (key, value) != ("cpu", 0):
                    yield f"{kind} {name}, {key}", value


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
