"""The linear relaxation over all routes, by column generation, and the bound that it proves.

Put a price on moving a Mbit/s onto a link in each failure. If a link's prices add up to its cost at
most, its spare costs at least what the demands pay for it. So no plan costs less than all demands'
cheapest routes at those prices. HiGHS only suggests the prices: the proof is that sum.
"""

from collections.abc import Sequence

import numpy as np

from embedding.planning import programs
from embedding.planning.core import Floats, Route
from embedding.planning.cuts import Partitions, broken_stairs
from embedding.planning.master import LARGE, Column, Cut, Master, commodities_of
from embedding.planning.pricing import Prices, Pricing
from embedding.planning.problem import Problem
from embedding.solving.options import Options

_ROUNDS, _NEAR, _PATIENCE = 80, 1.5e-3, 6
_SMALL = 15_000  # Entries of a matrix that the interior point method solves in no time.
_STEPS = 400  # Of the first-order method, which goes on from where the last round left it.
_STRIDE = 0.5  # From the best prices so far towards the newest.
_MILD_PENALTY = 4  # In hops, once some plan fits. A high one slows the first-order method.
_COLUMNS_EACH, _LEAST_COLUMNS = 8, 1500


class Relaxation:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._commodities = problem, commodities_of(problem)
        self._sizes = np.array([its.size for its in self._commodities])
        own_rows = np.array([its.own_row for its in self._commodities])
        self._pricing = Pricing(problem.core, [its.kind for its in self._commodities], own_rows)
        self._shares: dict[Column, float] = {
            (number, problem.routes[its.demands[0]]): 1
            for number, its in enumerate(self._commodities)
        }
        cost, risks = problem.core.cost, len(problem.core.failures)
        evenly = np.tile(cost[:, None] / risks, risks)
        self._best = -np.inf, Prices(cost, evenly, np.zeros((LARGE + 1, len(cost))))
        self._cuts: dict[Cut, None] = {}
        self._partitions = Partitions(problem)
        self._duals, self._spare = np.zeros(0), np.zeros(len(cost))

    def solve(self, options: Options) -> None:
        """Raise the problem's bound and add to its routes, until the bound rises no more."""
        problem, bounds = self._problem, list[float]()
        self._price(self._best[1], options)
        while len(bounds) < _ROUNDS and not (options.expired or problem.is_settled):
            penalty = problem.penalty if problem.excess else _MILD_PENALTY * problem.unit_cost
            master = Master(problem, self._commodities, [*self._shares], penalty, [*self._cuts])
            if (values := self._solve_master(master, options)) is None:
                return
            # The duals swing from round to round, so prices nearer the best so far prove more.
            prices = master.prices(self._duals)
            if not self._price(self._best[1].towards(prices, _STRIDE), options):
                self._price(prices, options)
            has_new_cuts = self._cut_off(master, values)
            bounds.append(bound := self._best[0])
            is_stuck = len(bounds) > 2 * _PATIENCE and bound < bounds[-_PATIENCE] * (1 + _NEAR / 3)
            if is_stuck or (master.cost_of(values) <= bound * (1 + _NEAR) and not has_new_cuts):
                return

    def rounded(self) -> list[Route]:
        """Give each demand, the largest first, the route that has most of its share left."""
        problem, routes = self._problem, list(self._problem.routes)
        left: list[dict[Route, float]] = [{} for _ in self._commodities]
        for (number, route), share in self._shares.items():
            left[number][route] = share * self._sizes[number]
        for commodity, its in zip(self._commodities, left, strict=True):
            for demand in commodity.demands:
                routes[demand] = route = max(its, key=its.__getitem__)
                its[route] -= problem.sizes[demand]
        return routes

    def promising(self, most: int) -> list[Sequence[Route]]:
        """Return for each demand the known routes that are cheapest at the best prices."""
        problem, prices = self._problem, self._best[1]
        found: list[Sequence[Route]] = [()] * len(problem.kinds)
        for number, commodity in enumerate(self._commodities):
            ranked = sorted(
                (self._shares.get((number, r), 0) < 0.02, prices.of(r, commodity.own_row), n, r)
                for n, r in enumerate(problem.known[commodity.kind].values())
            )
            routes = [route for *_, route in ranked[:most]]
            for demand in commodity.demands:
                found[demand] = routes
        return found

    def _solve_master(self, master: Master, options: Options) -> Floats | None:
        """Return the values that HiGHS finds, mended where they are rough."""
        if master.program.matrix.nnz <= _SMALL:
            found = programs.solve(
                master.program,
                options.seconds_left,
                solver="ipm",
                run_crossover="off",
                presolve="off",
            )
        else:
            found = self._go_on(master, options)
        if found is None or not np.isfinite(found.duals).all():
            return None
        self._duals = np.zeros(master.height)
        self._duals[master.rows] = found.duals
        numbers = np.array([number for number, _ in self._shares])
        shares = np.maximum(found.values[: len(numbers)], 1e-12)
        shares /= np.bincount(numbers, shares)[numbers]
        self._shares = dict(zip(self._shares, shares.tolist(), strict=True))
        self._spare = np.maximum(0, master.spare_in(found.values))
        return master.completed(shares, self._spare)

    def _go_on(self, master: Master, options: Options) -> programs.Solution | None:
        """Take steps of the first-order method. In shares, it would hardly move small demands."""
        program, weights = master.program, self._sizes / self._sizes.mean()
        by_row, by_column = (np.ones(count) for count in program.matrix.shape)
        by_row[: len(weights)] = weights
        by_column[: len(self._shares)] = 1 / weights[[number for number, _ in self._shares]]
        matrix = program.matrix.multiply(by_row[:, None]).multiply(by_column)
        values = master.completed(np.array(list(self._shares.values()), dtype=float), self._spare)
        duals = np.pad(self._duals, (0, master.height - len(self._duals)))[master.rows]
        found = programs.solve(
            programs.Program(
                program.cost * by_column, matrix, program.low * by_row, program.high * by_row
            ),
            options.seconds_left,
            start=values / by_column,
            start_duals=duals / by_row,
            solver="pdlp",
            presolve="off",
            pdlp_iteration_limit=_STEPS,
        )
        return found and programs.Solution(
            found.values * by_column, found.duals * by_row, found.bound
        )

    def _cut_off(self, master: Master, values: Floats) -> bool:
        """Add the cuts that these values break, and tell whether any is new."""
        sizes, before = np.sort(self._problem.sizes)[::-1][:LARGE], len(self._cuts)
        crossing, spare = master.crossing_in(values)[: len(sizes)], master.spare_in(values)
        self._cuts |= dict.fromkeys(self._partitions.broken(spare))
        self._cuts |= dict.fromkeys(broken_stairs(sizes, crossing / sizes[:, None], spare))
        return len(self._cuts) > before

    def _price(self, prices: Prices, options: Options) -> bool:
        """Prove what these prices do, and tell whether they have brought new routes."""
        problem, core = self._problem, self._problem.core
        numbers = np.array([number for number, _ in self._shares])
        paid = np.array([prices.of(r, self._commodities[n].own_row) for n, r in self._shares])
        known = np.full(len(self._commodities), np.inf)
        np.minimum.at(known, numbers, paid)
        least, routes = self._pricing.cheapest(prices, known, options)

        bound = float(self._sizes @ least) + prices.fixed
        if bound > self._best[0]:
            self._best = bound, prices
        problem.cannot_fit |= problem.is_limited and bound > (core.cost @ core.room) * (1 + 1e-6)
        problem.prove(bound)

        is_idle = np.array(list(self._shares.values())) < 1e-4
        worst_first = np.argsort(np.where(is_idle, known[numbers] / (paid + 1e-12), np.inf))
        surplus = len(numbers) - max(_LEAST_COLUMNS, _COLUMNS_EACH * len(known))
        columns = list(self._shares)
        for place in worst_first[: max(0, min(surplus, is_idle.sum()))]:
            del self._shares[columns[place]]
        for number, route in routes:
            route = problem.learn(self._commodities[number].kind, route)
            self._shares.setdefault((number, route), 0)
        return bool(routes)
