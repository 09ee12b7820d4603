"""A dedicated request and its substrate, with switches and nodes numbered for array work."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from embedding.ledger import usage
from embedding.request import Request, VirtualNode
from embedding.result import COPIES, EmbeddedLink, Embedding, Path

Floats = NDArray[np.float64]

TOLERANCE = 1e-10


@dataclass(frozen=True)
class Copy:
    """One copy of the network: a switch for each node and a path for each link, in order."""

    places: tuple[int, ...]
    paths: tuple[tuple[int, ...], ...]
    cost: float

    @property
    def switches(self) -> list[int]:
        return sorted({switch for path in self.paths for switch in path})


class Problem:
    def __init__(self, residual: nx.Graph, request: Request) -> None:
        self.residual, self.request = residual, request
        access = request.access_switches
        # Sorted, so that the answer does not depend on the order of a file or of discovery.
        self.switches: list[str] = sorted(
            switch
            for switch, transit in residual.nodes(data="transit", default=True)
            if transit and switch not in access
        )
        self.size = len(self.switches)
        self.index = {switch: i for i, switch in enumerate(self.switches)}
        self.core = residual.subgraph(self.switches).copy()

        # Each link is two arcs, in the order of a compressed sparse row matrix.
        arcs = [(a, b) for a in self.switches for b in sorted(self.core[a])]
        self.arc = {(self.index[a], self.index[b]): i for i, (a, b) in enumerate(arcs)}
        self.tail, self.head = np.array(list(self.arc), dtype=np.int32).reshape(-1, 2).T.copy()
        self.first_arc = np.searchsorted(self.tail, np.arange(self.size + 1)).astype(np.int32)
        self.cost, self.bandwidth, self.delay = (
            np.array([self.core.edges[arc].get(key, 0) for arc in arcs], dtype=float)
            for key in ("cost", "bandwidth", "delay_ms")
        )

        number = {node.id: i for i, node in enumerate(request.nodes)}
        self.ends = [(number[link.source], number[link.target]) for link in request.links]
        self.demand = np.array([request.demand(node.id) for node in request.nodes], dtype=float)
        # The cost of each node on each switch: that of its access link, or inf where it cannot go.
        self.site_cost = np.array([self._site_costs(node) for node in request.nodes])
        self.candidates = [np.flatnonzero(np.isfinite(row)) for row in self.site_cost]

    def _site_costs(self, node: VirtualNode) -> Floats:
        costs, demand = np.full(self.size, np.inf), self.request.demand(node.id)
        for switch in node.locations or self.switches:
            if not self.why_not(node, switch):
                unit = self.residual[node.attach.switch][switch]["cost"] if node.attach else 0
                costs[self.index[switch]] = unit * demand
        return costs

    def why_not(self, node: VirtualNode, switch: str) -> str | None:
        """What keeps a node off one of its locations, if anything does."""
        if switch not in self.index:
            return f"{switch} is an access switch"
        if (cpu := self.residual.nodes[switch].get("cpu", math.inf)) < node.cpu:
            return f"{switch} has {cpu} CPU free"
        if node.attach:
            link = self.residual.get_edge_data(node.attach.switch, switch)
            if link is None:
                return f"{switch} has no working link to {node.attach.switch}"
            if link["bandwidth"] + TOLERANCE < self.request.demand(node.id):
                return f"link {node.attach.switch} - {switch} has {link['bandwidth']} Mbit/s free"
        return None

    def graph(self, weights: Floats) -> csr_array:
        """The core with a weight on each arc; an infinite weight closes the arc."""
        return csr_array((weights, self.head, self.first_arc), shape=(self.size, self.size))

    def least(self, link: int, weights: Floats) -> float:
        """The least weight of any wide enough path between candidates of a link's two ends."""
        source, target = (self.candidates[end] for end in self.ends[link])
        wide = np.where(self.bandwidth >= self.request.links[link].bandwidth, weights, np.inf)
        distance = dijkstra(self.graph(wide), indices=source, min_only=True)
        # The ends never share a switch, so a path has at least one arc.
        return float(max(distance[target].min(), wide.min(initial=np.inf)))

    def copy(self, places: Sequence[int], paths: Sequence[Sequence[int]]) -> Copy:
        cost = self.site_cost[np.arange(len(places)), places].sum()
        for link, path in zip(self.request.links, paths, strict=True):
            cost += link.bandwidth * self.cost[self.arcs_of(path)].sum()
        return Copy(tuple(places), tuple(map(tuple, paths)), float(cost))

    def arcs_of(self, path: Sequence[int]) -> list[int]:
        return [self.arc[path[i], path[i + 1]] for i in range(len(path) - 1)]

    def embedding(self, copies: Sequence[Copy]) -> Embedding:
        """Name the copies' switches again. The cheaper copy is the primary."""
        by_role = dict(zip(COPIES, sorted(copies, key=lambda copy: copy.cost), strict=True))
        nodes = {
            node.id: {role: self.switches[copy.places[i]] for role, copy in by_role.items()}
            for i, node in enumerate(self.request.nodes)
        }
        links = []
        for i, link in enumerate(self.request.links):
            paths = (
                Path(role, link.bandwidth, tuple(self.switches[s] for s in copy.paths[i]))
                for role, copy in by_role.items()
            )
            links.append(EmbeddedLink(link.source, link.target, tuple(paths)))
        embedding = Embedding(nodes, tuple(links))
        return replace(embedding, cost=usage(self.request, embedding).cost(self.residual))
