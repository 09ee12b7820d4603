"""Detours that keep off the risk groups of the link that they go round, and off what is barred.

A switch has one detour for each hop, so that one has to outlast every group of the hop.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from embedding.files.fields import tidy
from embedding.result import DETOUR, Path
from embedding.risks.rules import SPARE, Failure, Rules, closing
from embedding.risks.search import CarefulRouter, CarefulSearch
from embedding.solving.arcs import TOLERANCE, Floats, Walk
from embedding.solving.placement import Places
from embedding.solving.search import Walks
from embedding.substrate import detour_room

Loads = Sequence[Sequence[tuple[float, Walk]]]  # For each virtual link, the Mbit/s on each path.


class NoDetour(Exception):
    """A virtual link has too little quota left round a link."""

    def __init__(self, link: int, edge: int) -> None:
        self.link, self.edge = link, edge


class Detours:
    def __init__(self, rules: Rules) -> None:
        self._rules, self._problem = rules, rules.problem
        self._room = self._problem.room(detour_room)
        self._most: dict[tuple[int, int, frozenset[str]], float] = {}

    def hops(self, walk: Walk) -> Iterator[tuple[int, int]]:
        """Yield each link of a path that needs a detour, with the switch where the path enters."""
        problem = self._problem
        for edge in problem.arcs.links(walk):
            if problem.hops[edge] and edge not in problem.arcs.shared:
                yield edge, min(problem.ends_of(edge), key=walk.index)

    def unexcused(self, link: int, edge: int, walk: Walk) -> frozenset[str]:
        groups, is_excused = self._rules.groups_on([edge]), self._rules.is_excused
        return frozenset(g for g in groups if not is_excused(g, link, walk[0], walk[-1]))

    def most(self, link: int, edge: int, groups: frozenset[str]) -> float:
        """Return how much of a virtual link alone can go round a link, clear of these groups."""
        if (key := (link, edge, groups)) not in self._most:
            wanted, weights = self._problem.links[link].bandwidth, self._clear_of(*key)
            ways = self._fill(wanted, weights, self._room, self._problem.ends_of(edge))
            self._most[key] = sum(amount for amount, _ in ways)
        return self._most[key]

    def plan(self, loads: Loads) -> list[list[Path]]:
        """Return each virtual link's detours, within the quota in each failure, or `NoDetour`."""
        problem, rules, arcs = self._problem, self._rules, self._problem.arcs
        lent: dict[Failure, Floats] = defaultdict(lambda: np.zeros(len(arcs)))
        planned: list[list[Path]] = [[] for _ in loads]
        for link, paths in enumerate(loads):
            carried: dict[int, float] = defaultdict(float)
            entries = {}
            for amount, walk in paths:
                for edge, entry in self.hops(walk):
                    carried[edge] += amount
                    entries[edge] = entry
            for edge, amount in carried.items():
                ends = problem.ends_of(edge)
                # A detour is known by its ends, so it serves each cable of its hop that is in use.
                beside = [e for e in carried if {*problem.ends_of(e)} == {*ends}]
                failures = {rules.failure_of(e) for e in beside}
                failures.update(rules.groups[name] for name in rules.groups_on(beside))
                room = self._room - np.max([lent[failure] for failure in failures], axis=0)
                weights = self._clear_of(link, edge, self.unexcused(link, edge, paths[0][1]))
                ends = ends if ends[0] == entries[edge] else ends[::-1]
                ways = self._fill(amount, weights, room, ends)
                if sum(taken for taken, _ in ways) < amount - 1e-7:
                    raise NoDetour(link, edge)
                for taken, way in ways:
                    for failure in failures:
                        lent[failure][arcs.along(way) + arcs.along(way[::-1])] += taken
                others = np.where(self._room >= amount - TOLERANCE, weights, np.inf)
                spare = arcs.shortest(arcs.apart_from(others, (way for _, way in ways)), *ends)
                for taken, way in [*ways, (0, spare)] if spare else ways:
                    planned[link].append(Path.along(DETOUR, 0, problem.named(way), tidy(taken)))
        return planned

    def _clear_of(self, link: int, edge: int, groups: frozenset[str]) -> Floats:
        rules = self._rules
        down = rules.failure_of(edge).union(*(rules.groups[name] for name in groups))
        return closing(self._problem.cost, down | rules.closed[link][SPARE])

    def _fill(
        self, wanted: float, weights: Floats, room: Floats, ends: tuple[int, int]
    ) -> list[tuple[float, Walk]]:
        """One way if any is wide enough. Otherwise each in turn takes what it can."""
        arcs, room, ways = self._problem.arcs, room.copy(), []
        while wanted > TOLERANCE:
            usable = (
                np.where(room >= least, weights, np.inf) for least in (wanted - TOLERANCE, 1e-7)
            )
            if not (way := next(filter(None, (arcs.shortest(its, *ends) for its in usable)), None)):
                break
            taken = min(wanted, float(room[arcs.along(way)].min()))
            room[arcs.along(way) + arcs.along(way[::-1])] -= taken
            wanted -= taken
            ways.append((taken, way))
        return ways


class DetourRouter(CarefulRouter):
    """It keeps a path off the links that it could not go round."""

    def __init__(self, rules: Rules, detours: Detours, *, narrow: bool = False) -> None:
        super().__init__(rules, narrow=narrow)
        self.detours = detours

    def between(self, link: int, weights: Floats, source: int, target: int) -> list[Walk] | None:
        detours = self.detours
        least = TOLERANCE if self._narrow else self.problem.links[link].bandwidth - TOLERANCE
        while walks := super().between(link, weights, source, target):
            edges = (edge for edge, _ in detours.hops(walks[0]))
            most = {e: detours.most(link, e, detours.unexcused(link, e, walks[0])) for e in edges}
            if not (short := [edge for edge in most if most[edge] < least]):
                break
            self.guessed |= any(most[edge] for edge in short)  # A part of the link would fit.
            weights = self.problem.arcs.closing(weights, short)
        return walks


class DetourSearch(CarefulSearch):
    """A link whose detours find no quota counts as overfull."""

    router: DetourRouter

    def _overfull(self, walks: Walks) -> tuple[int, list[int]] | None:
        if overfull := super()._overfull(walks):
            return overfull
        links = self.problem.links
        try:
            self.router.detours.plan(
                [[(e.bandwidth, w)] for e, (w,) in zip(links, walks, strict=True)]
            )
        except NoDetour as error:
            self.router.guessed = True
            crossed = (self.problem.arcs.links(walk) for (walk,) in walks)
            return error.edge, [link for link, edges in enumerate(crossed) if error.edge in edges]
        return None

    def _route_in_turn(self, places: Places) -> Walks | None:
        walks = super()._route_in_turn(places)
        return None if not walks or self._overfull(walks) else walks
