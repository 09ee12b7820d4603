"""Two disjoint copies by negotiated congestion, as in chip routing.

The copies are solved in turn. Each pays a rising price for the switches that the other uses, and
a lasting one where they have clashed before, until one of them gives way. Then each is solved
again with the other's switches barred.

Noise alone leads most attempts to the same answer, good or bad. So most attempts also rule out the
best answer so far: two of its switches that it has on one side must part, or the reverse.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from embedding.dedicated.copies import join, part
from embedding.solving.arcs import Floats
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem
from embedding.solving.search import Search

_TURNS = 20
_PRESSURE_GROWTH = 1.45
_STEPS, _PATIENCE = 8, 6
# A round ends after the fewest solves if its best cost has come up often enough, and else after
# the most. Each tabu search counts as a solve of its own.
_FEWEST_SOLVES, _MOST_SOLVES = 170, 700
_CONVINCING = _FAILURES_TO_DOUBT = 3
_MOST_ARCS_SEARCHED = 40_000_000
_GAIN = 1e-9


class Negotiation:
    def __init__(self, problem: Problem, rng: Generator, options: Options) -> None:
        self._problem, self._rng, self._options = problem, rng, options
        self._search = Search(problem, rng, options)
        self._replies: dict[frozenset[int], Layout | None] = {}
        self._common: set[int] = set().union(*problem.common)
        self._best: Layout | None = None
        self._attempts = self._failures = self._hits = self._solves = 0

    @property
    def doubtful(self) -> bool:
        """When the copies can seldom be parted, few ways to part them have been seen."""
        return self._failures > 0.6 * self._attempts

    def run(self, good_enough: float, hopeless: Callable[[], object]) -> Layout | None:
        """One more round of attempts. The result is the best of all rounds."""
        self._solves, arcs = 0, self._problem.arcs
        last_arc = arcs.searched + _MOST_ARCS_SEARCHED
        while self._solves < (_FEWEST_SOLVES if self._hits >= _CONVINCING else _MOST_SOLVES):
            self._record(self._negotiate(self._first_prices()))
            if self._best and self._best.cost <= good_enough + _GAIN:
                break
            if self._failures == self._attempts == _FAILURES_TO_DOUBT and hopeless():
                break
            if self._options.expired or arcs.searched > last_arc:
                break
        return self._best

    def _record(self, pair: Layout | None) -> None:
        self._attempts += 1
        if pair is None:
            self._failures += 1
        elif self._best is None or pair.cost < self._best.cost - _GAIN:
            self._best, self._hits = pair, 1
        elif pair.cost < self._best.cost * 1.01:
            self._hits += 1

    def _first_prices(self) -> Floats:
        """Each copy has its own noise, which is what sends them different ways at first."""
        rng, problem = self._rng, self._problem
        noise = rng.uniform(0, 2) * problem.unit if self._attempts else 0
        prices = noise * rng.random((2, problem.size))
        if self._best and rng.random() < 0.7:
            primary, backup = (copy.switches for copy in part(problem, self._best))
            used = self._best.places if rng.random() < 0.5 else sorted(primary | backup)
            if len(movable := [switch for switch in used if switch not in self._common]) < 2:
                return prices
            one, other = rng.choice(movable, 2, replace=False).tolist()
            prices *= 0.25
            side = int(rng.integers(2))
            prices[side, one] = np.inf
            prices[side ^ ((one in primary) == (other in primary)), other] = np.inf
        return prices

    def _solve(self, price: Floats, start: Layout | None) -> Layout | None:
        places = start and start.places
        copy = self._search.run(steps=_STEPS, patience=_PATIENCE, price=price, start=places)
        self._solves += max(1, self._search.tabu_searches)
        return copy

    def _negotiate(self, history: Floats) -> Layout | None:
        unit = self._problem.unit
        pressure = unit * self._rng.uniform(0.3, 2)
        copies: list[Layout | None] = [None, None]
        for turn in range(_TURNS):
            side, other = turn % 2, copies[1 - turn % 2]
            price = history[side].copy()
            if other:
                price[list(self._claimed(other))] += pressure
            copy = copies[side] = self._solve(price, copies[side])
            if copy is None or self._options.expired:
                return None
            if other:
                clashes = list(self._claimed(copy) & self._claimed(other))
                if not clashes:
                    return self._polish(other, copy)
                history[:, clashes] += 0.3 * pressure
                pressure *= _PRESSURE_GROWTH
        return None

    def _claimed(self, copy: Layout) -> set[int]:
        """The switches that a copy keeps to itself."""
        if not self._common:
            return copy.switches
        problem = self._problem
        hosting = {place for node, place in enumerate(copy.places) if node not in problem.fixed}
        walks = zip(copy.routes, problem.common, strict=True)
        return hosting.union(*(set(route.walk) - common for (route,), common in walks))

    def _reply(self, taken: frozenset[int], start: Layout) -> Layout | None:
        """The best copy clear of these switches. Some links need a common one, so that is dear."""
        price = self._problem.barring(taken)
        price[list(taken & self._common)] = self._problem.unit * self._problem.size
        copy = self._solve(price, start)
        return copy if copy and taken.isdisjoint(self._claimed(copy)) else None

    def _polish(self, first: Layout, second: Layout) -> Layout:
        unchanged = 0
        while unchanged < 2 and not self._options.expired:
            taken = frozenset(self._claimed(second))
            if taken not in self._replies:
                self._replies[taken] = self._reply(taken, first)
            if (better := self._replies[taken]) and better.cost < first.cost - _GAIN:
                first, unchanged = better, 0
            unchanged += 1
            first, second = second, first
        return join(first, second)
