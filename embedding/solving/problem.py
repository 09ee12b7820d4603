"""A request and its substrate, with switches and nodes numbered for array work."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import networkx as nx
import numpy as np

from embedding import cables
from embedding.cables import Link, has_link, key_of, link_between, values_of
from embedding.files.fields import tidy
from embedding.ledger import usage
from embedding.request import Request, VirtualNode, endpoints, pieces
from embedding.result import PRIMARY, EmbeddedLink, Embedding, Path
from embedding.sites import is_site
from embedding.solving.arcs import TOLERANCE, Floats, Walk
from embedding.solving.ground import Ground
from embedding.weak_points import Tolerance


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

    def __init__(
        self,
        residual: nx.Graph,
        request: Request,
        paths: int = 1,
        tolerance: Tolerance | None = None,
    ) -> None:
        self.residual, self.paths, tolerance = residual, paths, tolerance or Tolerance()
        self._ground = ground = Ground(residual, request, tolerance)
        self.switches, self.index, self.arcs = ground.names, ground.index, ground.arcs
        self.size, self.midpoints = len(self.switches), ground.midpoints
        self.attributes = [stretch.values for stretch in ground.stretches]
        self.cost, self.bandwidth, self.delay = (
            np.array([link.get(key, 0) for link in self.attributes], dtype=float)
            for key in ("cost", "bandwidth", "delay_ms")
        )
        self.hops = np.array([stretch.hops for stretch in ground.stretches], dtype=float)
        # Prices and noise are in units of a typical link's cost.
        self.unit = float(self.cost.mean()) if self.cost.any() else 1.0
        # A node goes on a site, a switch with no transit or an endpoint's only if it names it.
        special = {*endpoints(request).values(), *(self.switches[s] for s in self.arcs.terminals)}
        self._anywhere = [s for s in self.index if s not in special and not is_site(residual, s)]
        self._tolerated = {
            link: {self.index[switch] for switch in switches}
            for piece, switches in zip(
                pieces(request) if tolerance.switches else (), tolerance.switches, strict=True
            )
            for link in piece.links
        }
        self._pose(request, taken=())

    def _pose(self, request: Request, taken: Collection[int]) -> None:
        self.request, self.links = request, request.links
        number = {node.id: i for i, node in enumerate(request.nodes)}
        self.ends = [(number[link.source], number[link.target]) for link in self.links]
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in number]  # (link, other node)
        for link, (u, v) in enumerate(self.ends):
            self.neighbours[u].append((link, v))
            self.neighbours[v].append((link, u))
        self.demand = np.array([request.demand(node.id) for node in request.nodes], dtype=float)
        self.fixed = {number[node] for node in endpoints(request)}
        # The cost of each node on each switch: that of its access link, or inf where it cannot go.
        self.home_cost = np.array([self._home_costs(n, taken) for n in range(len(number))])
        self.candidates = [np.flatnonzero(np.isfinite(row)) for row in self.home_cost]
        # For each link: the switches that both copies of it may use under `dedicated`.
        self.common = [set(self._tolerated.get(link, ())) for link in self.links]
        for node in self.fixed:
            home = self._ground.homes[request.nodes[node].id]
            for link, _ in self.neighbours[node]:
                self.common[link] |= {home, self.index[self.switches[home]]}

    def restricted(
        self, piece: Request, free: Floats | None = None, taken: Collection[int] = ()
    ) -> Self:
        """The problem of a part of the request, in the `free` bandwidth and on other switches."""
        part = copy(self)
        part.bandwidth = self.bandwidth if free is None else free
        part._pose(piece, taken)
        return part

    def numbers_in(self, piece: Request) -> tuple[list[int], list[int]]:
        """The numbers of a part's nodes, and of its links."""
        nodes = [self.request.nodes.index(node) for node in piece.nodes]
        return nodes, [self.links.index(link) for link in piece.links]

    def locations(self, node: VirtualNode) -> Sequence[str]:
        if node.own_switch:
            return [node.own_switch]
        if node.locations is None and node.attach:
            return [s for s in self._anywhere if s in self.residual[node.attach.switch]]
        return self._anywhere if node.locations is None else node.locations

    def _home_costs(self, number: int, taken: Collection[int]) -> Floats:
        node, costs = self.request.nodes[number], np.full(self.size, np.inf)
        access = node.access_switch
        for switch in self.locations(node):
            if not self.why_not(number, switch):
                unit = self.residual[access][switch]["cost"] if access else 0
                costs[self.home_of(number, switch)] = unit * self.demand[number]
        if not node.own_switch:
            costs[list(taken)] = np.inf
        return costs

    def why_not(self, number: int, switch: str) -> str | None:
        """What keeps a node off one of its locations, if anything does."""
        node = self.request.nodes[number]
        if node.own_switch:
            return None
        if switch not in self.index or (
            self.index[switch] in self.arcs.terminals and switch in self.request.access_switches
        ):
            return f"{switch} is an access switch"
        if node.cpu and (cpu := self.residual.nodes[switch].get("cpu", math.inf)) < node.cpu:
            return f"{switch} has {cpu} CPU free"
        if node.attach:
            if not has_link(self.residual, access := link_between(node.attach.switch, switch)):
                return f"{switch} has no working link to {node.attach.switch}"
            link = values_of(self.residual, access)
            if link["bandwidth"] + TOLERANCE < self.demand[number]:
                return f"link {node.attach.switch} - {switch} has {link['bandwidth']} Mbit/s free"
        return None

    def home_of(self, node: int, switch: str) -> int:
        """The number of a switch as a node's place. An endpoint may live on a port of it."""
        return self._ground.homes.get(self.request.nodes[node].id, self.index[switch])

    def per_path(self, weights: Floats, paths: float) -> Floats:
        """Each path's part of the weights, as so many paths pay for a shared link only once."""
        if not self.arcs.shared:
            return weights
        weights = weights.copy()
        weights[list(self.arcs.shared)] /= paths
        return weights

    @property
    def capacity(self) -> Floats:
        """What each arc can carry of a link's paths together. They reserve a shared link once."""
        return self.per_path(self.bandwidth, 1 / self.paths)

    def room(self, share: Callable[[Mapping[str, float]], float]) -> Floats:
        """A part of each arc's bandwidth, such as `primary_room`."""
        return np.array([share(link) for link in self.attributes], dtype=float)

    @property
    def outlet(self) -> Floats:
        """The free bandwidth of all of each switch's links."""
        return np.bincount(self.arcs.tail, self.capacity, self.size).astype(float)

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

    def take_all(self, free: Floats, link: int, walks: Iterable[Walk], times: float = 1) -> None:
        """The same for all of the link's paths, which take a shared link's bandwidth once."""
        for edge in self.arcs.once(walks):
            free[[edge, self.arcs.reverse.item(edge)]] -= times * self.links[link].bandwidth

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

    def link_of(self, arc: int) -> Link | None:
        """The substrate's link under an arc. A port's has none."""
        return self._ground.stretches[arc].link

    def hop_name(self, arc: int) -> str:
        if (link := self.link_of(arc)) is None:
            return ""
        key = key_of(self.residual, link)
        return f"{link[0]} - {link[1]}" + ("" if key is None else f" (cable {key})")

    def across(self, arc: int) -> int:
        """The switch that an arc leads to, beyond any midpoint."""
        tail, head = self.arcs.tail.item(arc), self.arcs.head.item(arc)
        if head not in self.midpoints:
            return head
        return next(far for _, far in self.arcs.leaving[head] if far != tail)

    def ends_of(self, edge: int) -> tuple[int, int]:
        """The two switches of a link."""
        return self.arcs.tail.item(edge), self.across(edge)

    def layout(self, places: Sequence[int], routes: Iterable[Iterable[Route]]) -> Layout:
        listed = tuple(map(tuple, routes))
        cost = sum(self.home_cost.item(node, place) for node, place in enumerate(places))
        for its in listed:
            for route in its:
                is_spare = route.role != its[0].role
                weights = self.per_path(self.cost, math.inf) if is_spare else self.cost
                cost += route.bandwidth * self.weigh(weights, route.walk)
        return Layout(tuple(places), listed, cost)

    def unsplit(self, places: Sequence[int], walks: Iterable[Walk]) -> Layout:
        """The layout in which each link has one path."""
        pairs = zip(self.links, walks, strict=True)
        return self.layout(places, ([Route(PRIMARY, link.bandwidth, walk)] for link, walk in pairs))

    def weigh(self, weights: Floats, walk: Walk) -> float:
        return float(sum(map(weights.item, self.arcs.along(walk))))

    def named(self, walk: Walk) -> cables.Walk:
        """The switches and cables of a path, with none of the added switches."""
        switches = [self.switches[switch] for switch in walk if switch < len(self.index)]
        stretches = (self._ground.stretches[arc] for arc in self.arcs.along(walk))
        links = (stretch.link for stretch in stretches if stretch.link and stretch.hops)
        return cables.walk_over(self.residual, switches, links)

    def homes(self, places: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.switches[place] for place in places)

    def path(self, route: Route) -> Path:
        return Path.along(route.role, tidy(route.bandwidth), self.named(route.walk))

    def embedding(self, layout: Layout) -> Embedding:
        paths = (map(self.path, routes) for routes in layout.routes)
        return assemble(self.residual, self.request, {PRIMARY: self.homes(layout.places)}, paths)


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
