"""A request worth showing, for whichever map the demo is given."""

from itertools import pairwise

import networkx as nx

from embedding import CapacityError, Request, embed

_BANDWIDTH = 100
_HOMES = 3
_ATT_HOMES = {
    "east": ["NY54", "PHLA", "WASH"],
    "south": ["HSTN", "NWOR", "SNAN"],
    "west": ["PTLD", "SCRM", "STTL"],
}


def demo_request(substrate: nx.Graph) -> Request:
    """On ATT, a chain in which the coasts talk through the south. Elsewhere, two distant nodes."""
    if all(switch in substrate for homes in _ATT_HOMES.values() for switch in homes):
        request = _chain(_ATT_HOMES, _BANDWIDTH)
        if embed(substrate, request).embedding:
            return request

    # Within a biconnected part, any two pairs of switches are joined by two separate paths.
    wired = nx.Graph((a, b, link) for a, b, link in substrate.edges(data=True) if link["bandwidth"])
    ring = wired.subgraph(max(nx.biconnected_components(wired), key=len, default=()))
    if len(ring) < 4:
        raise CapacityError(
            "this map cannot be protected: two separate copies need a ring of four switches or "
            "more, and it has none"
        )
    distance = dict(nx.all_pairs_shortest_path_length(ring))
    a, b = max(
        ((a, b) for a in sorted(ring) for b in sorted(ring)), key=lambda p: distance[p[0]][p[1]]
    )
    count = min(_HOMES, len(ring) // 2)
    near_a = sorted(ring, key=lambda s: (distance[a][s], s))[:count]
    near_b = sorted(set(ring).difference(near_a), key=lambda s: (distance[b][s], s))[:count]
    narrowest = min(bandwidth for *_, bandwidth in ring.edges(data="bandwidth"))
    return _chain({"here": near_a, "there": near_b}, min(_BANDWIDTH, narrowest))


def _chain(homes: dict[str, list[str]], bandwidth: float) -> Request:
    return Request.from_dict(
        {
            "name": "demo",
            "protection": "dedicated",
            "nodes": [{"id": node, "locations": places} for node, places in homes.items()],
            "links": [
                {"source": a, "target": b, "bandwidth": bandwidth} for a, b in pairwise(homes)
            ],
        }
    )
