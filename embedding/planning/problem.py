"""The demands on a core, the routes known for them, and the best plan and bound so far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from embedding.planning.core import Core, Floats, Kind, Route, Way

DUST = 1e-8
Progress = Callable[[float | None, float], None]  # The total, if a plan fits yet, and the bound.

_CLOSE_ENOUGH = 2e-4


class Problem:
    def __init__(
        self, core: Core, kinds: Sequence[Kind], sizes: Sequence[float], routes: Sequence[Route]
    ) -> None:
        """Each demand has a kind, a size in Mbit/s, and a route to begin with."""
        self.core, self.kinds, self.sizes = core, kinds, np.array(sizes, dtype=float)
        self.known: dict[Kind, dict[tuple[Way, Way], Route]] = {kind: {} for kind in kinds}
        self.routes = [self.learn(*pair) for pair in zip(kinds, routes, strict=True)]
        self.excess, self.total = self.measure(self.routes)
        self.bound = 0.0
        self.tell: Progress = lambda *_: None
        self.is_limited = bool(np.isfinite(core.room).any())
        self.unit_cost = float(core.cost.mean()) if core.cost.any() else 1.0
        # The price of a Mbit/s that does not fit. It is above that of any way round.
        self.penalty = 2 * float(core.cost.sum()) + self.unit_cost
        self.cannot_fit = False  # Proved.
        self._is_whole = not any(np.any(its % 1) for its in (core.cost, self.sizes, core.pooled))

    def learn(self, kind: Kind, route: Route) -> Route:
        """Return the one object that stands for this route."""
        return self.known[kind].setdefault((route.primary, route.backup), route)

    def loads(self, routes: Sequence[Route]) -> tuple[Floats, Floats]:
        """Return what each link holds for one demand alone, and what each failure moves onto it."""
        firm, moved = np.zeros(len(self.core.links)), self.core.pooled.copy()
        for route, size in zip(routes, self.sizes, strict=True):
            firm[route.firm] += size
            moved.ravel()[route.cells] += size
        return firm, moved

    def needs(self, routes: Sequence[Route]) -> Floats:
        firm, moved = self.loads(routes)
        return np.asarray(firm + moved.max(axis=1))

    def measure(self, routes: Sequence[Route]) -> tuple[float, float]:
        """Return the Mbit/s that do not fit, and the cost."""
        return self.judge(self.needs(routes))

    def judge(self, needs: Floats) -> tuple[float, float]:
        over = needs - self.core.room
        return float(over[over > DUST].sum()), float(self.core.cost @ needs)

    def offer(self, routes: Sequence[Route]) -> None:
        """Keep these routes if they fit better, or fit as well and cost less."""
        excess, total = self.measure(routes)
        if (excess, total) < (self.excess, self.total * (1 - 1e-12)):
            self.routes, self.excess, self.total = list(routes), excess, total
        self.tell(None if self.excess else self.total, self.bound)

    def fall_back_on(self, routes: Sequence[Route]) -> None:
        """Give each demand its route from among these, where its own has no advantage."""
        firm, moved = self.loads(self.routes)

        def swap(old: Route, new: Route, size: float) -> tuple[float, float]:
            for route, amount in ((old, -size), (new, size)):
                firm[route.firm] += amount
                moved.ravel()[route.cells] += amount
            return self.judge(firm + moved.max(axis=1))

        for demand, (own, other) in enumerate(zip(self.routes, routes, strict=True)):
            if own is other:
                continue
            if swap(own, other, self.sizes[demand]) <= (self.excess, self.total * (1 + 1e-12)):
                self.routes[demand] = other
            else:
                swap(other, own, self.sizes[demand])

    def prove(self, bound: float) -> None:
        """Take note that no plan that fits costs less."""
        if self._is_whole:
            bound = math.ceil(bound - 1e-9 * abs(bound) - 1e-6)
        self.bound = max(self.bound, bound)
        self.tell(None if self.excess else self.total, self.bound)

    @property
    def is_settled(self) -> bool:
        return self.cannot_fit if self.excess else self.total <= self.bound * (1 + _CLOSE_ENOUGH)
