"""The bridges and cut switches that a request has to live with, and those that refuse it.

A bridge at an endpoint's own switch is accepted, and with `partial` any bridge is. The solvers are
told which, and let a primary and its backup share those and nothing else.

A hop of several cables is no bridge. If it is an endpoint's only way out, its far end is accepted
like that of a bridge, so that laying a second cable never gets a request refused.
"""

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, replace
from itertools import pairwise

import networkx as nx

from embedding.cables import Link, all_links, link_between, links_between, update_link
from embedding.ledger import usage
from embedding.request import Request, VirtualNode, endpoints, pieces
from embedding.result import Element, Result, named
from embedding.sites import is_site
from embedding.verifier import verify_checked

PARTIAL_HINT = "set 'partial: true' to protect all the rest"


@dataclass(frozen=True)
class Tolerance:
    """What a primary and its backup may share."""

    links: frozenset[Link] = frozenset()
    switches: tuple[frozenset[str], ...] = ()  # For `dedicated`: those of each of its `pieces`.
    bundles: frozenset[Link] = frozenset()  # Hops that would be bridges, but have several cables.

    @property
    def elements(self) -> list[Element]:
        return [*sorted(self.links), *sorted(frozenset().union(*self.switches))]


def usable_switches(residual: nx.Graph, request: Request) -> dict[str, bool]:
    """Return the switches that the request may use, and whether a path may pass through each.

    One that carries no transit is of use only to a node that names it.
    """
    access = request.access_switches
    asked_for = {s for node in request.nodes for s in node.locations or ()} - access
    asked_for.update(endpoints(request).values())
    return {
        switch: passable
        for switch, transit in residual.nodes(data="transit", default=True)
        if (passable := transit and switch not in access) or switch in asked_for
    }


def refusal(request: Request, unavoidable: Tolerance) -> Result | None:
    """Return the answer to a request that does not accept these weak points, or None if it does."""
    if request.partial:
        return None
    own = set(endpoints(request).values())
    own_links = {link for link in unavoidable.links | unavoidable.bundles if own & set(link[:2])}
    far_ends = (far for a, b, *_ in own_links for near, far in ((a, b), (b, a)) if near in own)
    accepted = {*own_links, *far_ends}
    for element in unavoidable.elements:
        if element not in accepted:
            kind = "a cut switch" if isinstance(element, str) else "a bridge"
            reason = f"every way between its nodes crosses {named(element)}, {kind}; {PARTIAL_HINT}"
            return Result("infeasible", reason=reason)
    return None


def least_exposed(
    solve: Callable[[nx.Graph, Tolerance], Result], residual: nx.Graph, request: Request
) -> Result:
    """Solve with no weak point but those that cannot be avoided, and failing that with few more."""
    fixed = endpoints(request)
    if not (fixed or request.partial):
        result = solve(residual, Tolerance())
        if result.status != "infeasible":
            return result
        return refusal(request, WeakPoints(residual, request).unavoidable()) or result

    weak = WeakPoints(residual, request)
    if refused := refusal(request, unavoidable := weak.unavoidable()):
        return refused
    result = solve(residual, unavoidable)
    if result.embedding or (len(fixed) == len(request.nodes) and not weak.has_terminals):
        return result
    # The nodes may fit only on both sides of a bridge that each of them alone could avoid. Or the
    # only way round a link may lead through a switch that carries no transit.
    accepted = weak.accepted()
    if not (more := set(accepted.elements).difference(unavoidable.elements)):
        return result
    second = solve(_dearer(residual, request, more), accepted)
    if second.embedding is None:
        return second
    embedding = replace(second.embedding, cost=usage(request, second.embedding).cost(residual))
    if not verify_checked(residual, request, embedding).valid:  # It shares what it could avoid.
        return replace(result, status="not-found")
    return Result("feasible", embedding)


