"""The program that chooses among known routes. Its variables are:

- for each route, the share of its commodity that takes it
- for each link, its spare capacity, and what it needs beyond its room

A link's spare is at least what each failure moves onto it. It is also at least each large demand
whose backup crosses it: that holds for every plan, and stops the linear program from hiding such a
demand by splitting it over primaries that fail apart. cuts.py has more rows of that sort.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from embedding.planning import programs
from embedding.planning.core import Floats, Kind, Numbers, Route
from embedding.planning.cuts import Partition, Stairs
from embedding.planning.pricing import Prices
from embedding.planning.problem import Problem
from embedding.solving.options import Options

LARGE = 64  # So many of the largest demands have rows of their own.
_MOST_NODES = 200  # The branches of an integer program.
_MOST_SHARED, _MOST_ROUTES = 300, 4000  # Its routes. Shared backups make it far harder.


@dataclass(frozen=True)
class Commodity:
    """Demands of one kind that the program treats as one. The largest comes first."""

    kind: Kind
    demands: tuple[int, ...]
    size: float
    own_row: int = LARGE  # That last row stands for none.


Column = tuple[int, Route]  # A commodity's number, and a route for it.
Cut = Stairs | Partition


def commodities_of(problem: Problem, singly: bool = False) -> list[Commodity]:
    groups: dict[tuple[Kind, int], list[int]] = {}
    for rank, demand in enumerate(np.argsort(-problem.sizes, kind="stable").tolist()):
        place = rank if singly else min(rank, LARGE)
        groups.setdefault((problem.kinds[demand], place), []).append(demand)
    return [
        Commodity(kind, tuple(demands), float(problem.sizes[demands].sum()), min(place, LARGE))
        for (kind, place), demands in groups.items()
    ]


class Master:
    """Its blocks of rows are: commodities, links by failure, own rows by link, rooms, and cuts.

    Rows that no column touches are left out. `rows` has the places of the others among all.
    """

    def __init__(
        self,
        problem: Problem,
        commodities: Sequence[Commodity],
        columns: Sequence[Column],
        penalty: float,
        cuts: Sequence[Cut] = (),
    ) -> None:
        self._problem, core, count = problem, problem.core, len(columns)
        # Amounts are counted in mean commodities, and costs in mean links.
        self._unit = unit = float(problem.sizes.sum()) / len(commodities)
        links, risks = core.pooled.shape
        sizes = np.array([commodities[number].size / unit for number, _ in columns])
        owned = ((commodities[number].own_row, route.spare) for number, route in columns)
        self._own = _by_columns(
            [row * links + spare[: None if row < LARGE else 0] for row, spare in owned],
            sizes,
            (LARGE + 1) * links,
        )
        numbers = [np.array([number]) for number, _ in columns]
        chosen = _by_columns(numbers, np.ones(count), len(commodities))
        moved = _by_columns([route.cells for _, route in columns], sizes, links * risks)
        firm = _by_columns([route.firm for _, route in columns], sizes, links)
        self._steps, self._covered, self._least = _cut_rows(cuts, links)
        each = sparse.eye_array(links, format="csr")
        matrix = sparse.block_array(
            [
                [chosen, None, None],
                [moved, -each[np.repeat(np.arange(links), risks)], None],
                [self._own, -each[np.tile(np.arange(links), LARGE + 1)], None],
                [firm, each, -each],
                [self._steps @ self._own, -self._covered, None],
            ],
            format="csr",
        )
        amounts = [-core.pooled.ravel(), np.zeros((LARGE + 1) * links), core.room, -self._least]
        high = np.concatenate([np.ones(len(commodities)), np.concatenate(amounts) / unit])
        self._starts = np.cumsum([len(commodities), *map(len, amounts[:-1])])
        is_touched = np.diff(matrix[:, :count].indptr) > 0
        is_touched[self._starts[2] :] = True
        self.height, self.rows = (
            len(high),
            np.flatnonzero((is_touched | (high < 0)) & (high < np.inf)),
        )
        cost = np.concatenate([core.cost @ firm, core.cost, penalty * np.isfinite(core.room)])
        low = np.where(self.rows < len(commodities), 1, -np.inf)
        self.program = programs.Program(
            cost / problem.unit_cost, matrix[self.rows], low, high[self.rows]
        )

    def cost_of(self, values: Floats) -> float:
        return float(self.program.cost @ values) * self._unit * self._problem.unit_cost

    def spare_in(self, values: Floats) -> Floats:
        return values[self._own.shape[1] :][: len(self._problem.core.links)] * self._unit

    def crossing_in(self, values: Floats) -> Floats:
        """Return the Mbit/s of each large demand's backup on each link."""
        amounts = self._own @ values[: self._own.shape[1]] * self._unit
        return np.asarray(amounts.reshape(LARGE + 1, -1))

    def completed(self, shares: Floats, spare: Floats | float = 0) -> Floats:
        """Return the columns' shares with this spare or more, and the excess that follows."""
        links, program = len(self._problem.core.links), self.program
        values = np.concatenate([shares, np.zeros(links) + spare / self._unit, np.zeros(links)])
        for first in (len(shares), len(shares) + links):
            lacking = np.maximum(0, program.matrix @ values - program.high)
            lacking[self.rows >= self._starts[3]] = 0
            relief = (program.matrix[:, first : first + links] < 0).multiply(lacking[:, None])
            values[first : first + links] += relief.max(axis=0).toarray().ravel()
        return values

    def prices(self, duals: Floats) -> Prices:
        """Return prices from the duals of all rows. However rough, they give a bound."""
        core, amounts = self._problem.core, np.maximum(0, -duals) * self._problem.unit_cost
        _, moved, own, rent, cuts = np.split(amounts, self._starts)
        moved = moved.reshape(core.pooled.shape)
        firm, is_partition = core.cost + rent, self._least > 0
        spent = moved.sum(axis=1) + own.reshape(LARGE + 1, -1).sum(axis=0)
        spent += (cuts * ~is_partition) @ self._covered
        own = (own + cuts @ self._steps).reshape(LARGE + 1, -1)
        # A link's prices may add up to its own, and the more they are, the higher the bound.
        parting = cuts * is_partition
        if len(parting):
            over = (parting @ self._covered) / np.maximum(firm, 1e-300)
            parting /= np.maximum(1, self._covered.multiply(over).max(axis=1).toarray().ravel())
        left = np.maximum(0, firm - parting @ self._covered)
        scale = np.divide(left, spent, out=np.zeros_like(firm), where=spent > 1e-3 * left)
        evenly = np.where(scale > 0, 0, left / len(core.failures))
        moved = moved * scale[:, None] + evenly[:, None]
        rented = rent[rent > 0] @ core.room[rent > 0]
        fixed = parting @ self._least + (moved * core.pooled).sum() - rented
        return Prices(firm, moved, own * scale, float(fixed))


