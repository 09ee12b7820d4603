"""The names in a request's `avoid` and `diverse_from`: what they are, and whether they exist."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import chain

import networkx as nx

from embedding.cables import Link, risk_groups
from embedding.elements import Element, RiskGroup, check_element, links_of
from embedding.errors import InputError, suggest
from embedding.request import Request, VirtualLink
from embedding.substrate import HELD

# Set in `graph[HELD]` by a caller that has checked the names against the whole map. What a residual
# then lacks has failed or was removed, and there is no need to keep off it.
NAMES_CHECKED = "names_checked"


def _and_links(request: Request) -> list[Request | VirtualLink]:
    return [request, *request.links]


def avoided(request: Request) -> list[Element]:
    """Return what the request, or any of its links, is to avoid."""
    return list(dict.fromkeys(e for its in _and_links(request) for e in its.avoid))


def avoided_links(substrate: nx.Graph, elements: Iterable[Element]) -> set[Link]:
    """Return the links that entries of `avoid` stand for. A bare name may be a group's too."""
    both = ((e, RiskGroup(e)) if isinstance(e, str) else (e,) for e in elements)
    return {link for element in chain(*both) for link in links_of(substrate, element)}


def other_networks(request: Request) -> list[str]:
    """Return the networks that the request, or any of its links, is to be diverse from."""
    return list(dict.fromkeys(n for its in _and_links(request) for n in its.diverse_from))


def is_steered(request: Request) -> bool:
    return any(its.avoid or its.diverse_from for its in _and_links(request))


def unsteered(request: Request, *, keep_avoid: bool = False) -> Request:
    """Return the request with neither `diverse_from` nor `avoid`, for a last resort."""
    links = (replace(e, avoid=e.avoid * keep_avoid, diverse_from=()) for e in request.links)
    return replace(request, links=(*links,), avoid=request.avoid * keep_avoid, diverse_from=())


def known_primaries(residual: nx.Graph) -> Mapping[str, Collection[Element]]:
    """Return the elements under the primaries of each network that the residual knows of."""
    primaries: Mapping[str, Collection[Element]] = residual.graph.get(HELD, {}).get("primaries", {})
    return primaries


def unknown_networks(residual: nx.Graph, request: Request) -> tuple[str, ...]:
    """Return a notice if `diverse_from` names networks of which the residual knows nothing."""
    unknown = [name for name in other_networks(request) if name not in known_primaries(residual)]
    if not unknown or residual.graph.get(HELD, {}).get(NAMES_CHECKED):
        return ()
    names = ", ".join(map(repr, unknown))
    return (
        f"'diverse_from' has no effect here, as nothing is known of {names}; "
        "it takes a controller, or a ledger, that holds the other networks",
    )


def with_names_checked(residual: nx.Graph, request: Request) -> nx.Graph:
    """Return the residual as one that may lack what a running network's request names."""
    if not is_steered(request):
        return residual
    residual = residual.copy()
    residual.graph[HELD] = {**residual.graph.get(HELD, {}), NAMES_CHECKED: True}
    return residual


def check_steering(substrate: nx.Graph, request: Request, networks: Collection[str] | None) -> None:
    """Raise `InputError` for an unknown name. With no `networks`, any network's name passes."""
    if substrate.graph.get(HELD, {}).get(NAMES_CHECKED):
        return
    for element in avoided(request):
        try:
            if element not in risk_groups(substrate):
                check_element(substrate, element)
        except InputError as error:
            raise InputError(f"'avoid' has an unknown name: {error}") from None
    for name in other_networks(request):
        if name == request.name:
            raise InputError(f"'diverse_from' names {name!r} itself; name another network.")
        if networks is not None and name not in networks:
            others = sorted(set(networks) - {request.name})
            hint = suggest(name, others) if others else "add that one first."
            raise InputError(f"'diverse_from' names {name!r}, and no network has that name; {hint}")
