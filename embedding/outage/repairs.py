"""The backup and the local repairs for one primary: what they have to do, and a search for them.

Each switch of the primary needs, for each direction, a way to the far end that is quick enough and
avoids the failures that the switch would see. Crankback is one such way. A link is paid for once,
however many ways cross it, so they are chosen together, by branch and bound on the links.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from embedding.outage.ground import DUST, Arcs, Demand, Ground, Way, backwards
from embedding.outage.prices import Prices

Spot = tuple[bool, int]  # Whether the frames go backwards, and the hop of theirs that has failed.


class Choice(NamedTuple):
    """A node of the search. Its demands and ways are the backup's first, and then the spots'."""

    price: float
    paid: Mapping[int, float]
    caps: Mapping[int, float]
    demands: tuple[Demand, ...]
    ways: tuple[Way | None, ...]  # The cheapest for each demand, where that is known.


class Layout(NamedTuple):
    price: float
    primary: Arcs
    backup: Arcs
    repairs: tuple[Arcs, ...]
    outage: float


class Needs:
    """What the failures of one primary ask for. The first switch to meet one gets round it."""

    def __init__(self, ground: Ground, primary: Arcs) -> None:
        self._ground, self.primary = ground, primary
        self._along = primary, backwards(primary)
        self._closed: dict[Spot, frozenset[int]] = defaultdict(frozenset)
        # The delay that the last frame before the gap still has before it.
        self._ahead: dict[Spot, float] = {}
        self._together: set[tuple[Spot, Spot]] = set()
        self._straddling: set[Spot] = set()  # Of failures that break several spans.
        self._unsafe = frozenset[int]()
        reached = [0, *accumulate(ground.delays[arc >> 1] for arc in primary)]
        for down in self._failures():
            first, *_, last = 2 * [hop for hop, arc in enumerate(primary) if arc in down]
            spots = (False, first), (True, len(primary) - 1 - last)
            aheads = reached[-1] - reached[last + 1], reached[first]
            # The frames of both directions still come as far as the failure.
            in_use = down.union(primary[:first], backwards(primary[last + 1 :]))
            for spot, ahead in zip(spots, aheads, strict=True):
                self._closed[spot] |= in_use
                self._ahead[spot] = min(ahead, self._ahead.get(spot, math.inf))
            self._together.add(spots)
            self._unsafe |= down
            if any(ground.heads[arc] in ground.meetings for arc in primary[first:last]):
                self._straddling.update(spots)
        self._spots = sorted(self._ahead)
        ground.work += 20 * len(primary)

    @property
    def is_exact(self) -> bool:
        """Crankback in one span after another can do with less than one way round them all."""
        return not self._straddling

    def _failures(self) -> Iterator[frozenset[int]]:
        ground, primary = self._ground, self.primary
        yield from (frozenset((arc, arc ^ 1)) for arc in primary if arc not in ground.bridges)
        passed = (ground.heads[arc] for arc in primary)
        yield from (ground.arcs_at(switch) for switch in passed if switch in ground.fallible)
        yield from (arcs for arcs in ground.groups.values() if not arcs.isdisjoint(primary))

    def _ends(self, spot: Spot) -> tuple[int, int]:
        along, heads = self._along[spot[0]], self._ground.heads
        return heads[along[spot[1]] ^ 1], heads[along[-1]]

    def least_gap(self) -> float:
        """Return the outage that it has with the quickest way round each failure."""
        ways = ((self._ground.quickest(*self._ends(s), self._closed[s]), s) for s in self._spots)
        return max([0, *(delay - self._ahead[spot] for delay, spot in ways)])

    def root(self, prices: Prices, limit: float) -> Choice:
        ground, asked = self._ground, self._ground.asked
        protected = tuple(arc for arc in self.primary if arc not in ground.bridges)
        most_delay = math.inf if asked.max_delay_ms is None else asked.max_delay_ms
        spare, most_hops = prices.spare(protected), asked.max_hops or math.inf
        demands = [Demand(*ground.ends, self._unsafe, most_delay, spare, most_hops)]
        for spot in self._spots:
            own = prices.spare((self._along[spot[0]][spot[1]],))
            most_delay = limit + self._ahead[spot]
            demands.append(Demand(*self._ends(spot), self._closed[spot], most_delay, own))
        price = sum(prices.primary[arc >> 1] for arc in self.primary)
        paid = {arc >> 1: math.inf for arc in self.primary}
        return Choice(price, paid, {}, tuple(demands), (None,) * len(demands))

    def solved(self, choice: Choice, below: float) -> Choice | None:
        """Return a choice with all its ways, unless one of them alone takes it to `below`."""
        if choice.price >= below:
            return None
        ways, spare = [], below - choice.price
        for demand, known in zip(choice.demands, choice.ways, strict=True):
            way = known or self._ground.cheapest(demand, choice.paid, choice.caps, spare)
            if way is None or way.price >= spare:
                return None
            ways.append(way)
        return choice._replace(ways=tuple(ways))

    def branches(self, choice: Choice) -> list[Choice]:
        """Divide a solved choice, the most promising part first. None is left if it is complete."""
        ways = [way for way in choice.ways if way]
        dearest = max(range(len(ways)), key=lambda number: ways[number].price)
        if ways[dearest].price > 0:
            return _by_links(choice, dearest, ways[dearest].arcs)
        clash = self._clash({s: way.arcs for s, way in zip(self._spots, ways[1:], strict=True)})
        if clash is None:
            return []
        return [_without(choice, 1 + self._spots.index(spot), clash[1]) for spot in clash[0]]

    def _clash(self, ways: Mapping[Spot, Arcs]) -> tuple[tuple[Spot, Spot], int] | None:
        """Find an arc that both directions cross after one failure. It has room only for one."""
        for spots in sorted(self._together):
            if both := set(ways[spots[0]]).intersection(ways[spots[1]]):
                return spots, min(both)
        return None

    def layout(self, choice: Choice) -> Layout:
        """Return a complete choice's paths, with a repair only where crankback will not do."""
        backup, *others = (way.arcs for way in choice.ways if way)
        repairs = dict(zip(self._spots, others, strict=True))
        demands = dict(zip(self._spots, choice.demands[1:], strict=True))
        turning = {}
        for spot in repairs.keys() - self._straddling:
            way = self._crankback(spot, backwards(backup) if spot[0] else backup)
            if self._ground.delay_of(way) <= demands[spot].most_delay + DUST:
                turning[spot] = way
        while clash := self._clash(repairs | turning):
            del turning[next(spot for spot in clash[0] if spot in turning)]
        kept = [spot for spot in self._spots if spot not in turning]
        paid = {arc >> 1: choice.demands[0].prices[arc >> 1] for arc in backup}
        for spot in kept:
            for link in (arc >> 1 for arc in repairs[spot]):
                paid[link] = max(demands[spot].prices[link], paid.get(link, 0))
        unused = sum(n - paid.get(link, 0) for link, n in choice.paid.items() if n < math.inf)
        gaps = (self._ground.delay_of(w) - self._ahead[s] for s, w in (repairs | turning).items())
        ways = self.primary, backup, tuple(repairs[spot] for spot in kept)
        return Layout(choice.price - unused, *ways, max([0, *gaps]))

    def _crankback(self, spot: Spot, backup: Arcs) -> Arcs:
        """Return the way back to the start of the span, along the backup, and on to the end."""
        ground, primary, hop = self._ground, self._along[spot[0]], spot[1]
        ours, theirs = ([ground.heads[a] for a in (w[0] ^ 1, *w)] for w in (primary, backup))
        cuts = [
            n for n, switch in enumerate(ours) if switch in ground.meetings and switch in theirs
        ]
        if ground.fails_over_whole:
            apart = [n for n, arc in enumerate(primary) if arc not in ground.bridges]
            cuts = [apart[0], apart[-1] + 1]
        start = max([0, *(n for n in cuts if n <= hop)])
        end = min([len(primary), *(n for n in cuts if n > hop)])
        beside = backup[theirs.index(ours[start]) : theirs.index(ours[end])]
        return *backwards(primary[start:hop]), *beside, *primary[end:]


