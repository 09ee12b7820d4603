"""One virtual link with a `max_outage_ms`: its paths and repairs, or why it has none."""

import math
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from embedding.outage.ground import DUST, Arcs, Ground
from embedding.outage.prices import Prices
from embedding.outage.search import Found, Least, cheapest, cheapest_around, least_outage
from embedding.request import Request, VirtualLink
from embedding.result import BACKUP, PRIMARY, REPAIR, EmbeddedLink, Path
from embedding.sharing.room import Room
from embedding.solving.options import Options

_SHARE_FOR_THE_FIRST_SEARCH = 0.7


class Refusal(NamedTuple):
    reason: str
    is_proved: bool


class Circuit:
    def __init__(
        self,
        residual: nx.Graph,
        request: Request,
        link: VirtualLink,
        drafted: EmbeddedLink,
        room: Room,
    ) -> None:
        self._link, self._drafted = link, drafted
        self._ground = ground = Ground(residual, request, link, drafted)
        self._prices = Prices(ground, room, request.scheme.shares_backups)
        start = drafted.paths[0].nodes[0]
        self._own = {
            role: [
                ground.arcs_along(p.walk.leaving(start)) for p in drafted.paths if p.role == role
            ]
            for role in (PRIMARY, BACKUP)
        }
        ways = self._own[PRIMARY] + ([] if link.paths else self._own[BACKUP])
        self._seeds = [
            way
            for way in ways
            if link.paths
            or (
                ground.barred_to_primary.isdisjoint(way)
                and ground.delay_of(way) <= ground.longest_primary
            )
        ]

    def solve(self, floor: float, options: Options) -> tuple[EmbeddedLink, bool] | Refusal:
        """Return the link, and whether none is cheaper. None costs less than `floor`."""
        first = options
        if options.timed:
            spared = max(0, options.seconds_left) * (1 - _SHARE_FOR_THE_FIRST_SEARCH)
            first = replace(options, deadline=options.deadline - spared)
        layout, is_proved = self._cheapest(self._seeds, floor, first)
        if layout is None:
            least = self._least(self._prices, options)
            if least.primary is None or least.gap > self._ground.limit + DUST:
                return self._refusal(least, is_proved, options)
            layout, is_proved = self._cheapest([least.primary], floor, options)
            if layout is None:
                return Refusal("the search ran out of time; try a longer --time-limit", False)
        ways = [(PRIMARY, layout.primary), (BACKUP, layout.backup)]
        ways += ((REPAIR, arcs) for arcs in layout.repairs)
        bandwidth, ground = self._link.bandwidth, self._ground
        paths = (Path.along(role, bandwidth, ground.walk_along(arcs)) for role, arcs in ways)
        return replace(self._drafted, paths=tuple(paths)), is_proved

    def _cheapest(self, seeds: list[Arcs], floor: float, options: Options) -> Found:
        if self._link.paths:
            given = self._own[PRIMARY][0], self._own[BACKUP][0]
            return cheapest_around(self._ground, self._prices, *given, options)
        return cheapest(self._ground, self._prices, seeds, floor, options)

    def _least(self, prices: Prices, options: Options) -> Least:
        fixed = bool(self._link.paths)
        return least_outage(self._ground, prices, self._seeds, options, fixed=fixed)

    def _refusal(self, least: Least, is_proved: bool, options: Options) -> Refusal:
        """What distance forbids, no free bandwidth and no split could give."""
        ground, prices = self._ground, self._prices
        is_crowded = math.inf in prices.primary
        ample = self._least(Prices(ground), options) if is_crowded else least
        if ample.gap <= ground.limit + DUST:
            best = (
                f"; on the others the least found is {_up(least.gap)} ms" if least.primary else ""
            )
            return Refusal(
                f"the links that are quick enough have too little bandwidth{best}", False
            )
        is_proved = ample.bound > ground.limit + DUST or (is_proved and not is_crowded)
        along = " along its 'paths'" * bool(self._link.paths)
        if ample.primary is None:
            return Refusal("the search found no paths with local repairs", False)
        if ample.gap - ample.bound < 1e-3:
            reason = f"the least that distance allows{along} is {_up(ample.gap)} ms"
        else:
            bound = max(ample.bound, ground.limit if is_proved else 0)
            reason = (
                f"the least that was found{along} is {_up(ample.gap)} ms, "
                f"and distance allows nothing below {math.floor(bound * 1000) / 1000:g}"
            )
        if least.gap > ample.gap + 1e-3:
            found = f"it is {_up(least.gap)} ms" if least.primary else "none was found"
            reason += f"; with the bandwidth that is free, {found}"
        return Refusal(reason, is_proved)


def _up(gap: float) -> str:
    """Round a figure up, so that a request can ask for it."""
    return f"{math.ceil((gap - DUST / 2) * 1000) / 1000:.10g}"
