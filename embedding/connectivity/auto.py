"""`auto` for connectivity: annealing from a few good placements, then the exact program."""

from functools import cached_property

import networkx as nx
import numpy as np

from embedding.connectivity import exact
from embedding.connectivity.annealing import Annealing
from embedding.connectivity.tables import DisjointRouter, least_paths
from embedding.request import Request
from embedding.solving import obstacles, placement
from embedding.solving.arcs import Floats
from embedding.solving.auto import Auto, cheapest
from embedding.solving.bounds import lower_bound
from embedding.solving.highs import Outcome
from embedding.solving.options import Options
from embedding.solving.placement import Places
from embedding.solving.problem import Layout, Problem
from embedding.solving.router import Router
from embedding.solving.search import Search

_STARTS, _MOVES_A_LINK = 6, 40
_PATIENCE_A_NODE = 6
_FLOOR_STEPS = 40
_MOST_ARCS_SEARCHED = 50_000_000


class _WellLinked(Problem):
    def why_not(self, number: int, switch: str) -> str | None:
        """A node's switch needs k + 1 links, or k failures would cut it off."""
        if reason := super().why_not(number, switch):
            return reason
        arcs, k = [arc for arc, _ in self.arcs.leaving[self.index[switch]]], self.request.k
        if len(arcs) > k or self.arcs.shared.intersection(arcs):
            return None
        return f"{switch} has {len(arcs)} link(s), and {k} may fail"


class Connected(Auto):
    @staticmethod
    def posed(residual: nx.Graph, request: Request, options: Options) -> Problem:
        return _WellLinked(residual, request, tolerance=options.tolerance)

    @cached_property
    def _homes(self) -> Floats:
        return self.problem.roomy_homes()

    @cached_property
    def _router(self) -> Router:
        return Router(self.problem)

    @cached_property
    def _likeliest(self) -> Places | None:
        """The best placement if no link stood in another's way. This also gives the bound."""
        problem = self.problem
        search = Search(
            problem, self.rng, self.options, DisjointRouter(problem, least_paths(problem))
        )
        if not search.elimination.possible:
            self.bound = lower_bound(problem)
            return None
        self.bound, places = search.floor_without_competition(_FLOOR_STEPS)
        if self.bound == np.inf:
            return None
        return places if len(set(places)) == len(places) else self._placement(near=places)

    def search(self) -> Layout | None:
        problem, best, places = self.problem, None, self._likeliest
        last_arc = problem.arcs.searched + _MOST_ARCS_SEARCHED
        for start in range(_STARTS):
            work = last_arc - problem.arcs.searched
            if self.bound == np.inf or self.proved(best) or self.options.expired or work <= 0:
                break
            if not (places := self._placement() if start or not places else places):
                break
            annealing = Annealing(self._router, self._homes, places, self.rng)
            moves = _MOVES_A_LINK * len(problem.ends)
            best = cheapest(best, annealing.run(moves, work, self.bound, self.options))
            last_arc -= annealing.checking_work
        return best

    def _placement(self, near: Places | None = None) -> Places | None:
        """A good placement for shortest paths, each link counted a random number of times."""
        problem, rng, k = self.problem, self.rng, self.request.k
        degree = np.array([min(len(problem.neighbours[n]) for n in ends) for ends in problem.ends])
        noise = 0 if near else degree <= k + 1
        times = np.maximum(1, (k + 1) / degree) + noise * rng.random(len(degree))

        def rows(link: int, root: int) -> Floats:
            return float(times[link]) * self._router.row(link, root)

        places = near and placement.repaired(self._homes, near)
        if not (places := places or placement.grow(problem, self._homes, rows, rng)):
            return None
        patience = _PATIENCE_A_NODE * len(places)
        return placement.tabu_search(
            problem, self._homes, rows, places, patience, rng, self.options
        )

    def obstacle(self) -> str | None:
        problem, links = self.problem, range(len(self.problem.links))
        cuts = (why for e in links for why in obstacles.thin_cut(problem, e, self.request.k + 1))
        return (
            next(cuts, None)
            or next(obstacles.blocked_links(problem, 1), None)
            or obstacles.starved_node(problem)
        )

    def exact(self, start: Layout | None, options: Options) -> tuple[Outcome, Layout | None]:
        return exact.solve(self.problem, options, start)

    def flows(self) -> int:
        return (self.request.k + 1) * len(self.request.links)

    def shortfall(self) -> str:
        return f"keep the network connected under {self.request.k} link failure(s)"
