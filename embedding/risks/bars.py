"""What `avoid` and `diverse_from` bar a path from, and maps that lack it."""

from collections.abc import Iterable
from typing import NamedTuple

import networkx as nx

from embedding.cables import Link, remove_links, risk_groups
from embedding.elements import RiskGroup
from embedding.request import Request, VirtualLink, endpoints
from embedding.steering import avoided_links, known_primaries


class Bars(NamedTuple):
    links: frozenset[Link] = frozenset()
    switches: frozenset[str] = frozenset()  # A path may end at these, but not pass through.


def barred(residual: nx.Graph, request: Request, link: VirtualLink, primary: bool) -> Bars:
    """Return what the primary paths of a virtual link have to keep off, or its other paths."""
    links = avoided_links(residual, (*request.avoid, *link.avoid))
    others, primaries = (*request.diverse_from, *link.diverse_from), known_primaries(residual)
    theirs = {e for name in others if primary for e in primaries.get(name, ())}
    links.update(element for element in theirs if isinstance(element, tuple))
    for name, members in risk_groups(residual).items() if theirs else ():
        if RiskGroup(name) in theirs or not members.isdisjoint(theirs):
            links |= members
    switches = {e for e in theirs if isinstance(e, str)}.difference(endpoints(request).values())
    return Bars(frozenset(links), frozenset(switches))


def barred_to_all(residual: nx.Graph, request: Request) -> Bars:
    """Return what no path of the request may use."""
    each = (barred(residual, request, link, primary=False).links for link in request.links)
    return Bars(frozenset.intersection(*each))


def barred_to_any(residual: nx.Graph, request: Request) -> Bars:
    """Return what some path of the request may not use."""
    return joined(barred(residual, request, link, primary=True) for link in request.links)


def joined(each: Iterable[Bars]) -> Bars:
    links, switches = zip(Bars(), *each, strict=True)
    return Bars(frozenset().union(*links), frozenset().union(*switches))


def without(residual: nx.Graph, bars: Bars) -> nx.Graph:
    """Return the map with these links removed, and with no transit through these switches."""
    if not any(bars):
        return residual
    left = residual.copy()
    remove_links(left, bars.links)
    nx.set_node_attributes(left, dict.fromkeys(bars.switches, False), "transit")
    return left
