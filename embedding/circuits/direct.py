"""Give each virtual link the paths that it would have with the map to itself.

No embedding can cost less. So if these paths fit together and keep to their limits, they are
optimal. If they do not, the search takes over.
"""

from collections import Counter
from dataclasses import replace

import networkx as nx

from embedding.cables import Link, Walk, values_of
from embedding.circuits.disjoint_paths import cheapest_paths
from embedding.ledger import usage
from embedding.request import Request, VirtualLink, endpoints
from embedding.result import DETOUR, PARALLEL, PRIMARY, EmbeddedLink, Embedding, Path, Result
from embedding.substrate import detour_room, primary_room
from embedding.weak_points import Tolerance, refusal

_DUST = 1e-10


class _NeedsSearch(Exception):
    pass


def solve_directly(residual: nx.Graph, request: Request) -> Result | None:
    """Return the optimum, or a refusal for a bridge; or None if it takes a search to tell."""
    has_cycle = len(request.links) >= len(request.nodes)
    if not request.scheme.routes_circuits_directly or len(endpoints(request)) < len(request.nodes):
        return None
    if request.scheme.reroutes_over_virtual_links and has_cycle:
        return None  # Its virtual links can stand in for each other, which is cheaper.
    try:
        return _Circuits(residual, request).solve()
    except _NeedsSearch:
        return None


class _Circuits:
    def __init__(self, residual: nx.Graph, request: Request) -> None:
        self._residual, self._request, self._homes = residual, request, endpoints(request)
        self._scheme = request.scheme
        self._closed = {s for s, transit in residual.nodes(data="transit") if transit is False}
        self._bridges: set[Link] = set()

    def solve(self) -> Result:
        request, links = self._request, []
        for link in request.links:
            walks = self._walks(link)
            if refused := refusal(request, shared := self._shared(walks)):
                return refused
            self._bridges |= shared.links
            paths = self._paths(link, walks, shared)
            links.append(EmbeddedLink(link.source, link.target, tuple(paths)))
        roles = self._scheme.node_roles
        nodes = {node: dict.fromkeys(roles, switch) for node, switch in self._homes.items()}
        share = 1 if self._scheme.states_protected_share else None
        embedding = Embedding(nodes, tuple(links), protected_share=share)
        needs = usage(request, embedding)
        if any(amount > self._room(link) + _DUST for link, amount in needs.bandwidth.items()):
            raise _NeedsSearch
        cost = needs.cost(self._residual)
        return Result("optimal", replace(embedding, cost=cost), bound=cost)

    def _is_passable(self, switch: str) -> bool:
        return switch not in self._closed

    def _walks(self, link: VirtualLink) -> list[Walk]:
        """A pair is sought for `detour` too, as what the two share are the bridges."""
        walks = cheapest_paths(
            self._residual,
            self._homes[link.source],
            self._homes[link.target],
            self._scheme.disjoint_paths(self._request),
            passable=self._is_passable,
            switch_disjoint=self._scheme.disjoint_copies,
        )
        if walks is None:
            raise _NeedsSearch
        return walks

    def _shared(self, walks: list[Walk]) -> Tolerance:
        crossings = Counter(hop for walk in walks for hop in walk.links)
        if any(1 < paths < len(walks) for paths in crossings.values()):
            raise _NeedsSearch  # A cut of several links, but fewer than k + 1.
        links = frozenset(hop for hop, paths in crossings.items() if paths > 1)
        if not self._scheme.disjoint_copies:
            return Tolerance(links)
        switches = frozenset(walks[0][1:-1]).intersection(walks[1])
        hops = set.intersection(*({hop[:2] for hop in set(walk.links) - links} for walk in walks))
        bundles = frozenset(hop for hop in hops if switches and self._is_only_way(hop, walks[0]))
        return Tolerance(links, (switches,), bundles)

    def _is_only_way(self, hop: Link, walk: Walk) -> bool:
        return not cheapest_paths(
            self._residual,
            walk[0],
            walk[-1],
            1,
            passable=self._is_passable,
            usable=lambda link, _: link[:2] != hop,
        )

    def _paths(self, link: VirtualLink, walks: list[Walk], shared: Tolerance) -> list[Path]:
        if self._scheme.uses_detours:
            source, target = walks[0][0], walks[0][-1]
            shortest = cheapest_paths(self._residual, source, target, 1, passable=self._is_passable)
            walks = shortest or []
        elif self._scheme.spare_role == PARALLEL:
            walks = list(dict.fromkeys(walks))
        if not all(self._is_within_limits(link, walk) for walk in walks):
            raise _NeedsSearch
        spare = self._scheme.spare_role or PRIMARY
        paths = [
            Path.along(spare if i else PRIMARY, link.bandwidth, w) for i, w in enumerate(walks)
        ]
        for hop in walks[0].hops() if self._scheme.uses_detours else ():
            if shared.links.isdisjoint(hop.links):
                paths += self._detours(link, hop)
        return paths

    def _detours(self, link: VirtualLink, hop: Walk) -> list[Path]:
        """The cheapest way round a link that has quota for the whole network, and a spare."""
        total, taken = sum(e.bandwidth for e in self._request.links), set(hop.links)
        detours: list[Path] = []
        for borrows in (link.bandwidth, 0):
            found = cheapest_paths(
                self._residual,
                hop[0],
                hop[1],
                1,
                passable=self._is_passable,
                usable=lambda way, its: way not in taken and detour_room(its) + _DUST >= total,
            )
            for walk in found or ():
                detours.append(Path.along(DETOUR, 0, walk, borrows))
                taken.update(walk.links)
            if not detours:
                raise _NeedsSearch
        return detours

    def _is_within_limits(self, link: VirtualLink, walk: Walk) -> bool:
        if link.max_hops is not None and len(walk) - 1 > link.max_hops:
            return False
        delays = (values_of(self._residual, hop)["delay_ms"] for hop in walk.links)
        return link.max_delay_ms is None or sum(delays) <= link.max_delay_ms + _DUST

    def _room(self, link: Link) -> float:
        """No detour can cross a bridge, so a bridge keeps no quota for them."""
        free = values_of(self._residual, link)
        keeps_quota = self._scheme.uses_detours and link not in self._bridges
        return primary_room(free) if keeps_quota else float(free["bandwidth"])
