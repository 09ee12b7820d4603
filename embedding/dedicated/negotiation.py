"""Two disjoint copies by negotiated congestion, as in chip routing.

The copies are solved in turn. Each pays a rising price for the switches that the other uses, and
a lasting one where they have clashed before, until one of them gives way. Then each is solved
again with the other's switches barred.
"""

import time

import numpy as np

from embedding.dedicated.one_copy import CopySolver
from embedding.dedicated.problem import TOLERANCE, Copy, Problem

Pair = tuple[Copy, Copy]

_ROUNDS = 12
_PRESSURE_GROWTH = 1.7


def cost(pair: Pair) -> float:
    return pair[0].cost + pair[1].cost


class Negotiation:
    def __init__(self, problem: Problem, seed: int, deadline: float) -> None:
        self._size, self._deadline = problem.size, deadline
        self._rng = np.random.default_rng(seed)
        self._solver = CopySolver(problem, self._rng)
        # Prices are in units of a typical link's cost.
        self._unit = float(problem.cost.mean()) if problem.cost.any() else 1.0

    def best_of(self, attempts: int, good_enough: float) -> Pair | None:
        best = None
        for attempt in range(attempts):
            pair = self._negotiate(noise=self._rng.uniform(0, 1.5) if attempt else 0)
            if pair and (best is None or cost(pair) < cost(best)):
                best = pair
            if self._out_of_time() or (best and cost(best) <= good_enough + TOLERANCE):
                break
        return best

    def _out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def _negotiate(self, noise: float) -> Pair | None:
        # Each copy has its own noise, which is what sends them different ways at first.
        history = self._rng.random((2, self._size)) * noise * self._unit
        pressure = self._unit * self._rng.uniform(0.2, 1)
        copies: list[Copy | None] = [None, None]
        for turn in range(2 * _ROUNDS):
            side, other = turn % 2, copies[1 - turn % 2]
            price = history[side].copy()
            if other:
                price[other.switches] += pressure
            copy = copies[side] = self._solver.solve(price, copies[side])
            if copy is None or self._out_of_time():
                return None
            if other:
                clashes = sorted(set(copy.switches) & set(other.switches))
                if not clashes:
                    return self._polish(other, copy)
                history[:, clashes] += 0.3 * self._unit
                pressure *= _PRESSURE_GROWTH**0.5
        return None

    def _polish(self, first: Copy, second: Copy) -> Pair:
        unchanged = 0
        while unchanged < 2 and not self._out_of_time():
            price = np.zeros(self._size)
            price[second.switches] = np.inf
            better = self._solver.solve(price, first)
            if better and better.cost < first.cost - TOLERANCE:
                first, unchanged = better, 0
            unchanged += 1
            first, second = second, first
        return first, second
