"""What each link costs between any two switches, and the paths that give that cost."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from embedding.solving import limits
from embedding.solving.arcs import TOLERANCE, Floats, Ints, Walk, walk_back
from embedding.solving.problem import Problem

Closed = frozenset[int]  # The substrate's links that one virtual link may not use.

OPEN: Closed = frozenset()

_MOST_NUMBERS_KEPT = 15_000_000  # In rows. A long search on a large map would fill the memory.


class Router:
    """With `narrow`, links too narrow for a whole virtual link count too, as for split flows."""

    def __init__(self, problem: Problem, *, narrow: bool = False) -> None:
        self.problem = problem
        # Links that find the same arcs wide enough share their searches.
        self._width = [
            0 if narrow else int((problem.bandwidth < link.bandwidth - TOLERANCE).sum())
            for link in problem.links
        ]
        self._beyond: dict[tuple[int, int], Floats] = {}
        # Searching from one end of each link is enough, so search from few nodes.
        self._from, uncovered = [0] * len(problem.ends), set(range(len(problem.ends)))
        while uncovered:
            links = max(
                ([link for link, _ in near if link in uncovered] for near in problem.neighbours),
                key=len,
            )
            node = next(n for n in problem.ends[links[0]] if n in problem.ends[links[-1]])
            for link in links:
                self._from[link] = problem.ends[link].index(node)
            uncovered.difference_update(links)
        self.reweigh(problem.cost)

    def reweigh(self, weights: Floats) -> None:
        self.weights = weights
        self._trees: dict[tuple[int, Closed], dict[int, tuple[Floats, Ints]]] = defaultdict(dict)
        self._pairs: dict[tuple[int, Closed, int], Floats] = {}
        self._tables: dict[tuple[int, Closed], Floats] = {}
        self._rows: dict[tuple[int, Closed, int], Floats] = {}

    def row(self, link: int, root: int, closed: Closed = OPEN) -> Floats:
        """What the link costs with one end on `root`, for each place of the other end."""
        if (row := self._rows.get((link, closed, root))) is None:
            if len(self._rows) * self.problem.size > _MOST_NUMBERS_KEPT:
                self.reweigh(self.weights)
            row = self._rows[link, closed, root] = self._row(link, root, closed)
        return row

    def _row(self, link: int, root: int, closed: Closed) -> Floats:
        problem = self.problem
        if problem.paths == 1:
            distance = self._tree(link, closed, root)[0]
        else:
            if (key := (self._width[link], closed, root)) not in self._pairs:
                weights = problem.per_path(self._open(link, closed), problem.paths)
                self._pairs[key] = problem.arcs.pair_distances(weights, root)
            distance = self._pairs[key]
        row = problem.links[link].bandwidth * distance
        if problem.links[link].limited:
            row += self._out_of_reach(link, root)
        return row

    def table(self, link: int, closed: Closed = OPEN) -> Floats:
        """What the link costs for each candidate of its source and each of its target."""
        if (link, closed) not in self._tables:
            roots, others = self._candidates(link)
            if self.problem.paths == 1:
                links = [link] if closed else self._alike(link)
                self._grow(
                    link, closed, {r for e in links for r in self._candidates(e)[0].tolist()}
                )
            table = np.array([self.row(link, root, closed) for root in roots.tolist()])[:, others]
            table[roots[:, None] == others] = np.inf
            self._tables[link, closed] = table.T if self._from[link] else table
        return self._tables[link, closed]

    def walks(self, link: int, places: Sequence[int], closed: Closed = OPEN) -> list[Walk] | None:
        """The link's lightest paths. If they cost more than its row said, the row is put right."""
        problem = self.problem
        source, target = (places[end] for end in problem.ends[link])
        if problem.paths == 1:
            forth = target not in self._trees[self._width[link], closed]
            root, other = (source, target) if forth else (target, source)
            if not (walk := walk_back(self._tree(link, closed, root)[1], other)):
                return None
            if limits.within(problem, link, walk):
                return [walk if forth else walk[::-1]]
        weights = self._open(link, closed)
        walks = limits.separate(problem, link, weights, source, target, problem.paths)
        if problem.links[link].limited:
            cost = self.value(link, walks) if walks else np.inf
            self.row(link, source, closed)[target] = self.row(link, target, closed)[source] = cost
            self._tables.pop((link, closed), None)
        return walks

    def value(self, link: int, walks: Sequence[Walk]) -> float:
        problem = self.problem
        weights = problem.per_path(self.weights, len(walks))  # They all cross the same bridges.
        return problem.links[link].bandwidth * sum(problem.weigh(weights, w) for w in walks)

    def _candidates(self, link: int) -> tuple[Ints, Ints]:
        ends, side = self.problem.ends[link], self._from[link]
        return self.problem.candidates[ends[side]], self.problem.candidates[ends[1 - side]]

    def _alike(self, link: int) -> list[int]:
        return [other for other, width in enumerate(self._width) if width == self._width[link]]

    def _open(self, link: int, closed: Closed) -> Floats:
        weights = (
            self.problem.wide_enough(link, self.weights) if self._width[link] else self.weights
        )
        return self.problem.arcs.closing(weights, closed) if closed else weights

    def _tree(self, link: int, closed: Closed, root: int) -> tuple[Floats, Ints]:
        trees = self._trees[self._width[link], closed]
        if root not in trees:
            self._grow(link, closed, {root})
        return trees[root]

    def _grow(self, link: int, closed: Closed, roots: set[int]) -> None:
        trees = self._trees[self._width[link], closed]
        if missing := sorted(roots - trees.keys()):
            distance, before = self.problem.arcs.trees(self._open(link, closed), missing)
            trees.update(zip(missing, zip(distance, before, strict=True), strict=True))

    def _out_of_reach(self, link: int, root: int) -> Floats:
        if (link, root) not in self._beyond:
            problem, beyond = self.problem, np.zeros(self.problem.size)
            for limit, measure, _ in limits.limits(problem, link):
                beyond[problem.arcs.nearest(measure, [root]) > limit + TOLERANCE] = np.inf
            beyond[list(problem.too_close(link, root))] = np.inf
            self._beyond[link, root] = beyond
        return self._beyond[link, root]
