"""`auto` for `path` with `k`: k + 1 paths for each virtual link, none of them split.

They share no link, and no one risk group holds a link of them all. A circuit with room on its
links needs none of this, as `circuits.direct` finds its paths.
"""

from collections.abc import Sequence
from functools import cached_property

import networkx as nx
import numpy as np

from embedding.request import Request
from embedding.result import Result
from embedding.risks.constraints import crossings, excuse
from embedding.risks.course import has_risks
from embedding.risks.fewer_backups import as_many_as_the_map_has
from embedding.risks.flows import CarefulBacked, CarefulUnprotected
from embedding.risks.rules import Flags
from embedding.risks.search import CarefulRouter
from embedding.solving.arcs import Floats
from embedding.solving.highs import Outcome
from embedding.solving.model import Flow, Model, Placed
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem
from embedding.solving.router import Closed
from embedding.weak_points import PARTIAL_HINT


def solve(residual: nx.Graph, request: Request, options: Options) -> Result:
    result = ManyBackups.solve(residual, request, options)
    if result.embedding or not request.partial:
        return result
    return as_many_as_the_map_has(residual, request, options, result)


class _Router(CarefulRouter):
    def _row(self, link: int, root: int, closed: Closed) -> Floats:
        """On average, the paths cost no less than the two of the cheapest pair do."""
        row = super()._row(link, root, closed) * self.problem.paths / 2
        row[self._too_few_links] = np.inf
        return np.full_like(row, np.inf) if self._too_few_links[root] else row

    @cached_property
    def _too_few_links(self) -> Flags:
        problem = self.problem
        ways = problem.per_path(np.ones_like(problem.cost), 1 / problem.paths)
        return np.bincount(problem.arcs.tail, ways, problem.size) < problem.paths - 0.5


class ManyBackups(CarefulBacked):
    may_split = False

    def __init__(self, residual: nx.Graph, request: Request, options: Options) -> None:
        super().__init__(residual, request, options)
        self.separate_paths = self.problem.paths

    @staticmethod
    def posed(residual: nx.Graph, request: Request, options: Options) -> Problem:
        return Problem(residual, request, request.k + 1, options.tolerance)

    def _router(self, *, narrow: bool) -> CarefulRouter:
        return _Router(self.rules, narrow=narrow)

    def doubtful(self, best: Layout) -> bool:
        """Where nothing hinders the paths, the integer program takes seconds and gains little."""
        is_hindered = self.problem.tight or any(link.limited for link in self.request.links)
        return is_hindered or has_risks(self.residual, self.request)

    def obstacle(self) -> str | None:
        reason = super().obstacle()
        if reason and "separate paths between them" in reason and "a bridge" not in reason:
            hint = "" if self.request.partial else f"; lower 'k', or {PARTIAL_HINT}"
            return f"with 'k: {self.request.k}', {reason}{hint}"
        return reason

    def shortfall(self) -> str:
        return f"give every virtual link {self.problem.paths} separate paths"

    def _protect_and_solve(
        self, model: Model, places: Sequence[Placed], flows: Sequence[Sequence[Flow]]
    ) -> tuple[Outcome, Layout | None]:
        for link, its in enumerate(flows):
            for edge in model.breakable_edges():
                if terms := [term for flow in its for term in model.crossing(flow, edge)]:
                    model.require(terms, "<=", 1)
            for name, arcs in self.rules.groups.items():
                runs_risk = [model.variable() for _ in its]
                for flow, flag in zip(its, runs_risk, strict=True):
                    for terms in crossings(model, [flow], arcs):
                        model.require(terms, "<=", flag)
                excused = excuse(model, self.rules, name, [link], places)
                model.require(runs_risk, "<=", len(its) - 1 + excused)
        return CarefulUnprotected._protect_and_solve(self, model, places, flows)
