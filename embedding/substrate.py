"""The physical network: an undirected NetworkX graph with checked attributes.

A link has `cost`, `bandwidth` (Mbit/s) and, where known, `delay_ms`. A switch may have `cpu`
(absent: no limit), `pos` (longitude, latitude), `city`, `dpid` and `transit`.

`backup_bandwidth` is the part of a link's bandwidth that SVNE keeps for backups. In a ledger's
residual, `detour_bandwidth` is what the ledger holds for detours, on top of the free bandwidth.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import networkx as nx

from embedding.errors import InputError, closest, suggest
from embedding.files import fields
from embedding.files.fields import Record
from embedding.request import Request
from embedding.sites import check_sites, hang_sites, sites_of

Link = tuple[str, str]
Graph = TypeVar("Graph", bound=nx.Graph)

# Other tools' names for a link's values. Their units vary, so they are pointed out, not read.
_FOREIGN_KEYS = {
    "bandwidth": ("bw", "capacity"),
    "cost": ("weight",),
    "delay_ms": ("delay", "latency"),
}
_DEFAULT_BACKUP_SHARE = 0.2  # SVNE's profit peaks with 80% for primary flows (VII-D1).
_FIBRE_KM_PER_MS = 200
_EARTH_RADIUS_KM = 6371


def link_between(a: str, b: str) -> Link:
    """The one name of an undirected link."""
    return (a, b) if a <= b else (b, a)


def links_along(nodes: Iterable[str]) -> list[Link]:
    return [link_between(*hop) for hop in pairwise(nodes)]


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

    Loops are dropped, and of parallel links the widest is kept. The result's `notices` says so.
    """
    if isinstance(graph, Checked):
        return _copy(graph, nx.Graph())
    defaults = defaults or LinkDefaults()
    substrate = nx.Graph(notices=list(graph.graph.get("notices", ())))
    ids = {node: fields.identifier(node, "a switch's id") for node in graph}
    for node, data in graph.nodes(data=True):
        if ids[node] in substrate:
            raise InputError(f"two switches have the id {ids[node]!r}; rename one.")
        substrate.add_node(ids[node], **_switch(Record(data, f"switch {ids[node]!r}")))

    loops = parallel = 0
    for source, target, data in graph.edges(data=True):
        a, b = ids[source], ids[target]
        link = _link(Record(data, f"link {a} - {b}"), substrate.nodes[a], substrate.nodes[b])
        link = _known({**vars(defaults), **link})
        if (share := link.pop("backup_share", None)) is not None:
            link.setdefault("backup_bandwidth", fields.tidy(share * link["bandwidth"]))
        if a == b:
            loops += 1
            continue
        if substrate.has_edge(a, b):
            parallel += 1
            if substrate[a][b]["bandwidth"] >= link["bandwidth"]:
                continue
            substrate[a][b].clear()
        substrate.add_edge(a, b, **link)
    substrate.graph["notices"] += _unread_keys(graph)
    if parallel:
        substrate.graph["notices"].append(
            f"parallel links count as one, the widest: {parallel} merged"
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
    if any(link.max_delay_ms is not None for link in request.links):
        for a, b, delay in substrate.edges(data="delay_ms"):
            if delay is None:
                raise InputError(
                    f"the request limits delay, but the delay of link {a} - {b} is unknown; "
                    "give the map's links a delay_ms, or pass --default-delay-ms."
                )


def describe(substrate: nx.Graph) -> dict[str, Any]:
    """The substrate's size and its weak points. Sites and their links are listed apart."""
    sites = sites_of(substrate)
    substrate = nx.restricted_view(substrate, sites, ())
    return {
        "nodes": len(substrate),
        "links": substrate.number_of_edges(),
        "components": nx.number_connected_components(substrate),
        "bridges": sorted(list(link_between(*link)) for link in nx.bridges(substrate)),
        "cut_switches": sorted(nx.articulation_points(substrate)),
        "switches": list(substrate),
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


def _known(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _switch(record: Record) -> dict[str, Any]:
    pos = record.optional("pos", _position)
    if pos is None and "longitude" in record and "latitude" in record:
        pos = tuple(record.required(axis, fields.number) for axis in ("longitude", "latitude"))
    return _known(
        {
            "cpu": record.optional("cpu", fields.amount),
            "pos": pos,
            "city": record.optional("city", fields.identifier),
            "dpid": record.optional("dpid", _dpid),
            "transit": record.optional("transit", fields.flag),
        }
    )


def _link(record: Record, a: Mapping[str, Any], b: Mapping[str, Any]) -> dict[str, Any]:
    delay = record.optional("delay_ms", fields.amount)
    if delay is None and "pos" in a and "pos" in b:
        delay = round(_kilometres(a["pos"], b["pos"]) / _FIBRE_KM_PER_MS, 3)
    return _known(
        {
            "cost": record.optional("cost", fields.amount),
            "bandwidth": record.optional("bandwidth", fields.capacity),
            "delay_ms": delay,
            "backup_bandwidth": record.optional("backup_bandwidth", fields.capacity),
            "detour_bandwidth": record.optional("detour_bandwidth", fields.capacity),
        }
    )


def _position(value: object, where: str) -> tuple[float, ...]:
    axes = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if len(axes) != 2:
        raise InputError(f"{where} is not a pair of numbers; write [longitude, latitude].")
    return tuple(fields.number(axis, where) for axis in axes)


def _dpid(value: object, where: str) -> str:
    """Text is hexadecimal, as switches print it; a number is itself."""
    digits = f"{value:x}" if type(value) is int else fields.identifier(value, where)
    digits = digits.lower().removeprefix("0x").replace(":", "")
    if not re.fullmatch("[0-9a-f]{1,16}", digits):
        raise InputError(f"{where} is {value!r}; write up to 16 hexadecimal digits.")
    return digits.zfill(16)


def _kilometres(a: tuple[float, float], b: tuple[float, float]) -> float:
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (*a, *b))
    cosine = math.sin(lat_a) * math.sin(lat_b)
    cosine += math.cos(lat_a) * math.cos(lat_b) * math.cos(lon_a - lon_b)
    return _EARTH_RADIUS_KM * math.acos(max(-1, min(1, cosine)))
