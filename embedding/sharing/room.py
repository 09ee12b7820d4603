"""The bandwidth that one network can have, as its virtual links are routed one after another."""

import math
from collections import defaultdict
from collections.abc import Iterable

import networkx as nx

from embedding.cables import Link, all_links
from embedding.ledger import Usage
from embedding.ledger.book import NO_POOL, pools_of
from embedding.ledger.needs import Failure, groups_in

DUST = 1e-8
# A backup that adds nothing still fills a pool that later backups could have shared. So it pays
# this share of its bandwidth where it leaves the pool full, and less where it leaves more.
_CROWDING = 0.3


class Room:
    """A residual's free bandwidth and pools, with what the network has taken so far."""

    def __init__(self, residual: nx.Graph) -> None:
        self.values = dict(all_links(residual))
        self.groups = {e: groups_in(its) for e, its in self.values.items() if "risk_groups" in its}
        self._pools = pools_of(residual)
        self._own: dict[Link, float] = defaultdict(float)
        self._moved: dict[Link, dict[Failure, float]] = {}
        self._growth: dict[Link, float] = defaultdict(float)  # Of the pools.

    def take(self, needs: Usage, sign: int = 1) -> None:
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
        return self.values[link]["cost"] * bandwidth if fits else math.inf

    def backup_price(self, link: Link, bandwidth: float, failures: Iterable[Failure]) -> float:
        """Return the price of a backup that any of these failures puts to use."""
        held, others = self._pools.get(link, NO_POOL)
        if own := self._moved.get(link):
            level = bandwidth + max((others.get(f, 0) + own.get(f, 0) for f in failures), default=0)
        else:
            level = bandwidth + max([others.get(f, 0) for f in failures], default=0)
        held += self._growth[link]
        added = max(0, level - held)
        if added > max(0, self.free(link)) + DUST:
            return math.inf
        crowding = _CROWDING * level / max(level, held)
        return float(self.values[link]["cost"] * (added + (bandwidth - added) * crowding))
