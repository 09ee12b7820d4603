"""The course that `auto` takes for every protection: search, then prove what is left to prove."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count

import networkx as nx
import numpy as np

from embedding.files.fields import tidy
from embedding.request import Request
from embedding.result import Embedding, Result
from embedding.solving import obstacles, relaxing
from embedding.solving.highs import Outcome
from embedding.solving.options import GaveUp, Options, OutOfTime
from embedding.solving.problem import Layout, Problem

# The sizes, in variables, up to which the integer program runs: to improve on a doubtful answer,
# to stand in when the search finds nothing, and under a time limit.
_TO_IMPROVE, _TO_STAND_IN, _WHEN_TIMED = 12_000, 100_000, 300_000
_IMPROVING_EFFORT, _STANDING_IN_EFFORT = 250_000, 2_500_000
_RETRIES = 3


class Auto(ABC):
    problem: Problem
    bound: float = 0  # Proved. `search` may raise it.

    def __init__(self, residual: nx.Graph, request: Request, options: Options) -> None:
        self.residual, self.request, self.options = residual, request, options
        self.rng = np.random.default_rng(options.seed)
        self.problem = self.posed(residual, request, options)

    @staticmethod
    def posed(residual: nx.Graph, request: Request, options: Options) -> Problem:
        return Problem(residual, request, tolerance=options.tolerance)

    @abstractmethod
    def search(self) -> Layout | None:
        """One round of the heuristic, of a length counted in steps. Each round differs."""

    @abstractmethod
    def obstacle(self) -> str | None:
        """A quick proof that there is no embedding."""

    @abstractmethod
    def exact(self, start: Layout | None, options: Options) -> tuple[Outcome, Layout | None]:
        """The integer program, from a known solution if there is one."""

    @abstractmethod
    def flows(self) -> int:
        """The number of flows in the integer program."""

    @abstractmethod
    def shortfall(self) -> str:
        """What cannot be had, for a refusal that nothing more exact explains."""

    @staticmethod
    def crowding(problem: Problem) -> str | None:
        return obstacles.too_few_homes(problem)

    def doubtful(self, best: Layout) -> bool:
        """Whether the search has reason to think that the integer program would do better."""
        return False

    def improve(self, best: Layout, options: Options) -> tuple[Outcome, Layout | None]:
        """A short run of the integer program, for a doubtful answer."""
        return self.exact(best, options)

    def retry(self) -> Layout | None:
        """Another round, after one that found nothing."""
        return self.search()

    def embedding(self, layout: Layout) -> Embedding:
        return self.problem.embedding(layout)

    @classmethod
    def solve(cls, residual: nx.Graph, request: Request, options: Options) -> Result:
        return cls(residual, request, options)._run()

    @classmethod
    def solve_exactly(cls, residual: nx.Graph, request: Request, options: Options) -> Result:
        """The integer program alone, as in a paper."""
        self = cls(residual, request, options)
        if reason := self.crowding(self.problem):
            return Result("infeasible", reason=reason)
        return self.conclude(*self.exact(None, options))

    @classmethod
    def answer_by(
        cls,
        heuristic: Callable[[Problem], Embedding],
        residual: nx.Graph,
        request: Request,
        options: Options,
    ) -> Result:
        """A paper's heuristic alone. If it gives up, look for a proof that it had to."""
        problem = cls.posed(residual, request, options)
        if reason := cls.crowding(problem):
            return Result("infeasible", reason=reason)
        try:
            return Result("feasible", heuristic(problem))
        except OutOfTime:
            raise
        except GaveUp as error:
            options.check_time()
            if reason := cls(residual, request, options).obstacle():
                return Result("infeasible", reason=reason)
            return Result("not-found", reason=f"{error}; try --algorithm auto")

    def conclude(self, outcome: Outcome, best: Layout | None) -> Result:
        if best is None:
            if outcome.status == "infeasible":
                return Result("infeasible", reason=self.obstacle() or self.explain())
            if self.options.timed:
                return OutOfTime().result()
            reason = "the search found no embedding, nor a proof that there is none"
            hint = f" (it may be that {cause})" if (cause := self._what_relaxing_shows()) else ""
            return Result("not-found", reason=f"{reason}{hint}; try a long --time-limit")
        embedding = self.embedding(best)
        self.bound = max(self.bound, outcome.bound or 0)
        if outcome.status == "optimal" or self.proved(best):
            return Result("optimal", embedding, bound=embedding.cost)
        return Result("feasible", embedding, bound=tidy(round(self.bound, 6)))

    def proved(self, best: Layout | None) -> bool:
        return best is not None and best.cost <= self.bound * (1 + 1e-9) + 1e-6

    def explain(self) -> str:
        return self._what_relaxing_shows() or (
            f"the locations, limits and free bandwidth leave no way to {self.shortfall()}; "
            "allow more locations, or ask for less"
        )

    def _run(self) -> Result:
        if reason := self.crowding(self.problem):
            return Result("infeasible", reason=reason)
        best = self.search()
        if best is None and (reason := self.obstacle()):
            return Result("infeasible", reason=reason)
        if best is None and self.bound == math.inf:
            return Result("infeasible", reason=self.explain())
        if self.options.quick:
            if best is None:
                return Result("not-found", reason="the quick search found no embedding")
            return self.conclude(Outcome("not-found"), best)

        self._best, self._outcome = best, Outcome("not-found")
        size, options = self.flows() * max(1, len(self.problem.arcs)), self.options
        if best and size <= _TO_IMPROVE and self._open and self.doubtful(best):
            self._take(partial(self.improve, best, replace(options, effort=_IMPROVING_EFFORT)))
        if options.timed:
            self._search_on(size)
            if size <= _WHEN_TIMED and self._open:
                self._take(partial(self.exact, self._best, options))
        elif best is None:
            if size <= _TO_STAND_IN:
                self._take(partial(self.exact, None, replace(options, effort=_STANDING_IN_EFFORT)))
            for _ in range(_RETRIES):
                if self._open and self._best is None:
                    self._best = self.retry()
        return self.conclude(self._outcome, self._best)

    @property
    def _open(self) -> bool:
        """Whether there is anything left to find or to prove, and time to do it."""
        settled = self._outcome.status in ("optimal", "infeasible") or self.proved(self._best)
        return not settled and not self.options.expired

    def _take(self, program: Callable[[], tuple[Outcome, Layout | None]]) -> None:
        with suppress(GaveUp):
            outcome, found = program()
            # Only rounding can make a program infeasible that has a known solution.
            if not (outcome.status == "infeasible" and self._best):
                self._outcome, self._best = outcome, cheapest(self._best, found)
                self.bound = max(self.bound, outcome.bound or 0)

    def _search_on(self, size: int) -> None:
        """Under a time limit: the larger the program, the more of the time goes to the search."""
        until = time.monotonic() + min(1, size / _WHEN_TIMED) * self.options.seconds_left
        for _ in count() if size > _WHEN_TIMED else range(1 + size // _TO_IMPROVE):
            if not self._open or time.monotonic() >= until:
                break
            self._best = cheapest(self._best, self.search() if self._best else self.retry())

    def _what_relaxing_shows(self) -> str | None:
        problem, request = self.problem, self.request
        if reason := relaxing.full_link(problem, request, self._search_with):
            return reason
        if link := relaxing.limited_link(problem, request, self._search_with):
            return f"the limits of virtual link {link} leave no way to {self.shortfall()}"
        return None

    def _search_with(self, residual: nx.Graph, request: Request) -> Embedding | None:
        if self.options.expired:
            return None
        relaxed = type(self)(residual, request, self.options)
        layout = relaxed.search()
        return layout and relaxed.embedding(layout)


def cheapest(*layouts: Layout | None) -> Layout | None:
    """Of equals, the first."""
    return min(filter(None, layouts), key=lambda layout: round(layout.cost, 6), default=None)