def choose_exactly(problem: Problem, options: Options) -> None:
    """Offer the problem the best mix of the known routes, if they are few enough to try."""
    most = _MOST_SHARED if any(kind.shares for kind in problem.known) else _MOST_ROUTES
    count = sum(len(problem.known[kind]) for kind in problem.kinds)
    if problem.is_settled or options.expired or count > most:
        return
    each = commodities_of(problem, singly=True)
    columns = [(n, r) for n, its in enumerate(each) for r in problem.known[its.kind].values()]
    master, routes = Master(problem, each, columns, problem.penalty), list(problem.routes)
    taken = np.array([route is routes[each[n].demands[0]] for n, route in columns], dtype=float)
    found = programs.solve(
        master.program,
        options.seconds_left,
        whole=len(columns),
        start=master.completed(taken),
        mip_max_nodes=_MOST_NODES,
    )
    for (number, route), share in zip(columns, () if found is None else found.values, strict=False):
        if share > 0.5:
            routes[each[number].demands[0]] = route
    problem.offer(routes)


def _by_columns(places: Sequence[Numbers], values: Floats, height: int) -> sparse.csc_array:
    """Return the matrix in which each column has its one value in all of its places."""
    counts = list(map(len, places))
    entries = np.repeat(values, counts), np.concatenate(places), np.cumsum([0, *counts])
    return sparse.csc_array(entries, shape=(height, len(places)))


def _cut_rows(cuts: Sequence[Cut], links: int) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
    """Return each cut's shares of the own rows, the links whose spare covers it, and a constant."""
    steps = sparse.lil_array((len(cuts), (LARGE + 1) * links))
    covered, least = np.zeros((len(cuts), links)), np.zeros(len(cuts))
    for row, cut in enumerate(cuts):
        if isinstance(cut, Partition):
            covered[row, list(cut.links)], least[row] = 1, cut.least
        else:
            steps.rows[row] = [own_row * links + cut.link for own_row in cut.own_rows]
            steps.data[row], covered[row, cut.link] = list(cut.steps), 1
    return steps.tocsr(), sparse.csr_array(covered), least
