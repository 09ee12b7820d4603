"""All that the networks hold: the ledger's bandwidth and CPU, and the labels."""

from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx

from embedding.errors import CapacityError
from embedding.ledger import Ledger, Usage, usage
from embedding.substrate import Checked, Link, checked_copy
from ryu_apps.compiler.labels import LabelPool
from ryu_apps.compiler.scheme import Scheme


class Room(NamedTuple):
    """What is free at one moment. It is quick to make, and leaves the costly part to a worker."""

    substrate: Checked
    unusable: Sequence[Link]
    totals: Ledger

    def residual(self) -> nx.Graph:
        residual = self.totals._deducted(checked_copy(self.substrate))
        residual.remove_edges_from(self.unusable)
        return residual


class Bookings(Ledger):
    def __init__(self) -> None:
        super().__init__()
        self.labels = LabelPool()

    def room(self, substrate: Checked, unusable: Sequence[Link], apart_from: str | None) -> Room:
        """What the network named by `apart_from` holds counts as free."""
        totals = Ledger()
        totals._total, totals._backup = self._total.copy(), self._backup.copy()
        totals._borrowed.update((link, its.copy()) for link, its in self._borrowed.items())
        if apart_from is not None:
            totals._enter(self._find(apart_from), -1)
        return Room(substrate, unusable, totals)

    def hold(self, name: str, schemes: Sequence[Scheme], within: nx.Graph | None = None) -> None:
        """Have a network hold just what it needs for these schemes, one of them at a time.

        Raise `CapacityError`, and change nothing, if that does not fit `within` a substrate.
        """
        labels, is_new = self.labels.held_by(name), name not in self._held
        self.labels.hold(name, frozenset().union(*(scheme.labels for scheme in schemes)))
        self._held.setdefault(name, Usage({}, {}, {}, {}))
        each = [usage(scheme.blueprint.request, scheme.blueprint.booked) for scheme in schemes]
        if within is not None:
            ends = (switch for its in each for link in its.bandwidth for switch in link)
            within = within.subgraph(set(ends).union(*(its.cpu for its in each)))
        try:
            self._rebook(within, name, each)
        except CapacityError:
            self.labels.hold(name, labels)
            if is_new:
                self.release(name)
            raise
        if not schemes:
            self.release(name)
