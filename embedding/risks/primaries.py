"""The risks that a network's primaries run. A network that is `diverse_from` it runs none."""

from collections.abc import Mapping, Set

from embedding.cables import Link, link_between
from embedding.elements import Element, RiskGroup
from embedding.request import Request, endpoints
from embedding.result import PRIMARY, Embedding


def under_primaries(
    request: Request, embedding: Embedding, groups: Mapping[str, Set[Link]]
) -> frozenset[Element]:
    """Return the links of the primaries, their `groups`, and the switches that they pass through.

    A placed node's access link counts. An endpoint's own switch does not, as it cannot move.
    """
    paths = [path for link in embedding.links for path in link.paths if path.role == PRIMARY]
    links = {hop for path in paths for hop in path.links}
    for node in request.nodes:
        if node.attach and node.attach.switch != (home := embedding.nodes[node.id][PRIMARY]):
            links.add(link_between(node.attach.switch, home))
    switches = {s for path in paths for s in path.nodes[1:-1]} - {*endpoints(request).values()}
    shared = (RiskGroup(name) for name, members in groups.items() if not links.isdisjoint(members))
    return frozenset((*switches, *links, *shared))
