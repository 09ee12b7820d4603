"""What each link costs one virtual link, for its primary and for the ways that stand by."""

import math
from collections.abc import Sequence

from embedding.ledger.needs import failures_of
from embedding.outage.ground import DUST, Arcs, Ground
from embedding.sharing.room import Room


class Prices:
    """A link with too little room has an infinite price. With no `room`, every link has enough."""

    def __init__(self, ground: Ground, room: Room | None = None, shares: bool = False) -> None:
        self._ground, self._room = ground, room if shares else None
        self._by_failed_link: dict[int, list[float]] = {}
        bandwidth = ground.asked.bandwidth
        self.primary: Sequence[float] = [1.0] * len(ground.links)
        if room:
            self.primary = [
                room.values[e]["cost"] * bandwidth if room.free(e) + DUST >= bandwidth else math.inf
                for e in ground.links
            ]

    @property
    def least_spare(self) -> Sequence[float]:
        """What no backup can have a link for less. It has the bridges for nothing."""
        ground = self._ground
        prices = self._shared(None) if self._room else self.primary
        return [0 if 2 * link in ground.bridges else price for link, price in enumerate(prices)]

    def spare(self, failed: Arcs) -> Sequence[float]:
        """Return the prices for a way that the loss of any of these arcs puts to use."""
        if not self._room or not failed:
            return self.primary
        for link in {arc >> 1 for arc in failed} - self._by_failed_link.keys():
            self._by_failed_link[link] = self._shared(link)
        each = [self._by_failed_link[arc >> 1] for arc in failed]
        return each[0] if len(each) == 1 else list(map(max, *each))

    def _shared(self, failed: int | None) -> list[float]:
        ground, room = self._ground, self._room
        assert room
        ground.work += 3 * len(ground.links)
        failures = failures_of([] if failed is None else [ground.links[failed]], room.groups)
        return [
            room.growth_price(
                e, ground.asked.bandwidth, failures.difference(room.groups.get(e, ()))
            )
            for e in ground.links
        ]
