"""The names in a request's `avoid` and `diverse_from`: what they are, and whether they exist."""

from collections.abc import Collection, Mapping

import networkx as nx

from embedding.elements import Element, check_element
from embedding.errors import InputError, suggest
from embedding.request import Request
from embedding.substrate import HELD

# Set in `graph[HELD]` by a caller that has checked the names against the whole map. What a residual
# then lacks has failed or was removed, and there is no need to keep off it.
NAMES_CHECKED = "names_checked"


def avoided(request: Request) -> list[Element]:
    """Return what the request, or any of its links, is to avoid."""
    return list(dict.fromkeys(e for its in (request, *request.links) for e in its.avoid))


def other_networks(request: Request) -> list[str]:
    """Return the networks that the request, or any of its links, is to be diverse from."""
    return list(dict.fromkeys(n for its in (request, *request.links) for n in its.diverse_from))


def known_primaries(residual: nx.Graph) -> Mapping[str, Collection[Element]]:
    """Return the elements under the primaries of each network that the residual knows of."""
    primaries: Mapping[str, Collection[Element]] = residual.graph.get(HELD, {}).get("primaries", {})
    return primaries


def check_steering(substrate: nx.Graph, request: Request, networks: Collection[str] | None) -> None:
    """Raise `InputError` for an unknown name. With no `networks`, any network's name passes."""
    if substrate.graph.get(HELD, {}).get(NAMES_CHECKED):
        return
    for element in avoided(request):
        try:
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
