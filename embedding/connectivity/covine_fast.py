"""CoViNE-fast (Shahriar et al., VI-C): Algorithm 1, then nodes and links together, greedily."""

import math

import networkx as nx
import numpy as np

from embedding.connectivity.augmentation import Protected, Strand, augment
from embedding.connectivity.auto import Connected
from embedding.connectivity.strands import layout_of
from embedding.request import Request
from embedding.result import Embedding, Result
from embedding.solving import limits
from embedding.solving.arcs import Floats, Walk, walk_back
from embedding.solving.options import GaveUp, Options
from embedding.solving.problem import Problem


def solve(residual: nx.Graph, request: Request, options: Options) -> Result:
    def heuristic(problem: Problem) -> Embedding:
        return _Mapper(problem, augment(problem, request.k, options), options).embed()

    return Connected.answer_by(heuristic, residual, request, options)


class _Mapper:
    def __init__(self, problem: Problem, protected: Protected, options: Options) -> None:
        self._problem, self._options = problem, options
        self._strands, self._conflicts = protected
        self._places: dict[int, int] = {}
        self._walks: dict[Strand, Walk] = {}
        self._free = problem.bandwidth.copy()

    def embed(self) -> Embedding:
        """Algorithm 2. The nodes and links with the most conflicts go first."""
        problem, nodes = self._problem, range(len(self._problem.candidates))
        hardest_first = sorted(self._strands, key=lambda strand: -len(self._conflicts[strand]))
        incident = [[s for s in hardest_first if node in problem.ends[s.link]] for node in nodes]
        for node in sorted(nodes, key=lambda n: -sum(len(self._conflicts[s]) for s in incident[n])):
            self._map_node(node, incident[node])
        walks: list[list[Walk]] = [[] for _ in problem.ends]
        for strand, walk in self._walks.items():
            first = self._places[problem.ends[strand.link][0]]
            walks[strand.link].append(walk if walk[0] == first else walk[::-1])
        return problem.embedding(layout_of(problem, [self._places[n] for n in nodes], walks))

    def _map_node(self, node: int, strands: list[Strand]) -> None:
        problem, best, least = self._problem, None, math.inf
        # A candidate whose shortest paths already cost too much need not be tried.
        floor = problem.home_cost[node].copy()
        floor[list(self._places.values())] = np.inf
        for strand in strands:
            ends = self._far_ends(node, strand, None)
            distance = problem.arcs.nearest(problem.cost, ends) if ends else np.inf
            floor += problem.links[strand.link].bandwidth * np.maximum(
                distance, problem.cost.min(initial=np.inf)
            )
        for switch in np.argsort(floor, kind="stable").tolist():
            if floor[switch] >= least:
                break
            self._options.check_time()
            if walks := self._map_links(node, switch, strands):
                cost = problem.home_cost[node, switch] + sum(
                    problem.links[strand.link].bandwidth * problem.weigh(problem.cost, walk)
                    for strand, walk in walks.items()
                )
                if cost < least:
                    best, least = (switch, walks), cost
        if best is None:
            name = problem.request.nodes[node].id
            raise GaveUp(f"no location of node {name!r} has paths apart from the conflicting ones")
        self._places[node] = best[0]
        for strand, walk in best[1].items():
            if all(end in self._places for end in problem.ends[strand.link]):
                self._walks[strand] = walk
                problem.take(self._free, strand.link, walk)

    def _map_links(
        self, node: int, switch: int, strands: list[Strand]
    ) -> dict[Strand, Walk] | None:
        """Trial paths for all of the node's links, with the node on the switch."""
        walks, free = dict[Strand, Walk](), self._free.copy()
        for strand in strands:
            if not (walk := self._map_link(node, switch, strand, self._walks | walks, free)):
                return None
            walks[strand] = walk
            self._problem.take(free, strand.link, walk)
        return walks

    def _map_link(
        self, node: int, switch: int, strand: Strand, walks: dict[Strand, Walk], free: Floats
    ) -> Walk | None:
        """Algorithm 3: to the other end, or to the nearest place that it might yet take."""
        problem, arcs = self._problem, self._problem.arcs
        taken = (e for s in self._conflicts[strand] if s in walks for e in arcs.links(walks[s]))
        weights = arcs.closing(problem.wide_enough(strand.link, problem.cost, free), taken)
        distance, before = arcs.trees(weights, switch)
        for end in sorted(self._far_ends(node, strand, switch), key=distance.item):
            walk = walk_back(before, end)
            if walk and not limits.within(problem, strand.link, walk):
                walk = limits.lightest(problem, strand.link, weights, switch, end)
            if walk:
                return walk
        return None

    def _far_ends(self, node: int, strand: Strand, switch: int | None) -> list[int]:
        other = sum(self._problem.ends[strand.link]) - node
        if other in self._places:
            return [self._places[other]]
        taken = {switch, *self._places.values()}
        return [s for s in self._problem.candidates[other].tolist() if s not in taken]
