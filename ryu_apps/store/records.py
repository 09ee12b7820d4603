"""Format 1 of the records. docs/store.md describes it.

A record is read back exactly as it was written, with none of the rounding and the checks that a
user's file gets: the same numbers compile to the same rules.
"""

from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple, Self

from embedding.request import Attachment, Request, SitePort, VirtualLink, VirtualNode
from embedding.result import Element, EmbeddedLink, Embedding, Pair, Path, Result
from embedding.substrate import link_between
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.compiler.labels import Label
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.compiler.tracks import Ports
from ryu_apps.discovery import Survey
from ryu_apps.failover import Health
from ryu_apps.network import Network

Record = dict[str, Any]


class Kept(NamedTuple):
    """All that is stored of a network. Nothing in it changes, so it can be encoded at leisure."""

    home: Scheme
    serving: Scheme
    installed: tuple[Scheme, ...]
    claims: Set[Attachment]
    macs: Mapping[str, str]

    @classmethod
    def of(cls, network: Network) -> Self:
        return cls(
            network.home, network.serving, (*network.installed,), network.claims, network.macs
        )


def encode_network(kept: Kept) -> Record:
    return {
        "home": kept.installed.index(kept.home),
        "serving": kept.installed.index(kept.serving),
        "schemes": [_encode_scheme(scheme) for scheme in kept.installed],
        "claims": [[host.switch, host.port, host.vlan] for host in kept.claims],
        "macs": kept.macs,
    }


def decode_claims(network: Record) -> frozenset[Attachment]:
    return frozenset(Attachment(*host) for host in network["claims"])


def decode_scheme(record: Record) -> tuple[Blueprint, Ports, frozenset[Label]]:
    """What it takes to compile the scheme again."""
    embedding = _embedding(record["embedding"])
    blueprint = Blueprint(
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
    return blueprint, _ports(record["links"]), frozenset(labels)


def encode_survey(survey: Survey) -> Record:
    health = survey.health
    return {
        "dpids": survey.dpids,
        "unreachable": sorted(health.unreachable),
        "links": _cables(sorted(survey.links), health.ports),
        "down": sorted(health.down),
        "lossy": sorted(health.lossy),
    }


def decode_survey(record: Record) -> Survey:
    down, lossy = (frozenset((a, b) for a, b in record[key]) for key in ("down", "lossy"))
    health = Health(
        down, frozenset(record["unreachable"]), lossy=lossy, ports=_ports(record["links"])
    )
    return Survey(record["dpids"], {(a, b) for a, b, *_ in record["links"]}, health)


def encode_element(element: Element) -> Record:
    return {"switch": element} if isinstance(element, str) else {"link": list(element)}


def decode_element(record: Record) -> Element:
    return str(record["switch"]) if "switch" in record else link_between(*record["link"])


def _encode_scheme(scheme: Scheme) -> Record:
    blueprint, result = scheme.blueprint, scheme.blueprint.result
    places = {link: place for place, link in enumerate(sorted(scheme.links))}
    return {
        "request": blueprint.request.to_dict(),
        "result": {
            key: getattr(result, key) for key in ("status", "bound", "algorithm", "seconds")
        },
        "embedding": blueprint.embedding.to_dict(),
        "booked": None if blueprint.booked == blueprint.embedding else blueprint.booked.to_dict(),
        "protection": blueprint.protection,
        "makeshift": blueprint.makeshift,
        "classes": [[sorted(ends), rates] for ends, rates in blueprint.classes.items()],
        "links": _cables(places, scheme.ports),
        "labels": [
            [route.hex(), serial, vlan, sorted(map(places.__getitem__, links))]
            for (route, serial), vlan, links in scheme.labels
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
