"""Which of a network's rules and meters count what. Counting adds no rule of its own."""

from collections.abc import Iterable, Iterator
from enum import Enum
from typing import NamedTuple

from embedding.attachments import Attachment
from ryu_apps.compiler.admission import tagged_at
from ryu_apps.compiler.label_keys import label_key
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.routes import plan_routes
from ryu_apps.networks.network import Network
from ryu_apps.openflow.rules import IN_PORT, Meter, Output, PopVlan, Rule, SetVlan, Unwrap
from ryu_apps.protections import protection_of

_TAG_BYTES, _WRAPPER_BYTES = 4, 22


class Kind(Enum):
    IN = "frames from the customer, before any meter"
    OUT = "frames to the customer"
    DROPPED = "frames that a meter dropped"
    UNDELIVERED = "those of them that a delivering rule had counted already"
    TAGGED = "tagged frames at a port that takes none"


class Tap(NamedTuple):
    kind: Kind
    node: str
    extra_bytes: int = 0  # What a frame has there beyond what it has at the customer's port.


def taps(network: Network, switch: str, rules: Iterable[Rule]) -> Iterator[tuple[Rule, list[Tap]]]:
    """Yield those of its rules on a switch that count something, or that have a meter."""
    here = [
        (its.node, host) for host, its in network.serving.ingress.items() if host.switch == switch
    ]
    ports = {host.port for _, host in here}
    for rule in rules:
        found = []
        if rule.meter and rule.meter.name[1] == "host":
            found.append(Tap(Kind.IN, rule.meter.name[2]))
        elif rule.match.in_port not in ports:
            found += _delivered(network, switch, rule, here) if here else ()
        elif rule.match == tagged_at(rule.match.in_port) and not (rule.actions or rule.goto):
            found.append(Tap(Kind.TAGGED, ""))
        elif len(here) > 1:
            found += _passed_on(network, rule, here)
        if found or rule.meter:
            yield rule, found


def meter_taps(meter: Meter, users: Iterable[list[Tap]]) -> list[Tap]:
    """Return what a meter's drops count for. `users` has the taps of each rule that names it.

    They are charged to the node from which the virtual link leads, or whose host sent the frames.
    """
    if meter.name[1] == "packet-in":  # It drops only the controller's copies.
        return []
    first, *others = users
    delivers = [tap for tap in first if tap.kind is Kind.OUT and all(tap in o for o in others)]
    lost = (tap._replace(kind=Kind.UNDELIVERED) for tap in delivers)
    return [Tap(Kind.DROPPED, meter.name[2]), *lost]


def _delivered(
    network: Network, switch: str, rule: Rule, here: list[tuple[str, Attachment]]
) -> list[Tap]:
    """Return the tap of a rule that takes the label off, and hands the frame to a host."""
    if not (rule.actions and isinstance(last := rule.actions[-1], Output)):
        return []
    nodes = [node for node, host in here if host.port == last.port]
    if len(nodes) > 1:
        nodes = [n for n, h in here if n in nodes and rule.actions[0] == SetVlan(int(h.vlan or 0))]
    if len(nodes) > 1:  # Only their inner tags differ, and those were set at the ingress.
        nodes = [node for its in network.installed for node in _targets(its, switch, rule)]
    extra = _TAG_BYTES * (PopVlan() in rule.actions) + _WRAPPER_BYTES * (Unwrap() in rule.actions)
    return [Tap(Kind.OUT, node, extra) for node in nodes[:1]]


def _targets(program: FlowProgram, switch: str, rule: Rule) -> Iterator[str]:
    ways = [
        way for way, port in program.ports.items() if (way[0], port) == (switch, rule.match.in_port)
    ]
    links = {(*sorted(way[:2]), *way[2:]) for way in ways}
    keys = {
        its.purpose[0]
        for its in program.labels
        if its.vlan == rule.match.vlan and links & its.links
    }
    routes = plan_routes(program.spec, protection_of(program.spec).has_backups) if keys else {}
    for (_, target), parts in routes.items():
        if any(label_key(route) in keys for _, route in parts):
            yield target


def _passed_on(network: Network, rule: Rule, here: list[tuple[str, Attachment]]) -> Iterator[Tap]:
    """Yield the taps of an ingress rule that hands frames to other hosts on its own switch."""
    port, outputs = rule.match.in_port, {a.port for a in rule.actions if isinstance(a, Output)}
    outputs |= {port} if port and IN_PORT in outputs else set()
    for _, host in here:
        ingress = network.serving.ingress[host]
        if host.port != port or not _is_rule_of(rule, host):
            continue
        for node, way in ingress.ways.items():
            is_for_it = not rule.match.eth_dst or network.macs.get(rule.match.eth_dst, node) == node
            if way.beside and way.beside.port in outputs and is_for_it:
                yield Tap(Kind.OUT, node, _TAG_BYTES * (_tags(host) - _tags(way.beside)))


def _is_rule_of(rule: Rule, host: Attachment) -> bool:
    """Tell a host's rules from those of another on the same port."""
    if not isinstance(host.vlan, int):
        return host.vlan is not None or rule.match.vlan in (0, 1)
    outer = rule.match.noted_vlan or rule.match.vlan
    return outer == host.vlan and (not host.inner_vlan or rule.match.vlan == host.inner_vlan)


def _tags(host: Attachment) -> int:
    return isinstance(host.vlan, int) + bool(host.inner_vlan)
