"""`path` with `k` and `partial`, on a map that has too few disjoint paths for some virtual link.

Each link gets as many as the map has between its ends, up to k + 1. As with one backup, a lack of
bandwidth is never a reason for less.
"""

from collections import Counter
from dataclasses import replace

import networkx as nx

from embedding.cables import all_links, update_link, values_of
from embedding.circuits.disjoint_paths import cheapest_paths
from embedding.ledger import usage
from embedding.request import Attachment, Request, VirtualLink, VirtualNode, endpoints
from embedding.result import PRIMARY, EmbeddedLink, Embedding, Result
from embedding.solve import embed
from embedding.solving.options import Options
from embedding.steering import avoided_links
from embedding.substrate import Checked, checked_copy

_LEAST_SECONDS = 0.001
_ORDERS = 3


def as_many_as_the_map_has(
    residual: nx.Graph, request: Request, options: Options, refusal: Result
) -> Result:
    """Return the embedding, or else a refusal. `refusal` is the one for k + 1 paths throughout."""
    nodes = {node: {PRIMARY: switch} for node, switch in endpoints(request).items()}
    if len(nodes) < len(request.nodes):  # The nodes go where one backup less would put them.
        cables = Counter(end for link, _ in all_links(residual) for end in link[:2])
        k = max(1, min(request.k, max(cables.values(), default=0)) - 1)
        if not (draft := _embed(residual, replace(request, k=k), options)).embedding:
            return draft
        nodes = {node: dict(homes) for node, homes in draft.embedding.nodes.items()}
    placed = Embedding(nodes, (), protected_share=1)
    room = _left(residual, request, placed)
    for switch in request.access_switches:
        room.nodes[switch]["transit"] = False
    circuits = [_circuit(room, request, link, placed) for link in request.links]
    if all(circuit.k == request.k for circuit in circuits):
        return refusal
    order = sorted(circuits, key=lambda circuit: -circuit.links[0].bandwidth)
    for _ in range(min(_ORDERS, len(order))):
        left, routed = room, dict[Request, EmbeddedLink]()
        for circuit in order:
            if not (result := _embed(left, circuit, options)).embedding:
                break
            left, routed[circuit] = _left(left, circuit, result.embedding), *result.embedding.links
        else:
            embedding = replace(placed, links=tuple(map(routed.__getitem__, circuits)))
            embedding = replace(embedding, cost=usage(request, embedding).cost(residual))
            is_circuit = len(circuits) == 1 and len(endpoints(request)) == len(nodes)
            return replace(result if is_circuit else Result("feasible"), embedding=embedding)
        order.insert(0, order.pop(len(routed)))  # The link that was left out goes first.
    is_proof = not routed and len(endpoints(request)) == len(nodes)
    return Result(result.status if is_proof else "not-found", reason=result.reason)


def _circuit(room: nx.Graph, request: Request, link: VirtualLink, placed: Embedding) -> Request:
    """Return one virtual link between endpoints, with the `k` that the map allows it."""
    homes = {end: placed.nodes[end][PRIMARY] for end in (link.source, link.target)}
    avoided = avoided_links(room, (*request.avoid, *link.avoid))

    def are_disjoint(count: int) -> bool:
        walks = cheapest_paths(
            room,
            homes[link.source],
            homes[link.target],
            count,
            passable=lambda switch: room.nodes[switch].get("transit", True),
            usable=lambda cable, _: cable not in avoided,
        )
        uses = Counter(hop for walk in walks or () for hop in walk.links)
        return bool(walks) and set(uses.values()) <= {1, count}  # All cross a bridge.

    k = next((k for k in range(1, request.k) if not are_disjoint(k + 2)), request.k)
    ends = (VirtualNode(e, attach=Attachment(s, n)) for n, (e, s) in enumerate(homes.items(), 1))
    return replace(request, nodes=tuple(ends), links=(link,), k=k)


def _left(room: nx.Graph, request: Request, embedding: Embedding) -> nx.Graph:
    left = checked_copy(room) if isinstance(room, Checked) else Checked(room)
    for link, used in usage(request, embedding).bandwidth.items():
        update_link(left, link, bandwidth=max(0, values_of(left, link)["bandwidth"] - used))
    return left


def _embed(room: nx.Graph, request: Request, options: Options) -> Result:
    seconds = max(_LEAST_SECONDS, options.seconds_left / 2) if options.timed else None
    links = tuple(replace(link, max_outage_ms=None) for link in request.links)
    request = replace(request, links=links)
    return embed(room, request, time_limit=seconds, seed=options.seed, quick=options.quick)
