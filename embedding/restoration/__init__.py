"""What each network delivers after a failure, by the means that its protection has."""

from collections import Counter
from collections.abc import Iterable, Sequence

import networkx as nx

from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.ledger import Ledger
from embedding.protections import REGISTRY
from embedding.request import Request

# Loaded now, so that loading them is never part of the time that a restoration takes.
from embedding.restoration import detouring, embedding_again, rerouting, standing_by  # noqa: F401
from embedding.restoration.outcome import Damage, Restoration, RestoredLink
from embedding.result import Embedding
from embedding.solving.options import Options
from embedding.substrate import Link, as_substrate, link_between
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
    """Fail links (pairs of switches), switches or sites together, and restore the networks.

    `ledger` holds these networks and any others; without it, these are alone on the substrate.
    `paths` is the number of shortest paths over which a `none` network is embedded again.
    Nothing that is passed in changes.
    """
    substrate, networks = as_substrate(substrate), list(networks)
    options = Options(paths=fields.whole(1, 10**6)(paths, "the option 'paths'"))
    if isinstance(failed, str):
        raise InputError(
            f"the failures are the text {failed!r}; give a list, such as [{failed!r}]."
        )
    down = frozenset(link for element in failed for link in _links_of(substrate, element))
    _check(substrate, networks)
    if ledger is None:
        ledger = Ledger()
        for network in networks:
            ledger.reserve(substrate, *network)
    residual = ledger.residual(substrate)
    residual.remove_edges_from(down)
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


def _links_of(substrate: nx.Graph, element: object) -> list[Link]:
    is_link = isinstance(element, Sequence) and not isinstance(element, str)
    names = fields.identifiers(element if is_link else [element], "the failures")
    for name in names:
        if name not in substrate:
            raise InputError(f"no switch is named {name!r}; {suggest(name, substrate)}")
    if not is_link:
        # The loop stands for the switch itself, which is all that two endpoints on it depend on.
        return [(names[0], names[0]), *(link_between(*link) for link in substrate.edges(names))]
    if len(names) != 2 or not substrate.has_edge(*names):
        raise InputError(
            f"there is no link {' - '.join(names)} to fail; name a link by its two switches."
        )
    return [link_between(*names)]
