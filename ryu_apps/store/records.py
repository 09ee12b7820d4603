"""Format 1 of the records. docs/store.md describes it.

A record is read back exactly as it was written, with none of the rounding and the checks that a
user's file gets: the same numbers compile to the same rules.
"""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from functools import lru_cache
from sys import intern
from typing import Any, NamedTuple, Self

from embedding.cables import Link, Walk, both_ways
from embedding.elements import RiskGroup, read_elements
from embedding.request import Attachment, Request, SitePort, VirtualLink, VirtualNode
from embedding.result import Element, EmbeddedLink, Embedding, Pair, Path, Result
from embedding.substrate import link_between
from ryu_apps.compiler.labels import Label
from ryu_apps.compiler.lsps import Ports
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.networks.addresses import is_learnable
from ryu_apps.networks.network import Network
from ryu_apps.networks.uptime import Reading, Uptime, Watched
from ryu_apps.store import compiled
from ryu_apps.topology.discovery import TopologySnapshot
from ryu_apps.topology.health import Health

Record = dict[str, Any]
Parts = tuple[NetworkSpec, Ports, frozenset[Label]]


class StoredNetwork(NamedTuple):
    """All that is stored of a network. Nothing in it changes, so it can be encoded at leisure."""

    nominal: FlowProgram
    serving: FlowProgram
    installed: Sequence[FlowProgram]
    claims: Set[Attachment]
    macs: Mapping[str, str]
    uptime: Uptime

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
        "claims": [
            [host.switch, host.port, host.vlan] + [host.inner_vlan] * bool(host.inner_vlan)
            for host in network.claims
        ],
        "macs": network.macs,
        "uptime": network.uptime.to_record(),
    }


def decode_network(record: Record, programs: Sequence[FlowProgram]) -> Network:
    """The ingress rules may be sending on any of its other programs, so those linger."""
    nominal, serving = programs[record["home"]], programs[record["serving"]]
    return Network(
        nominal,
        serving,
        frozenset(Attachment(*host) for host in record["claims"]),
        lingering={program: 0 for program in programs if program not in (nominal, serving)},
        macs={mac: node for mac, node in record["macs"].items() if is_learnable(mac)},
        uptime=Uptime.from_record(record.get("uptime")),
    )


def decode_watch(record: list[Any]) -> Watched:
    return Watched(record[0], Reading(*record[1]))


def decode_program(record: Record) -> Parts:
    """What it takes to compile the flow program again."""
    embedding = _embedding(record["embedding"])
    spec = NetworkSpec(
        _request(record["request"]),
        Result(embedding=embedding, **record["result"]),
        record["protection"],
        _embedding(record["booked"]) if record["booked"] else embedding,
        record["makeshift"],
        {frozenset(ends): tuple(rates) for ends, rates in record["classes"]},
        {name: frozenset(map(tuple, its)) for name, its in record.get("groups", {}).items()},
        keeps_priority=record.get("keeps_priority", False),
    )
    links = list(map(_link, record["links"]))
    sets = {(*on,): frozenset(links[n] for n in on) for *_, on in record["labels"]}
    labels = (
        Label((bytes.fromhex(route), serial), vlan, sets[tuple(on)])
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
        **({"delays": sorted(topology.delays.items())} if topology.delays else {}),
    }


def decode_topology(record: Record) -> TopologySnapshot:
    down, lossy = (frozenset(map(tuple, record[key])) for key in ("down", "lossy"))
    health = Health(
        down, frozenset(record["unreachable"]), lossy=lossy, ports=_ports(record["links"])
    )
    delays = {tuple(link): ms for link, ms in record.get("delays", ())}
    return TopologySnapshot(record["dpids"], set(map(_link, record["links"])), health, delays)


def encode_element(element: Element) -> Record:
    if isinstance(element, RiskGroup):
        return {"risk_group": element.name}
    return {"switch": element} if isinstance(element, str) else {"link": list(element)}


