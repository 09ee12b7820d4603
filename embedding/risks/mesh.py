"""The paths of a `connectivity` network, laid one virtual link at a time.

A link is laid so that no failure parts its ends, given the others; one with no paths yet counts as
unbreakable. So once every link has been laid, no failure splits the network.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Self

from embedding.connectivity.cut_sets import CutSets
from embedding.result import PARALLEL, PRIMARY
from embedding.risks.disjoint import Branching
from embedding.risks.rules import FIRST, SPARE, Failure, Rules
from embedding.solving.arcs import TOLERANCE, Walk
from embedding.solving.problem import Layout, Route

_ORDERS, _MOST_CUT_SETS = 3, 5000


class Mesh:
    def __init__(self, rules: Rules, places: Sequence[int]) -> None:
        self._rules, self._problem, self.places = rules, rules.problem, places
        self._cut_sets = CutSets(rules.problem)
        self._broken_by: list[set[str]] = [set() for _ in rules.problem.links]

    @classmethod
    def of(cls, rules: Rules, layout: Layout) -> Self:
        (mesh := cls(rules, layout.places))._put_all(layout)
        return mesh

    def layout(self) -> Layout:
        return layout_in_roles(self._rules, self.places, self._cut_sets.walks)

    def lay(self, links: Iterable[int]) -> bool:
        """Lay these links in turn, and tell whether each found paths."""
        return all(self._lay(link) for link in links)

    def lay_afresh(self, order: Sequence[int]) -> bool:
        """Lay all links. One that finds no paths goes first next time, when it needs the fewest."""
        left = list(order)
        for _ in range(_ORDERS):
            for link in left:
                self._put(link, ())
            if (stuck := next((link for link in left if not self._lay(link)), None)) is None:
                return True
            if stuck == left[0]:
                break
            left.insert(0, left.pop(left.index(stuck)))
        return False

    def mend(self, layout: Layout) -> bool:
        """Take over a layout that survives the loss of links, and lay again what breaks a rule."""
        self._put_all(layout)
        return self.lay(link for link in range(len(layout.routes)) if self._is_amiss(link))

    def try_out(self, places: Sequence[int], links: Sequence[int]) -> None:
        """Lay these links again with the nodes in these places, and undo it unless it saves."""
        before = self.layout()
        self.places = places
        for link in links:
            self._put(link, ())
        # A move can take away the excuse for a group that splits the network elsewhere.
        if not self.lay(links) or self.layout().cost > before.cost - 1e-9 or self.splits():
            self._put_all(before)

    def splits(self) -> list[tuple[str, frozenset[int]]]:
        """Return each group that splits the network with no excuse, with each part it leaves."""
        ends = self._problem.ends
        each = ((g, e) for e in range(len(ends)) for g in self._parting_groups(e))
        return list(dict.fromkeys((g, self._side(n, g)) for g, e in each for n in ends[e]))

    def _is_amiss(self, link: int) -> bool:
        walks, allows = self._cut_sets.walks[link], self._rules.allows
        is_allowed = all(allows(link, SPARE, walk) for walk in walks)
        has_primary = any(allows(link, FIRST, walk) for walk in walks)
        return not (is_allowed and has_primary) or bool(self._parting_groups(link))

    def _lay(self, link: int) -> bool:
        problem = self._problem
        self._put(link, ())
        free = problem.bandwidth.copy()
        for other, walks in enumerate(self._cut_sets.walks):
            problem.take_all(free, other, walks)
        weights = problem.wide_enough(link, problem.cost, free)
        source, target = (self.places[end] for end in problem.ends[link])
        best, least = None, math.inf
        for paths in range(1, problem.request.k + 2):
            search = Branching(
                self._rules, link, weights, (source, target), paths, partial(self._clashes, link)
            )
            if (found := search.run(link_disjoint=False, ceiling=least)).walks:
                best, least = list(dict.fromkeys(found.walks)), found.cost
        self._put(link, best or ())
        if best:
            problem.take_all(free, link, best)
        return bool(best) and free.min(initial=0) >= -TOLERANCE

    def _clashes(self, link: int, walks: Sequence[Walk]) -> list[Failure]:
        self._put(link, walks)
        rules, cut_sets = self._rules, self._cut_sets
        found = [rules.groups[name] for name in self._parting_groups(link)]
        k = self._problem.request.k
        for failures in cut_sets.parting(link, k, without=False, limit=_MOST_CUT_SETS):
            alike = [[*map(rules.failure_of, cut_sets.edges_of(f))] for f in sorted(failures)]
            # Any link of each kind would do. Of several kinds, a path is kept off them all.
            found += alike[0] if len(alike) == 1 else [Failure().union(*chain(*alike))]
        return found

    def _parting_groups(self, link: int) -> list[str]:
        source, target = self._problem.ends[link]
        parting = (g for g in sorted(self._broken_by[link]) if target not in self._side(source, g))
        return [group for group in parting if not self._is_excused(group)]

    def _is_excused(self, group: str) -> bool:
        return any(
            self._rules.is_excused(group, link, self.places[u], self.places[v])
            for link, (u, v) in enumerate(self._problem.ends)
        )

    def _side(self, node: int, group: str) -> frozenset[int]:
        reached = [node]
        for here in reached:
            for link, there in self._problem.neighbours[here]:
                if there not in reached and group not in self._broken_by[link]:
                    reached.append(there)
        return frozenset(reached)

    def _put_all(self, layout: Layout) -> None:
        self.places = layout.places
        for link, routes in enumerate(layout.routes):
            self._put(link, [route.walk for route in routes])

    def _put(self, link: int, walks: Sequence[Walk]) -> None:
        self._cut_sets.lay(link, walks)
        groups = [self._rules.groups_under(walk) for walk in walks]
        self._broken_by[link] = set.intersection(*groups) if groups else set()


def layout_in_roles(rules: Rules, places: Sequence[int], walks: Iterable[Iterable[Walk]]) -> Layout:
    """Each link's primary is the cheapest of its paths that may be."""
    problem, routes = rules.problem, []
    for link, its in enumerate(walks):
        ranks = ((not rules.allows(link, FIRST, w), problem.weigh(problem.cost, w), w) for w in its)
        width, ordered = problem.links[link].bandwidth, [walk for *_, walk in sorted(ranks)]
        routes.append([Route(PARALLEL if i else PRIMARY, width, w) for i, w in enumerate(ordered)])
    return problem.layout(places, routes)
