"""Routes to OpenFlow rules. Plain data in, plain data out; docs/architecture.md has the picture.

Every hop of both copies has a group that turns a frame back when the next link is down. A frame
that comes back to its access switch is marked and sent along the other copy; one that comes back
with the mark is dropped. None of that depends on which copy is in use, so moving the ingress
changes one switch alone, and frames already under way are not lost.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from embedding.request import Attachment
from ryu_apps.labels import Labels
from ryu_apps.routes import Hop, Pair, Route, Routes
from ryu_apps.rules import (
    CONTROLLER,
    IN_PORT,
    UNTAGGED,
    Action,
    Bucket,
    Failover,
    Match,
    Output,
    PopVlan,
    PushVlan,
    Rule,
    RulesBySwitch,
    SetPcp,
    SetVlan,
)

Ports = Mapping[tuple[str, str], int]  # (switch, neighbour) -> the switch's port towards it

# The mark is the label's priority field. 1 is skipped, as switches rank it below 0.
FIRST_TRY, SECOND_TRY = 0, 2
MAX_MACS_PER_NODE = 256

_ENTRY_TABLE, _HOST_TABLE = 0, 1
_GENERAL, _SPECIFIC = 2000, 2001


def transit_rules(
    hosts: Mapping[str, Attachment], routes: Routes, labels: Labels, ports: Ports
) -> RulesBySwitch:
    """The rules for labelled frames. They stay as they are through failures and repairs."""
    rules: dict[str, set[Rule]] = defaultdict(set)
    for (_, target), copies in routes.items():
        for route in copies.values():
            for before, after in pairwise(route.hops):
                rules[after.tail].update(_relay(route, before, after, labels, ports))
            rules[route.hops[-1].head].add(_deliver(route, hosts[target], labels, ports))
            for other in copies.values():
                if other is not route:
                    rules[route.hops[0].tail].add(_try_again(route, other, labels, ports))
    return {switch: frozenset(found) for switch, found in rules.items()}


def ingress_rules(
    hosts: Mapping[str, Attachment],
    routes: Routes,
    labels: Labels,
    ports: Ports,
    active: Mapping[Pair, str],
    macs: Mapping[str, str],
) -> RulesBySwitch:
    """The rules for frames from hosts. `macs` has the node at which each address was last seen."""
    ways: dict[str, dict[str, Failover]] = {node: {} for node in hosts}
    for (source, target), copies in routes.items():
        in_order = sorted(copies.values(), key=lambda route: route.role != active[route.pair])
        ways[source][target] = Failover(tuple(_start(r, labels, ports) for r in in_order))

    rules: dict[str, set[Rule]] = defaultdict(set)
    for node, host in hosts.items():
        # Between two hosts, a frame has only one place to go.
        learn = len(hosts) > 2
        rules[host.switch].update(_admit(node, host, macs, learn), _send(host, ways[node], macs))
    return {switch: frozenset(found) for switch, found in rules.items()}


def _label(route: Route, hop: Hop, labels: Labels) -> int:
    return labels[route.pair, route.role, hop.leg]


def _relay(route: Route, before: Hop, after: Hop, labels: Labels, ports: Ports) -> Iterator[Rule]:
    """A frame goes on, or turns back. One that arrives from the far side is on its way back."""
    back, onward = ports[before.head, before.tail], ports[after.tail, after.head]
    old, new = _label(route, before, labels), _label(route, after, labels)
    to_new, to_old = ((SetVlan(new),), (SetVlan(old),)) if old != new else ((), ())
    forward: tuple[Action, ...]
    if back == onward:
        # A switch sends a frame back by the port it came in only if told so with IN_PORT.
        forward, backward = (*to_new, Output(IN_PORT)), (*to_old, Output(IN_PORT))
    else:
        buckets = Bucket(onward, (*to_new, Output(onward))), Bucket(back, (Output(IN_PORT),))
        forward, backward = (Failover(buckets),), (*to_old, Output(back))
    yield Rule(_ENTRY_TABLE, _GENERAL, Match(back, old), forward)
    yield Rule(_ENTRY_TABLE, _GENERAL, Match(onward, new), backward)


def _deliver(route: Route, host: Attachment, labels: Labels, ports: Ports) -> Rule:
    last = route.hops[-1]
    match = Match(ports[last.head, last.tail], _label(route, last, labels))
    unlabel = (PopVlan(),) if host.vlan is None else (SetVlan(host.vlan), SetPcp(0))
    return Rule(_ENTRY_TABLE, _GENERAL, match, (*unlabel, Output(host.port)))


def _try_again(failed: Route, other: Route, labels: Labels, ports: Ports) -> Rule:
    first = failed.hops[0]
    match = Match(ports[first.tail, first.head], _label(failed, first, labels), FIRST_TRY)
    actions = (SetPcp(SECOND_TRY), *_start(other, labels, ports).actions)
    return Rule(_ENTRY_TABLE, _GENERAL, match, actions)


def _start(route: Route, labels: Labels, ports: Ports) -> Bucket:
    first = route.hops[0]
    port = ports[first.tail, first.head]
    return Bucket(port, (SetVlan(_label(route, first, labels)), Output(port)))


def _from(host: Attachment, eth_src: str | None = None, eth_dst: str | None = None) -> Match:
    return Match(host.port, host.vlan or UNTAGGED, eth_src=eth_src, eth_dst=eth_dst)


def _admit(node: str, host: Attachment, macs: Mapping[str, str], learn: bool) -> Iterator[Rule]:
    """The controller gets a copy of a frame from a new address. The frame does not wait for it."""
    known = [mac for mac, seen_at in macs.items() if seen_at == node]
    tell = (Output(CONTROLLER),) if learn and len(known) < MAX_MACS_PER_NODE else ()
    yield Rule(_ENTRY_TABLE, _GENERAL, _from(host), tell, goto=_HOST_TABLE)
    for mac in known:
        yield Rule(_ENTRY_TABLE, _SPECIFIC, _from(host, eth_src=mac), goto=_HOST_TABLE)


def _send(
    host: Attachment, ways: Mapping[str, Failover], macs: Mapping[str, str]
) -> Iterator[Rule]:
    """A frame goes to the node that has its address, or else to all the others."""
    tag = (PushVlan(), SetPcp(FIRST_TRY)) if host.vlan is None else (SetPcp(FIRST_TRY),)
    yield Rule(_HOST_TABLE, _GENERAL, _from(host), (*tag, *ways.values()) if ways else ())
    for mac, node in macs.items():
        actions = (*tag, ways[node]) if node in ways else ()
        yield Rule(_HOST_TABLE, _SPECIFIC, _from(host, eth_dst=mac), actions)
