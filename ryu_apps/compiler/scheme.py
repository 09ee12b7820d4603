"""A scheme: all the rules that run one blueprint on one wiring."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

from embedding.request import Attachment, Request
from embedding.substrate import Link
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.compiler.edge import Edge, Onward
from ryu_apps.compiler.labels import Label, Labeller
from ryu_apps.compiler.protections import compile_route, ingress_meter
from ryu_apps.compiler.routes import Pair, Route, plan_routes
from ryu_apps.compiler.tracks import Crossing, Fork, Gate, Need, Ports, Tracks, Way, split
from ryu_apps.rules import Meter, RulesBySwitch


@dataclass(frozen=True, eq=False)
class Scheme:
    blueprint: Blueprint
    ports: Ports  # Of the blueprint's links, both ways round.
    labels: frozenset[Label]
    transit: RulesBySwitch  # The rules for labelled frames.
    edges: Mapping[Attachment, Edge]
    forks: Mapping[Fork, tuple[Way, Way]]
    gates: frozenset[Gate]
    needs: Mapping[Pair, Set[Need]]
    crossings: tuple[Crossing, ...]  # Of each virtual link, from its source to its target.

    @property
    def links(self) -> frozenset[Link]:
        return self.blueprint.links

    @property
    def switches(self) -> frozenset[str]:
        return self.blueprint.switches

    @cached_property
    def elements(self) -> frozenset[Link | str]:
        return self.links | self.switches

    def cut_off(self, down: Set[Link]) -> list[Pair]:
        """The pairs whose frames, or some of whose connections, get nowhere."""
        return [
            pair
            for pair, needs in self.needs.items()
            if any(not any(map(down.isdisjoint, need)) for need in needs)
        ]


def compile_scheme(blueprint: Blueprint, ports: Ports, labeller: Labeller) -> Scheme:
    request, hosts, tracks = blueprint.request, blueprint.hosts, Tracks(ports, labeller)
    ways: dict[Attachment, dict[str, Onward]] = {h: {} for its in hosts.values() for h in its}
    needs: dict[Pair, set[Need]] = {}
    for (source, target), routes in plan_routes(blueprint).items():
        starts = []
        needs[source, target] = set() if routes else {frozenset()}
        for share, route in routes:
            starts.append((share, compile_route(tracks, route)))
            needs[source, target] |= tracks.needs
        for number, host in enumerate(hosts[source]):
            actions = split([(share, its[number]) for share, its in starts])
            if routes and not actions:
                ways[host][target] = Onward(beside=hosts[target][0])
            else:
                ways[host][target] = Onward(actions, _first_meter(request, source, routes))
    classed = request.protection == "connectivity"
    forwards = {(link.source, link.target) for link in request.links}
    return Scheme(
        blueprint,
        {ends: ports[ends] for link in blueprint.links for ends in (link, link[::-1])},
        frozenset(tracks.labels),
        {switch: frozenset(rules) for switch, rules in tracks.rules.items()},
        {
            host: Edge(request.name, node, host, request.demand(node), classed, ways[host])
            for node, its in hosts.items()
            for host in its
        },
        tracks.forks,
        frozenset(tracks.gates),
        needs,
        tuple(crossing for crossing in tracks.crossings if crossing.leg.ends in forwards),
    )


def _first_meter(
    request: Request, node: str, routes: Sequence[tuple[float, Route]]
) -> Meter | None:
    """That of the first leg to leave an endpoint's switch, unless the host's own does its work."""
    leg = next((leg for _, route in routes for leg in route.legs if not leg.is_local), None)
    if leg is None or (leg.ends[0] == node and leg.ingress_rate == request.demand(node)):
        return None
    return ingress_meter(request.name, leg)
