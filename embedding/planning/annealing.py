"""One route for each demand, by simulated annealing over the routes that the relaxation likes.

A link's spare is a maximum over failures, so most single moves leave it as it is. The search sees a
soft maximum, which also rewards relief for a failure that is nearly the worst. That hardens as the
search cools.
"""

import time
from collections.abc import Sequence

import numpy as np

from embedding.planning.core import Core, Floats, Kind, Numbers, Route
from embedding.planning.problem import DUST, Problem
from embedding.solving.options import Options

_NOISE = 0.1  # The temperature, in hops of the soft maximum's width.
_HOT, _COLD = 0.7, 0.15  # That width, in large demands at first and in middling ones at last.
_HARD = 200  # A demand of more widths than this sees the true maximum.
_INVENTIONS = 12  # The times in a run that each demand looks for a route that is not known yet.


class _Choice:
    """A demand's routes, in arrays. A crossing is a link of a route's shared backup."""

    def __init__(self, core: Core, routes: Sequence[Route]) -> None:
        self.routes, numbers = routes, np.arange(len(routes))
        self.cells = np.concatenate([route.cells for route in routes])
        owner = np.repeat(numbers, [len(route.cells) for route in routes])
        link = self.cells // len(core.failures)
        self.starts = np.flatnonzero(np.diff(owner * len(core.links) + link, prepend=-1))
        self.crossed, self.crosser = link[self.starts], owner[self.starts]
        self.firm = np.concatenate([route.firm for route in routes])
        self.holder = np.repeat(numbers, [len(route.firm) for route in routes])
        self.firm_cost = np.array([core.cost[route.firm].sum() for route in routes])


class Annealing:
    def __init__(
        self, problem: Problem, choices: Sequence[Sequence[Route]], random: np.random.Generator
    ) -> None:
        self._problem, self._core, self._random = problem, problem.core, random
        made = {id(routes): routes for routes in choices}
        arrays = {key: _Choice(self._core, routes) for key, routes in made.items()}
        self._choices = [arrays[id(routes)] for routes in choices]
        self._sizes = problem.sizes.tolist()

    def run(self, routes: Sequence[Route], sweeps: int, options: Options, heat: float = 1) -> None:
        """Cool from these routes on, faster if time is short, and offer the problem what it finds.

        With less `heat` it begins further on, and at 0 it only descends.
        """
        problem, started, seconds = self._problem, time.monotonic(), options.seconds_left
        self._routes, sizes = list(routes), np.sort(problem.sizes)
        large = sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]
        hot, cold = _HOT * large, _COLD * np.median(sizes)
        invented = 0
        for sweep in range(sweeps):
            done = max(sweep / sweeps, (time.monotonic() - started) / max(DUST, 0.9 * seconds))
            if done >= 1:
                break
            invents = done * min(_INVENTIONS, sweeps / 4) >= invented + 0.5
            invented += invents
            self._sweep(cold * (hot / cold) ** (heat * (1 - done)), _NOISE, invents, options)
        for width in (cold, cold / 4, cold / 30, cold / 1000):
            self._sweep(width, 0, True, options)

    def _sweep(self, width: float, noise: float, invents: bool, options: Options) -> None:
        problem = self._problem
        self._width, (self._firm, self._moved) = width, problem.loads(self._routes)
        self._spare = self._moved.max(axis=1)
        self._weights = np.exp((self._moved - self._spare[:, None]) / width)
        self._weights /= self._weights.sum(axis=1, keepdims=True)
        for demand in self._random.permutation(len(self._routes)).tolist():
            if options.expired:
                break
            size = self._sizes[demand]
            self._put(self._routes[demand], -size)
            if invents:
                self._invent(demand)
            choice = self._choices[demand]
            prices = self._prices(choice, size)
            if noise:
                luck = self._random.gumbel(size=len(prices))
                prices -= luck * (noise * width * problem.unit_cost)
            self._routes[demand] = route = choice.routes[prices.argmin()]
            self._put(route, size)
            if len(self._routes) <= 200 and problem.judge(self._firm + self._spare) < (
                problem.excess,
                problem.total - DUST,
            ):
                problem.offer(self._routes)
        problem.offer(self._routes)

    def _put(self, route: Route, size: float) -> None:
        self._firm[route.firm] += size
        if len(route.cells):
            self._moved.ravel()[route.cells] += size
            rows = self._moved.take(route.spare, axis=0)
            self._spare[route.spare] = worst = np.maximum.reduce(rows, axis=1)
            rows = np.exp((rows - worst[:, None]) / self._width)
            self._weights[route.spare] = rows / np.add.reduce(rows, axis=1, keepdims=True)

    def _prices(self, choice: _Choice, size: float) -> Floats:
        """Return what each route would add to the cost."""
        prices: Floats = size * choice.firm_cost
        count = len(choice.routes)
        is_limited, is_hard = self._problem.is_limited, size > _HARD * self._width
        if is_limited:
            prices += np.bincount(choice.holder, self._fines(choice.firm, size), count)
        if not len(choice.cells):
            return prices
        if is_hard or is_limited:
            worst = np.maximum.reduceat(self._moved.take(choice.cells), choice.starts)
            growth = np.maximum(0, worst + size - self._spare[choice.crossed])
        if is_limited:
            prices += np.bincount(choice.crosser, self._fines(choice.crossed, growth), count)
        if not is_hard:
            growth = self._softly(
                np.add.reduceat(self._weights.take(choice.cells), choice.starts), size
            )
        prices += np.bincount(choice.crosser, growth * self._core.cost[choice.crossed], count)
        return prices

    def _softly(self, weights: Floats, size: float) -> Floats:
        """Return how soft maxima grow if failures of this much weight move `size` more."""
        return np.asarray(self._width * np.log1p(np.expm1(size / self._width) * weights))

    def _fines(self, links: Numbers | slice, added: Floats | float) -> Floats:
        """Return the price of what would not fit on these links."""
        free = np.maximum(0, self._core.room - self._firm - self._spare)[links]
        return np.asarray(self._problem.penalty * np.maximum(0, added - free))

    def _invent(self, demand: int) -> None:
        """Find the best backups, as the links are now, for its primary and for another one."""
        core, kind, size = self._core, self._problem.kinds[demand], self._sizes[demand]
        known, now = self._choices[demand].routes, self._routes[demand]
        firm = size * core.cost + self._fines(slice(None), size)
        blurred = firm * self._random.uniform(1, 2, len(firm))
        other = core.shortest(kind, blurred.tolist()) or now.primary
        found = [now]
        for primary in dict.fromkeys((now.primary, other)):
            weights = self._backup_prices(kind, primary, size) if kind.shares else firm
            if route := core.completed(kind, primary, weights.tolist()):
                found.append(self._problem.learn(kind, route))
        if new := [route for route in dict.fromkeys(found) if route not in known]:
            self._choices[demand] = _Choice(core, [*known, *new])

    def _backup_prices(self, kind: Kind, primary: Sequence[int], size: float) -> Floats:
        risks = sorted(self._core.risks_of(e for e in primary if e not in kind.excused))
        growth = np.maximum(0, self._moved[:, risks].max(axis=1, initial=0) + size - self._spare)
        fines = self._fines(slice(None), growth)
        if size <= _HARD * self._width:
            growth = self._softly(self._weights[:, risks].sum(axis=1), size)
        return np.asarray(growth * self._core.cost + fines)
