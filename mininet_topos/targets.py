"""Which elements to fail, and which probe streams each failure touches."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import networkx as nx

from embedding import Embedding, Request
from embedding.result import PRIMARY
from embedding.substrate import link_between
from mininet_topos.plan import Plan
from mininet_topos.probes import Stream
from mininet_topos.testbed import Element


def find_targets(plan: Plan, embeddings: Mapping[str, Embedding]) -> dict[Element, list[Stream]]:
    """The links, then the switches, of the map that carry primary copies."""
    targets: dict[Element, list[Stream]] = {}
    for request in plan.requests:
        for element, ends in _carriers(plan.substrate, request, embeddings[request.name]):
            both_ways = (Stream(request.name, *way) for way in (ends, ends[::-1]))
            targets.setdefault(element, []).extend(both_ways)
    return dict(sorted(targets.items(), key=lambda target: isinstance(target[0], str)))


def _carriers(
    substrate: nx.Graph, request: Request, embedding: Embedding
) -> Iterator[tuple[Element, tuple[str, str]]]:
    access = {node.id: node.attach.switch for node in request.nodes if node.attach}
    for link in embedding.links:
        ends = link.source, link.target
        (path,) = (path.nodes for path in link.paths if path.role == PRIMARY)
        for hop in pairwise((access[link.source], *path, access[link.target])):
            if substrate.has_edge(*hop):
                yield link_between(*hop), ends
        for switch in path:
            yield switch, ends