def _by_links(choice: Choice, number: int, arcs: Arcs) -> list[Choice]:
    """Either all links of a way are bought, or those up to the first that is not."""
    prices, branches = choice.demands[number].prices, []
    price, paid, ways = choice.price, choice.paid, choice.ways
    for link in (arc >> 1 for arc in arcs if prices[arc >> 1] > choice.paid.get(arc >> 1, 0)):
        caps = {**choice.caps, link: prices[link]}
        branches.append(Choice(price, paid, caps, choice.demands, _keeping_off(ways, link)))
        price, paid = price + prices[link] - paid.get(link, 0), {**paid, link: prices[link]}
        ways = tuple(way if way and not way.price else None for way in ways)
    return [Choice(price, paid, choice.caps, choice.demands, ways), *reversed(branches)]


def _keeping_off(ways: Sequence[Way | None], link: int) -> tuple[Way | None, ...]:
    return tuple(w if w and all(arc >> 1 != link for arc in w.arcs) else None for w in ways)


def _without(choice: Choice, number: int, arc: int) -> Choice:
    demands, ways = list(choice.demands), list(choice.ways)
    demands[number] = demands[number]._replace(closed=demands[number].closed | {arc})
    ways[number] = None
    return choice._replace(demands=tuple(demands), ways=tuple(ways))
