"""What a client can read, made from the owner's snapshots."""

import time
from collections.abc import Iterator
from typing import Any

from embedding.cables import Link, Values, both_ways, links_between
from embedding.files.fields import tidy
from embedding.maps import node_link
from embedding.notices import unhonoured_keys
from embedding.result import listed, misplaced_endpoints
from ryu_apps.api.monitoring import observed
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.networks import sharing
from ryu_apps.networks.active_paths import active_paths
from ryu_apps.networks.network import Network
from ryu_apps.networks.outages import outages_now
from ryu_apps.networks.status import exposed_now
from ryu_apps.protections import PROTECTIONS
from ryu_apps.state.snapshot import MapSnapshot, Snapshot
from ryu_apps.topology.health import Health
from ryu_apps.topology.setup_faults import concerning

_AT_A_TIME = 50


def network(now: Snapshot, name: str) -> dict[str, Any]:
    return {
        **describe(now, name),
        **now.networks[name].uptime.incidents(now.watch),
        "history": [event._asdict() for event in now.histories[name]],
    }


def describe(now: Snapshot, name: str) -> dict[str, Any]:
    """Return a network without its history."""
    network = now.find(name)
    state, reason = now.state(name)
    serving, nominal = network.serving, network.nominal
    embedding = _embedding(serving, now.health)
    return {
        "name": name,
        "state": state,
        "reason": reason,
        "restoring": network.is_restoring or name in now.pending,
        "active": network.active(now.health),
        "active_paths": active_paths(serving, now.health),
        "exposed": embedding["exposed"],
        "notices": list(_notices(now, network)),
        "tagged_frames_dropped": now.dropped_at(name),
        **observed(now, name),
        "availability": network.uptime.availability(now.watch),
        "request": network.request.to_dict(),
        "embedding": embedding,
        "home": None if serving is nominal else _embedding(nominal, now.health),
    }


def states(now: Snapshot) -> dict[str, str]:
    found = {}
    for count, name in enumerate(now.networks):
        if not count % _AT_A_TIME:
            time.sleep(0)  # The switches' events come first.
        found[name] = now.state(name)[0]
    return found


def topology(now: MapSnapshot) -> dict[str, Any]:
    """Return the discovered substrate as node-link JSON, with the state of each element."""
    topology, health = node_link.to_dict(now.substrate), now.health
    for node in topology["nodes"]:
        node["connected"] = (switch := node["id"]) in now.connected
        node.update(drained=switch in health.drained, flapping=switch in now.flapping)
        node["notices"] = list(now.notices.get(switch, ()))
    topology["links"] = [_link(now, a, b) for a, b in now.substrate.edges]
    return topology


def _link(now: MapSnapshot, a: str, b: str) -> dict[str, Any]:
    """Several cables are listed in `cables`. The link then has its first cable's values."""
    cables = [_cable(now, a, *its) for its in links_between(now.substrate, a, b).items()]
    link = {"source": a, "target": b, **cables[0]}
    del link["key"]
    if not any(name in now.health.keys for name in links_between(now.substrate, a, b)):
        return link
    link.update((key, all(its[key] for its in cables)) for key in ("drained", "flapping"))
    link.update(up=any(its["up"] for its in cables), cables=cables)
    link.pop("cause", None)
    link["notices"] = [notice for its in cables for notice in its["notices"]]
    return link | {"reserved": tidy(sum(its["reserved"] for its in cables))}


def _cable(now: MapSnapshot, source: str, link: Link, values: Values) -> dict[str, Any]:
    health, ways = now.health, sorted(both_ways(link), key=lambda way: way[0] != source)
    return {
        **{key: value for key, value in values.items() if key not in ("parallel", "extra")},
        **({"delay_measured": True} if link in now.measured else {}),
        "up": link not in health.down,
        **({"cause": health.causes[link]} if health.causes.get(link) else {}),
        "drained": link in health.drained,
        "flapping": link in now.flapping,
        "notices": list(now.notices.get(link, ())),
        "reserved": now.totals.on_cable(link),
        "source_port": health.ports.get(ways[0]),
        "target_port": health.ports.get(ways[1]),
    }


def _embedding(program: FlowProgram, health: Health) -> dict[str, Any]:
    """Return a program's result, with the cables' keys, delays and risk groups of today."""
    shown = (spec := program.spec).to_dict()
    for link, outage in zip(shown["links"], outages_now(program, health), strict=True):
        link["outage_ms"] = outage
    shown["exposed"] = listed(map(health.in_full, exposed_now(spec, health)))
    if health.keys:
        walks = [*(p for link in spec.embedding.links for p in link.paths), *spec.embedding.pairs]
        paths = [*(p for link in shown["links"] for p in link["paths"]), *shown.get("pairs", ())]
        for walk, path in zip(walks, paths, strict=True):
            path.pop("cables", None)
            path.update(health.cables_along(walk.links))
    return shown


def _notices(now: Snapshot, network: Network) -> Iterator[str]:
    request, spec = network.request, network.serving.spec
    for node in request.nodes:
        if node.id not in spec.hosts:
            key = PROTECTIONS[request.protection].host_key
            yield f"node {node.id!r} has no {key!r}, so it only relays other nodes' traffic"
    if unmetered := sorted(spec.switches & now.unmetered):
        yield f"no meters hold it to its bandwidth on: {', '.join(unmetered)}"
    for name, count in now.dropped_at(network.name).items():
        if count:
            yield (
                f"{count} tagged frame(s) were dropped at node {name!r}, which has no vlan; "
                "to carry them, give the ends 'vlan: any'"
            )
    yield from now.outranked.get(network.name, ())
    if spec.is_outdated:
        yield (
            "it still clears priority bits, as earlier releases did; that ends by itself once no "
            "link or switch of it is down or drained"
        )
    yield from map(str, concerning(network.serving, now.setup_faults))
    yield from unhonoured_keys(request)
    yield from spec.fewer_backups
    if network.name not in now.troubles:
        yield from sharing.notices(network, now.borrowers)
    if misplaced := misplaced_endpoints(request, network.nominal.spec.embedding):
        yield (
            f"it has {', '.join(map(repr, misplaced))} beside their own switches, as earlier "
            "releases placed them; 'survnet network change' with the same request moves it onto "
            "them, with no loss"
        )
