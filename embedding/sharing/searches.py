"""Searches for one virtual link's paths, over cables and within its limits."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import NamedTuple

from embedding.cables import Link, Values
from embedding.request import VirtualLink

Price = Callable[[Link], float]  # An infinite one closes the link.
Ways = Mapping[str, list[tuple[str, Link, float]]]  # From each switch: where, by what, how slowly.

_DUST = 1e-10
_MOST_STEPS = 5000  # Of one listing. Dead ends could otherwise take for ever.


class Route(NamedTuple):
    price: float
    nodes: tuple[str, ...]
    links: tuple[Link, ...]


def ways_over(cables: Mapping[Link, Values], switches: Mapping[str, bool]) -> Ways:
    ways: dict[str, list[tuple[str, Link, float]]] = {switch: [] for switch in switches}
    for link in sorted(cables):  # So the answer does not depend on the order of a file.
        a, b, delay = *link[:2], cables[link].get("delay_ms", 0)
        if a in ways and b in ways:
            ways[a].append((b, link, delay))
            ways[b].append((a, link, delay))
    return ways


class Search:
    """Paths between two switches. Of two that have one price, the quicker comes first."""

    def __init__(
        self, ways: Ways, passable: Mapping[str, bool], ends: tuple[str, str], link: VirtualLink
    ) -> None:
        self._ways, self._passable, (self._source, self._target) = ways, passable, ends
        self._most_hops = math.inf if link.max_hops is None else link.max_hops
        self._most_delay = math.inf if link.max_delay_ms is None else link.max_delay_ms + _DUST

    def cheapest(self, price: Price, below: float = math.inf) -> Route | None:
        """Dijkstra's search. Under limits, a dearer way to a switch is kept if it is shorter."""
        counts_hops, counts_delay = self._most_hops < math.inf, self._most_delay < math.inf
        settled: dict[str, list[tuple[int, float]]] = {}
        heap: list[tuple[float, float, tuple[str, ...], tuple[Link, ...]]]
        heap = [(0, 0, (self._source,), ())]
        while heap:
            so_far, delay, nodes, links = heapq.heappop(heap)
            if (here := nodes[-1]) == self._target:
                return Route(so_far, nodes, links)
            hops, slowness = len(links) * counts_hops, delay * counts_delay
            if any(h <= hops and s <= slowness for h, s in settled.get(here, ())):
                continue
            settled.setdefault(here, []).append((hops, slowness))
            for there, link, later in self._onward(nodes, delay):
                is_open = counts_hops or counts_delay or there not in settled
                if is_open and (total := round(so_far + price(link), 9)) < below:
                    heapq.heappush(heap, (total, later, (*nodes, there), (*links, link)))
        return None

    def in_order(self, price: Price) -> Iterator[Route]:
        """Yield the paths from the cheapest up, by A* on the exact distances to the target."""
        ahead, order = self._distances(price), count(0, -1)
        heap: list[tuple[float, int, float, Route]] = [(0, 0, 0, Route(0, (self._source,), ()))]
        while heap and next(order) > -_MOST_STEPS:
            *_, delay, route = heapq.heappop(heap)
            if route.nodes[-1] == self._target:
                yield route
                continue
            for there, link, later in self._onward(route.nodes, delay):
                if there in ahead and (total := route.price + price(link)) < math.inf:
                    longer = Route(total, (*route.nodes, there), (*route.links, link))
                    # Of equals the newest goes first, so that a plateau is crossed.
                    heapq.heappush(
                        heap, (round(total + ahead[there], 9), next(order), later, longer)
                    )

    def _onward(self, nodes: tuple[str, ...], delay: float) -> Iterator[tuple[str, Link, float]]:
        for there, link, more in self._ways[nodes[-1]] if len(nodes) <= self._most_hops else ():
            may_enter = there == self._target or (self._passable[there] and there not in nodes)
            if may_enter and delay + more <= self._most_delay:
                yield there, link, delay + more

    def _distances(self, price: Price) -> dict[str, float]:
        settled: dict[str, float] = {}
        heap = [(0.0, self._target)]
        while heap:
            distance, here = heapq.heappop(heap)
            if here not in settled:
                settled[here] = distance
                for there, link, _ in self._ways[here]:
                    is_open = there not in settled and self._passable[there]
                    if is_open and (total := distance + price(link)) < math.inf:
                        heapq.heappush(heap, (total, there))
        return settled
