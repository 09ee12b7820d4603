"""A flow program: all the rules that run one network spec on one wiring."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from embedding.cables import both_ways
from embedding.request import Attachment, Request
from embedding.substrate import Link
from ryu_apps.compiler.carriage import extra_bytes
from ryu_apps.compiler.ingress import Ingress, Onward
from ryu_apps.compiler.labels import Label, Labeller
from ryu_apps.compiler.lsps import (
    Crossing,
    Gate,
    LspBuilder,
    Need,
    Ports,
    ProtectionGroup,
    Side,
    split,
)
from ryu_apps.compiler.routes import Pair, Route, plan_routes
from ryu_apps.compiler.segments import ingress_meter
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.openflow.rules import Actions, Meter, RulesBySwitch


class Compiles(Protocol):
    """What the compiler asks of a protection. protections/base.py says what each means."""

    has_backups: bool
    has_classes: bool

    def compile(self, lsps: LspBuilder, route: Route) -> list[Actions]: ...


@dataclass(frozen=True, eq=False)
class FlowProgram:
    spec: NetworkSpec
    ports: Ports  # Of the network spec's links, both ways round.
    labels: frozenset[Label]
    transit: RulesBySwitch  # The rules for labelled frames.
    ingress: Mapping[Attachment, Ingress]
    protection_groups: Mapping[ProtectionGroup, tuple[Side, ...]]
    gates: frozenset[Gate]
    needs: Mapping[Pair, Set[Need]]
    crossings: tuple[Crossing, ...]  # Of each virtual link, from its source to its target.
    # The way back, of those with local repairs. It may then differ from the way there.
    crossings_back: tuple[Crossing, ...] = ()

    @property
    def links(self) -> frozenset[Link]:
        return self.spec.links

    @property
    def switches(self) -> frozenset[str]:
        return self.spec.switches

    @cached_property
    def elements(self) -> frozenset[Link | str]:
        return self.links | self.switches

    @property
    def extra_bytes(self) -> int:
        """What its full-size frames have on a trunk beyond an untagged one, the label included."""
        return extra_bytes(self.spec.ends)

    @property
    def needs_two_tags(self) -> frozenset[str]:
        """The switches that have to match a second tag."""
        return frozenset(host.switch for host in self.ingress if host.inner_vlan)

    def cut_off(self, down: Set[Link]) -> list[Pair]:
        """Return the pairs whose frames, or some of whose connections, get nowhere."""
        return [
            pair
            for pair, needs in self.needs.items()
            if any(not any(map(down.isdisjoint, need)) for need in needs)
        ]


def compile_program(
    spec: NetworkSpec, ports: Ports, labeller: Labeller, protection: Compiles
) -> FlowProgram:
    request, hosts, lsps = spec.request, spec.hosts, LspBuilder(ports, labeller)
    ways: dict[Attachment, dict[str, Onward]] = {h: {} for its in hosts.values() for h in its}
    needs: dict[Pair, set[Need]] = {}
    for (source, target), routes in plan_routes(spec, protection.has_backups).items():
        starts = []
        needs[source, target] = set() if routes else {frozenset()}
        for share, route in routes:
            lsps.begin(route)
            starts.append((share, protection.compile(lsps, route)))
            needs[source, target] |= lsps.needs
        for number, host in enumerate(hosts[source]):
            actions = split([(share, its[number]) for share, its in starts])
            if routes and not actions:
                way = Onward(beside=hosts[target][0])
            else:
                way = Onward(actions, _first_meter(request, source, routes))
            ways[host][target] = way._replace(inner_vlan=hosts[target][0].inner_vlan)
    classed, carriage = protection.has_classes, spec.carriage
    forwards = {(link.source, link.target) for link in request.links}
    repaired = {frozenset(its.segment.ends) for its in lsps.crossings if its.segment.repairs}
    back = (its for its in lsps.crossings if its.segment.ends not in forwards)
    return FlowProgram(
        spec,
        {ends: ports[ends] for link in spec.links for ends in both_ways(link)},
        frozenset(lsps.labels),
        {switch: frozenset(rules) for switch, rules in lsps.rules.items()},
        {
            host: Ingress(
                request.name, node, host, request.demand(node), classed, ways[host], carriage
            )
            for node, its in hosts.items()
            for host in its
        },
        lsps.protection_groups,
        frozenset(lsps.gates),
        needs,
        tuple(crossing for crossing in lsps.crossings if crossing.segment.ends in forwards),
        tuple(its for its in back if frozenset(its.segment.ends) in repaired),
    )


def _first_meter(
    request: Request, node: str, routes: Sequence[tuple[float, Route]]
) -> Meter | None:
    """Return the meter of a route's first link, unless the host's own meter does its work."""
    first = next((its for _, route in routes for its in route.segments if not its.is_local), None)
    if first is None or (first.ends[0] == node and first.ingress_rate == request.demand(node)):
        return None
    return ingress_meter(request.name, first)
