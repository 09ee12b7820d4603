"""Ruin and recreate: take away the demands that set one link's spare, and route them anew.

Spare moves from one link to another only if all the backups that need it move together, which
moves of one demand at a time seldom bring about.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from embedding.planning.core import Floats, Route
from embedding.planning.loads import Loads
from embedding.planning.problem import DUST, Problem
from embedding.solving.options import Options

_MOST_RUINED = 14
_WIDTH = 0.01  # Of the soft maximum, in middling demands.
_HEAT = 0.3  # At first, in hops of a mean demand.
_OTHER_PRIMARIES = 2  # That a demand tries beside its own, from among the known ones.
_INVENTIVE = 0.15  # The chance that it looks for a new one too.


class Rebuilding:
    def __init__(
        self, problem: Problem, choices: Sequence[Sequence[Route]], random: np.random.Generator
    ) -> None:
        self._problem, self._core, self._random = problem, problem.core, random
        self._primaries = [list(dict.fromkeys(r.primary for r in routes)) for routes in choices]
        self._sizes: list[float] = problem.sizes.tolist()
        self._width = _WIDTH * float(np.median(problem.sizes))

    def run(self, steps: int, options: Options) -> None:
        """Begin at the best plan. Accept a worse one now and then, and ever more seldom."""
        problem, started, seconds = self._problem, time.monotonic(), options.seconds_left
        self._routes = list(problem.routes)
        self._loads = Loads(problem, self._routes, self._width)
        self._users: list[set[int]] = [set() for _ in self._core.links]
        for demand, route in enumerate(self._routes):
            self._note(demand, route)
        now, heat = self._price(), _HEAT * problem.unit_cost * problem.sizes.mean()
        for step in range(steps):
            done = max(step / steps, (time.monotonic() - started) / max(DUST, seconds))
            if done >= 1 or problem.is_settled:
                return
            before = self._rebuild()
            if (new := self._price()) <= now + DUST + heat * (
                1 - done
            ) * self._random.exponential():
                now = new
                if problem.judge(self._loads.needs) < (problem.excess, problem.total - DUST):
                    problem.offer(self._routes)
                continue
            for demand, route in before.items():
                if route is not self._routes[demand]:
                    self._take(demand)
                    self._give(demand, route)

    def _price(self) -> float:
        excess, total = self._problem.judge(self._loads.needs)
        return total + self._problem.penalty * excess

    def _rebuild(self) -> dict[int, Route]:
        """Make one step, and return the routes that its demands had."""
        core, random = self._core, self._random
        used = [link for link, users in enumerate(self._users) if users]
        link = used[random.integers(len(used))]
        near = [e for end in core.ends[link] for e, _ in core.near[end] if e != link]
        other = near[random.integers(len(near))] if near else link
        count, before = random.integers(2, _MOST_RUINED + 1), dict[int, Route]()
        for place in (link, other) if random.random() < 0.5 else (link,):
            while len(before) < count and self._users[place]:
                demand = self._in_the_way(place)
                before[demand] = self._take(demand)
        # The first backups need a push off the link, towards one that the rest may share.
        bias = np.ones(len(core.links))
        bias[link], bias[other] = 1 + random.random(), random.random()
        luck = random.uniform(0.3, 1, len(before)) * self._problem.sizes[list(before)]
        for _, demand in sorted(zip(-luck, before, strict=True)):
            self._give(demand, self._cheapest(demand, before[demand], bias))
        return before

    def _in_the_way(self, link: int) -> int:
        """Return a demand that the link's worst failure moves onto it, or else any that it has."""
        failure = int(self._loads.moved[link].argmax())
        users, down = sorted(self._users[link]), set(self._core.down[failure])
        worst = [demand for demand in users if not down.isdisjoint(self._routes[demand].primary)]
        users = worst or users
        luck = self._random.random(len(users)) * self._problem.sizes[users]
        return users[int(luck.argmax())]

    def _cheapest(self, demand: int, old: Route, bias: Floats) -> Route:
        core, kind, size = self._core, self._problem.kinds[demand], self._sizes[demand]
        known, firm = self._primaries[demand], self._loads.firm_prices(size).tolist()
        others = [known[int(len(known) * n)] for n in self._random.random(_OTHER_PRIMARIES) ** 2]
        if self._random.random() < _INVENTIVE:
            blurred = self._random.uniform(0.2, 2, len(firm)) * np.maximum(
                firm, size * self._problem.unit_cost
            )
            others.append(core.shortest(kind, blurred.tolist()) or old.primary)
        least, best = math.inf, (old.primary, old.backup)
        for primary in dict.fromkeys((*others, old.primary)):
            if (price := sum(firm[link] for link in primary)) >= least:
                continue
            weights = (self._loads.backup_prices(kind, primary, size) * bias).tolist()
            backup = core.backup_for(kind, primary, weights)
            if backup is not None:
                price += sum(weights[link] for link in backup if link not in primary)
                if price < least:
                    least, best = price, (primary, backup)
        known_route = self._problem.known[kind].get(best)
        return known_route or self._problem.learn(kind, Route(core, kind, *best))

    def _take(self, demand: int) -> Route:
        self._loads.put(route := self._routes[demand], -self._sizes[demand])
        for link in (*route.primary, *route.backup):
            self._users[link].discard(demand)
        return route

    def _give(self, demand: int, route: Route) -> None:
        self._routes[demand] = route
        self._loads.put(route, self._sizes[demand])
        self._note(demand, route)

    def _note(self, demand: int, route: Route) -> None:
        for link in (*route.primary, *route.backup):
            self._users[link].add(demand)