def decode_element(record: Record) -> Element:
    if "risk_group" in record:
        return RiskGroup(record["risk_group"])
    return str(record["switch"]) if "switch" in record else link_between(*record["link"])


@lru_cache(maxsize=1024)  # A network that moves is written several times in a second.
def _encode_program(program: FlowProgram) -> Record:
    spec, result = program.spec, program.spec.result
    places = {link: place for place, link in enumerate(sorted(program.links))}
    record = {
        "request": spec.request.to_dict(),
        "result": {
            key: getattr(result, key) for key in ("status", "bound", "algorithm", "seconds")
        },
        "embedding": _encode_embedding(spec.embedding),
        "booked": None if spec.booked == spec.embedding else _encode_embedding(spec.booked),
        "protection": spec.protection,
        "makeshift": spec.degradation,
        "classes": [[sorted(ends), rates] for ends, rates in spec.classes.items()],
        **({"groups": {n: sorted(its) for n, its in spec.groups.items()}} if spec.groups else {}),
        "keeps_priority": spec.keeps_priority,
        "links": _cables(places, program.ports),
        "labels": [
            [route.hex(), serial, vlan, sorted(map(places.__getitem__, links))]
            for (route, serial), vlan, links in program.labels
        ],
    }
    return record | {compiled.KEY: compiled.encode(program, record)}


def _encode_embedding(embedding: Embedding) -> Record:
    """A first cable has no key here, as it keeps its place when it is moved or renamed."""
    links = tuple(
        replace(
            e,
            paths=tuple(replace(p, cables=p.walk.bare.cables) if p.cables else p for p in e.paths),
        )
        for e in embedding.links
    )
    pairs = tuple(replace(pair, cables=pair.walk.bare.cables) for pair in embedding.pairs)
    return replace(embedding, links=links, pairs=pairs).to_dict()


def _cables(links: Iterable[Link], ports: Ports) -> list[list[Any]]:
    return [[*link[:2], *map(ports.get, both_ways(link)), *link[2:]] for link in links]


def _link(cable: list[Any]) -> Link:
    return _ways((*cable[:2], *cable[4:]))[0]


@lru_cache(maxsize=2**14)
def _ways(link: Link) -> tuple[Link, Link]:
    """Thousands of programs name the same link, and share these two names for it."""
    return both_ways(tuple(map(intern, link)))


def _ports(cables: Iterable[list[Any]]) -> Ports:
    ports: dict[Link, int] = {}
    for cable in cables:
        if cable[2] is not None:
            ports.update(zip(_ways(_link(cable)), cable[2:4], strict=True))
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

    def steered(keys: Record) -> Record:
        avoid = read_elements(keys.get("avoid", ()), "'avoid'")
        return {**keys, "avoid": avoid, "diverse_from": tuple(keys.get("diverse_from", ()))}

    def link(keys: Record) -> VirtualLink:
        walks = (Walk((*p["nodes"],), (*p.get("cables", ()),)) for p in keys.get("paths", ()))
        return VirtualLink(**{**steered(keys), "paths": tuple(walks)})

    links = tuple(map(link, record["links"]))
    return Request(
        **{**steered(record), "nodes": tuple(map(node, record["nodes"])), "links": links}
    )


def _embedding(record: Record) -> Embedding:
    def walked(keys: Record) -> Record:
        return {
            **keys,
            "nodes": tuple(map(intern, keys["nodes"])),
            "cables": tuple(keys.get("cables", ())),
        }

    links = (
        EmbeddedLink(
            e["source"],
            e["target"],
            tuple(Path(**walked(p)) for p in e["paths"]),
            exposed_cut=tuple(map(tuple, e.get("exposed_cut", ()))),
        )
        for e in record["links"]
    )
    pairs = tuple(Pair(**walked(pair)) for pair in record.get("pairs", ()))
    return Embedding(
        record["nodes"], (*links,), record["cost"], pairs, record.get("protected_share")
    )
