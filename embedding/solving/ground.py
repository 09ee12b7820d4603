"""The numbered graph that a solver searches: the usable switches, and two kinds of added ones.

A *port* hangs off a switch by a free link. An endpoint that may share its switch with another node
lives on a port, so the searches can keep to their rule of one node on each switch.

A *midpoint* lies on a link between two switches that both copies of `dedicated` may use. Keeping
the copies off each other's switches then keeps them off each other's links too. One also lies on
each cable but the first of its hop, so that the searches see no parallel edges.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import networkx as nx

from embedding.cables import Link, all_links, link_between
from embedding.request import Request, endpoints
from embedding.solving.arcs import Arcs
from embedding.weak_points import Tolerance, usable_switches


class Stretch(NamedTuple):
    """An edge of the numbered graph."""

    link: Link | None  # None for a port's.
    values: Mapping[str, float]
    hops: int = 1


class Ground:
    def __init__(self, residual: nx.Graph, request: Request, tolerance: Tolerance) -> None:
        self._residual, self._request = residual, request
        usable = usable_switches(residual, request)
        # Sorted, so that the answer does not depend on the order of a file or of discovery.
        self.names = sorted(usable)  # Then the added ones; a port has the name of its switch.
        self.index = {switch: number for number, switch in enumerate(self.names)}
        self.homes: dict[str, int] = {}  # Of the endpoints.
        self._edges: dict[tuple[int, int], Stretch] = {}
        self.midpoints: set[int] = set()
        self._shared: list[tuple[int, int]] = []
        self._terminals = {self.index[s]: set[int]() for s in usable if not usable[s]}
        self._add_links(tolerance)
        self._add_ports()
        self.arcs = Arcs(len(self.names), self._edges, self._shared, self._terminals)
        edges = self._edges
        self.stretches = [edges.get(way) or edges[way[::-1]] for way in self.arcs.number]

    def _add_links(self, tolerance: Tolerance) -> None:
        index, own = self.index, endpoints(self._request).values()
        common = set(own).union(*tolerance.switches)
        has_copies = self._request.scheme.disjoint_copies
        kept = self._kept_for_access()
        joined = set[Link]()
        for link, values in all_links(self._residual):
            a, b = hop = link[:2]
            if a not in index or b not in index:
                continue
            ends = index[a], index[b]
            if link in kept:
                values = {**values, "bandwidth": max(0, values["bandwidth"] - kept[link])}
            if link in tolerance.links:
                self._shared.append(ends)
            elif hop in joined or (has_copies and common.issuperset(hop)):
                ends = index[a], self._add(" - ".join(link))
                self.midpoints.add(ends[1])
                free = {**values, "cost": 0, "delay_ms": 0}
                self._edges[ends[1], index[b]] = Stretch(link, free, hops=0)
            self._edges[ends] = Stretch(link, values)
            joined.add(hop)

    def _kept_for_access(self) -> dict[Link, float]:
        """Paths cross access links only where an access switch also has an endpoint."""
        kept: dict[Link, float] = {}
        for node in self._request.nodes:
            if (access := node.access_switch) and access in self.index:
                for near in self._residual[access].keys() & (node.locations or self.index):
                    link = link_between(access, near)
                    kept[link] = kept.get(link, 0) + self._request.demand(node.id)
        return kept

    def _add_ports(self) -> None:
        request, fixed = self._request, endpoints(self._request)
        wanted = Counter([*fixed.values(), *(s for n in request.nodes for s in n.locations or ())])
        ample = 1000 * sum(link.bandwidth for link in request.links)
        for node, name in fixed.items():
            self.homes[node] = switch = self.index[name]
            if wanted[name] > 1:
                self.homes[node] = port = self._add(name)
                self._edges[switch, port] = Stretch(None, {"cost": 0, "bandwidth": ample}, hops=0)
                self._shared.append((switch, port))
                self._terminals.get(switch, set()).add(port)

    def _add(self, name: str) -> int:
        self.names.append(name)
        return len(self.names) - 1
