"""What a customer asks for: virtual nodes, the links between them, and a protection."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

import networkx as nx

from embedding.attachments import Attachment as Attachment
from embedding.attachments import SitePort as SitePort
from embedding.attachments import check_ends, read_attachment, read_site_port
from embedding.attachments import check_ports as check_ports
from embedding.cables import Walk
from embedding.elements import Element, listed, read_elements
from embedding.errors import InputError, suggest
from embedding.files import drone, fields
from embedding.files.documents import parse_document
from embedding.files.fields import Record
from embedding.files.text import FilePath, about, read_text
from embedding.pins import read_pins, written_pins
from embedding.protections import REGISTRY, Protection, names_where, protection

PROTECTIONS = tuple(REGISTRY)
LINK_PROTECTIONS = names_where(lambda scheme: scheme.covers_links)

# Hops from a site to its standby, both access links included: (13) and Table 2 of Khan et al.
MIN_PAIR_HOPS, DEFAULT_PAIR_HOPS = 3, 4
_STEERING_KEYS = ("avoid", "diverse_from")


@dataclass(frozen=True)
class VirtualNode:
    id: str
    locations: tuple[str, ...] | None = None  # None means anywhere.
    cpu: float = 0
    attach: Attachment | None = None
    site_attach: SitePort | None = None

    @property
    def own_switch(self) -> str | None:
        """The switch that it lives on, if it is an endpoint: a port that needs no placing."""
        is_placed = self.locations is not None or self.cpu
        return self.attach.switch if self.attach and not is_placed else None

    @property
    def access_switch(self) -> str | None:
        """The switch of its host, if it is to be placed on a neighbour of that switch."""
        return self.attach.switch if self.attach and not self.own_switch else None


@dataclass(frozen=True)
class VirtualLink:
    source: str
    target: str
    bandwidth: float
    max_hops: int | None = None
    max_delay_ms: float | None = None
    penalty: float | None = None
    avoid: tuple[Element, ...] = ()
    diverse_from: tuple[str, ...] = ()
    paths: tuple[Walk, ...] = ()  # The very paths that it is to take, the primary first.
    max_outage_ms: float | None = None  # The most that distance may add to an outage.

    def __str__(self) -> str:
        return f"{self.source} - {self.target}"

    @property
    def limited(self) -> bool:
        return self.max_hops is not None or self.max_delay_ms is not None

    @property
    def unit_penalty(self) -> float:
        """The price of each Mbit/s that is lost. Losing the whole link costs 1 by default."""
        return (1 if self.penalty is None else self.penalty) / self.bandwidth


@dataclass(frozen=True)
class Request:
    """A checked request. Make one with `from_dict`, `from_graph` or `load_request`."""

    name: str
    protection: str
    nodes: tuple[VirtualNode, ...]
    links: tuple[VirtualLink, ...]
    k: int = 1
    max_pair_hops: int | None = None
    partial: bool = False  # Accept bridges that no backup can avoid, and name them.
    avoid: tuple[Element, ...] = ()  # No path of any of its links may use these.
    diverse_from: tuple[str, ...] = ()  # Networks whose primaries share no risk with its own.

    @classmethod
    def from_dict(cls, data: object) -> Self:
        keys = ("name", "protection", "nodes", "links", "k", "max_pair_hops", "partial")
        record = Record(data, "the request", keys + _STEERING_KEYS)
        name = record.required("name", fields.identifier)
        scheme = protection(record.required("protection", fields.identifier).lower())
        k = record.optional("k", fields.whole(1, 100)) or 1
        nodes = tuple(_node(n, i) for i, n in enumerate(record.required("nodes", fields.items), 1))
        numbered = enumerate(record.required("links", fields.items), 1)
        links = tuple(_link(n, i, scheme, k) for i, n in numbered)
        _check_graph(nodes, links)
        check_ports([(f"node {node.id!r}", node.attach) for node in nodes if node.attach])
        check_ends([(n.id, end) for n in nodes if (end := n.attach or n.site_attach)])
        if not scheme.in_sites and (stray := [node.id for node in nodes if node.site_attach]):
            raise InputError(
                f"node {stray[0]!r} has 'site_attach', which is for site protection; use 'attach'."
            )
        pair_hops = record.optional("max_pair_hops", fields.whole(MIN_PAIR_HOPS, 10**6))
        partial = record.optional("partial", fields.flag) or False
        return cls(name, scheme.name, nodes, links, k, pair_hops, partial, *_steering(record))

    @classmethod
    def from_graph(cls, graph: nx.Graph, **keys: object) -> Self:
        """A request from a NetworkX graph whose attributes are a request's keys.

        The request's own keys come from `graph.graph`, or from the arguments.

        >>> ring = nx.cycle_graph(3)
        >>> nx.set_edge_attributes(ring, 10, "bandwidth")
        >>> len(Request.from_graph(ring, name="ring", protection="connectivity", k=2).links)
        3
        """
        nodes = [{**data, "id": node} for node, data in graph.nodes(data=True)]
        for node in nodes:
            if isinstance(node.get("locations"), set | frozenset):
                node["locations"] = sorted(node["locations"], key=str)
        links = [{**data, "source": a, "target": b} for a, b, data in graph.edges(data=True)]
        return cls.from_dict({**graph.graph, **keys, "nodes": nodes, "links": links})

    def to_dict(self) -> dict[str, Any]:
        written = asdict(self, dict_factory=_as_written)
        avoided = [self.avoid, *(link.avoid for link in self.links)]
        for keys, elements in zip([written, *written["links"]], avoided, strict=True):
            keys.update({"avoid": listed(elements)} if elements else {})
        for keys, link in zip(written["links"], self.links, strict=True):
            del keys["paths"]
            keys.update({"paths": written_pins(link.paths)} if link.paths else {})
        return written

    @property
    def scheme(self) -> Protection:
        """The protection scheme that `protection` names."""
        return protection(self.protection)

    @property
    def access_switches(self) -> frozenset[str]:
        """The switches that placed nodes' hosts are plugged into. They carry no transit."""
        return frozenset(filter(None, (node.access_switch for node in self.nodes)))

    def demand(self, node: str) -> float:
        """The bandwidth of all links of a node, which is what its access link has to carry."""
        return sum(link.bandwidth for link in self.links if node in (link.source, link.target))

    def revenue(
        self, lifetime: float = 1, *, per_bandwidth: float = 1, per_cpu: float = 1
    ) -> float:
        """What the network earns while it runs: equation (3) of SVNE."""
        bandwidth = sum(link.bandwidth for link in self.links)
        cpu = sum(node.cpu for node in self.nodes)
        return fields.tidy(lifetime * (per_bandwidth * bandwidth + per_cpu * cpu))


