"""What a virtual link costs at least, when it is known to need several separate paths."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from embedding.solving.arcs import Floats
from embedding.solving.problem import Problem
from embedding.solving.router import OPEN, Closed, Router

_MOST_ARCS_SEARCHED = 15_000_000


class DisjointRouter(Router):
    """Its tables count so many link-disjoint paths for each link. Its rows count one."""

    def __init__(self, problem: Problem, paths: Sequence[int]) -> None:
        super().__init__(problem)
        self._paths, self._disjoint = paths, dict[int, Floats]()
        pairs = [len(problem.candidates[u]) * len(problem.candidates[v]) for u, v in problem.ends]
        searches = sum(n * count for n, count in zip(pairs, paths, strict=True) if count > 1)
        self._affordable = searches * len(problem.arcs) <= _MOST_ARCS_SEARCHED

    def table(self, link: int, closed: Closed = OPEN) -> Floats:
        problem, single = self.problem, super().table(link)
        if not self._affordable:
            return single if problem.arcs.shared else self._paths[link] * single
        if self._paths[link] > 1 and link not in self._disjoint:
            table, weights = np.full_like(single, np.inf), problem.wide_enough(link, problem.cost)
            source, target = (problem.candidates[end].tolist() for end in problem.ends[link])
            for i, j in np.argwhere(single < np.inf):
                if walks := problem.arcs.disjoint(weights, source[i], target[j], self._paths[link]):
                    table[i, j] = self.value(link, walks)
            self._disjoint[link] = table
        return self._disjoint.get(link, single)


def least_paths(problem: Problem) -> list[int]:
    """A link that alone joins two parts of the network needs k + 1 separate paths."""
    bridges = set(map(frozenset, nx.bridges(nx.Graph(problem.ends))))
    return [problem.request.k + 1 if frozenset(ends) in bridges else 1 for ends in problem.ends]
