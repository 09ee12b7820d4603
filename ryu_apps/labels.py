"""Labels: the VLAN ids that tell routes apart on a link.

One VLAN tag is all the room there is in a full-size frame on a link with an ordinary MTU. Rules
match a label together with its port, so an id need only be unique on the links that it crosses.
"""

from collections import defaultdict

from embedding.errors import CapacityError
from embedding.substrate import Link, link_between
from ryu_apps.routes import Pair, Routes

Labels = dict[tuple[Pair, str, int], int]  # (pair, role, leg) -> VLAN id

# Switches treat VLANs 0, 1 and 4095 specially.
VLANS = range(2, 4095)


class LabelPool:
    def __init__(self, vlans: range = VLANS) -> None:
        self._all = sum(1 << vlan for vlan in vlans)
        self._taken: dict[Link, int] = defaultdict(int)  # A bit for each id.
        self._held: dict[str, list[tuple[set[Link], int]]] = {}

    def take(self, network: str, routes: Routes) -> Labels:
        """A label for each leg, or `CapacityError` and none."""
        legs: dict[tuple[Pair, str, int], set[Link]] = defaultdict(set)
        for pair, copies in routes.items():
            for role, route in copies.items():
                for hop in route.hops:
                    legs[pair, role, hop.leg].add(link_between(hop.tail, hop.head))

        labels, self._held[network] = {}, []
        for leg, links in legs.items():
            free = self._all
            for link in links:
                free &= ~self._taken[link]
            if not free:
                a, b = max(sorted(links), key=lambda link: self._taken[link].bit_count())
                self.release(network)
                raise CapacityError(f"link {a} - {b} has no VLAN id left for another route")
            lowest = free & -free
            for link in links:
                self._taken[link] |= lowest
            self._held[network].append((links, lowest))
            labels[leg] = lowest.bit_length() - 1
        return labels

    def release(self, network: str) -> None:
        for links, bit in self._held.pop(network):
            for link in links:
                self._taken[link] &= ~bit
