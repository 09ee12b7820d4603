"""The cheapest paths between two switches that no one failure breaks together.

With risk groups that is NP-hard, so this is a branch and bound. Each path starts as the shortest.
Where a failure breaks them all, one of them has to keep off it, and each choice is tried, the
cheapest first. Of several such failures, it branches on the one that raises the cost most.
"""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

from embedding.risks.rules import FIRST, SPARE, Failure, Rules, closing
from embedding.solving import limits
from embedding.solving.arcs import Floats, Walk

Clashes = Callable[[Sequence[Walk]], list[Failure]]  # The failures that break all of these paths.
_Bans = tuple[Failure, ...]  # The arcs that each path keeps off.

_MOST_SEARCHES = 600
_CLASHES_COMPARED = 6
_GAIN = 1e-9


class Found(NamedTuple):
    walks: list[Walk] | None  # The primary first.
    cost: float  # Of one Mbit/s.
    proved: bool  # That none are cheaper, or that there are none.


def cheapest_apart(rules: Rules, link: int, weights: Floats, source: int, target: int) -> Found:
    """Return a primary and its backups. No two share a link, nor as copies a switch, and no group
    holds a link of them all.
    """
    problem, arcs = rules.problem, rules.problem.arcs
    paths = max(2, problem.paths)  # A problem of two copies counts the paths of one.

    def clashes(walks: Sequence[Walk]) -> list[Failure]:
        groups = sorted(set.intersection(*map(rules.groups_under, walks)))
        found = [rules.groups[g] for g in groups if not rules.is_excused(g, link, source, target)]
        if problem.request.scheme.disjoint_copies:
            switches = set(walks[0]).intersection(*walks) - problem.common[link]
            return found + [frozenset(arc for arc, _ in arcs.leaving[s]) for s in sorted(switches)]
        uses = Counter(edge for walk in walks for edge in arcs.links(walk))
        # While some paths are missing, what they would clash with counts too.
        least = 2 if len(walks) == paths else 1
        edges = {edge for edge, times in uses.items() if times >= least} - arcs.shared
        return found + [rules.failure_of(edge) for edge in sorted(edges) if problem.hops[edge]]

    search = Branching(rules, link, weights, (source, target), paths, clashes)
    return search.run(link_disjoint=True)


class Branching:
    def __init__(
        self,
        rules: Rules,
        link: int,
        weights: Floats,
        ends: tuple[int, int],
        paths: int,
        clashes: Clashes,
    ) -> None:
        self._rules, self._link, self._ends, self._clashes = rules, link, ends, clashes
        self._problem, self._paths = rules.problem, paths
        shared_once = self._problem.per_path(weights, paths)
        self._weights = [rules.open_to(link, role, shared_once, ends[0]) for role in (FIRST, SPARE)]
        self._are_alike = rules.bars[link][FIRST] == rules.bars[link][SPARE]
        self._shortest: dict[tuple[int, Failure], tuple[float, Walk]] = {}
        self._best = Found(None, math.inf, proved=False)

    def run(self, *, link_disjoint: bool, ceiling: float = math.inf) -> Found:
        """Paths that have to be `link_disjoint` cost no less than a minimum-cost flow."""
        self._best, floor = Found(None, ceiling, proved=False), 0.0
        if flow := self._problem.arcs.disjoint(self._weights[SPARE], *self._ends, self._paths):
            self._offer(flow)
        if link_disjoint:
            floor = self._cost(flow) if flow else math.inf
        start, order = (Failure(),) * self._paths, count(0, -1)
        heap, seen = [(self._bound(start), next(order), start)], set[_Bans]()
        while heap and max(floor, heap[0][0]) < self._best.cost - _GAIN:
            if len(self._shortest) > _MOST_SEARCHES:
                return self._best
            bans = heapq.heappop(heap)[2]
            walks = [self._route(path, closed)[1] for path, closed in enumerate(bans)]
            if not (clashes := self._clashes(walks)):
                self._offer(walks)
                continue
            self._complete(walks[0])
            choices = (self._choices(bans, walks, clash) for clash in clashes[:_CLASHES_COMPARED])
            for child in max(choices, key=lambda children: sorted(map(self._bound, children))):
                if child not in seen:
                    seen.add(child)
                    heapq.heappush(heap, (self._bound(child), next(order), child))
        return self._best._replace(proved=True)

    def _choices(self, bans: _Bans, walks: Sequence[Walk], failure: Failure) -> list[_Bans]:
        """Paths in one role can change places, so their bans are kept in one order."""
        along = self._problem.arcs.along
        hit = (n for n, walk in enumerate(walks) if not failure.isdisjoint(along(walk)))
        each = ([*bans[:n], bans[n] | failure, *bans[n + 1 :]] for n in hit)
        fixed = 0 if self._are_alike else 1
        return list(dict.fromkeys((*its[:fixed], *sorted(its[fixed:], key=sorted)) for its in each))

    def _complete(self, first: Walk) -> None:
        """Try this primary, with each further path clear of all that breaks the earlier ones."""
        walks = [first]
        for path in range(1, self._paths):
            if not (walk := self._route(path, Failure().union(*self._clashes(walks)))[1]):
                return
            walks.append(walk)
        self._offer(walks)

    def _offer(self, walks: list[Walk]) -> None:
        if (cost := self._cost(walks)) >= self._best.cost - _GAIN:
            return
        if not all(limits.within(self._problem, self._link, walk) for walk in walks):
            return
        walks = sorted(walks, key=lambda walk: self._cost([walk]))
        first = next((w for w in walks if self._rules.allows(self._link, FIRST, w)), None)
        if first and not self._clashes(walks):
            walks.remove(first)
            self._best = Found([first, *walks], cost, proved=False)

    def _cost(self, walks: Sequence[Walk]) -> float:
        return sum(self._problem.weigh(self._weights[SPARE], walk) for walk in walks)

    def _bound(self, bans: _Bans) -> float:
        return sum(self._route(path, closed)[0] for path, closed in enumerate(bans))

    def _route(self, path: int, closed: Failure) -> tuple[float, Walk]:
        key = SPARE if path or self._are_alike else FIRST, closed
        if key not in self._shortest:
            weights = closing(self._weights[key[0]], closed)
            walk = limits.lightest(self._problem, self._link, weights, *self._ends)
            self._shortest[key] = (self._cost([walk]), walk) if walk else (math.inf, ())
        return self._shortest[key]
