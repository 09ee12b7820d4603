"""What a client can read. Each function takes the core's lock, and never for long."""

import time
from collections.abc import Iterator
from typing import Any

from embedding.errors import suggest
from embedding.maps import node_link
from embedding.notices import unhonoured_keys
from embedding.result import listed, misplaced_endpoints
from embedding.substrate import link_between
from ryu_apps.active_paths import active_paths
from ryu_apps.core import Core
from ryu_apps.errors import Unknown
from ryu_apps.network import Network
from ryu_apps.status import condition

_AT_A_TIME, _RECENT_EVENTS = 50, 100


def find(core: Core, name: str) -> Network:
    with core.lock:
        if name in core.networks:
            return core.networks[name]
        names = list(core.networks)
    raise Unknown(f"no network is named {name[:200]!r}; {suggest(name[:200], names)}")


def network(core: Core, name: str) -> dict[str, Any]:
    with core.lock:
        described = _describe(core, find(core, name))
        return {**described, "history": [e._asdict() for e in core.journal.histories[name]]}


def networks(core: Core) -> Iterator[dict[str, Any]]:
    """Without their histories."""
    for name in list(core.networks):
        time.sleep(0)  # The switches' events come first.
        with core.lock:
            described = name in core.networks and _describe(core, core.networks[name])
        if described:
            yield described


def states(core: Core) -> dict[str, str]:
    found = {}
    for count, name in enumerate(list(core.triage)):
        if not count % _AT_A_TIME:
            time.sleep(0)
        with core.lock:
            if name in core.triage:
                found[name] = condition(core.triage[name], core.fabric)[0]
    return found


def overview(core: Core, chosen: str | None) -> dict[str, Any]:
    """All that the web view shows: one network in full, by default the first."""
    rows = [{"name": name, "state": state} for name, state in states(core).items()]
    with core.lock:
        shown = core.networks.get(chosen or "") or next(iter(core.networks.values()), None)
        described = shown and _describe(core, shown)
        recent = [event._asdict() for event in list(core.journal.events)[-_RECENT_EVENTS:]]
    return {"topology": topology(core), "networks": rows, "network": described, "events": recent}


def events(core: Core) -> list[dict[str, Any]]:
    with core.lock:
        return [event._asdict() for event in core.journal.events]


def in_sync(core: Core) -> bool:
    with core.lock:
        return core.fabric.in_sync and not (core.health.awaited or core.behind)


def topology(core: Core) -> dict[str, Any]:
    """The discovered substrate as node-link JSON, with the state of each element."""
    discovery = core.discovery
    with core.lock:
        topology, health = node_link.to_dict(discovery.substrate()), core.health
        flapping = discovery.damping.flapping()
        for node in topology["nodes"]:
            switch = node["id"]
            node["connected"] = discovery.is_connected(switch)
            node.update(drained=switch in health.drained, flapping=switch in flapping)
        for link in topology["links"]:
            a, b = link["source"], link["target"]
            name = link_between(a, b)
            link["up"] = name not in health.down
            link.update(drained=name in health.drained, flapping=name in flapping)
            link["reserved"] = core.ledger.reserved(name)
            link["source_port"] = discovery.ports.get((a, b))
            link["target_port"] = discovery.ports.get((b, a))
    return topology


def _describe(core: Core, network: Network) -> dict[str, Any]:
    if network.name in core.behind:
        core.update(network)
    triage, serving = core.triage[network.name], network.serving
    state, reason = condition(triage, core.fabric)
    request = network.request
    key = "site_attach" if request.protection == "site" else "attach"
    notices = [
        f"node {node.id!r} has no {key!r}, so it only relays other nodes' traffic"
        for node in request.nodes
        if node.id not in serving.blueprint.hosts
    ]
    if unmetered := sorted(filter(core.fabric.lacks_meters, serving.switches)):
        notices.append(f"no meters hold it to its bandwidth on: {', '.join(unmetered)}")
    notices += unhonoured_keys(request)
    if misplaced := misplaced_endpoints(request, network.home.blueprint.embedding):
        notices.append(
            f"it has {', '.join(map(repr, misplaced))} beside their own switches, as earlier "
            "releases placed them; 'survnet network change' with the same request moves it onto "
            "them, with no loss"
        )
    return {
        "name": network.name,
        "state": state,
        "reason": reason,
        "restoring": triage.restoring,
        "active": network.active,
        "active_paths": active_paths(network),
        "exposed": listed(serving.blueprint.exposed),
        "notices": notices,
        "request": request.to_dict(),
        "embedding": serving.blueprint.to_dict(),
        "home": None if serving is network.home else network.home.blueprint.to_dict(),
    }
