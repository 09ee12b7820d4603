"""A circuit's way through the trees at its ends, and how that joins its route in the core."""

from collections.abc import Iterator
from itertools import pairwise

import networkx as nx

from embedding.cables import Link, Walk, links_between, values_of, walk_over
from embedding.elements import RiskGroup
from embedding.planning.core import Core, Kind, Way
from embedding.protections import Protection


class Legs:
    def __init__(self, substrate: nx.Graph, core: Core, source: str, target: str) -> None:
        self._substrate, self._core = substrate, core
        head, tail = [source], [target]
        for switches in (head, tail):
            while switches[-1] in core.towards_core:
                switches.append(core.towards_core[switches[-1]])
        while len(head) > 1 and len(tail) > 1 and head[-2] == tail[-2]:
            del head[-1], tail[-1]
        self._head, self._tail = self._over(head), self._over(tail[::-1])
        self.links: list[Link] = self._head.links + self._tail.links
        self.crosses_core = head[-1] != tail[-1]
        passed = {*head, *tail} - {source, target}
        self.are_open = all(substrate.nodes[switch].get("transit", True) for switch in passed)

    def kind(self, scheme: Protection) -> Kind:
        """A group that cuts a leg is past helping. A kind begins at its lower switch."""
        source, target = sorted(self._core.number[s] for s in (self._head[-1], self._tail[0]))
        return Kind(source, target, scheme, frozenset(self._groups()))

    def whole(self, kind: Kind | None = None, way: Way = ()) -> Walk:
        """Return the path from the source to the target that goes this way through the core."""
        if kind is None:
            return self._head + self._tail
        switches = [self._core.switches[number] for number in self._core.passed(kind, way)]
        middle = walk_over(self._substrate, switches, (self._core.links[link] for link in way))
        return self._head + middle.leaving(self._head[-1]) + self._tail

    def way(self, kind: Kind, walk: Walk) -> Way:
        """Return the part of a whole path that lies in the core."""
        links = [self._core.failure[link] for link in walk.links if link not in self.links]
        return tuple(links if kind.source in self._core.ends[links[0]] else links[::-1])

    def _over(self, switches: list[str]) -> Walk:
        links = (
            link for hop in pairwise(switches) for link in links_between(self._substrate, *hop)
        )
        return walk_over(self._substrate, switches, links)

    def _groups(self) -> Iterator[int]:
        for link in self.links:
            for name in values_of(self._substrate, link).get("risk_groups", ()):
                yield self._core.failure[RiskGroup(name)]
