"""PAR (Ye et al.), as DRONE V-C5 runs it: FAST-DRONE's node mapping, then pairs of paths."""

import networkx as nx
import numpy as np

from embedding.dedicated.auto import Dedicated
from embedding.dedicated.copies import embedding, join
from embedding.dedicated.fast_drone import map_nodes, without
from embedding.dedicated.seeds import Seed, best_over, seeds_of
from embedding.request import Request
from embedding.result import Embedding, Result
from embedding.solving import limits
from embedding.solving.arcs import Arcs, Floats, Walk
from embedding.solving.options import GaveUp, Options
from embedding.solving.problem import Layout, Problem

Ends = list[tuple[int, int]]  # A link's source and target in each copy.


def solve(residual: nx.Graph, request: Request, options: Options) -> Result:
    def heuristic(problem: Problem) -> Embedding:
        sizes = [len(candidates) for candidates in problem.candidates]
        most_constrained = [node for node, size in enumerate(sizes) if size == min(sizes)]
        seeds = seeds_of(problem, most_constrained, options)
        if not (best := best_over(seeds, _Par(problem), problem, options)):
            raise GaveUp("with every seed, some virtual link was left no separate pair of paths")
        return embedding(problem, best)

    return Dedicated.answer_by(heuristic, residual, request, options)


class _Par:
    def __init__(self, problem: Problem) -> None:
        # For Suurballe's algorithm, switch s is an arc from s to size + s that one path may take.
        size = self._size = problem.size
        self._terminals = set(problem.arcs.terminals)
        self._first, self._last = 2 * size, 2 * size + 1
        crossings = [(size + tail, head) for tail, head in problem.arcs.number]
        insides = [(switch, size + switch) for switch in range(size)]
        ends = [way for s in range(size) for way in ((self._first, s), (size + s, self._last))]
        self._split = Arcs(2 * size + 2, crossings + insides + ends)
        self._crossings, self._insides = (
            [self._split.number[way] for way in ways] for ways in (crossings, insides)
        )

    def __call__(self, problem: Problem, seed: Seed) -> Layout | None:
        if not (mapped := map_nodes(problem, seed)):
            return None
        used, free = [set(places) for places in mapped], problem.bandwidth.copy()
        walks: list[list[Walk]] = [[], []]
        for link, (u, v) in enumerate(problem.ends):
            ends = [(places[u], places[v]) for places in mapped]
            pair = self._suurballe(problem.wide_enough(link, problem.cost, free), ends, used)
            if not pair or not all(limits.within(problem, link, walk) for walk in pair):
                pair = _one_by_one(problem, link, free, ends, used)
            if not pair:
                return None
            for copy, walk in enumerate(pair):
                used[copy].update(walk)
                walks[copy].append(walk)
                problem.take(free, link, walk)
        return join(*map(problem.unsplit, mapped, walks))

    def _suurballe(self, costs: Floats, ends: Ends, used: list[set[int]]) -> list[Walk] | None:
        """The cheapest two paths with no switch in common, if each keeps to its own copy."""
        split, size = self._split, self._size
        weights = np.full(len(split), np.inf)
        weights[self._crossings], weights[self._insides] = costs, 0
        for terminal in self._terminals.difference(*ends):
            weights[self._insides[terminal]] = np.inf
        for source, target in ends:
            weights[
                split.along((self._first, source)) + split.along((size + target, self._last))
            ] = 0
        found = split.disjoint(weights, self._first, self._last, 2) or []
        by_ends = {(walk[1], walk[-3]): walk[1:-1:2] for walk in found}
        pair = [by_ends[way] for way in ends if way in by_ends]
        apart = len(pair) == 2 and used[1].isdisjoint(pair[0]) and used[0].isdisjoint(pair[1])
        return pair if apart else None


def _one_by_one(
    problem: Problem, link: int, free: Floats, ends: Ends, used: list[set[int]]
) -> list[Walk] | None:
    """Where the cheapest pair strays into the other copy: each path with that copy barred."""
    pair: list[Walk] = []
    for copy, way in enumerate(ends):
        weights = problem.wide_enough(link, without(problem, used[1 - copy].union(*pair)), free)
        if not (walk := limits.lightest(problem, link, weights, *way)):
            return None
        pair.append(walk)
    return pair
