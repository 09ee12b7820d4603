"""The physical network: an undirected NetworkX graph with checked attributes.

A link has `cost`, `bandwidth` (Mbit/s) and, where known, `delay_ms`. It may have a `key`, its
`risk_groups` and the `ports` of its two switches; cables.py has the rest. A switch may have `cpu`
(absent: no limit), `pos` (longitude, latitude), `city`, `dpid` and `transit`.

`backup_bandwidth` is the part of a link's bandwidth that SVNE keeps for backups. In a ledger's
residual, `detour_bandwidth` is what the ledger holds for detours, on top of the free bandwidth.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeVar

import networkx as nx

from embedding.attributes import known, link_values, ports_of, switch_values
from embedding.cables import Link as Link
from embedding.cables import all_links, in_full, risk_groups
from embedding.cables import link_between as link_between
from embedding.cables import links_along as links_along
from embedding.errors import InputError, closest, suggest
from embedding.files import fields
from embedding.files.fields import Record
from embedding.request import Request, has_outage_limits
from embedding.sites import check_sites, hang_sites, sites_of

HELD = "held_by_networks"  # In a residual's `graph`: what solvers must know of other networks.
Graph = TypeVar("Graph", bound=nx.Graph)

# Other tools' names for a link's values. Their units vary, so they are pointed out, not read.
_FOREIGN_KEYS = {
    "bandwidth": ("bw", "capacity"),
    "cost": ("weight",),
    "delay_ms": ("delay", "latency"),
    "risk_groups": ("srlg", "srlgs", "duct", "ducts"),
}
_DEFAULT_BACKUP_SHARE = 0.2  # SVNE's profit peaks with 80% for primary flows (VII-D1).


def backup_room(link: Mapping[str, float]) -> float:
    """What is free of a link's backup quota. The rest of its free bandwidth is for primaries."""
    room = link.get("backup_bandwidth", link["bandwidth"] * _DEFAULT_BACKUP_SHARE)
    return fields.tidy(min(room, link["bandwidth"]))


def primary_room(link: Mapping[str, float]) -> float:
    return fields.tidy(link["bandwidth"] - backup_room(link))


def detour_room(link: Mapping[str, float]) -> float:
    """Detours share what is held for them already, and may take what is free of the quota."""
    return fields.tidy(backup_room(link) + link.get("detour_bandwidth", 0))


@dataclass(frozen=True)
class LinkDefaults:
    """The values of a link whose map does not give them."""

    cost: float = 1
    bandwidth: float = 10_000
    delay_ms: float | None = None
    backup_share: float | None = None


class Checked(nx.Graph):
    """A substrate from `as_substrate` whose holder changes no value, so it is not checked again."""


def as_substrate(graph: nx.Graph, defaults: LinkDefaults | None = None) -> nx.Graph:
    """A checked copy of any NetworkX graph, with text ids and every link's cost and bandwidth.

    Loops are dropped, and the result's `notices` says so. Of parallel cables the widest is first.
    """
    if isinstance(graph, Checked):
        return _copy(graph, nx.Graph())
    defaults = defaults or LinkDefaults()
    substrate = nx.Graph(notices=list(graph.graph.get("notices", ())))
    substrate.graph.update((key, graph.graph[key]) for key in graph.graph.keys() & {HELD})
    ids = {node: fields.identifier(node, "a switch's id") for node in graph}
    for node, data in graph.nodes(data=True):
        if ids[node] in substrate:
            raise InputError(f"two switches have the id {ids[node]!r}; rename one.")
        substrate.add_node(ids[node], **switch_values(Record(data, f"switch {ids[node]!r}")))

    odd_ports: list[str] = []
    loops, joined = 0, defaultdict[Link, list[dict[str, Any]]](list)
    for source, target, data in _raw_cables(graph):
        a, b = ids[source], ids[target]
        record = Record(data, f"link {a} - {b}")
        link = link_values(record, substrate.nodes[a], substrate.nodes[b])
        link = known({**vars(defaults), **link, "ports": ports_of(record, odd_ports)})
        if (share := link.pop("backup_share", None)) is not None:
            link.setdefault("backup_bandwidth", fields.tidy(share * link["bandwidth"]))
        if a == b:
            loops += 1
        elif "way_back" in data:
            there = joined[b, a][data["way_back"]]
            there.update(_both_ways(there, link))
        else:
            joined[(b, a) if (b, a) in joined else (a, b)].append(link)
    substrate.add_edges_from((*ends, _edge(ends, cables)) for ends, cables in joined.items())
    substrate.graph["notices"] += _unread_keys(graph)
    if odd_ports:
        substrate.graph["notices"].append(
            f"ports that are no OpenFlow port numbers: {len(odd_ports)} not read, "
            f"such as {odd_ports[0]}"
        )
    if loops:
        substrate.graph["notices"].append(f"links from a switch to itself: {loops} dropped")
    return substrate


