"""What the networks hold: bandwidth and CPU in the ledger, and VLAN labels."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import networkx as nx

from embedding.cables import remove_links
from embedding.elements import Element
from embedding.errors import CapacityError
from embedding.ledger import Accounts, usage
from embedding.steering import NAMES_CHECKED
from embedding.substrate import HELD, Checked, Link
from ryu_apps.compiler.labels import LabelPool
from ryu_apps.compiler.program import FlowProgram


class Residual(NamedTuple):
    """What is free at one moment. It is quick to make, and leaves the costly part to a worker."""

    substrate: Checked
    unusable: Sequence[Link]
    avoided: Sequence[Link]  # They work, but have failed lately. A solve uses them if it must.
    totals: Accounts
    # Under the primaries of the networks that a request has to be diverse from, by their names.
    primaries: Mapping[str, frozenset[Element]] = {}

    def graph(self) -> nx.Graph:
        residual = self.totals.checked_residual(self.substrate)
        remove_links(residual, self.unusable)
        steering = {"primaries": self.primaries, NAMES_CHECKED: True}
        residual.graph[HELD] = {**residual.graph.get(HELD, {}), **steering}
        return residual

    def without_avoided(self) -> nx.Graph:
        return self._replace(unusable=[*self.unusable, *self.avoided]).graph()


class Reservations:
    """A label is reused only after each switch has confirmed that its old rules are gone.

    Otherwise a slow or absent switch would pass frames from one customer to another.
    """

    def __init__(self, marks: Callable[[Iterable[str]], dict[str, int]]) -> None:
        """`marks` gives the batch that each of some switches has yet to confirm."""
        self.ledger, self.labels, self._marks = Accounts(), LabelPool(), marks
        self._quarantine: dict[int, dict[str, int]] = {}  # By the holder of the labels.
        self._holders = count()

    def hold(
        self, name: str, programs: Sequence[FlowProgram], within: nx.Graph | None = None
    ) -> None:
        """Have a network hold just what it needs for these programs, one of them at a time.

        Raise `CapacityError`, and change nothing, if that does not fit `within` a substrate.
        """
        before = self.labels.held_by(name)
        self.labels.hold(name, labels := frozenset().union(*(its.labels for its in programs)))
        try:
            self.ledger.hold(name, [usage(p.spec.request, p.spec.booked) for p in programs], within)
        except CapacityError:
            self.labels.hold(name, before)
            raise
        freed = before - labels
        if marks := self._marks({s for label in freed for link in label.links for s in link[:2]}):
            self.labels.hold(holder := next(self._holders), freed)
            self._quarantine[holder] = marks

    def confirmed(self, switch: str, batch: int) -> None:
        for holder, marks in list(self._quarantine.items()):
            if switch in marks and marks[switch] <= batch:
                del marks[switch]
                if not marks:
                    del self._quarantine[holder]
                    self.labels.hold(holder, frozenset())
