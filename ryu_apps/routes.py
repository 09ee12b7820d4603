"""From an embedding to routes: the switches that a frame crosses between two hosts."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, permutations
from typing import NamedTuple

import networkx as nx

from embedding.request import Request
from embedding.result import COPIES, Embedding
from embedding.substrate import Link, link_between

Pair = tuple[str, str]  # Two virtual nodes: from, to.


class Hop(NamedTuple):
    tail: str
    head: str
    leg: int


@dataclass(frozen=True)
class Route:
    """One direction between two nodes on one copy, from access switch to access switch.

    It has a leg for each virtual link on the way. Two legs may cross the same link, even straight
    back, so each leg has a label of its own.
    """

    pair: Pair
    role: str
    hops: tuple[Hop, ...]

    @cached_property
    def links(self) -> frozenset[Link]:
        return frozenset(link_between(hop.tail, hop.head) for hop in self.hops)

    @cached_property
    def transit(self) -> frozenset[str]:
        """Its switches but for the two access switches."""
        return frozenset(hop.tail for hop in self.hops[1:])


Routes = dict[Pair, dict[str, Route]]


def virtual_paths(request: Request) -> dict[Pair, list[str]]:
    """The nodes through which each node talks to each other: the same ones in both directions."""
    graph = nx.Graph((link.source, link.target) for link in request.links)
    shortest = dict(nx.all_pairs_shortest_path(graph))
    return {
        (a, b): shortest[a][b] if a < b else shortest[b][a][::-1]
        for a, b in permutations((node.id for node in request.nodes), 2)
    }


def plan_routes(request: Request, embedding: Embedding) -> Routes:
    """Both routes of each ordered pair of nodes that have hosts."""
    access = {node.id: node.attach.switch for node in request.nodes if node.attach}
    paths = {}
    for link in embedding.links:
        for path in link.paths:
            forward = path.nodes[0] == embedding.nodes[link.source][path.role]
            switches = path.nodes if forward else path.nodes[::-1]
            paths[link.source, link.target, path.role] = switches
            paths[link.target, link.source, path.role] = switches[::-1]

    routes: Routes = {}
    for (source, target), nodes in virtual_paths(request).items():
        if source in access and target in access:
            for role in COPIES:
                legs = [paths[a, b, role] for a, b in pairwise(nodes)]
                legs[0] = (access[source], *legs[0])
                legs[-1] = (*legs[-1], access[target])
                hops = tuple(Hop(*hop, i) for i, leg in enumerate(legs) for hop in pairwise(leg))
                routes.setdefault((source, target), {})[role] = Route((source, target), role, hops)
    return routes
