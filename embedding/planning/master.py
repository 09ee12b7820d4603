"""The program that chooses among known routes. Its variables are:

- for each route, the share of its commodity that takes it
- for each link, its spare capacity, and what it needs beyond its room

A link's spare is at least what each failure moves onto it. It is also at least each large demand
whose backup crosses it: that holds for every plan, and stops the linear program from hiding such a
demand by splitting it over primaries that fail apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from embedding.planning import programs
from embedding.planning.core import Floats, Kind, Numbers, Route
from embedding.planning.pricing import Prices
from embedding.planning.problem import Problem
from embedding.planning.programs import Program
from embedding.solving.options import Options

LARGE = 64  # So many of the largest demands have rows of their own.
_MOST_WHOLE, _MOST_NODES = 300, 200


@dataclass(frozen=True)
class Commodity:
    """Demands of one kind that the program treats as one. The largest comes first."""

    kind: Kind
    demands: tuple[int, ...]
    size: float
    own_row: int = LARGE  # That last row stands for none.


Column = tuple[int, Route]  # A commodity's number, and a route for it.


def commodities_of(problem: Problem) -> list[Commodity]:
    groups: dict[tuple[Kind, int], list[int]] = {}
    for rank, demand in enumerate(np.argsort(-problem.sizes, kind="stable").tolist()):
        groups.setdefault((problem.kinds[demand], min(rank, LARGE)), []).append(demand)
    return [
        Commodity(kind, tuple(demands), float(problem.sizes[demands].sum()), own_row)
        for (kind, own_row), demands in groups.items()
    ]


class Master:
    """Rows that no column touches are left out. `rows` has the places of the others among all."""

    def __init__(
        self, problem: Problem, commodities: Sequence[Commodity], columns: Sequence[Column]
    ) -> None:
        self._problem, core = problem, problem.core
        # Amounts are counted in mean commodities, and costs in mean links.
        self._unit = unit = float(problem.sizes.sum()) / len(commodities)
        links, risks = core.pooled.shape
        self._starts = np.cumsum([len(commodities), links * risks, (LARGE + 1) * links, links])
        cells, own, room, self.height = self._starts
        each, limited = np.arange(links), np.flatnonzero(np.isfinite(core.room))

        places, sizes = [], np.array([commodities[n].size / unit for n, _ in columns])
        for number, route in columns:
            own_row = commodities[number].own_row
            alone = own + own_row * links + route.spare[: None if own_row < LARGE else 0]
            firm = room + route.firm[: None if problem.is_limited else 0]
            places.append(np.concatenate([[number], cells + route.cells, alone, firm]))
        row = np.concatenate(places)
        column: Numbers = np.repeat(np.arange(len(columns)), list(map(len, places)))
        pooled = (cells + each * risks + core.pooled.argmax(axis=1))[core.pooled.any(axis=1)]
        self.rows: Numbers = np.unique(np.concatenate([row, pooled, room + limited]))

        link_of = np.concatenate([np.repeat(each, risks), np.tile(each, LARGE + 1)])
        covering = self.rows[(self.rows >= cells) & (self.rows < room)]
        entries = (
            (row, column, np.where(row < cells, 1, sizes[column])),
            (covering, len(columns) + link_of[covering - cells], np.full(len(covering), -1)),
            (room + limited, len(columns) + limited, np.ones(len(limited))),
            (room + limited, len(columns) + links + limited, np.full(len(limited), -1)),
        )
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        shape = len(self.rows), len(columns) + 2 * links
        matrix = sparse.csc_array((value, (np.searchsorted(self.rows, row), column)), shape)
        amounts = [-core.pooled.ravel(), np.zeros(room - own), core.room]
        high = np.concatenate([np.ones(cells), np.concatenate(amounts) / unit])[self.rows]
        firm_costs = sizes * [core.cost[route.firm].sum() for _, route in columns]
        cost = np.concatenate([firm_costs, core.cost, np.full(links, problem.penalty)])
        low = np.where(self.rows < cells, 1, -np.inf)
        self.program = Program(cost / problem.unit_cost, matrix, low, high)

    def cost_of(self, values: Floats) -> float:
        return float(self.program.cost @ values) * self._unit * self._problem.unit_cost

    def completed(self, shares: Floats) -> Floats:
        """Return the columns' shares, with the least spare and excess that go with them."""
        links, program = len(self._problem.core.links), self.program
        values = np.concatenate([shares, np.zeros(2 * links)])
        for first in (len(shares), len(shares) + links):
            lacking = np.maximum(0, program.matrix @ values - program.high)
            relief = (program.matrix[:, first : first + links] < 0).multiply(lacking[:, None])
            values[first : first + links] = relief.max(axis=0).toarray().ravel()
        return values

    def prices(self, duals: Floats) -> Prices:
        """Return prices from the duals of all rows. However rough, they give a bound."""
        core, amounts = self._problem.core, np.maximum(0, -duals) * self._problem.unit_cost
        _, moved, own, rent = np.split(amounts, self._starts[:-1])
        moved, own = moved.reshape(core.pooled.shape), own.reshape(LARGE + 1, -1)
        firm, spent = core.cost + rent, moved.sum(axis=1) + own.sum(axis=0)
        # A link's prices may add up to its own, and the more they are, the higher the bound.
        scale = np.divide(firm, spent, out=np.zeros_like(firm), where=spent > 1e-3 * firm)
        evenly = np.where(scale > 0, 0, firm / len(core.failures))
        return Prices(firm, moved * scale[:, None] + evenly[:, None], own * scale)


def choose_exactly(problem: Problem, options: Options) -> None:
    """Offer the problem the best mix of the known routes, if they are few enough to try."""
    known = [list(problem.known[kind].values()) for kind in problem.kinds]
    if problem.is_settled or options.expired or sum(map(len, known)) > _MOST_WHOLE:
        return
    ranks = np.argsort(np.argsort(-problem.sizes, kind="stable")).clip(max=LARGE)
    each = zip(problem.kinds, problem.sizes.tolist(), ranks.tolist(), strict=True)
    commodities = [Commodity(kind, (n,), size, row) for n, (kind, size, row) in enumerate(each)]
    columns = [(demand, route) for demand, routes in enumerate(known) for route in routes]
    master = Master(problem, commodities, columns)
    found = programs.solve(
        master.program,
        options.seconds_left,
        whole=len(columns),
        start=master.completed(np.array([r is problem.routes[d] for d, r in columns], dtype=float)),
        mip_max_nodes=_MOST_NODES,
    )
    if found is not None:
        problem.offer(
            [r for (_, r), share in zip(columns, found.values, strict=False) if share > 0.5]
        )
