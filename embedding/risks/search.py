"""The search for places and paths, with a router that keeps to the rules.

The router's rows leave out the risk groups, so they are too low at worst. A row is put right when
a placement is routed, and the search then looks again.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from embedding.result import BACKUP, PRIMARY
from embedding.risks.disjoint import cheapest_apart
from embedding.risks.rules import FIRST, SPARE, Rules, closing
from embedding.solving import limits
from embedding.solving.arcs import Floats, Walk
from embedding.solving.options import Options
from embedding.solving.placement import Places
from embedding.solving.problem import Route
from embedding.solving.router import OPEN, Closed, Router
from embedding.solving.search import Search, Walks

_ORDERS = 3


class CarefulRouter(Router):
    """`role` is that of a link's only path, as in one copy of `dedicated`."""

    guessed = False  # Whether some paths were not proved the cheapest.
    tolls: Floats | float = 0  # Added to the weights at the next `reweigh`.

    def __init__(self, rules: Rules, role: int = FIRST, *, narrow: bool = False) -> None:
        super().__init__(rules.problem, narrow=narrow)
        self.rules, self.role, self._narrow = rules, role, narrow
        self._closed = [its[role if self.problem.paths == 1 else SPARE] for its in rules.closed]
        kinds = list(zip(self._width, self._closed, strict=True))
        self._width = [kinds.index(kind) for kind in kinds]

    def reweigh(self, weights: Floats) -> None:
        is_new = weights is not getattr(self, "weights", None)
        super().reweigh(weights + self.tolls if is_new else weights)
        self._found: dict[tuple[int, Closed, int, int], list[Walk] | None] = {}

    def walks(self, link: int, places: Sequence[int], closed: Closed = OPEN) -> list[Walk] | None:
        source, target = (places[end] for end in self.problem.ends[link])
        if (key := (link, closed, source, target)) not in self._found:
            self._found[key] = self.between(link, self._open(link, closed), source, target)
        cost = self.value(link, walks) if (walks := self._found[key]) else np.inf
        if self._is_estimated(link):
            self.row(link, source, closed)[target] = self.row(link, target, closed)[source] = cost
            self._tables.pop((link, closed), None)
        return walks

    def between(self, link: int, weights: Floats, source: int, target: int) -> list[Walk] | None:
        """Return the link's lightest paths that keep to the rules, the primary first."""
        if self.problem.paths == 1:
            weights = self.rules.open_to(link, self.role, weights, source)
            walk = limits.lightest(self.problem, link, weights, source, target)
            return [walk] if walk else None
        found = cheapest_apart(self.rules, link, weights, source, target)
        self.guessed |= not found.proved
        return found.walks

    def _is_estimated(self, link: int) -> bool:
        """Whether the link's paths may cost more than its row says."""
        asked, has_copies = self.problem.links[link], self.problem.request.scheme.disjoint_copies
        return not has_copies or asked.limited or bool(self.rules.no_transit(link, self.role))

    def _open(self, link: int, closed: Closed) -> Floats:
        problem, weights = self.problem, closing(self.weights, self._closed[link])
        if self._narrow:
            weights[problem.bandwidth <= 0] = np.inf
        else:
            weights = problem.wide_enough(link, weights)
        return problem.arcs.closing(weights, closed) if closed else weights


class CarefulSearch(Search):
    router: CarefulRouter

    def __init__(self, router: CarefulRouter, rng: Generator, options: Options) -> None:
        super().__init__(router.problem, rng, options, router)
        self.homes = self.homes + router.rules.homes(router.role)

    def _routes(self, link: int, walks: list[Walk]) -> Iterator[Route]:
        for place, walk in enumerate(walks, self.router.role):
            yield Route(BACKUP if place else PRIMARY, self.problem.links[link].bandwidth, walk)

    def _route_in_turn(self, places: Places) -> Walks | None:
        problem, router = self.problem, self.router
        order = sorted(range(len(problem.links)), key=lambda link: -problem.links[link].bandwidth)
        for _ in range(_ORDERS):
            free, routed = problem.bandwidth.copy(), dict[int, list[Walk]]()
            for link in order:
                wide = problem.wide_enough(link, router.weights, free)
                if not (
                    walks := router.between(link, wide, *(places[n] for n in problem.ends[link]))
                ):
                    break
                problem.take_all(free, link, walks)
                routed[link] = walks
            else:
                return [routed[link] for link in sorted(routed)]
            order.insert(0, order.pop(len(routed)))  # The link that was left out goes first.
        return None