def checked_copy(substrate: Checked) -> Checked:
    return _copy(substrate, Checked())


def _copy(substrate: nx.Graph, copy: Graph) -> Graph:
    """NetworkX's own copy visits each link from both ends, which takes twice as long."""
    copy.graph.update(substrate.graph)
    copy.add_nodes_from(substrate.nodes(data=True))
    copy.add_edges_from(substrate.edges(data=True))
    return copy


def add_sites(substrate: nx.Graph, sites: int | Iterable[object]) -> nx.Graph:
    """A copy with a site on each of the given switches, or on that many of the best connected.

    >>> sorted(add_sites(nx.path_graph(3), 1))
    ['0', '1', '2', 'site:1']
    """
    substrate = as_substrate(substrate)
    hang_sites(substrate, sites)
    return substrate


def check_names(substrate: nx.Graph, request: Request) -> None:
    """Refuse a request that speaks of switches, or of delays, which the substrate lacks."""
    if request.scheme.in_sites:
        check_sites(substrate, request)
    for node in request.nodes:
        for switch in (*(node.locations or ()), *([node.attach.switch] if node.attach else ())):
            if switch not in substrate:
                raise InputError(
                    f"node {node.id!r} names the unknown switch {switch!r}; "
                    + _suggest_switch(switch, substrate)
                )
    limits_delay = any(link.max_delay_ms is not None for link in request.links)
    if limits_delay or has_outage_limits(request):
        for (a, b, *_), values in all_links(substrate):
            if "delay_ms" not in values:
                raise InputError(
                    f"the request limits {'delay' if limits_delay else 'the outage'}, "
                    f"but the delay of link {a} - {b} is unknown; "
                    "give the map's links a delay_ms, or pass --default-delay-ms."
                )


def describe(substrate: nx.Graph) -> dict[str, Any]:
    """The substrate's size and its weak points. Sites and their links are listed apart."""
    sites = sites_of(substrate)
    substrate = nx.restricted_view(substrate, sites, ())
    bridges = (e for e in nx.bridges(substrate) if not substrate.edges[e].get("parallel"))
    groups = {name: len(links) for name, links in risk_groups(substrate).items()}
    names = [in_full(substrate, link) for link, _ in all_links(substrate)]
    parallel = sorted(list(map(str, name)) for name in names if name[2:])
    return {
        "nodes": len(substrate),
        "links": substrate.number_of_edges(),
        "cables": len(names),
        "components": nx.number_connected_components(substrate),
        "bridges": sorted(list(link_between(*link)) for link in bridges),
        "cut_switches": sorted(nx.articulation_points(substrate)),
        "switches": list(substrate),
        **({"parallel_cables": parallel} if parallel else {}),
        **({"risk_groups": groups} if groups else {}),
        **({"sites": sites} if sites else {}),
        "notices": substrate.graph["notices"],
    }


def place_name(substrate: nx.Graph, switch: str) -> str:
    """The switch's city where that tells it from the others, or else its id."""
    cities: list[str | None] = [city for _, city in substrate.nodes(data="city")]
    city = substrate.nodes.get(switch, {}).get("city")
    return str(city) if city and cities.count(city) == 1 else switch


