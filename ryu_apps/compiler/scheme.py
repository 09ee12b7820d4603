"""A scheme: all the rules that run one blueprint on one wiring."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import cached_property

from embedding.request import Attachment
from embedding.substrate import Link
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.compiler.edge import Edge
from ryu_apps.compiler.labels import Label, Labeller
from ryu_apps.compiler.protections import compile_route
from ryu_apps.compiler.routes import Pair, plan_routes
from ryu_apps.compiler.tracks import Crossing, Fork, Gate, Need, Ports, Tracks, Way, split
from ryu_apps.rules import Actions, RulesBySwitch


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

    @cached_property
    def switches(self) -> frozenset[str]:
        return frozenset(switch for link in self.links for switch in link)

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
    ways: dict[Attachment, dict[str, Actions]] = {h: {} for its in hosts.values() for h in its}
    needs: dict[Pair, set[Need]] = {}
    for (source, target), routes in plan_routes(blueprint).items():
        starts = []
        needs[source, target] = set() if routes else {frozenset()}
        for share, route in routes:
            starts.append((share, compile_route(tracks, route)))
            needs[source, target] |= tracks.needs
        for number, host in enumerate(hosts[source]):
            ways[host][target] = split([(share, its[number]) for share, its in starts])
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
