"""The bandwidth that one network can have, as its virtual links are routed one after another."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import networkx as nx

from embedding.cables import Link, all_links
from embedding.ledger import Usage
from embedding.ledger.book import NO_POOL, pools_of
from embedding.ledger.needs import Failure, groups_in

DUST = 1e-8
# A backup that adds nothing still fills a pool that later backups could have shared. So this part
# of its price goes by a soft maximum over the failures (log-sum-exp), in place of the true one.
_SOFTNESS = 0.6
# Each hop of a primary is one more failure for which later backups have to keep room.
_PRIMARY_WEIGHT = 1.5


class _Pool(NamedTuple):
    held: float
    moved: Mapping[Failure, float]
    peak: float
    weight: float  # The sum in the soft maximum, taken from the peak.


class Room:
    """A residual's free bandwidth and pools, with what the network has taken so far."""

    def __init__(self, residual: nx.Graph) -> None:
        self.values = dict(all_links(residual))
        self.groups = {e: groups_in(its) for e, its in self.values.items() if "risk_groups" in its}
        self._pools = pools_of(residual)
        self._own: dict[Link, float] = defaultdict(float)
        self._moved: dict[Link, dict[Failure, float]] = {}
        self._growth: dict[Link, float] = defaultdict(float)  # Of the pools.
        self._known: dict[tuple[Link, float], _Pool] = {}

    def take(self, needs: Usage, sign: int = 1) -> None:
        self._known.clear()
        for link, amount in needs.bandwidth.items():
            self._own[link] += sign * amount
        for backup in needs.shared:
            for link, failure, amount in backup.moves(self.groups):
                moved = self._moved.setdefault(link, {})
                if (total := moved.pop(failure, 0) + sign * amount) > DUST:
                    moved[failure] = total
            for link in backup.bandwidth:
                held, others = self._pools.get(link, NO_POOL)
                levels = (others.get(f, 0) + n for f, n in self._moved.get(link, {}).items())
                self._growth[link] = max([held, *levels]) - held

    def free(self, link: Link) -> float:
        return float(self.values[link]["bandwidth"] - self._own[link] - self._growth[link])

    @property
    def is_overdrawn(self) -> bool:
        return any(self.free(link) < -DUST for link in {*self._own, *self._growth})

    @property
    def added(self) -> float:
        """The cost of what the network adds to the links' reservations."""
        taken = (*self._own.items(), *self._growth.items())
        return float(sum(self.values[link]["cost"] * amount for link, amount in taken))

    def primary_price(self, link: Link, bandwidth: float) -> float:
        fits = self.free(link) + DUST >= bandwidth
        return _PRIMARY_WEIGHT * self.values[link]["cost"] * bandwidth if fits else math.inf

    def backup_price(self, link: Link, bandwidth: float, failures: Iterable[Failure]) -> float:
        """Return the price of a backup that any of these failures puts to use."""
        held, moved, peak, weight = self._pool(link, bandwidth)
        levels = [moved.get(failure, 0) for failure in failures]
        added = max(0, bandwidth + max(levels, default=0) - held)
        if added > DUST and added > max(0, self.free(link)) + DUST:
            return math.inf
        share = sum([math.exp((level - peak) / bandwidth) for level in levels]) / weight
        softly_added = bandwidth * math.log1p((math.e - 1) * share)
        return float(self.values[link]["cost"] * (added + _SOFTNESS * (softly_added - added)))

    def growth_price(self, link: Link, bandwidth: float, failures: Iterable[Failure]) -> float:
        """Return the cost of just what such a backup adds to the link's reservation now."""
        held, moved, _, _ = self._pool(link, bandwidth)
        added = bandwidth + max([moved.get(failure, 0) for failure in failures], default=0) - held
        if added <= DUST:
            return 0
        fits = added <= max(0, self.free(link)) + DUST
        return float(self.values[link]["cost"] * added) if fits else math.inf

    def _pool(self, link: Link, bandwidth: float) -> _Pool:
        if (link, bandwidth) not in self._known:
            held, moved = self._pools.get(link, NO_POOL)
            if own := self._moved.get(link):
                moved = {**moved, **{f: moved.get(f, 0) + n for f, n in own.items()}}
            peak = max(moved.values(), default=0)
            weight = sum([math.exp((level - peak) / bandwidth) for level in moved.values()])
            weight += max(0, len(self.values) - len(moved)) * math.exp(-peak / bandwidth)
            self._known[link, bandwidth] = _Pool(held + self._growth[link], moved, peak, weight)
        return self._known[link, bandwidth]
