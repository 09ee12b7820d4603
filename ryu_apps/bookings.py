"""All that the networks hold: the ledger's bandwidth and CPU, and the labels."""

from collections.abc import Sequence

import networkx as nx

from embedding.errors import CapacityError
from embedding.ledger import Ledger, Usage, usage
from ryu_apps.compiler.labels import LabelPool
from ryu_apps.compiler.scheme import Scheme


class Bookings(Ledger):
    def __init__(self) -> None:
        super().__init__()
        self.labels = LabelPool()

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
