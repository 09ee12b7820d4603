"""A request and its substrate, with switches and nodes numbered for array work."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from embedding.files.fields import tidy
from embedding.ledger import usage
from embedding.request import Request, VirtualNode
from embedding.result import PRIMARY, EmbeddedLink, Embedding, Path
from embedding.sites import is_site
from embedding.solving.arcs import TOLERANCE, Arcs, Floats, Walk


class Route(NamedTuple):
    role: str
    bandwidth: float
    walk: Walk


class Layout(NamedTuple):
    """A switch for each node and routes for each link, in the request's order."""

    places: tuple[int, ...]
    routes: tuple[tuple[Route, ...], ...]
    cost: float

    @property
    def switches(self) -> set[int]:
        return {switch for routes in self.routes for route in routes for switch in route.walk}


class Problem:
    """`paths` is the number of separate paths that each link needs."""

    room_note = ""  # For a refusal: what `bandwidth` is, if it is not all that is free.

    def __init__(self, residual: nx.Graph, request: Request, paths: int = 1) -> None:
        self.residual, self.request, self.links = residual, request, request.links
        self.paths = paths
        access = request.access_switches
        # Sorted, so that the answer does not depend on the order of a file or of discovery.
        self.switches: list[str] = sorted(
            switch
            for switch, transit in residual.nodes(data="transit", default=True)
            if transit and switch not in access
        )
        self.size = len(self.switches)
        self.index = index = {switch: i for i, switch in enumerate(self.switches)}
        core = {
            (index[a], index[b]): link
            for a, b, link in residual.edges(data=True)
            if a in index and b in index
        }
        self.arcs = Arcs(self.size, core)
        self.attributes = [core.get(way) or core[way[::-1]] for way in self.arcs.number]
        self.cost, self.bandwidth, self.delay = (
            np.array([link.get(key, 0) for link in self.attributes], dtype=float)
            for key in ("cost", "bandwidth", "delay_ms")
        )
        # Prices and noise are in units of a typical link's cost.
        self.unit = float(self.cost.mean()) if self.cost.any() else 1.0

        number = {node.id: i for i, node in enumerate(request.nodes)}
        self.ends = [(number[link.source], number[link.target]) for link in self.links]
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in number]  # (link, other node)
        for link, (u, v) in enumerate(self.ends):
            self.neighbours[u].append((link, v))
            self.neighbours[v].append((link, u))
        self.demand = np.array([request.demand(node.id) for node in request.nodes], dtype=float)
        self._anywhere = [s for s in self.switches if not is_site(residual, s)]
        # The cost of each node on each switch: that of its access link, or inf where it cannot go.
        self.home_cost = np.array([self._home_costs(node) for node in range(len(number))])
        self.candidates = [np.flatnonzero(np.isfinite(row)) for row in self.home_cost]

    def locations(self, node: VirtualNode) -> Sequence[str]:
        if node.locations is None and node.attach:
            return [s for s in self._anywhere if s in self.residual[node.attach.switch]]
        return self._anywhere if node.locations is None else node.locations

    def _home_costs(self, number: int) -> Floats:
        node, costs = self.request.nodes[number], np.full(self.size, np.inf)
        for switch in self.locations(node):
            if not self.why_not(number, switch):
                unit = self.residual[node.attach.switch][switch]["cost"] if node.attach else 0
                costs[self.index[switch]] = unit * self.demand[number]
        return costs

    def why_not(self, number: int, switch: str) -> str | None:
        """What keeps a node off one of its locations, if anything does."""
        node = self.request.nodes[number]
        if switch not in self.index:
            return f"{switch} is an access switch"
        if node.cpu and (cpu := self.residual.nodes[switch].get("cpu", math.inf)) < node.cpu:
            return f"{switch} has {cpu} CPU free"
        if node.attach:
            link = self.residual.get_edge_data(node.attach.switch, switch)
            if link is None:
                return f"{switch} has no working link to {node.attach.switch}"
            if link["bandwidth"] + TOLERANCE < self.demand[number]:
                return f"link {node.attach.switch} - {switch} has {link['bandwidth']} Mbit/s free"
        return None

    def room(self, share: Callable[[Mapping[str, float]], float]) -> Floats:
        """A part of each arc's bandwidth, such as `primary_room`."""
        return np.array([share(link) for link in self.attributes], dtype=float)

    @property
    def outlet(self) -> Floats:
        """The free bandwidth of all of each switch's links."""
        return np.bincount(self.arcs.tail, self.bandwidth, self.size).astype(float)

    @property
    def tight(self) -> bool:
        """Whether any link is too narrow for the whole network."""
        return bool((self.bandwidth < sum(link.bandwidth for link in self.links)).any())

    def roomy_homes(self) -> Floats:
        """The home costs, barring each switch whose links cannot carry all of the node's."""
        roomy = self.outlet + 1e-7 >= self.paths * self.demand[:, None]
        return np.where(roomy, self.home_cost, np.inf)

    def too_close(self, link: int, switch: int) -> Sequence[int]:
        """Where else one end of a link with limits cannot go, with the other on the switch."""
        return ()

    def barring(self, switches: Iterable[int]) -> Floats:
        """A price for each switch: infinite for these, and nothing for the others."""
        price = np.zeros(self.size)
        price[list(switches)] = np.inf
        return price

    def wide_enough(self, link: int, weights: Floats, free: Floats | None = None) -> Floats:
        room = self.bandwidth if free is None else free
        return np.where(room >= self.links[link].bandwidth - TOLERANCE, weights, np.inf)

    def take(self, free: Floats, link: int, walk: Walk, times: float = 1) -> None:
        """Take the link's bandwidth out of what is free along a path, both ways."""
        both = self.arcs.along(walk) + self.arcs.along(walk[::-1])
        free[both] -= times * self.links[link].bandwidth

    def share(self, unprotected: float) -> float:
        """The protected share of the network's bandwidth, rounded down."""
        share = 1 - unprotected / sum(link.bandwidth for link in self.links)
        return 1 if unprotected < 1e-7 else tidy(max(0, math.floor(share * 1e6 + 1e-4) / 1e6))

    def least(self, link: int, weights: Floats) -> float:
        """The least weight of any path between candidates of a link's two ends."""
        source, target = (self.candidates[end] for end in self.ends[link])
        # The ends never share a switch, so a path has at least one arc.
        least = self.arcs.nearest(weights, source)[target].min()
        return float(max(least, weights.min(initial=np.inf)))

    def hop_name(self, arc: int) -> str:
        ends = (self.switches[end[arc]] for end in (self.arcs.tail, self.arcs.head))
        return " - ".join(sorted(ends))

    def layout(self, places: Sequence[int], routes: Iterable[Iterable[Route]]) -> Layout:
        listed = tuple(map(tuple, routes))
        cost = sum(self.home_cost.item(node, place) for node, place in enumerate(places))
        for route in (route for routes in listed for route in routes):
            cost += route.bandwidth * self.weigh(self.cost, route.walk)
        return Layout(tuple(places), listed, cost)

    def unsplit(self, places: Sequence[int], walks: Iterable[Walk]) -> Layout:
        """The layout in which each link has one path."""
        pairs = zip(self.links, walks, strict=True)
        return self.layout(places, ([Route(PRIMARY, link.bandwidth, walk)] for link, walk in pairs))

    def weigh(self, weights: Floats, walk: Walk) -> float:
        return float(sum(map(weights.item, self.arcs.along(walk))))

    def named(self, walk: Walk) -> tuple[str, ...]:
        return tuple(self.switches[switch] for switch in walk)

    def path(self, route: Route) -> Path:
        return Path(route.role, tidy(route.bandwidth), self.named(route.walk))

    def embedding(self, layout: Layout) -> Embedding:
        paths = (map(self.path, routes) for routes in layout.routes)
        return assemble(self.residual, self.request, {PRIMARY: self.named(layout.places)}, paths)


def assemble(
    residual: nx.Graph,
    request: Request,
    places: Mapping[str, Sequence[str]],
    paths: Iterable[Iterable[Path]],
) -> Embedding:
    """An embedding from each role's switches and each link's paths, in the request's order."""
    nodes = {
        node.id: {role: switches[i] for role, switches in places.items()}
        for i, node in enumerate(request.nodes)
    }
    links = (
        EmbeddedLink(link.source, link.target, tuple(its))
        for link, its in zip(request.links, paths, strict=True)
    )
    return priced(residual, request, Embedding(nodes, tuple(links)))


def priced(residual: nx.Graph, request: Request, embedding: Embedding) -> Embedding:
    return replace(embedding, cost=usage(request, embedding).cost(residual))
