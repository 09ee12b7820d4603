"""What a client can read, made from the owner's snapshots."""

import time
from collections.abc import Iterator
from typing import Any

from embedding.maps import node_link
from embedding.notices import unhonoured_keys
from embedding.result import listed, misplaced_endpoints
from embedding.substrate import link_between
from ryu_apps.networks.active_paths import active_paths
from ryu_apps.networks.network import Network
from ryu_apps.networks.status import state_of
from ryu_apps.protections import PROTECTIONS
from ryu_apps.state.snapshot import MapSnapshot, Snapshot

_AT_A_TIME = 50


def network(now: Snapshot, name: str) -> dict[str, Any]:
    return {**describe(now, name), "history": [event._asdict() for event in now.histories[name]]}


def describe(now: Snapshot, name: str) -> dict[str, Any]:
    """Return a network without its history."""
    network = now.find(name)
    state, reason = state_of(network, now.health, now.world(name).unconfirmed)
    serving, nominal = network.serving, network.nominal
    return {
        "name": name,
        "state": state,
        "reason": reason,
        "restoring": network.is_restoring or name in now.pending,
        "active": network.active(now.health),
        "active_paths": active_paths(serving, now.health),
        "exposed": listed(serving.spec.exposed),
        "notices": list(_notices(now, network)),
        "request": network.request.to_dict(),
        "embedding": serving.spec.to_dict(),
        "home": None if serving is nominal else nominal.spec.to_dict(),
    }


def states(now: Snapshot) -> dict[str, str]:
    found = {}
    for count, (name, network) in enumerate(now.networks.items()):
        if not count % _AT_A_TIME:
            time.sleep(0)  # The switches' events come first.
        found[name] = state_of(network, now.health, now.world(name).unconfirmed)[0]
    return found


def topology(now: MapSnapshot) -> dict[str, Any]:
    """Return the discovered substrate as node-link JSON, with the state of each element."""
    topology, health = node_link.to_dict(now.substrate), now.health
    for node in topology["nodes"]:
        node["connected"] = (switch := node["id"]) in now.connected
        node.update(drained=switch in health.drained, flapping=switch in now.flapping)
    for link in topology["links"]:
        a, b = link["source"], link["target"]
        link["up"] = (name := link_between(a, b)) not in health.down
        link.update(drained=name in health.drained, flapping=name in now.flapping)
        link["reserved"] = now.totals.reserved(name)
        link.update(source_port=health.ports.get((a, b)), target_port=health.ports.get((b, a)))
    return topology


def _notices(now: Snapshot, network: Network) -> Iterator[str]:
    request, spec = network.request, network.serving.spec
    for node in request.nodes:
        if node.id not in spec.hosts:
            key = PROTECTIONS[request.protection].host_key
            yield f"node {node.id!r} has no {key!r}, so it only relays other nodes' traffic"
    if unmetered := sorted(spec.switches & now.unmetered):
        yield f"no meters hold it to its bandwidth on: {', '.join(unmetered)}"
    yield from unhonoured_keys(request)
    if misplaced := misplaced_endpoints(request, network.nominal.spec.embedding):
        yield (
            f"it has {', '.join(map(repr, misplaced))} beside their own switches, as earlier "
            "releases placed them; 'survnet network change' with the same request moves it onto "
            "them, with no loss"
        )
