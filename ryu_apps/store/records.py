"""Format 1 of the records. docs/store.md describes it.

A record is read back exactly as it was written, with none of the rounding and the checks that a
user's file gets: the same numbers compile to the same rules.
"""

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple, Self

from embedding.request import Attachment, Request, SitePort, VirtualLink, VirtualNode
from embedding.result import Element, EmbeddedLink, Embedding, Pair, Path, Result
from embedding.substrate import link_between
from ryu_apps.compiler.labels import Label
from ryu_apps.compiler.lsps import Ports
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.networks.network import Network
from ryu_apps.topology.discovery import TopologySnapshot
from ryu_apps.topology.health import Health

Record = dict[str, Any]


class StoredNetwork(NamedTuple):
    """All that is stored of a network. Nothing in it changes, so it can be encoded at leisure."""

    nominal: FlowProgram
    serving: FlowProgram
    installed: Sequence[FlowProgram]
    claims: Set[Attachment]
    macs: Mapping[str, str]
    meters_packet_ins: bool

    @classmethod
    def of(cls, network: Network) -> Self:
        return cls(*(getattr(network, name) for name in cls._fields))

    @classmethod
    def after_change(cls, network: Network) -> Self:
        new = network.target
        changed = cls.of(network)._replace(nominal=new, serving=new, claims=network.other_claims)
        return changed._replace(macs=network.macs_under(new))


def encode_network(network: StoredNetwork) -> Record:
    return {
        "home": network.installed.index(network.nominal),
        "serving": network.installed.index(network.serving),
        "schemes": [_encode_program(program) for program in network.installed],
        "claims": [[host.switch, host.port, host.vlan] for host in network.claims],
        "macs": network.macs,
        "meters_packet_ins": network.meters_packet_ins,
    }


def decode_network(record: Record, programs: Sequence[FlowProgram]) -> Network:
    """The ingress rules may be sending on any of its other programs, so those linger."""
    nominal, serving = programs[record["home"]], programs[record["serving"]]
    return Network(
        nominal,
        serving,
        frozenset(Attachment(*host) for host in record["claims"]),
        lingering={program: 0 for program in programs if program not in (nominal, serving)},
        macs=record["macs"],
        meters_packet_ins=record.get("meters_packet_ins", False),
    )


def decode_program(record: Record) -> tuple[NetworkSpec, Ports, frozenset[Label]]:
    """What it takes to compile the flow program again."""
    embedding = _embedding(record["embedding"])
    spec = NetworkSpec(
        _request(record["request"]),
        Result(embedding=embedding, **record["result"]),
        record["protection"],
        _embedding(record["booked"]) if record["booked"] else embedding,
        record["makeshift"],
        {frozenset(ends): tuple(rates) for ends, rates in record["classes"]},
    )
    links = [(a, b) for a, b, *_ in record["links"]]
    labels = (
        Label((bytes.fromhex(route), serial), vlan, frozenset(links[n] for n in on))
        for route, serial, vlan, on in record["labels"]
    )
    return spec, _ports(record["links"]), frozenset(labels)


def encode_topology(topology: TopologySnapshot) -> Record:
    health = topology.health
    return {
        "dpids": topology.dpids,
        "unreachable": sorted(health.unreachable),
        "links": _cables(sorted(topology.links), health.ports),
        "down": sorted(health.down),
        "lossy": sorted(health.lossy),
    }


def decode_topology(record: Record) -> TopologySnapshot:
    down, lossy = (frozenset((a, b) for a, b in record[key]) for key in ("down", "lossy"))
    health = Health(
        down, frozenset(record["unreachable"]), lossy=lossy, ports=_ports(record["links"])
    )
    return TopologySnapshot(record["dpids"], {(a, b) for a, b, *_ in record["links"]}, health)


def encode_element(element: Element) -> Record:
    return {"switch": element} if isinstance(element, str) else {"link": list(element)}


def decode_element(record: Record) -> Element:
    return str(record["switch"]) if "switch" in record else link_between(*record["link"])


def _encode_program(program: FlowProgram) -> Record:
    spec, result = program.spec, program.spec.result
    places = {link: place for place, link in enumerate(sorted(program.links))}
    return {
        "request": spec.request.to_dict(),
        "result": {
            key: getattr(result, key) for key in ("status", "bound", "algorithm", "seconds")
        },
        "embedding": spec.embedding.to_dict(),
        "booked": None if spec.booked == spec.embedding else spec.booked.to_dict(),
        "protection": spec.protection,
        "makeshift": spec.degradation,
        "classes": [[sorted(ends), rates] for ends, rates in spec.classes.items()],
        "links": _cables(places, program.ports),
        "labels": [
            [route.hex(), serial, vlan, sorted(map(places.__getitem__, links))]
            for (route, serial), vlan, links in program.labels
        ],
    }


def _cables(links: Iterable[tuple[str, str]], ports: Ports) -> list[list[Any]]:
    return [[a, b, ports.get((a, b)), ports.get((b, a))] for a, b in links]


def _ports(cables: Iterable[list[Any]]) -> Ports:
    ports = {}
    for a, b, at_a, at_b in cables:
        if at_a is not None:
            ports[a, b], ports[b, a] = at_a, at_b
    return ports


def _request(record: Record) -> Request:
    def node(keys: Record) -> VirtualNode:
        return VirtualNode(
            keys["id"],
            tuple(keys["locations"]) if "locations" in keys else None,
            keys["cpu"],
            Attachment(**keys["attach"]) if "attach" in keys else None,
            SitePort(**keys["site_attach"]) if "site_attach" in keys else None,
        )

    links = tuple(VirtualLink(**keys) for keys in record["links"])
    return Request(**{**record, "nodes": tuple(map(node, record["nodes"])), "links": links})


def _embedding(record: Record) -> Embedding:
    def walked(keys: Record) -> Record:
        return {**keys, "nodes": tuple(keys["nodes"])}

    links = (
        EmbeddedLink(e["source"], e["target"], tuple(Path(**walked(p)) for p in e["paths"]))
        for e in record["links"]
    )
    pairs = tuple(Pair(**walked(pair)) for pair in record.get("pairs", ()))
    return Embedding(
        record["nodes"], (*links,), record["cost"], pairs, record.get("protected_share")
    )
