"""Place and route a single copy, paying a price for each switch that it touches."""

import heapq
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.sparse.csgraph import dijkstra

from embedding.dedicated.problem import TOLERANCE, Copy, Floats, Problem
from embedding.request import VirtualLink

_STARTS = 3
_PASSES = 8
# Up to this many candidate switches, one batch of searches beats searching on demand.
_BATCH = 64


class CopySolver:
    def __init__(self, problem: Problem, rng: Generator) -> None:
        self._problem, self._rng, self._links = problem, rng, problem.request.links
        self._neighbours: list[list[tuple[int, int]]] = [[] for _ in problem.candidates]
        for link, (u, v) in enumerate(problem.ends):
            self._neighbours[u].append((link, v))
            self._neighbours[v].append((link, u))
        self._candidates = np.unique(np.concatenate(problem.candidates))
        # Links that find the same arcs wide enough share their shortest-path searches.
        self._width = [int((problem.bandwidth < link.bandwidth).sum()) for link in self._links]
        self._out_of_reach: dict[tuple[int, int], Floats] = {}

    def solve(self, price: Floats, start: Copy | None = None) -> Copy | None:
        """The cheapest copy found. A price is per Mbit/s, and an infinite one bars the switch."""
        problem = self._problem
        self._weights = problem.cost + (price[problem.tail] + price[problem.head]) / 2
        self._sites = problem.site_cost + np.outer(problem.demand, price / 2)
        self._trees: dict[tuple[int, int], tuple[Floats, Floats]] = {}
        # A broken link counts as dear but finite, so that the search can work its way out.
        self._far = 1 + 2 * self._weights[np.isfinite(self._weights)].sum()

        starts = [self._greedy() for _ in range(_STARTS)] + [start and list(start.places)]
        placements = {tuple(self._improve(places)) for places in starts if places}
        for places in sorted(placements, key=self._estimate):
            if paths := self._route(places):
                return problem.copy(places, paths)
        return None

    def _tree(self, link: int, root: int) -> tuple[Floats, Floats]:
        """Distances from a switch, and the predecessors that give them."""
        width = self._width[link]
        if (width, root) not in self._trees:
            roots = self._candidates if len(self._candidates) <= _BATCH else [root]
            wide = self._problem.bandwidth >= self._links[link].bandwidth
            graph = self._problem.graph(np.where(wide, self._weights, np.inf))
            distance, before = dijkstra(graph, indices=roots, return_predecessors=True)
            distance = np.minimum(distance, self._far)
            self._trees.update({(width, r): (distance[i], before[i]) for i, r in enumerate(roots)})
        return self._trees[width, root]

    def _link_costs(self, link: int, root: int) -> Floats:
        """What the link costs with one end on `root`, for each place of the other end."""
        distance, asked = self._tree(link, root)[0], self._links[link]
        if asked.max_hops is not None or asked.max_delay_ms is not None:
            distance = distance + self._far * self._beyond_limits(link, root)
        return asked.bandwidth * distance

    def _beyond_limits(self, link: int, root: int) -> Floats:
        if (link, root) not in self._out_of_reach:
            problem, beyond = self._problem, np.zeros(self._problem.size)
            measures = (np.ones_like(problem.cost), problem.delay)
            for limit, weights in zip(_limits(self._links[link]), measures, strict=True):
                beyond += dijkstra(problem.graph(weights), indices=root) > limit
            self._out_of_reach[link, root] = beyond
        return self._out_of_reach[link, root]

    def _node_costs(self, node: int, places: list[int]) -> Floats:
        """What the node costs on each switch, given its neighbours that have a place."""
        costs: Floats = self._sites[node].copy()
        for link, other in self._neighbours[node]:
            if places[other] >= 0:
                costs += self._link_costs(link, places[other])
        return costs

    def _best_free(self, node: int, places: list[int]) -> int:
        costs = self._node_costs(node, places)
        costs[[place for other, place in enumerate(places) if other != node and place >= 0]] = (
            np.inf
        )
        return int(costs.argmin()) if np.isfinite(costs.min()) else -1

    def _estimate(self, places: list[int] | tuple[int, ...]) -> float:
        total = float(self._sites[np.arange(len(places)), places].sum())
        for link, (u, v) in enumerate(self._problem.ends):
            total += self._link_costs(link, places[u])[places[v]]
        return total

    def _greedy(self) -> list[int] | None:
        """Put a random node on a random candidate, and grow the copy outwards from there."""
        places = [-1] * len(self._neighbours)
        first = int(self._rng.integers(len(places)))
        open_sites = np.flatnonzero(np.isfinite(self._sites[first]))
        if not len(open_sites):
            return None
        places[first] = int(self._rng.choice(open_sites))
        queue = [first]
        for node in queue:
            for _, other in self._neighbours[node]:
                if places[other] < 0:
                    places[other] = self._best_free(other, places)
                    if places[other] < 0:
                        return None
                    queue.append(other)
        return places

    def _improve(self, places: list[int]) -> list[int]:
        """Local search: a node moves to its best switch, and whoever was there moves on."""
        best = self._estimate(places)
        for _ in range(_PASSES):
            before = best
            for node in range(len(places)):
                for moved in self._moves(node, places):
                    if (cost := self._estimate(moved)) < best - TOLERANCE:
                        places, best = moved, cost
            if best == before:
                break
        return places

    def _moves(self, node: int, places: list[int]) -> Iterator[list[int]]:
        for switch in {self._best_free(node, places), int(self._node_costs(node, places).argmin())}:
            if switch not in (-1, places[node]):
                moved = places.copy()
                moved[node] = switch
                if switch in places:
                    evicted = places.index(switch)
                    moved[evicted] = self._best_free(evicted, moved)
                if min(moved) >= 0:
                    yield moved

    def _route(self, places: tuple[int, ...]) -> list[list[int]] | None:
        """Paths for all links, widest first, each in the bandwidth that the earlier ones left."""
        problem, paths = self._problem, {}
        free = problem.bandwidth.copy()
        for link in sorted(range(len(self._links)), key=lambda i: -self._links[i].bandwidth):
            asked, (source, target) = self._links[link], (places[n] for n in problem.ends[link])
            before = self._tree(link, source)[1]
            if before[target] < 0:
                return None
            path = [target]
            while path[0] != source:
                path.insert(0, int(before[path[0]]))
            arcs, (max_hops, max_delay) = problem.arcs_of(path), _limits(asked)
            if (
                free[arcs].min() + TOLERANCE < asked.bandwidth
                or len(arcs) > max_hops
                or problem.delay[arcs].sum() > max_delay
            ):
                weights = np.where(free + TOLERANCE >= asked.bandwidth, self._weights, np.inf)
                path = _limited_path(problem, weights, source, target, asked)
                if not path:
                    return None
            free[problem.arcs_of(path) + problem.arcs_of(path[::-1])] -= asked.bandwidth
            paths[link] = path
        return [paths[link] for link in sorted(paths)]


