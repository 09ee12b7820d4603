"""One route for each demand, by simulated annealing over the routes that the relaxation likes.

As the search cools, the soft maximum that it sees hardens too.
"""

import time
from collections.abc import Sequence

import numpy as np

from embedding.planning.core import Route
from embedding.planning.loads import Choice, Loads
from embedding.planning.problem import DUST, Problem
from embedding.solving.options import Options

_NOISE = 0.6  # The temperature, in hops of the soft maximum's width.
_HOT, _COLD = 0.3, 0.1  # That width, in large demands at first and in middling ones at last.
_INVENTIONS = 12  # The times in a run that each demand looks for a route that is not known yet.


class Annealing:
    def __init__(
        self, problem: Problem, choices: Sequence[Sequence[Route]], random: np.random.Generator
    ) -> None:
        self._problem, self._random = problem, random
        distinct = {id(routes): routes for routes in choices}
        arrays = {key: Choice(problem, routes) for key, routes in distinct.items()}
        self._choices = [arrays[id(routes)] for routes in choices]
        sizes = np.sort(problem.sizes)
        large = sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]
        self._hot, self._cold = _HOT * large, _COLD * np.median(sizes)

    def run(self, start: Sequence[Route], sweeps: int, options: Options) -> None:
        """Cool from these routes on, faster if time is short, and offer the problem what it finds.

        With no sweeps it only descends.
        """
        routes, started, seconds = list(start), time.monotonic(), options.seconds_left
        invented = 0
        for sweep in range(sweeps):
            done = max(sweep / sweeps, (time.monotonic() - started) / max(DUST, 0.9 * seconds))
            if done >= 1 or self._problem.is_settled:
                break
            invents = done * min(_INVENTIONS, sweeps / 4) >= invented + 0.5
            invented += invents
            width = self._hot * (self._cold / self._hot) ** done
            self._sweep(routes, width, _NOISE, invents, options)
        for share in (1, 1 / 4, 1 / 30, 1 / 1000):
            if not self._problem.is_settled:
                self._sweep(routes, share * self._cold, 0, True, options)

    def _sweep(
        self, routes: list[Route], width: float, noise: float, invents: bool, options: Options
    ) -> None:
        problem, loads = self._problem, Loads(self._problem, routes, width)
        for demand in self._random.permutation(len(routes)).tolist():
            if options.expired:
                break
            loads.put(routes[demand], -(size := float(problem.sizes[demand])))
            if invents:
                self._invent(loads, demand, routes[demand])
            prices = loads.prices(choice := self._choices[demand], size)
            if noise:
                luck = self._random.gumbel(size=len(prices))
                prices -= luck * (noise * width * problem.unit_cost)
            routes[demand] = choice.routes[prices.argmin()]
            loads.put(routes[demand], size)
        problem.offer(routes)

    def _invent(self, loads: Loads, demand: int, now: Route) -> None:
        """Find the best backups, as the links are now, for its primary and for another one."""
        problem, known, found = self._problem, self._choices[demand].routes, [now]
        core, kind, size = problem.core, problem.kinds[demand], problem.sizes[demand]
        blurred = loads.firm_prices(size) * self._random.uniform(1, 2, len(core.links))
        other = core.shortest(kind, blurred.tolist()) or now.primary
        for primary in dict.fromkeys((now.primary, other)):
            weights = loads.backup_prices(kind, primary, size).tolist()
            if route := core.completed(kind, primary, weights):
                found.append(problem.learn(kind, route))
        if new := [route for route in dict.fromkeys(found) if route not in known]:
            self._choices[demand] = Choice(problem, [*known, *new])