def load_request(path: FilePath, *, locations: FilePath | None = None) -> Request:
    """Read a request from a JSON or YAML file, or from the DRONE authors' links and `locations`."""
    with about(path):
        if drone.is_drone(Path(path), text := read_text(path)):
            beside = None if locations is None else Path(locations)
            return Request.from_dict(drone.parse(Path(path), text, beside))
        if locations is not None:
            raise InputError("it has its own locations; drop the file of locations.")
        return Request.from_dict(parse_document(text))


def confined(request: Request, places: Mapping[str, Iterable[str]]) -> Request:
    """The same request, with these as the locations of the nodes that they name."""
    nodes = (replace(n, locations=(*places[n.id],)) if n.id in places else n for n in request.nodes)
    return replace(request, nodes=tuple(nodes))


def has_outage_limits(request: Request) -> bool:
    return any(link.max_outage_ms is not None for link in request.links)


def without_outage_limits(request: Request) -> Request:
    links = (replace(link, max_outage_ms=None) for link in request.links)
    return replace(request, links=tuple(links))


def endpoints(request: Request) -> dict[str, str]:
    """Return the switch of each endpoint, by the node's id."""
    return {node.id: node.own_switch for node in request.nodes if node.own_switch}


def pieces(request: Request) -> list[Request]:
    """Cut the network at its endpoints. Links that meet at a placed node stay in one piece."""
    fixed, joined = endpoints(request), nx.utils.UnionFind(request.links)
    for link in request.links:
        joined.union(link, *(end for end in (link.source, link.target) if end not in fixed))
    grouped: dict[object, list[VirtualLink]] = {}
    for link in request.links:
        grouped.setdefault(joined[link], []).append(link)
    found = []
    for links in grouped.values():
        ends = {end for link in links for end in (link.source, link.target)}
        nodes = tuple(node for node in request.nodes if node.id in ends)
        found.append(replace(request, nodes=nodes, links=tuple(links)))
    return found


