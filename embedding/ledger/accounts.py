"""The controller's ledger. It also knows which shared backups carry traffic now."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from embedding.cables import Link, has_link, update_link, values_of
from embedding.ledger.book import NO_POOL, POOLS, Ledger, left_on, pools_of
from embedding.ledger.needs import Failure, Usage, summed
from embedding.ledger.sums import UNITS, Sums, worst
from embedding.substrate import HELD, Checked, checked_copy

_DUST = 1000  # In the sums' units.


class _Running(NamedTuple):
    now: Usage
    extra: Sums  # What that takes beyond the network's reservation.


# The failures that would overload each link. None stands for an overload that is there already.
Shortages = Mapping[Link, frozenset[Failure | None]]


class Accounts(Ledger):
    """A ledger for a controller, whose networks change their requests and outlive their links.

    A shared backup that carries traffic has its bandwidth to itself for as long as it does. That
    changes no reservation, but it is not free for others, and the next failure may find too little.
    """

    def __init__(self) -> None:
        super().__init__()
        self._running: dict[str, _Running] = {}
        self._extra = Sums()
        self._learned: nx.Graph | None = None

    @property
    def has_shared_backups(self) -> bool:
        return bool(self._sums.moved or self._running)

    def learn(self, substrate: nx.Graph) -> None:
        if substrate is not self._learned:
            super().learn(substrate)
            self._learned = substrate if isinstance(substrate, Checked) else None

    def hold(self, name: str, each: Sequence[Usage], within: nx.Graph | None = None) -> None:
        """Have a network hold enough for any one of these; with none, it is released.

        Raise `CapacityError`, and change nothing, if that does not fit `within` a substrate.
        """
        if within is not None:
            self.learn(within)
        if each:
            self._hold(name, each, within)
        elif name in self._held:
            self.release(name)
        for link in (link for its in each for link in its.links if link[2:]):
            self._cables.setdefault(link[:2], {})[link[2]] = link

    def release(self, name: str) -> None:
        self.run_on_backups(name, None)
        super().release(name)

    def run_on_backups(self, name: str, now: Usage | None) -> None:
        """Note what a network takes with its traffic on shared backups, or None when it is not."""
        if before := self._running.pop(name, None):
            self._extra.add(before.extra, -1)
        if now is not None:
            each, reserved = self._find(name)
            (extra := Sums.for_any_of([*each, now], self._groups)).add(reserved, -1)
            self._running[name] = _Running(now, extra)
            self._extra.add(extra)

    def borrowers(self) -> dict[Link, list[str]]:
        """Return the networks whose traffic is on each link's shared bandwidth now."""
        names: dict[Link, list[str]] = {}
        for name in sorted(self._running):
            for link in self._running[name].extra.own:
                names.setdefault(link, []).append(name)
        return names

    def shortages(self, substrate: nx.Graph) -> Shortages:
        """Return the links that have too little for shared backups, now or after a failure."""
        self.learn(substrate)
        taken, short = self._taken(None), {}
        for link in taken.moved.keys() | self._extra.own.keys():
            if has_link(substrate, link):
                size, moved = values_of(substrate, link)["bandwidth"], taken.moved.get(link, {})
                room = round(size * UNITS) - taken.own.get(link, 0) + _DUST
                if worst(moved) > room:
                    loads = ((None, 0), *moved.items())
                    short[link] = frozenset(failure for failure, units in loads if units > room)
        return short

    def lacking(self, needs: Usage, shortages: Shortages) -> list[Link]:
        """Return the links of an embedding's backups that are overloaded if it needs them."""
        if all(shortages.keys().isdisjoint(backup.bandwidth) for backup in needs.shared):
            return []
        moves = summed(needs.shared, self._groups).items()
        short = ((link, moved, shortages[link]) for link, moved in moves if link in shortages)
        return sorted(link for link, moved, by in short if None in by or moved.keys() & by)

    def totals(self, *apart_from: str | None) -> "Accounts":
        """Return a copy of the sums alone, which is quick to make and to send to a process."""
        totals = Accounts()
        totals._sums, totals._extra = self._sums.copy(), self._extra.copy()
        for name in filter(None, apart_from):
            totals._sums.add(self._find(name).sums, -1)
            if name in self._running:
                totals._extra.add(self._running[name].extra, -1)
        totals._cables = {ends: dict(cables) for ends, cables in self._cables.items()}
        return totals

    def excerpt(self, names: Sequence[str]) -> "Accounts":
        """Return the totals with what these networks hold, so that it can be changed for them."""
        excerpt = self.totals()
        excerpt._held, excerpt._groups = {name: self._find(name) for name in names}, self._groups
        excerpt._running = {name: self._running[name] for name in self._running.keys() & names}
        return excerpt

    def held_by(self, name: str) -> Sequence[Usage]:
        return self._find(name).each

    def update_residual(
        self, residual: nx.Graph, substrate: nx.Graph, links: Iterable[Link], apart_from: str
    ) -> None:
        """Bring these links of one of its residuals up to date, in place."""
        taken, pools = self._taken(apart_from), dict(pools_of(residual))
        for link in (link for link in links if has_link(residual, link)):
            left, pools[link] = left_on(link, values_of(substrate, link), taken, NO_POOL)
            update_link(residual, link, **{"detour_bandwidth": 0, **left})
        residual.graph[HELD][POOLS] = {link: pool for link, pool in pools.items() if pool.moved}

    def cost_on(self, residual: nx.Graph) -> float:
        """Return the cost of what its networks add to the reservations that a residual has."""
        pools, added = pools_of(residual), {e: n / UNITS for e, n in self._sums.own.items()}
        for link, moved in self._sums.moved.items():
            held, others = pools.get(link, NO_POOL)
            level = max(units / UNITS + others.get(f, 0) for f, units in moved.items())
            added[link] = added.get(link, 0) + max(0, level - held)
        costs = (values_of(residual, link)["cost"] * amount for link, amount in added.items())
        return math.fsum(costs)

    def checked_residual(self, substrate: Checked) -> Checked:
        return self._deducted(checked_copy(substrate))

    def _hold(self, name: str, each: Sequence[Usage], within: nx.Graph | None) -> None:
        super()._hold(name, each, within)
        if name in self._running:
            self.run_on_backups(name, self._running[name].now)

    def _taken(self, apart_from: str | None) -> Sums:
        (taken := super()._taken(apart_from)).add(self._extra)
        if apart_from is not None and apart_from in self._running:
            taken.add(self._running[apart_from].extra, -1)
        return taken
