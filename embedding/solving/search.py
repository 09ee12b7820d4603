"""Place one network and route its links, unsplit, by best-first search over conflicts.

Each step solves an easier problem, in which links do not compete for bandwidth. Where two nodes
then share a switch, or links overfill a substrate link, it tries barring each of them from it.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from embedding.result import COPIES
from embedding.solving import limits, placement
from embedding.solving.arcs import TOLERANCE, Floats, Walk
from embedding.solving.options import Options
from embedding.solving.placement import Places
from embedding.solving.problem import Layout, Problem, Route
from embedding.solving.router import OPEN, Closed, Router

_GAIN = 1e-7
_ORDERS = 3

Walks = list[list[Walk]]


class _Bans(NamedTuple):
    switches: tuple[tuple[int, int], ...]  # (node, switch)
    links: tuple[Closed, ...]


class Search:
    def __init__(
        self, problem: Problem, rng: Generator, options: Options, router: Router | None = None
    ) -> None:
        self.problem, self._rng, self._options = problem, rng, options
        self.router = router or Router(problem)
        self.elimination = placement.Elimination(problem)
        self.homes = problem.roomy_homes()
        # Of the last run: whether it left nothing untried, and its dearest kind of step.
        self.finished, self.tabu_searches = False, 0
        self._total = problem.paths * sum(link.bandwidth for link in problem.links)

    def run(
        self,
        *,
        steps: int,
        patience: int,
        price: Floats | None = None,
        start: Places | None = None,
        afresh: bool = False,
    ) -> Layout | None:
        """The best layout found. A price is per Mbit/s through a switch.

        With `afresh`, tabu search is used even where elimination is possible, for another answer.
        """
        problem = self.problem
        self._homes, self._patience = self.homes, patience
        if price is not None:
            arcs = problem.arcs
            self.router.reweigh(problem.cost + (price[arcs.tail] + price[arcs.head]) / 2)
            self._homes = self.homes + np.outer(problem.demand, price / 2)
        self._best: tuple[Places, Walks] | None = None
        self._ceiling, self.tabu_searches = math.inf, 0
        self._relaxed: Places | None = None  # The last placement tried, though nodes may clash.
        self._routed: set[Places] = set()
        exactly = self.elimination.possible and not afresh
        self.finished = exactly and self._explore(steps, start, exactly=True)
        if not (self.finished or self._routed):
            # There are many candidates, or the nodes crowd the same few.
            self._explore(steps, start or self._relaxed, exactly=False)
        if self._best is None:
            return None
        places, walks = self._best
        return problem.layout(places, map(self._routes, range(len(walks)), walks))

    def floor_without_competition(self, steps: int) -> tuple[float, Places]:
        """The placement with the least estimate. If the steps run out, its nodes may clash."""
        self._homes, bans = self.homes, _Bans((), (OPEN,) * len(self.problem.ends))
        heap = [(*self._by_elimination(bans), bans.switches)]
        for _ in range(steps):
            value, places, switches = heap[0]
            if value == math.inf or len(set(places)) == len(places):
                break
            heapq.heappop(heap)
            for child in _parting(bans._replace(switches=switches), places):
                heapq.heappush(heap, (*self._by_elimination(child), child.switches))
        return heap[0][:2]

    def _routes(self, link: int, walks: list[Walk]) -> Iterator[Route]:
        cheapest_first = sorted(walks, key=lambda walk: self.problem.weigh(self.problem.cost, walk))
        for role, walk in zip(COPIES, cheapest_first, strict=False):
            yield Route(role, self.problem.links[link].bandwidth, walk)

    def _explore(self, steps: int, start: Places | None, *, exactly: bool) -> bool:
        """Whether nothing was left to try."""
        heap: list[tuple[float, int, _Bans, Places]] = []
        order, seen = count(0, -1), set()

        def push(bans: _Bans, near: Places | None) -> None:
            value, places = self._by_elimination(bans) if exactly else self._by_tabu(bans, near)
            if value < self._ceiling - _GAIN:
                heapq.heappush(heap, (value, next(order), bans, places))

        push(_Bans((), (OPEN,) * len(self.problem.ends)), start)
        while heap and heap[0][0] < self._ceiling - _GAIN and steps > 0:
            value, _, bans, places = heapq.heappop(heap)
            self._relaxed = places
            steps = 0 if self._options.expired else steps - 1
            for child in self._children(value, bans, places):
                if child is bans or child not in seen:
                    seen.add(child)
                    steps -= not exactly  # Tabu search is the dearer.
                    push(child, places)
        return not heap or heap[0][0] >= self._ceiling - _GAIN

    def _by_elimination(self, bans: _Bans) -> tuple[float, Places]:
        homes = self._homes.copy() if bans.switches else self._homes
        for ban in bans.switches:
            homes[ban] = np.inf
        return self.elimination.best(
            [homes[node].take(switches) for node, switches in enumerate(self.problem.candidates)],
            [self.router.table(link, closed) for link, closed in enumerate(bans.links)],
        )

    def _by_tabu(self, bans: _Bans, near: Places | None) -> tuple[float, Places]:
        problem, homes = self.problem, self._homes
        self.tabu_searches += 1

        def rows(link: int, root: int) -> Floats:
            return self.router.row(link, root, bans.links[link])

        near = near and placement.repaired(homes, near)
        if not (places := near or placement.grow(problem, homes, rows, self._rng)):
            return math.inf, ()
        places = placement.tabu_search(
            problem, homes, rows, places, self._patience, self._rng, self._options
        )
        return placement.estimate(problem, homes, rows, places), places

    def _children(self, value: float, bans: _Bans, places: Places) -> Iterator[_Bans]:
        if len(set(places)) < len(places):
            yield from _parting(bans, places)
            return
        found = [self.router.walks(link, places, closed) for link, closed in enumerate(bans.links)]
        walks = [its for its in found if its]
        if len(walks) < len(found):
            yield bans
            return
        overfull = self._overfull(walks)
        if overfull is None:
            self._routed.add(places)
            self._offer(places, walks)
        elif places not in self._routed:
            self._routed.add(places)
            self._offer(places, self._route_in_turn(places))
        if self._value(places, walks) > value * (1 + 1e-9) + _GAIN:
            yield bans  # A limit made a path dearer than its estimate, which is now put right.
        elif overfull:
            edge, users = overfull
            for link in users:
                closed = (*bans.links[:link], bans.links[link] | {edge}, *bans.links[link + 1 :])
                yield bans._replace(links=closed)

    def _overfull(self, walks: Walks) -> tuple[int, list[int]] | None:
        """A substrate link, and as few virtual links as overfill it."""
        problem = self.problem
        users: dict[int, list[int]] = defaultdict(list)
        for link, its in enumerate(walks):
            for edge in problem.arcs.once(its):
                if problem.bandwidth.item(edge) < self._total:
                    users[edge].append(link)
        for edge, links in users.items():
            load = 0.0
            links.sort(key=lambda link: -problem.links[link].bandwidth)
            for position, link in enumerate(links, 1):
                load += problem.links[link].bandwidth
                if load > problem.bandwidth.item(edge) + TOLERANCE:
                    return edge, links[:position]
        return None

    def _route_in_turn(self, places: Places) -> Walks | None:
        links = self.problem.links
        order = sorted(range(len(links)), key=lambda link: -links[link].bandwidth)
        for _ in range(_ORDERS):
            walks = route_in_turn(self.problem, self.router.weights, places, order, self.router)
            if len(walks) == len(links):
                return [walks[link] for link in range(len(links))]
            order.insert(0, order.pop(len(walks)))  # The link that was left out goes first.
        return None

    def _value(self, places: Places, walks: Walks) -> float:
        homes = sum(self._homes.item(node, place) for node, place in enumerate(places))
        return homes + sum(self.router.value(link, its) for link, its in enumerate(walks))

    def _offer(self, places: Places, walks: Walks | None) -> None:
        if walks and (value := self._value(places, walks)) < self._ceiling - _GAIN:
            self._best, self._ceiling = (places, walks), value


def _parting(bans: _Bans, places: Places) -> Iterator[_Bans]:
    """Two nodes share a switch, so one of them has to leave it."""
    switch = next(place for place in places if places.count(place) > 1)
    for node in [node for node, place in enumerate(places) if place == switch][:2]:
        yield bans._replace(switches=tuple(sorted((*bans.switches, (node, switch)))))


def route_in_turn(
    problem: Problem,
    weights: Floats,
    places: Sequence[int],
    order: Sequence[int],
    router: Router | None = None,
) -> dict[int, list[Walk]]:
    """Route each link in the bandwidth that the earlier ones left, until one finds no way."""
    free, arcs, routed = problem.bandwidth.copy(), problem.arcs, {}
    for link in order:
        asked, (source, target) = problem.links[link], (places[n] for n in problem.ends[link])
        walks = router and router.walks(link, places)
        if not walks or any(free[arcs.along(w)].min() + TOLERANCE < asked.bandwidth for w in walks):
            wide = problem.wide_enough(link, weights, free)
            walks = limits.separate(problem, link, wide, source, target, problem.paths)
        if not walks:
            break
        problem.take_all(free, link, walks)
        routed[link] = walks
    return routed