def datapath_ids(substrate: nx.Graph) -> dict[str, int]:
    """Each switch's OpenFlow dpid: the one that the map gives, or else its place in the map."""
    owners: dict[int, str] = {}
    for position, (switch, given) in enumerate(substrate.nodes(data="dpid"), 1):
        dpid = position if given is None else int(given, 16)
        if owners.setdefault(dpid, switch) != switch:
            raise InputError(
                f"switches {owners[dpid]!r} and {switch!r} both have dpid {dpid:016x}; "
                "give each its own."
            )
    return {switch: dpid for dpid, switch in owners.items()}


def _suggest_switch(word: str, substrate: nx.Graph) -> str:
    """Summaries name a switch by its city, so people do too."""
    by_city = {city: switch for switch, city in substrate.nodes(data="city") if city}
    if not closest(word, substrate) and (city := closest(word, by_city)):
        return f"did you mean {by_city[city]!r}, in {city}?"
    return suggest(word, substrate)


def _unread_keys(graph: nx.Graph) -> Iterator[str]:
    keys = {str(key).lower() for *_, link in graph.edges(data=True) for key in link}
    for ours, theirs in _FOREIGN_KEYS.items():
        like = (key for key in keys if key in theirs or closest(key, [ours], 0.8))
        if ours not in keys and (found := list(like)):
            yield f"the links' {min(found)!r} is not read; rename it {ours!r} to have it count"


def _raw_cables(graph: nx.Graph) -> Iterator[tuple[object, object, Mapping[str, Any]]]:
    """Yield the edges, the keys of a multigraph's, and the cables that an edge lists itself."""
    edges = graph.edges(data=True, keys=True) if graph.is_multigraph() else graph.edges(data=True)
    seen: Counter[tuple[object, object]] = Counter()
    for a, b, *key, data in edges:
        # A directed graph has each cable once for each way.
        place = seen[a, b]
        back = {"way_back": place} if graph.is_directed() and place < seen[b, a] else {}
        seen[a, b] += 1
        own = {"source": a, "target": b, **data}
        if key and (isinstance(key[0], str) or graph.number_of_edges(a, b) > 1):
            own.setdefault("key", str(key[0]))
        listed = [data.get(its) for its in ("cables", "parallel")]
        whole, others = (its if isinstance(its, list | tuple) else () for its in listed)
        ends = {end: own[end] for end in ("source", "target")}
        for cable in whole or (own, *others):
            if not isinstance(cable, Mapping):
                raise InputError(f"a cable of link {a} - {b} is not an object; give its values.")
            yield a, b, {**ends, **cable, **back}


def _both_ways(there: Mapping[str, Any], back: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values of a cable that is given each way: the wider's, and the risks of both."""
    narrower, wider = sorted((back, there), key=lambda way: way["bandwidth"])
    groups = {name for way in (there, back) for name in way.get("risk_groups", ())}
    ports = there.get("ports", {}) | back.get("ports", {})
    both = {"risk_groups": tuple(sorted(groups)) or None, "ports": ports or None}
    return known({**narrower, **wider, **both})


def _edge(ends: Link, cables: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the values of the edge that these cables make. One with no key gets a number."""
    if len(cables) == 1:
        return cables[0] | {"parallel": ()} if cables[0].get("extra") else cables[0]
    given = [cable["key"] for cable in cables if "key" in cable]
    for key in (key for key in given if given.count(key) > 1):
        raise InputError(f"two cables of link {' - '.join(ends)} have the key {key!r}; change one.")
    free = (str(number) for number in count() if str(number) not in given)
    cables = [cable if "key" in cable else {**cable, "key": next(free)} for cable in cables]
    if not any(cable.get("extra") for cable in cables):  # Otherwise they have their order already.
        cables.sort(key=lambda cable: -cable["bandwidth"])
    return {**cables[0], "parallel": tuple({**cable, "extra": True} for cable in cables[1:])}
