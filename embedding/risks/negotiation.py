"""Two copies by negotiation, in which a risk group has a price just as a switch has.

In prices and in what a copy claims, the groups are numbered on from the switches.
"""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
from numpy.random import Generator

from embedding.dedicated.copies import part
from embedding.dedicated.negotiation import Negotiation
from embedding.result import COPIES
from embedding.risks.rules import FIRST, SPARE, Rules
from embedding.risks.search import CarefulRouter, CarefulSearch
from embedding.solving.arcs import Floats
from embedding.solving.options import Options
from embedding.solving.problem import Layout


class CarefulNegotiation(Negotiation):
    def __init__(self, rules: Rules, rng: Generator, options: Options) -> None:
        super().__init__(problem := rules.problem, rng, options)
        self._rules = rules
        self._searches = [
            CarefulSearch(CarefulRouter(rules, r), rng, options) for r in (FIRST, SPARE)
        ]
        self._homes = [search.homes for search in self._searches]
        contested = (name for name in rules.groups if name not in rules.before_hosts)
        self._numbers = {name: number for number, name in enumerate(contested, problem.size)}
        self._access = [rules.access_groups(node) for node in range(len(problem.candidates))]

    def _record(self, pair: Layout | None) -> None:
        """A group is excused only if it parts both copies."""
        if pair:
            one, other = part(self._problem, pair)
            shared = self._groups(one) & self._groups(other)
            is_sound = shared <= self._excused(one, shared) & self._excused(other, shared)
            pair = pair if is_sound and in_roles(self._rules, pair) else None
        super()._record(pair)

    def _first_prices(self) -> Floats:
        self._roles: Iterator[int] = cycle((FIRST, SPARE))
        return np.hstack((super()._first_prices(), np.zeros((2, len(self._numbers)))))

    def _solve(self, price: Floats, start: Layout | None) -> Layout | None:
        problem, rules = self._problem, self._rules
        role = COPIES.index(start.routes[0][0].role) if start else next(self._roles)
        tolls, homes = np.zeros(len(problem.arcs)), self._homes[role].copy()
        prices = {name: price[number] for name, number in self._numbers.items() if price[number]}
        for name, amount in prices.items():
            tolls[list(rules.groups[name])] += amount
        for node, access in enumerate(self._access):
            for switch, names in access.items():
                homes[node, switch] += problem.demand[node] * sum(prices.get(n, 0) for n in names)
        self._search = search = self._searches[role]
        search.router.tolls, search.homes = tolls, homes
        return super()._solve(price[: problem.size], start)

    def _claimed(self, copy: Layout) -> set[int]:
        groups = self._groups(copy)
        groups -= self._excused(copy, groups)
        return super()._claimed(copy).union(self._numbers[name] for name in groups)

    def _reply(self, taken: frozenset[int], start: Layout) -> Layout | None:
        problem = self._problem
        price = np.zeros(problem.size + len(self._numbers))
        price[list(taken)] = np.inf
        price[list(taken & self._common)] = problem.unit * problem.size
        copy = self._solve(price, start)
        return copy if copy and taken.isdisjoint(self._claimed(copy)) else None

    def _groups(self, copy: Layout) -> set[str]:
        access = (its.get(place, ()) for its, place in zip(self._access, copy.places, strict=True))
        crossed = self._rules.groups_under(*(route.walk for (route,) in copy.routes))
        return crossed.union(*access) & self._numbers.keys()

    def _excused(self, copy: Layout, groups: set[str]) -> set[str]:
        ends = [(link, its.walk[0], its.walk[-1]) for link, (its,) in enumerate(copy.routes)]
        return {g for g in groups if any(self._rules.is_excused(g, *its) for its in ends)}


def in_roles(rules: Rules, both: Layout) -> Layout | None:
    """Return two copies with the first that may be the primary in front, or None if neither may."""
    homes, nodes = rules.homes(FIRST), len(rules.problem.candidates)
    places, routes = both.places[nodes:] + both.places[:nodes], (its[::-1] for its in both.routes)
    for layout in (both, Layout(places, tuple(routes), both.cost)):
        is_placed = all(homes[home] == 0 for home in enumerate(layout.places[:nodes]))
        if is_placed and all(
            rules.allows(e, FIRST, its[0].walk) for e, its in enumerate(layout.routes)
        ):
            return layout
    return None