def _as_written(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    given = ((key, value) for key, value in pairs if value is not None and value is not False)
    return {
        k: list(v) if isinstance(v, tuple) else v for k, v in given if v or k not in _STEERING_KEYS
    }


def _node(data: object, position: int) -> VirtualNode:
    record = Record(data, f"node {position}", ("id", "locations", "cpu", "attach", "site_attach"))
    node = record.required("id", fields.identifier)
    record.where = f"node {node!r}"
    locations = record.optional("locations", fields.identifiers)
    if locations == ():
        raise InputError(
            f"node {node!r} has no locations; list some, or drop the key for anywhere."
        )
    return VirtualNode(
        node,
        locations and tuple(dict.fromkeys(locations)),
        record.optional("cpu", fields.amount) or 0,
        record.optional("attach", read_attachment),
        record.optional("site_attach", read_site_port),
    )


def _link(data: object, position: int, scheme: Protection, k: int) -> VirtualLink:
    keys = ("source", "target", "bandwidth", "max_hops", "max_delay_ms", "penalty", "paths")
    record = Record(data, f"link {position}", (*keys, "max_outage_ms", *_STEERING_KEYS))
    source, target = (record.required(end, fields.identifier) for end in ("source", "target"))
    record.where = f"link {source} - {target}"
    return VirtualLink(
        source,
        target,
        record.required("bandwidth", fields.bandwidth),
        record.optional("max_hops", fields.whole(1, 10**6)),
        record.optional("max_delay_ms", fields.amount),
        record.optional("penalty", fields.amount),
        *_steering(record),
        read_pins(record, scheme, k),
        record.optional("max_outage_ms", fields.amount),
    )


def _steering(record: Record) -> tuple[tuple[Element, ...], tuple[str, ...]]:
    def names(value: object, where: str) -> tuple[str, ...]:
        return fields.identifiers(value if isinstance(value, list | tuple) else [value], where)

    others = dict.fromkeys(record.optional("diverse_from", names) or ())
    return record.optional("avoid", read_elements) or (), tuple(others)


def _check_graph(nodes: Sequence[VirtualNode], links: Sequence[VirtualLink]) -> None:
    ids = Counter(node.id for node in nodes)
    if repeated := [node for node, count in ids.items() if count > 1]:
        raise InputError(f"two nodes have the id {repeated[0]!r}; rename one.")
    if not links:
        raise InputError("the request has no links; add at least one.")
    if any(link.paths for link in links) and (free := [e for e in links if not e.paths]):
        raise InputError(f"link {free[0]} has no 'paths'; give them for every link, or for none.")
    graph = nx.empty_graph(ids)
    for link in links:
        for end in (link.source, link.target):
            if end not in ids:
                raise InputError(f"link {link} names the unknown node {end!r}; {suggest(end, ids)}")
        if link.source == link.target:
            raise InputError(f"link {link} joins a node to itself; remove it.")
        if graph.has_edge(link.source, link.target):
            raise InputError(f"link {link} is listed twice; links run both ways, so keep one.")
        graph.add_edge(link.source, link.target)
    reached = nx.node_connected_component(graph, nodes[0].id)
    if apart := [node for node in ids if node not in reached]:
        raise InputError(f"no links lead from {nodes[0].id!r} to {apart[0]!r}; add one.")
