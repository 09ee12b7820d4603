"""What the links hold while a search moves demands, and what one more demand would add.

A link's spare is a maximum over failures, so most single moves leave it as it is. Prices follow a
soft maximum, which also rewards relief for a failure that is nearly the worst.
"""

from collections.abc import Sequence

import numpy as np

from embedding.planning.core import Floats, Kind, Numbers, Route, Way
from embedding.planning.problem import Problem

_HARD = 200  # A demand of more widths than this sees the true maximum.


class Choice:
    """A demand's routes, in arrays. A crossing is a link of a route's shared backup."""

    def __init__(self, problem: Problem, routes: Sequence[Route]) -> None:
        self.routes, numbers, core = routes, np.arange(len(routes)), problem.core
        self.cells = np.concatenate([route.cells for route in routes])
        owner = np.repeat(numbers, [len(route.cells) for route in routes])
        link = self.cells // len(core.failures)
        self.starts = np.flatnonzero(np.diff(owner * len(core.links) + link, prepend=-1))
        self.crossed, self.crosser = link[self.starts], owner[self.starts]
        self.firm = np.concatenate([route.firm for route in routes])
        self.holder = np.repeat(numbers, [len(route.firm) for route in routes])
        self.firm_cost = np.bincount(self.holder, core.cost[self.firm], len(routes))


class Loads:
    def __init__(self, problem: Problem, routes: Sequence[Route], width: float) -> None:
        """The soft maximum counts the failures that are within about `width` of the worst."""
        self._problem, self._core, self._width = problem, problem.core, width
        self._firm, self.moved = problem.loads(routes)
        self.spare = self.moved.max(axis=1)
        self._weights = np.exp((self.moved - self.spare[:, None]) / width)
        self._weights /= self._weights.sum(axis=1, keepdims=True)

    @property
    def needs(self) -> Floats:
        return np.asarray(self._firm + self.spare)

    def put(self, route: Route, size: float) -> None:
        """Add a demand, or with a negative size take it away."""
        self._firm[route.firm] += size
        if len(route.cells):
            self.moved.ravel()[route.cells] += size
            rows = self.moved.take(route.spare, axis=0)
            self.spare[route.spare] = worst = np.maximum.reduce(rows, axis=1)
            rows = np.exp((rows - worst[:, None]) / self._width)
            self._weights[route.spare] = rows / np.add.reduce(rows, axis=1, keepdims=True)

    def prices(self, choice: Choice, size: float) -> Floats:
        """Return what each route would add to the cost."""
        prices: Floats = np.multiply(choice.firm_cost, size, dtype=float)
        count = len(choice.routes)
        is_limited, is_hard = self._problem.is_limited, size > _HARD * self._width
        if is_limited:
            prices += np.bincount(choice.holder, self._fines(size, choice.firm), count)
        if not len(choice.cells):
            return prices
        if is_hard or is_limited:
            worst = np.maximum.reduceat(self.moved.take(choice.cells), choice.starts)
            growth = np.maximum(0, worst + size - self.spare[choice.crossed])
        if is_limited:
            prices += np.bincount(choice.crosser, self._fines(growth, choice.crossed), count)
        if not is_hard:
            weights = np.add.reduceat(self._weights.take(choice.cells), choice.starts)
            growth = self._softly(weights, size)
        prices += np.bincount(choice.crosser, growth * self._core.cost[choice.crossed], count)
        return prices

    def firm_prices(self, size: float) -> Floats:
        """Return what each link costs a primary."""
        return np.asarray(size * self._core.cost + self._fines(size))

    def backup_prices(self, kind: Kind, primary: Way, size: float) -> Floats:
        """Return what each link costs the backup of this primary."""
        if not kind.shares:
            return self.firm_prices(size)
        risks = list(self._core.risks_of(e for e in primary if e not in kind.excused))
        worst = np.maximum.reduce(self.moved.take(risks, axis=1), axis=1, initial=0)
        fines = self._fines(growth := np.maximum(0, worst + size - self.spare))
        if size <= _HARD * self._width:
            growth = self._softly(np.add.reduce(self._weights.take(risks, axis=1), axis=1), size)
        return np.asarray(growth * self._core.cost + fines)

    def _softly(self, weights: Floats, size: float) -> Floats:
        """Return how soft maxima grow if failures of this much weight move `size` more."""
        return np.asarray(self._width * np.log1p(np.expm1(size / self._width) * weights))

    def _fines(self, added: Floats | float, links: Numbers | slice = slice(None)) -> Floats | float:
        """Return the price of what would not fit on these links."""
        if not self._problem.is_limited:
            return 0
        free = np.maximum(0, self._core.room - self.needs)[links]
        return np.asarray(self._problem.penalty * np.maximum(0, added - free))
