"""A new embedding for a running network, on what a failure has left. Nodes stay where they can.

`residual` lacks the failed links, and counts what the network itself holds as free. The new
paths keep to the request's `avoid` and `diverse_from`; as a last resort, pass it `unsteered`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import networkx as nx

from embedding.cables import has_link, link_between
from embedding.request import Request, confined, endpoints, without_outage_limits
from embedding.restoration.embedding_again import as_placed, route_again
from embedding.result import PRIMARY, EmbeddedLink, Embedding, Result, short_links
from embedding.risks.flows import CarefulStandby
from embedding.site.auto import Standby
from embedding.solve import embed, verified
from embedding.solving.options import Options
from embedding.steering import is_steered, with_names_checked
from embedding.substrate import check_names

Homes = Mapping[str, Sequence[str]]


def protect_again(residual: nx.Graph, request: Request, running: Embedding) -> Result:
    """The full protection that was asked for, or the reason why there is no room for it."""
    request = as_placed(residual, request, running)
    residual = with_names_checked(residual, request)
    return _near(residual, request, _alive(residual, request, running))


def embed_in_place_of(
    residual: nx.Graph, request: Request, before: Request, running: Embedding
) -> Result:
    """For a request that replaces `before`. The nodes that it leaves as they were try to stay."""
    check_names(residual, request)
    as_before = {replace(node, cpu=0) for node in before.nodes}
    kept = tuple(n for n in request.nodes if replace(n, cpu=0) in as_before and not n.own_switch)
    if request.scheme.in_sites != before.scheme.in_sites:
        kept = ()
    alive = _alive(residual, replace(request, nodes=kept), running)
    return _near(residual, request, {node: homes for node, homes in alive.items() if homes})


def reconnect(residual: nx.Graph, request: Request, running: Embedding) -> Embedding:
    """Paths with no protection, for as much of each virtual link as can be carried."""
    request = as_placed(residual, request, running)
    alive = _alive(residual, request, running)
    bare = replace(without_outage_limits(request), protection="none")
    places = {node: (homes or [running.nodes[node][PRIMARY]])[0] for node, homes in alive.items()}
    routed = route_again(residual, bare, list(places.values()), Options())
    links = (
        EmbeddedLink(e.source, e.target, (*paths,) if alive[e.source] and alive[e.target] else ())
        for e, paths in zip(request.links, routed, strict=True)
    )
    staying = Embedding({node: {PRIMARY: place} for node, place in places.items()}, (*links,))
    if request.scheme.in_sites or not short_links(request, staying):
        return staying
    return protect_again(residual, bare, staying).embedding or staying


def _near(residual: nx.Graph, request: Request, alive: Homes) -> Result:
    for attempt in _ever_freer(request, alive):
        if request.scheme.in_sites:
            result = _around_serving_sites(residual, attempt, alive)
        else:
            result = embed(residual, attempt)
        if result.embedding and len(endpoints(request)) == len(request.nodes):
            return result
        if result.embedding:
            # Any proof holds only among the embeddings that keep the nodes in place.
            return replace(result, status="feasible", bound=None)
    return result


def _alive(residual: nx.Graph, request: Request, running: Embedding) -> Homes:
    """Each node's places that are still of use, the primary first."""
    alive = {}
    for node in request.nodes:
        if node.own_switch:
            alive[node.id] = [node.own_switch]
            continue
        homes = sorted(running.nodes[node.id].items(), key=lambda home: home[0] != PRIMARY)
        alive[node.id] = [
            place
            for _, place in homes
            if residual.adj.get(place)
            and (not node.attach or has_link(residual, link_between(node.attach.switch, place)))
        ]
    return alive


def _ever_freer(request: Request, alive: Homes) -> list[Request]:
    needed = len(request.scheme.node_roles)
    staying = {node: homes for node, homes in alive.items() if len(homes) == needed}
    staying = {node: staying[node] for node in staying.keys() - endpoints(request)}
    return list(dict.fromkeys([confined(request, staying), request]))


def _around_serving_sites(residual: nx.Graph, request: Request, alive: Homes) -> Result:
    """A node's state is in the site that serves it now, so that one has to be its primary."""
    if lost := [node for node, sites in alive.items() if not sites]:
        return Result("infeasible", reason=f"node {lost[0]!r} has lost its site and its standby")
    solver = CarefulStandby if is_steered(request) else Standby
    result = solver.solve_around(residual, request, {n: sites[0] for n, sites in alive.items()})
    return verified(residual, request, replace(result, algorithm="auto"))
