"""The cheapest disjoint paths between two switches, as a minimum-cost flow (Suurballe, 1974).

It is plain Python on whole numbers: loading SciPy would take far longer than the search does.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import pairwise

import networkx as nx

from embedding.cables import Link, Values, Walk, cables_of, link_between, name_of, walk_over

# A switch, whether the flow has passed through it, and the cable by which it is leaving if that is
# not its hop's first. So no two cables are arcs between the same two vertices.
_Vertex = tuple[str, bool, Link]
_Arc = tuple[_Vertex, _Vertex]

# A weight is the link's cost, with its delay in the low bits to settle ties. The price of sharing
# is above any sum of weights, so paths share only what they must.
_COST, _SHARING = 1 << 96, 1 << 256


def cheapest_paths(
    substrate: nx.Graph,
    source: str,
    target: str,
    count: int,
    *,
    passable: Callable[[str], bool],
    usable: Callable[[Link, Values], bool] = lambda *_: True,
    switch_disjoint: bool = False,
) -> list[Walk] | None:
    """Return `count` paths, the cheapest first, or None if no path joins the two switches.

    They share as few cables as they can, and with `switch_disjoint` as few switches.

    >>> ring = nx.cycle_graph("abcd")
    >>> ring.add_edge("d", "e")
    >>> nx.set_edge_attributes(ring, 1, "cost")
    >>> ["".join(path) for path in cheapest_paths(ring, "a", "e", 2, passable=bool)]
    ['ade', 'abcde']
    """
    if source == target:
        return [Walk((source,))] * count
    flow = _Flow(substrate, source, target, passable, usable, switch_disjoint)
    if not all(flow.augment() for _ in range(count)):
        return None
    return [flow.take_cheapest() for _ in range(count)]


@lru_cache(maxsize=4096)
def _weight(cost: float, delay_ms: float) -> int:
    return round(cost * 1e9) * _COST + round(delay_ms * 1e6) + 1


class _Flow:
    """To keep paths off each other's switches, a switch is two vertices with an arc between."""

    def __init__(
        self,
        substrate: nx.Graph,
        source: str,
        target: str,
        passable: Callable[[str], bool],
        usable: Callable[[Link, Values], bool],
        switch_disjoint: bool,
    ) -> None:
        self._substrate, self._adjacent = substrate, dict(substrate.adjacency())
        self._passable, self._usable, self._split = passable, usable, switch_disjoint
        self._start: _Vertex = (source, True, ())
        self._end: _Vertex = (target, not switch_disjoint, ())
        self._arcs: dict[_Vertex, dict[_Vertex, int]] = {}
        self._carried: Counter[_Arc] = Counter()
        self._potential: dict[_Vertex, int] = defaultdict(int)

    def augment(self) -> bool:
        """Add one path to the flow, if there is one. It may undo parts of the earlier ones."""
        changed: dict[_Vertex, dict[_Vertex, int]] = defaultdict(dict)
        for (tail, head), paths in self._carried.items():
            weight = self._leaving(tail)[head]
            changed[tail][head] = weight + _SHARING
            changed[head][tail] = -weight - _SHARING * (paths > 1)
        for vertex, arcs in changed.items():
            changed[vertex] = self._leaving(vertex) | arcs
        distance, walk = self._dijkstra(
            lambda here: changed.get(here) or self._leaving(here), self._potential
        )
        for vertex, reached in distance.items() if walk else ():
            self._potential[vertex] += reached - distance[self._end]
        for tail, head in pairwise(walk):
            if (head, tail) in self._carried:
                self._carried -= Counter([(head, tail)])
            else:
                self._carried[tail, head] += 1
        return bool(walk)

    def take_cheapest(self) -> Walk:
        """Take the cheapest path out of the flow."""
        _, walk = self._dijkstra(
            lambda here: {
                v: w for v, w in self._leaving(here).items() if (here, v) in self._carried
            },
            defaultdict(int),
        )
        self._carried -= Counter(pairwise(walk))
        links = (
            extra or link_between(here, there)
            for (here, _, extra), (there, *_) in pairwise(walk)
            if here != there
        )
        return walk_over(self._substrate, [*dict.fromkeys(switch for switch, *_ in walk)], links)

    def _leaving(self, vertex: _Vertex) -> dict[_Vertex, int]:
        if vertex not in self._arcs:
            switch, passed, _ = vertex
            self._arcs[vertex] = {(switch, True, ()): 0} if not passed else self._links_of(switch)
        return self._arcs[vertex]

    def _links_of(self, switch: str) -> dict[_Vertex, int]:
        arcs: dict[_Vertex, int] = {}
        passed = not self._split
        for near, edge in self._adjacent[switch].items():
            if near != self._end[0] and not self._passable(near):
                continue
            if "parallel" not in edge:
                if self._usable((switch, near) if switch <= near else (near, switch), edge):
                    arcs[near, passed, ()] = _weight(edge["cost"], edge.get("delay_ms", 0))
                continue
            for cable in cables_of(edge):
                if self._usable(link := name_of(switch, near, cable), cable):
                    head: _Vertex = (near, passed, ())
                    if link[2:]:
                        self._arcs[switch, True, link], head = {head: 0}, (switch, True, link)
                    arcs[head] = _weight(cable["cost"], cable.get("delay_ms", 0))
        return arcs

    def _dijkstra(
        self, leaving: Callable[[_Vertex], Mapping[_Vertex, int]], potential: Mapping[_Vertex, int]
    ) -> tuple[dict[_Vertex, int], list[_Vertex]]:
        """Return the distances that were settled, and the way to the end. Ties go by name."""
        settled: dict[_Vertex, int] = {}
        before, heap = {}, [(0, self._start, self._start)]
        while heap and self._end not in settled:
            distance, here, previous = heapq.heappop(heap)
            if here not in settled:
                settled[here], before[here] = distance, previous
                level = distance + potential[here]
                for there, weight in leaving(here).items():
                    if there not in settled:
                        heapq.heappush(heap, (level + weight - potential[there], there, here))
        walk = [self._end] if self._end in settled else []
        while walk and walk[-1] != self._start:
            walk.append(before[walk[-1]])
        return settled, walk[::-1]
