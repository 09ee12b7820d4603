"""What the exact programs for connectivity share: they choose the added links too."""

from collections.abc import Collection, Iterator
from itertools import combinations

import networkx as nx

from embedding.connectivity.parallel_paths import ParallelPath, layout_of
from embedding.connectivity.tables import DisjointRouter, least_paths
from embedding.solving.model import Flow, Model, Placed
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem
from embedding.solving.programs import Term
from embedding.solving.router import Router


class Augmenting(Model):
    """Each virtual link may have up to k added links: CoViNE-opt's (3) to (11), (14) to (16)."""

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem, options)
        self.k, self.places = problem.request.k, self.place()
        self.present: dict[ParallelPath, Term] = {}
        self.flows: dict[ParallelPath, Flow] = {}
        least = least_paths(problem)
        single, several = Router(problem), DisjointRouter(problem, least)
        for link, needed in enumerate(least):
            ends = self.ends(link, self.places)
            for path in self.parallel_paths([link]):
                if path.copy < needed:
                    self.present[path], its_ends = 1, ends
                else:
                    self.present[path] = present = self.variable()
                    self.require([present], "<=", self.present[ParallelPath(link, path.copy - 1)])
                    its_ends = (
                        self._if_present(ends[0], present),
                        self._if_present(ends[1], present),
                    )
                self.flows[path] = self.flow(link, *its_ends)
                if path.copy >= needed:
                    self.at_least([self.flows[path]], *its_ends, single)
            self.at_least(
                [self.flows[p] for p in self.parallel_paths([link])[:needed]], *ends, several
            )
        self.limit_bandwidth()

    def _if_present(self, placed: Placed, present: Term) -> Placed:
        """The product of the two, as in (5) to (10) but with fewer rows."""
        both = {switch: self.variable(whole=False) for switch in placed}
        for switch, x in both.items():
            self.require([x], "<=", placed[switch])
        self.require(both.values(), "==", present)
        return both

    def parallel_paths(self, links: Collection[int]) -> list[ParallelPath]:
        return [ParallelPath(link, copy) for link in links for copy in range(self.k + 1)]

    def cut(self, side: Collection[int]) -> list[ParallelPath]:
        ends = enumerate(self.problem.ends)
        return self.parallel_paths([link for link, (u, v) in ends if (u in side) != (v in side)])

    def spread(self, cut: list[ParallelPath]) -> None:
        """A cut has k + 1 paths, as in (2), and keeps k of them when any one link fails."""
        count = sum(self.present[path] for path in cut)
        self.require([count], ">=", self.k + 1)
        for edge in self.breakable_edges():
            crossing = (x for path in cut for x in self.crossing(self.flows[path], edge))
            self.require(crossing, "<=", count - self.k)

    def suggest(self, layout: Layout) -> None:
        self.suggest_places(self.places, layout.places)
        for (link, copy), flow in self.flows.items():
            routes = layout.routes[link]
            self.suggest_walk(flow, routes[copy].walk if copy < len(routes) else ())
            if not isinstance(present := self.present[ParallelPath(link, copy)], int):
                self.start[present] = copy < len(routes)

    def layout(self) -> Layout:
        chosen = self.chosen(self.places)
        present = [p for p, x in self.present.items() if isinstance(x, int) or x.varValue > 0.5]
        walks = (
            [self.walk(self.flows[path], chosen) for path in present if path.link == link]
            for link in range(len(self.problem.ends))
        )
        return layout_of(self.problem, chosen, walks)


def bonds(problem: Problem, options: Options) -> Iterator[set[int]]:
    """One side of each cut whose sides are both connected. Every other cut holds such a one."""
    graph = nx.Graph(problem.ends)
    for size in range(1, len(graph)):
        for side in map(set, combinations(range(1, len(graph)), size)):
            options.check_time()
            if all(nx.is_connected(graph.subgraph(part)) for part in (side, set(graph) - side)):
                yield side
