"""Labels: the VLAN ids that tell LSPs apart on a link.

One VLAN tag is all the room there is in a full-size frame on a link with an ordinary MTU. Rules
match a label together with its port, so an id need only be unique on the links that it crosses.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import NamedTuple

from embedding.elements import named
from embedding.errors import CapacityError
from embedding.substrate import Link

# Switches treat VLANs 0, 1 and 4095 specially.
VLANS = range(2, 4095)

Purpose = tuple[bytes, int]  # A digest of all that decides a route's rules, and a serial number.


class LabelTaken(CapacityError):
    """A label was free when it was picked, and no longer is."""


class Label(NamedTuple):
    purpose: Purpose
    vlan: int
    links: frozenset[Link]


class Labeller:
    """Picks labels for one network, from a copy of what the pool had free."""

    def __init__(
        self,
        taken: Mapping[Link, int] | None = None,
        own: Iterable[Label] = (),
        vlans: range = VLANS,
    ) -> None:
        self._all = (1 << vlans.stop) - (1 << vlans.start)
        self._taken = defaultdict(int, taken or {})
        self._own = {label.purpose: label for label in own}

    def prefer(self, labels: Iterable[Label]) -> None:
        self._own.update((label.purpose, label) for label in labels)

    def pick(self, purpose: Purpose, links: frozenset[Link]) -> Label:
        """A route that is installed already keeps its labels, and so its rules."""
        if purpose in self._own:
            return self._own[purpose]
        free = self._all
        for link in links:
            free &= ~self._taken[link]
        if not free:
            fullest = max(sorted(links), key=lambda link: self._taken[link].bit_count())
            raise CapacityError(f"{named(fullest)} has no VLAN id left for another route")
        lowest = free & -free
        for link in links:
            self._taken[link] |= lowest
        return Label(purpose, lowest.bit_length() - 1, links)


class LabelPool:
    def __init__(self, vlans: range = VLANS) -> None:
        self._vlans = vlans
        self._taken: dict[Link, int] = defaultdict(int)  # A bit for each id.
        self._held: dict[Hashable, Set[Label]] = {}

    def labeller(self, reusing: Iterable[Label] = (), on: Iterable[Link] | None = None) -> Labeller:
        """Return one for all links, or a smaller one that is good only `on` these."""
        taken = self._taken if on is None else {link: self._taken[link] for link in on}
        return Labeller(taken, reusing, self._vlans)

    def links_in_use(self) -> list[Link]:
        return [link for link, taken in self._taken.items() if taken]

    def links_with_fewer(self, free: int) -> list[Link]:
        """Return those that have fewer than so many ids left."""
        most = len(self._vlans) - free
        return [link for link, taken in self._taken.items() if taken.bit_count() > most]

    def held_by(self, network: Hashable) -> Set[Label]:
        return self._held.get(network, frozenset())

    def hold(self, network: Hashable, labels: Set[Label]) -> None:
        """Make these the network's labels. On `LabelTaken` nothing changes."""
        held = self.held_by(network)
        for label in labels - held:
            if any(self._taken[link] >> label.vlan & 1 for link in label.links):
                raise LabelTaken(f"VLAN id {label.vlan} was taken in the meantime")
        for label in labels ^ held:
            for link in label.links:
                self._taken[link] ^= 1 << label.vlan
        self._held[network] = labels
        if not labels:
            del self._held[network]