class WeakPoints:
    def __init__(self, residual: nx.Graph, request: Request) -> None:
        self._residual, self._request = residual, request
        self._usable = usable_switches(residual, request)
        self.has_terminals = not all(self._usable.values())
        self._graph = nx.Graph(residual.subgraph(self._usable))
        self._narrows = {link_between(*hop) for hop in nx.bridges(self._graph)}
        has_copies = request.scheme.disjoint_copies
        self._pieces = pieces(request) if has_copies else []
        self._cut_switches = set(nx.articulation_points(self._graph)) if has_copies else set()

    def unavoidable(self) -> Tolerance:
        """Return those that part the nodes wherever they are placed."""
        nodes = self._request.nodes
        hops = {hop for hop in self._between(nodes) & self._narrows if self._parts(hop, nodes)}
        switches = (
            frozenset(
                switch
                for switch in self._cut_switches & set().union(*self._between(piece.nodes))
                if self._parts(switch, [n for n in piece.nodes if n.own_switch != switch])
            )
            for piece in self._pieces
        )
        return self._tolerating(hops, switches)

    def accepted(self) -> Tolerance:
        """Return all that the request would accept."""
        own, partial = set(endpoints(self._request).values()), self._request.partial
        bridges, cut_switches = set(self._narrows), set(self._cut_switches)
        terminals = {switch for switch, passable in self._usable.items() if not passable}
        # A path can use a switch with no transit only as its end, so leave the others out.
        for kept in (set(), *({terminal} for terminal in terminals)) if terminals else ():
            graph = nx.Graph(nx.restricted_view(self._graph, terminals - kept, ()))
            bridges.update(link_between(*link) for link in nx.bridges(graph))
            cut_switches.update(nx.articulation_points(graph))
        bridges.update(link_between(*link) for link in self._graph.subgraph(terminals).edges)
        if not partial:
            bridges = {link for link in bridges if own.intersection(link)}
            cut_switches &= {
                far for link in bridges for near, far in (link, link[::-1]) if near in own
            }
        return self._tolerating(bridges, (frozenset(cut_switches),) * len(self._pieces))

    def _tolerating(self, hops: Iterable[Link], switches: Iterable[frozenset[str]]) -> Tolerance:
        cables = {hop: list(links_between(self._graph, *hop)) for hop in hops}
        bridges = frozenset(links[0] for links in cables.values() if len(links) == 1)
        bundles = frozenset(hop for hop, links in cables.items() if len(links) > 1)
        return Tolerance(bridges, tuple(switches), bundles)

    def _homes(self, node: VirtualNode) -> set[str]:
        if node.own_switch:
            return {node.own_switch}
        anywhere = (s for s, passable in self._usable.items() if passable)
        homes = {s for s in anywhere if not is_site(self._residual, s)}
        if node.locations is not None:
            homes = self._usable.keys() & node.locations
        return homes & self._residual[node.attach.switch].keys() if node.attach else homes

    def _between(self, nodes: Iterable[VirtualNode]) -> set[Link]:
        """The links of one way to join the nodes. Whatever parts them has to be on it."""
        homes = [self._homes(node) for node in nodes]
        for part in nx.connected_components(self._graph):
            if all(its & part for its in homes):
                ways = nx.single_source_shortest_path(self._graph, min(homes[0] & part))
                walks = (ways[min(its & part)] for its in homes)
                return {link_between(*hop) for walk in walks for hop in pairwise(walk)}
        return set()

    def _parts(self, element: str | Link, nodes: Iterable[VirtualNode]) -> bool:
        gone = ([element], []) if isinstance(element, str) else ([], [element])
        homes = [self._homes(node) for node in nodes]
        parts = nx.connected_components(nx.restricted_view(self._graph, *gone))
        return not any(all(its & part for its in homes) for part in parts)


def _dearer(residual: nx.Graph, request: Request, elements: Set[Element]) -> nx.Graph:
    """A copy on which a path that touches one of these costs more than any that does not."""
    priced, widths = residual.copy(), [link.bandwidth for link in request.links]
    costs = {link: values["cost"] for link, values in all_links(residual)}
    toll = (1 + sum(costs.values())) * min(100, sum(widths) / min(widths))
    for link, cost in costs.items():
        update_link(priced, link, cost=cost + toll * len(elements & {*link[:2], link}))
    return priced
