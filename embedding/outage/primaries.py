"""The primaries that could keep to a limit on the outage, cheap ones and unlike ones first."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from embedding.outage.ground import DUST, Arcs, Ground, backwards

# A large map has very many paths that differ only within a city. So a path waits for the next round
# if so many like it have reached its switch, with about the same delay and the same needs.
_ALIKE_IN_A_ROUND = 3
_PATHS_FOR_A_BOUND = 300
_GRADES = 4  # Delays are alike if they are within this part of the first limit.


class _Partial(NamedTuple):
    round: int
    least_price: float  # With the cheapest way on to the end.
    least_delay: float
    price: float
    delays: tuple[float, ...]  # From its start to each of its switches.
    arcs: Arcs
    gap_back: float  # The least that its failures leave in the frames for its start.
    arrival: float  # The least delay of a frame for its end that has to go round one of them.


_EMPTY = _Partial(0, 0, 0, 0, (0,), (), 0, 0)


class Primaries:
    """Yields each in turn. `limit` and `below`, on the price, may be lowered along the way."""

    def __init__(
        self, ground: Ground, prices: Sequence[float], limit: float, *, from_target: bool = False
    ) -> None:
        """The limit prunes best near the end from which the paths grow, so that can be chosen."""
        self._ground, self._prices, self._grade = ground, prices, max(limit, 0.01) / _GRADES
        self.limit, self.below, self._from_target = limit, math.inf, from_target
        self._start, self._end = ground.ends[::-1] if from_target else ground.ends
        self._last_gaps_by_arc = self._last_gaps(self._turned(ground.drafted_primary), self._end)
        self._least_last_gap = min(self._last_gaps_by_arc.values(), default=0)
        too_slow = (arc for arc, gap in self._last_gaps_by_arc.items() if gap > limit + DUST)
        self._closed = ground.barred_to_primary.union(too_slow)
        self._ahead = ground.distances(self._end, prices, self._closed)

    def _turned(self, arcs: Arcs) -> Arcs:
        return backwards(arcs) if self._from_target else arcs

    def least_gap(self) -> float:
        """Return a gap that every path within the limit leaves in the frames for its start."""
        queue, gap = [(0.0, 0.0, _EMPTY)], 0.0
        for _ in range(_PATHS_FOR_A_BOUND):
            if not queue:
                return self.limit
            gap, _, path = heappop(queue)
            if (here := self._head(path)) == self._end:
                break
            for longer in self._extensions(path, here):
                heappush(queue, (longer.gap_back, -longer.delays[-1], longer))
        return gap

    def _head(self, path: _Partial) -> int:
        return self._ground.heads[path.arcs[-1]] if path.arcs else self._start

    def _last_gaps(self, path: Arcs, end: int) -> dict[int, float]:
        """Return the gap for each arc that could be the last before the end, or its bridges."""
        ground = self._ground
        if (last := next((a for a in reversed(path) if a not in ground.bridges), None)) is None:
            return {}
        there = ground.heads[last]
        return {
            arc ^ 1: ground.quickest(here, end, _both(arc)) - ground.delay_to[end][there]
            for arc, here, _ in ground.leaving[there]
            if arc not in ground.bridges and here not in ground.no_transit
        }

    def __iter__(self) -> Iterator[Arcs | None]:
        """None is a pause, in which the caller may stop."""
        queue, seen = [_EMPTY], Counter[tuple[int, int, int]]()
        while queue and self._least_last_gap <= self.limit + DUST:
            path = heappop(queue)
            if path.least_price >= self.below or path.gap_back > self.limit + DUST:
                continue
            if (here := self._head(path)) == self._end:
                if path.arrival - path.delays[-1] <= self.limit + DUST:
                    yield self._turned(path.arcs)
                continue
            if not path.round:
                lacking = max(0, path.arrival - path.least_delay - self.limit)
                kind = here, int(path.delays[-1] / self._grade), math.ceil(lacking / self._grade)
                seen[kind] += 1
                if later := (seen[kind] - 1) // _ALIKE_IN_A_ROUND:
                    heappush(queue, path._replace(round=later))
                    continue
            for longer in self._extensions(path, here):
                heappush(queue, longer)
            yield None

    def _extensions(self, path: _Partial, here: int) -> Iterator[_Partial]:
        ground, asked = self._ground, self._ground.asked
        passed = {self._start, *(ground.heads[arc] for arc in path.arcs)}
        if len(path.arcs) == asked.max_hops:
            return
        for arc, there, step in ground.leaving[here]:
            if there in passed or there in ground.no_transit or arc in self._closed:
                continue
            price, delay = path.price + self._prices[arc >> 1], path.delays[-1] + step
            least = price + self._ahead[there], delay + ground.delay_to[self._end][there]
            if least[0] >= self.below or least[1] > ground.longest_primary:
                continue
            if self._last_gaps_by_arc.get(arc, 0) > self.limit + DUST:
                continue
            ground.work += 8
            gap_back, arrival = path.gap_back, path.arrival
            for before, reached, closed in self._failures_behind(path, here, arc):
                gap_back = max(gap_back, ground.quickest(there, self._start, closed) - reached)
                arrival = max(arrival, delay + ground.quickest(before, self._end, closed))
            if gap_back <= self.limit + DUST and arrival < math.inf:
                delays, arcs = (*path.delays, delay), (*path.arcs, arc)
                yield _Partial(0, *least, price, delays, arcs, gap_back, arrival)

    def _failures_behind(
        self, path: _Partial, here: int, arc: int
    ) -> Iterator[tuple[int, float, frozenset[int]]]:
        """Yield the failures that a path passes with this arc: the switch before each, the delay
        to that switch, and the arcs that go down.
        """
        ground = self._ground
        if arc not in ground.bridges:
            yield here, path.delays[-1], _both(arc)
        if here in ground.fallible:
            yield ground.heads[path.arcs[-1] ^ 1], path.delays[-2], ground.arcs_at(here)


def _both(arc: int) -> frozenset[int]:
    return frozenset((arc, arc ^ 1))
