"""A request worth showing, for whichever map the demo is given."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, islice, pairwise

import networkx as nx

from embedding import CapacityError, Embedding, Request, embed, protections
from embedding.cables import Link, all_links, risk_groups
from embedding.elements import RiskGroup
from embedding.protections import Protection
from embedding.result import PRIMARY
from embedding.sites import sites_of
from embedding.substrate import backup_room, primary_room

Homes = dict[str, list[str]]
Groups = Mapping[str, frozenset[Link]]

_MOST_TRIED = 20
_BANDWIDTH = 100
_HOMES = 3
_ATT_HOMES = {
    "east": ["NY54", "PHLA", "WASH"],
    "south": ["HSTN", "NWOR", "SNAN"],
    "west": ["PTLD", "SCRM", "STTL"],
}
# Each has at least three links, so a network can be protected again after any one has failed.
_ATT_ENDPOINTS = {"east": ["NY54"], "south": ["HSTN"], "west": ["SNFN"]}


def demo_request(
    substrate: nx.Graph, protection: str = "dedicated", through_a_group: bool = False
) -> Request:
    """On ATT, three nodes of which the coasts talk through the south. Elsewhere, two far apart.

    They are endpoints on the map's own switches, but for `site`, which places its nodes.
    With `through_a_group` its traffic crosses a risk group that it can do without, if any does.
    """
    reason, fitting = None, []
    grouped = risk_groups(substrate) if through_a_group else {}
    for request in _candidates(substrate, protections.protection(protection), grouped):
        if not (result := embed(substrate, request)).embedding:
            reason = result.reason
        elif not grouped or _crosses_a_group(result.embedding, grouped):
            return request
        else:
            fitting.append(request)
    if not fitting:
        raise CapacityError(f"this map cannot be protected: {reason}")
    return fitting[0]


def with_outage_limit(request: Request, max_outage_ms: float) -> Request:
    """Return the request with this limit on each of its links, checked as in a file."""
    data = request.to_dict()
    links = [link | {"max_outage_ms": max_outage_ms} for link in data["links"]]
    return Request.from_dict(data | {"links": links})


def _crosses_a_group(embedding: Embedding, groups: Groups) -> bool:
    paths = (path for link in embedding.links for path in link.paths if path.role == PRIMARY)
    used, exposed = {link for path in paths for link in path.links}, embedding.exposed or ()
    return any(links & used for name, links in groups.items() if RiskGroup(name) not in exposed)


def _candidates(substrate: nx.Graph, scheme: Protection, groups: Groups) -> Iterator[Request]:
    if all(switch in substrate for homes in _ATT_HOMES.values() for switch in homes):
        yield _request(_ATT_HOMES if scheme.in_sites else _ATT_ENDPOINTS, _BANDWIDTH, scheme)

    # Within a biconnected part, any two pairs of switches are joined by two separate paths.
    core = [s for s, transit in substrate.nodes(data="transit", default=True) if transit]
    wired = nx.Graph(e for e in substrate.subgraph(core).edges(data=True) if e[2]["bandwidth"])
    wired.remove_nodes_from(sites_of(substrate))
    part = wired.subgraph(max(_parts(wired, scheme), key=len, default=()))
    least, needs = _fewest_switches(scheme)
    if len(part) < least:
        raise CapacityError(f"this map cannot be protected: {needs}, and it has none")

    links = [values for _, values in all_links(part)]
    rooms = [link["bandwidth"] for link in links]
    if scheme.uses_detours:
        rooms = [room(link) for link in links for room in (primary_room, backup_room)]
    bandwidth = min(filter(None, [_BANDWIDTH, *rooms]))
    yield _request(_far_apart(part), bandwidth, scheme)
    for a, b, *_ in islice((link for its in groups.values() for link in sorted(its)), _MOST_TRIED):
        yield _request({"here": [a], "there": [b]}, bandwidth, scheme)
    yield _request({"here": [], "there": []}, bandwidth, scheme)  # Placed where there is room.


def _parts(wired: nx.Graph, scheme: Protection) -> Iterable[set[str]]:
    """Return the parts within which a network is protected. Parallel cables count as a ring."""
    if not scheme.covers_links:
        return list(nx.connected_components(wired))
    rings = [part for part in nx.biconnected_components(wired) if len(part) > 2]
    doubled = nx.Graph([(a, b) for a, b, others in wired.edges(data="parallel") if others])
    return [*rings, *nx.connected_components(doubled)]


def _fewest_switches(scheme: Protection) -> tuple[int, str]:
    """Return the number of switches that the protection needs, and the reason."""
    if scheme.in_sites:
        return 4, "two sites and their standbys need a group of four switches or more"
    if scheme.covers_links:
        return 2, "a way round a link needs a ring or a second cable"
    return 2, "a network needs a link"


def _far_apart(part: nx.Graph) -> Homes:
    distance = dict(nx.all_pairs_shortest_path_length(part))
    a, b = max(
        ((a, b) for a in sorted(part) for b in sorted(part)), key=lambda p: distance[p[0]][p[1]]
    )
    count = min(_HOMES, len(part) // 2)
    near_a = sorted(part, key=lambda s: (distance[a][s], s))[:count]
    near_b = sorted(set(part).difference(near_a), key=lambda s: (distance[b][s], s))[:count]
    return {"here": near_a, "there": near_b}


def _request(homes: Homes, bandwidth: float, scheme: Protection) -> Request:
    """A chain, but for `connectivity`, which reroutes over the other links of a ring."""
    ends = combinations(homes, 2) if scheme.reroutes_over_virtual_links else pairwise(homes)
    return Request.from_dict(
        {
            "name": "demo",
            "protection": scheme.name,
            "nodes": [{"id": node, **_place(its, scheme)} for node, its in homes.items()],
            "links": [{"source": a, "target": b, "bandwidth": bandwidth} for a, b in ends],
        }
    )


def _place(homes: list[str], scheme: Protection) -> dict[str, object]:
    if scheme.in_sites or not homes:
        return {"locations": homes or None}
    return {"attach": {"switch": homes[0], "port": 1}}
