"""What each network delivers after a failure, by the means that its protection has."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx

from embedding.cables import Link, remove_links
from embedding.elements import check_element, links_of, read_element
from embedding.errors import InputError
from embedding.files import fields
from embedding.ledger import Ledger
from embedding.protections import REGISTRY
from embedding.request import Request

# Loaded now, so that loading them is never part of the time that a restoration takes.
from embedding.restoration import detouring, embedding_again, rerouting, standing_by  # noqa: F401
from embedding.restoration.outcome import Damage, Restoration, RestoredLink
from embedding.result import Embedding, with_cables
from embedding.solving.options import Options
from embedding.substrate import as_substrate
from embedding.verifier.claim import Claim
from embedding.verifier.form import check_form

__all__ = ["Restoration", "RestoredLink", "restore"]


def restore(
    substrate: nx.Graph,
    networks: Iterable[tuple[Request, Embedding]],
    failed: Iterable[object],
    *,
    ledger: Ledger | None = None,
    paths: int = Options.paths,
) -> dict[str, Restoration]:
    """Fail links, switches, sites or risk groups together, and restore the networks.

    `(a, b)` fails every cable between two switches, `(a, b, key)` one of them, and
    `{"risk_group": name}` the links of a group.

    `ledger` holds these networks and any others; without it, these are alone on the substrate.
    `paths` is the number of shortest paths over which a `none` network is embedded again.
    Nothing that is passed in changes.
    """
    substrate = as_substrate(substrate)
    networks = [(request, with_cables(substrate, embedding)) for request, embedding in networks]
    options = Options(paths=fields.whole(1, 10**6)(paths, "the option 'paths'"))
    if isinstance(failed, str):
        raise InputError(
            f"the failures are the text {failed!r}; give a list, such as [{failed!r}]."
        )
    if isinstance(failed, Mapping):
        failed = [failed]
    down = frozenset(link for element in failed for link in _links_of(substrate, element))
    _check(substrate, networks)
    if ledger is None:
        ledger = Ledger()
        for network in networks:
            ledger.reserve(substrate, *network)
    residual = ledger.residual(substrate)
    remove_links(residual, down)
    return restore_damaged(residual, [Damage(*network, down) for network in networks], options)


def restore_damaged(
    residual: nx.Graph, damaged: Sequence[Damage], options: Options
) -> dict[str, Restoration]:
    """`residual` lacks the failed links. What `detour` and `none` take is taken out of it."""
    restored: dict[str, Restoration] = {}
    # A network that is embedded again gets only what the protected ones leave.
    for scheme in sorted(REGISTRY.values(), key=lambda scheme: scheme.embeds_again):
        if own := [damage for damage in damaged if damage.request.scheme is scheme]:
            names = (damage.request.name for damage in own)
            restored.update(zip(names, scheme.restore(residual, own, options), strict=True))
    return {damage.request.name: restored[damage.request.name] for damage in damaged}


def _check(substrate: nx.Graph, networks: Sequence[tuple[Request, Embedding]]) -> None:
    names = Counter(request.name for request, _ in networks)
    for request, embedding in networks:
        if names[request.name] > 1:
            raise InputError(f"two networks are named {request.name!r}; rename one.")
        if fault := next(check_form(Claim(substrate, request, embedding)), None):
            raise InputError(
                f"the embedding of {request.name!r} is not for it or this map; {fault}."
            )


def _links_of(substrate: nx.Graph, failure: object) -> frozenset[Link]:
    element = read_element(failure, "the failures")
    if isinstance(failure, list | tuple):
        for switch in (ends := fields.identifiers(failure, "the failures")[:2]):
            check_element(substrate, switch)
        if len(ends) < 2 or not substrate.has_edge(*ends):
            raise InputError(
                f"there is no link {' - '.join(ends)} to fail; name a link by its two switches."
            )
    check_element(substrate, element)
    # The loop stands for the switch itself, which is all that two endpoints on it depend on.
    loop = [(element, element)] if isinstance(element, str) else []
    return links_of(substrate, element).union(loop)