def _limits(link: VirtualLink) -> tuple[float, float]:
    delay = np.inf if link.max_delay_ms is None else link.max_delay_ms + TOLERANCE
    return link.max_hops or np.inf, delay


def _limited_path(
    problem: Problem, weights: Floats, source: int, target: int, link: VirtualLink
) -> list[int]:
    """The lightest path within the link's hop and delay limits, or [], by label setting."""
    max_hops, max_delay = _limits(link)
    # A measure with no limit is not counted, so that it cannot keep a label alive.
    hop = 0 if link.max_hops is None else 1
    delays = np.zeros_like(weights) if link.max_delay_ms is None else problem.delay
    settled: dict[int, list[tuple[int, float]]] = {}
    heap = [(0.0, 0, 0.0, [source])]
    while heap:
        weight, hops, delay, path = heapq.heappop(heap)
        switch = path[-1]
        if switch == target:
            return path
        if any(h <= hops and d <= delay for h, d in settled.setdefault(switch, [])):
            continue
        settled[switch].append((hops, delay))
        for arc in range(problem.first_arc[switch], problem.first_arc[switch + 1]):
            if (
                weights[arc] < np.inf
                and hops + hop <= max_hops
                and delay + delays[arc] <= max_delay
            ):
                longer = [*path, int(problem.head[arc])]
                heapq.heappush(
                    heap, (weight + weights[arc], hops + hop, delay + delays[arc], longer)
                )
    return []
