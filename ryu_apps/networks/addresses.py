"""The table of a network with three or more ends: the node at which each MAC address was seen."""

from collections import Counter
from collections.abc import Mapping, Set
from typing import NamedTuple


class Addresses(NamedTuple):
    macs: Mapping[str, str]  # In the order in which they were learned.
    overflowing: frozenset[str]  # The nodes that have sent from more addresses than they may have.


def is_learnable(mac: str) -> bool:
    """Whether it is one host's address, and not a group's or nobody's."""
    number = int(mac.replace(":", ""), 16)
    return bool(number) and not number >> 40 & 1


def learn(table: Addresses, mac: str, node: str, most: int) -> Addresses:
    """A node that is full learns no new address. For one that moves in, it gives up its newest."""
    macs, overflowing = table
    if macs.get(mac) == node or not is_learnable(mac):
        return table
    own = [its for its, seen_at in macs.items() if seen_at == node]
    if len(own) >= most:
        overflowing |= {node}
        if mac not in macs:
            return table._replace(overflowing=overflowing)
    rest = forget(Addresses(macs, overflowing), {mac, *own[most - 1 :]}, most)
    return Addresses({**rest.macs, mac: node}, rest.overflowing | overflowing & {node})


def forget(table: Addresses, gone: Set[str], most: int) -> Addresses:
    macs = {mac: node for mac, node in table.macs.items() if mac not in gone}
    counts = Counter(macs.values())
    return Addresses(macs, frozenset(node for node in table.overflowing if counts[node] >= most))
