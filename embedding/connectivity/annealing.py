"""Simulated annealing that takes a few links out, perhaps moves a node, and puts the links back.

A link is put back with the cheapest paths that keep the promise, given all the others. The links
that are still out count as unbreakable, so those that go back first get fewest added links.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from embedding.connectivity.cut_sets import CutSets, Failures, TooManyCutSets
from embedding.connectivity.parallel_paths import layout_of
from embedding.solving import limits
from embedding.solving.arcs import TOLERANCE, Floats, Walk
from embedding.solving.options import Options
from embedding.solving.problem import Layout
from embedding.solving.router import Router

_MOST_FAILURE_SETS = 2000
_RETRIES = 3
_HEAT = 0.25  # At first, in units of what a typical link costs.


class Annealing:
    def __init__(
        self, router: Router, homes: Floats, places: Sequence[int], rng: Generator
    ) -> None:
        self._router, self._homes, self._rng = router, homes, rng
        self._problem = problem = router.problem
        self._places, self.cut_sets = list(places), CutSets(problem)
        self._free = problem.bandwidth.copy()
        # A link that finds no paths stays out, at a price above any that paths could have.
        self._missing = 1 + (problem.request.k + 1) * problem.cost.sum() * problem.demand.max()
        self._costs = [float(self._missing)] * len(problem.ends)

    def run(self, moves: int, most_work: float, bound: float, options: Options) -> Layout | None:
        """`most_work` is in arcs searched."""
        problem, links = self._problem, range(len(self._problem.ends))
        last = self._work() + most_work
        for link in sorted(links, key=lambda link: -self._floor(link) * self._rng.uniform(1, 2)):
            if not options.expired:
                self._put_back(link, problem.cost)
        typical = sum(cost for cost in self._costs if cost < self._missing) / len(links)
        best, least, left = None, self._missing, max(1, last - self._work())
        for move in range(moves + 1):
            if (cost := self._total()) < least - TOLERANCE and all(self.cut_sets.walks):
                best, least = (tuple(self._places), list(self.cut_sets.walks)), cost
            heat = min(1 - move / moves, (last - self._work()) / left)
            if heat <= 0 or least <= bound + TOLERANCE or options.expired:
                break
            self._move(cost + _HEAT * typical * heat * self._rng.exponential())
        return best and layout_of(problem, *best)

    @property
    def checking_work(self) -> int:
        """The searches of the virtual network, as so many arcs of the substrate."""
        return (60 + len(self._problem.ends)) * self.cut_sets.searches

    def _work(self) -> float:
        return self._problem.arcs.searched + self.checking_work

    def _total(self) -> float:
        return sum(self._costs) + sum(map(self._homes.item, enumerate(self._places)))

    def _floor(self, link: int) -> float:
        u, v = self._problem.ends[link]
        return min(self._missing, self._router.row(link, self._places[u]).item(self._places[v]))

    def _move(self, ceiling: float) -> None:
        """Keep the change if the cost stays under the ceiling."""
        rng, problem, places = self._rng, self._problem, self._places.copy()
        out = self._disturb()
        before = {link: (self.cut_sets.walks[link], self._costs[link]) for link in out}
        for link in out:
            self._lay(link, (), self._floor(link))
        noise = rng.choice((0, 1e-3, 0.6))
        weights = problem.cost + noise * problem.unit * self._noise()
        for link in rng.permutation(out).tolist():
            if self._total() > ceiling:
                break
            self._put_back(link, weights)
        else:
            if self._total() <= ceiling:
                return
        self._places = places
        for link in out:
            self._lay(link, (), 0)
        for link, (walks, cost) in before.items():
            self._lay(link, walks, cost)

    def _noise(self) -> Floats:
        noise = self._rng.random(len(self._problem.arcs))
        return np.minimum(noise, noise[self._problem.arcs.reverse])

    def _disturb(self) -> list[int]:
        """Move up to two nodes, and name the links that are to be routed again."""
        rng, problem = self._rng, self._problem
        # Work where it costs most beyond the shortest path, but not only there.
        tried = rng.integers(len(problem.ends), size=1 + len(problem.ends) // 20).tolist()
        missing = [link for link, walks in enumerate(self.cut_sets.walks) if not walks]
        link = max(tried, key=lambda link: self._costs[link] - self._floor(link))
        if missing and rng.random() < 0.7:
            link = int(rng.choice(missing))
        ends, kind = rng.permutation(problem.ends[link]).tolist(), rng.random()
        moved = [n for end in ends[: (kind < 0.6) + (kind < 0.15)] for n in self._relocate(end)]
        out = {link, *(near for node in moved for near, _ in problem.neighbours[node])}
        for _ in range(rng.integers(2) if moved else rng.integers(1, 4)):
            end = rng.choice(problem.ends[rng.choice(sorted(out))])
            nearby = [near for near, _ in problem.neighbours[end]]
            out.add(
                int(rng.choice(nearby) if rng.random() < 0.7 else rng.integers(len(problem.ends)))
            )
        return sorted(out)

    def _relocate(self, node: int) -> list[int]:
        """To one of its better places. Whoever is there moves to the best free one."""
        costs = self._estimates(node)
        costs[self._places[node]] = np.inf
        ranked = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
        if not len(ranked):
            return []
        switch, places = int(ranked[(self._rng.geometric(0.3) - 1) % len(ranked)]), self._places
        if switch not in places:
            places[node] = switch
            return [node]
        other = places.index(switch)
        costs = self._estimates(other)
        costs[[place for n, place in enumerate(places) if n != node]] = np.inf
        if costs.min() == np.inf:
            return []
        places[node], places[other] = switch, int(costs.argmin())
        return [node, other]

    def _estimates(self, node: int) -> Floats:
        costs: Floats = self._homes[node].copy()
        for link, other in self._problem.neighbours[node]:
            row = np.minimum(self._router.row(link, self._places[other]), self._missing)
            costs += max(1, len(self.cut_sets.walks[link])) * row
        return costs

    def _lay(self, link: int, walks: Sequence[Walk], cost: float) -> None:
        for sign, its in ((-1, self.cut_sets.walks[link]), (1, walks)):
            self._problem.take_all(self._free, link, its, sign)
        self.cut_sets.lay(link, walks)
        self._costs[link] = cost

    def _put_back(self, link: int, weights: Floats) -> None:
        problem, k = self._problem, self._problem.request.k
        try:
            parting = list(self.cut_sets.parting(link, k, without=True, limit=_MOST_FAILURE_SETS))
        except TooManyCutSets:
            parting = [frozenset()]  # As if the link were alone, which is safe.
        weights = problem.wide_enough(link, weights, self._free)
        best: Sequence[Walk] = ()
        least = self._missing
        # The fewer failures that can part the ends without the link, the more paths it needs.
        fewest = max(1, k + 1 - len(parting[0])) if parting else 1
        for count in range(fewest, k + 2):
            if count * self._floor(link) >= least:
                break
            walks = self._paths(link, count, parting, weights)
            if walks and (cost := self._router.value(link, walks)) < least:
                best, least = walks, cost
        self._lay(link, best, least)

    def _paths(
        self, link: int, count: int, parting: list[Failures], weights: Floats
    ) -> Sequence[Walk] | None:
        """Separate paths, of which one outlives any k failures that part the link's ends."""
        problem, cut_sets, k = self._problem, self.cut_sets, self._problem.request.k
        source, target = (self._places[end] for end in problem.ends[link])
        # Beside each parting set, the failures that are left break a path each.
        spare = [(failures, count - 1 - (k - len(failures))) for failures in parting]
        closed = [
            e for failures, n in spare if not n for f in failures for e in cut_sets.edges_of(f)
        ]
        for _ in range(_RETRIES):
            weights = problem.arcs.closing(weights, closed)
            if not (walks := limits.separate(problem, link, weights, source, target, count)):
                return None
            under = [{cut_sets.carried[e]: e for e in problem.arcs.links(walk)} for walk in walks]
            for failures, most in spare:
                # A failure is one link, so it breaks one path at most.
                hit = [(f, its[f]) for its in under for f in failures if f in its]
                touched = sum(not failures.isdisjoint(its) for its in under)
                if min(touched, len(dict(hit))) > most:
                    closed = [hit[self._rng.integers(len(hit))][1]]
                    break
            else:
                return walks
        return None
