"""Route each virtual link of a placed network by what its two paths add to the reservations.

The start is a *draft*: an embedding with backups of its own, which may not fit. It gives the nodes'
places, and the bridges and risk groups that a link's primary and backup may have in common.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import networkx as nx

from embedding.cables import Link, walk_over
from embedding.ledger import Usage, usage
from embedding.ledger.needs import Failure, failures_of
from embedding.request import Request, VirtualLink
from embedding.result import BACKUP, PRIMARY, EmbeddedLink, Embedding, Path
from embedding.risks.bars import barred
from embedding.sharing.room import DUST, Room
from embedding.sharing.searches import Route, Search, ways_over
from embedding.solving.options import Options
from embedding.weak_points import usable_switches

# The primaries that are tried: so many that have a backup, out of so many at most.
_PAIRS, _PRIMARIES = 8, 100
_ROUNDS = 3


class Router:
    def __init__(
        self, residual: nx.Graph, request: Request, draft: Embedding, options: Options
    ) -> None:
        self._residual, self._request, self._options = residual, request, options
        self._draft, self.room = draft, Room(residual)
        self._passable = usable_switches(residual, request)
        self._ways = ways_over(self.room.values, self._passable)
        self._drafted = {frozenset((e.source, e.target)): e for e in draft.links}
        self._widest_first = sorted(request.links, key=lambda link: -link.bandwidth)
        self._routed: dict[VirtualLink, EmbeddedLink] = {}
        self.room.take(usage(request, replace(draft, links=())))  # The access links.

    def route_afresh(self) -> bool:
        """Route the links one after another, and tell whether all have found room."""
        for link in self._widest_first:
            if (found := self._best_pair(link)) is None:
                return False
            self._put(link, found)
        return not self.room.is_overdrawn

    def adopt_draft(self) -> bool:
        """Take the draft's paths, and tell whether they fit."""
        for link in self._widest_first:
            self._put(link, self._drafted[frozenset((link.source, link.target))])
        return not self.room.is_overdrawn

    def improve(self) -> None:
        """Route each link again, now that it can share with all of the others."""
        for _ in range(1 if self._options.quick else _ROUNDS):
            before = self.room.added
            for link in self._widest_first:
                if self._options.expired:
                    return
                old, added = self._routed[link], self.room.added
                self._put(link, None)
                self._put(link, self._best_pair(link) or old)
                if self.room.added > added + DUST:
                    self._put(link, old)
            if self.room.added > before - DUST:
                return

    def embedding(self) -> Embedding:
        links = tuple(self._routed[link] for link in self._request.links)
        found = Embedding(self._draft.nodes, links, protected_share=1)
        return replace(found, cost=usage(self._request, found).cost(self._residual))

    def _put(self, link: VirtualLink, routed: EmbeddedLink | None) -> None:
        if before := self._routed.pop(link, None):
            self.room.take(self._usage(before), -1)
        if routed:
            self._routed[link] = routed
            self.room.take(self._usage(routed))

    def _usage(self, link: EmbeddedLink) -> Usage:
        return usage(replace(self._request, nodes=()), Embedding({}, (link,)))

    def _primary_prices(self, link: VirtualLink, ends: set[str]) -> dict[Link, float]:
        bars = barred(self._residual, self._request, link, primary=True)
        switches = bars.switches - ends
        return {
            e: self.room.primary_price(e, link.bandwidth)
            if e not in bars.links and switches.isdisjoint(e[:2])
            else math.inf
            for e in self.room.values
        }

    def _best_pair(self, link: VirtualLink) -> EmbeddedLink | None:
        drafted = self._drafted[frozenset((link.source, link.target))]
        source, target = (self._draft.nodes[end][PRIMARY] for end in (link.source, link.target))
        if source == target:
            return drafted
        search = Search(self._ways, self._passable, (source, target), link)
        closed = barred(self._residual, self._request, link, primary=False).links
        prices = self._primary_prices(link, {source, target})
        common = set.intersection(*(failures_of(p.links, self.room.groups) for p in drafted.paths))
        least, best, pairs = math.inf, None, 0

        def primaries() -> Iterator[Route]:
            for route in islice(search.in_order(prices.__getitem__), _PRIMARIES):
                if route.price >= least or pairs == _PAIRS:
                    break
                yield route
            # The draft has a pair even where none of the cheap primaries leaves a way round.
            for path in drafted.paths:
                walk = path.walk.leaving(source)
                yield Route(sum(map(prices.__getitem__, walk.links)), walk.nodes, (*walk.links,))

        tried = set()
        for primary in primaries():
            if primary.links not in tried and primary.price < least:
                tried.add(primary.links)
                price = _BackupPrice(self.room, link, primary, common, closed)
                backup = search.cheapest(price, below=least - primary.price - DUST)
                pairs += bool(backup or best)
                if backup:
                    least, best = primary.price + backup.price, (primary, backup)
        if best is None:
            return None
        paths = (
            Path.along(role, link.bandwidth, walk_over(self._residual, route.nodes, route.links))
            for role, route in zip((PRIMARY, BACKUP), best, strict=True)
        )
        return EmbeddedLink(link.source, link.target, tuple(paths))


class _BackupPrice:
    """What each link costs the backup of one primary. The two may have only `common` risks."""

    def __init__(
        self,
        room: Room,
        link: VirtualLink,
        primary: Route,
        common: set[Failure],
        closed: frozenset[Link],
    ) -> None:
        self._room, self._bandwidth, self._closed = room, link.bandwidth, closed
        self._bridges = common.intersection(primary.links)
        self._forbidden = failures_of(primary.links, room.groups) - common
        self._failures = failures_of(set(primary.links) - common, room.groups)

    def __call__(self, link: Link) -> float:
        if link in self._bridges:
            return 0
        if link in self._forbidden or link in self._closed:
            return math.inf
        failures = self._failures
        if groups := self._room.groups.get(link):
            if not self._forbidden.isdisjoint(groups):
                return math.inf
            failures = failures.difference(groups)
        return self._room.backup_price(link, self._bandwidth, failures)
