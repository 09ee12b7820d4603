"""What must hold after each step. Each check yields its complaints."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import networkx as nx

from embedding.cables import Link, all_links
from embedding.elements import Element, links_of, named
from mininet_topos.controller import Instance
from mininet_topos.errors import EmulationError
from mininet_topos.soak.script import Order
from mininet_topos.soak.traffic import Traffic
from mininet_topos.soak.witness import (
    DatabaseWitness,
    Record,
    bandwidth_of,
    generation_of,
    orphans,
    pattern,
)
from mininet_topos.standby import ControllerPair
from mininet_topos.testbed import HEALTHY, Testbed

LOST, WRITERS, ORPHAN = "no acknowledged change lost", "never two writers", "no orphan rule"
STRAY, CLAIM = "no frame in the wrong network", "no state claims more than the probes show"
STUCK, CRASH = "the controllers recover", "no controller crashes"


@dataclass(frozen=True)
class Complaint:
    check: str
    message: str
    is_final: bool = False  # Otherwise the controller may still be at work, and gets time.


class Checks:
    def __init__(self, testbed: Testbed, pair: ControllerPair, traffic: Traffic) -> None:
        self._testbed, self._pair, self._traffic = testbed, pair, traffic
        self._wiring = testbed.plan.wiring
        self.database = DatabaseWitness(pair.database.url, pair.leader.name)
        self._idle = {
            s: set(map(pattern, testbed.switch(s).save_tables().rules)) for s in self._wiring
        }
        self.failed: list[Element] = []
        self.acknowledged: dict[str, Order] = {}
        # A network whose last order got no clear answer, and the orders that it may now have.
        self.doubts: dict[str, list[Order | None]] = {}
        self.shown: dict[str, Record] = {}  # By the leader, at the last look.

    def complaints(self, since: float) -> Iterator[Complaint]:
        """The cheap checks come first. Only frames that were sent after `since` count."""
        yield from self._strays()
        yield from (Complaint(WRITERS, its, True) for its in self.database.intruders())
        stored = self.database.networks()
        kept = {
            n: bandwidth_of(its["schemes"][its["home"]]["request"]) for n, its in stored.items()
        }
        yield from self._differences("the store", kept, is_final=True)
        healths = {its: its.health() for its in self._pair.instances}
        for its, health in healths.items():
            if any(health.get("task_failures", {}).values()):
                yield Complaint(CRASH, f"{its.name} has {health['task_failures']}", True)
        leaders = [its for its, health in healths.items() if health.get("role") == "leader"]
        if len(leaders) != 1:
            yield Complaint(WRITERS if leaders else STUCK, f"{len(leaders)} controllers lead")
            return
        self._pair.leader = leader = leaders[0]
        if not healths[leader]["in_sync"] or healths[leader]["store"] != "ok":
            yield Complaint(STUCK, f"the leader's health is {healths[leader]}")
        for its in (its for its in (self._pair.standby, leader) if healths[its]):
            self.shown = {n["name"]: n for n in _get(its, "/v1/networks")["networks"]}
            listed = {name: bandwidth_of(n["request"]) for name, n in self.shown.items()}
            yield from self._differences(its.name, listed, is_final=False)
            if listed != kept:
                yield Complaint(LOST, f"{its.name} has {listed}, and the store {kept}")
        for name in self.doubts:
            self._traffic.plug(name, self.outcome(name))
        yield from self._topology(_get(leader, "/v1/topology"))
        for name in self.shown:
            yield from self._claims(name, since)
        yield from self._switches(healths[leader]["term"], list(stored.values()))
        yield from self._strays()

    def outcome(self, name: str) -> Order | None:
        """Return the order that a network in doubt turned out to have."""
        found = bandwidth_of(self.shown[name]["request"]) if name in self.shown else None
        return next((its for its in self.doubts[name] if its and its.bandwidth == found), None)

    def _strays(self) -> Iterator[Complaint]:
        while self._traffic.strays:
            yield Complaint(STRAY, self._traffic.strays.pop(0), True)

    def _differences(self, who: str, has: dict[str, float], is_final: bool) -> Iterator[Complaint]:
        for name in sorted({*has, *self.acknowledged, *self.doubts}):
            orders = self.doubts.get(name, [self.acknowledged.get(name)])
            if has.get(name) not in (wanted := [its and its.bandwidth for its in orders]):
                message = f"{who} has {name} with the bandwidth {has.get(name)}, and not {wanted}"
                yield Complaint(LOST, message, is_final and name not in self.doubts)

    def _dark(self) -> set[Link]:
        return {link for element in self.failed for link in links_of(self._wiring, element)}

    def _topology(self, seen: Record) -> Iterator[Complaint]:
        ups = sum(its["up"] for link in seen["links"] for its in link.get("cables", [link]))
        if ups != (lit := len(list(all_links(self._wiring))) - len(self._dark())):
            yield Complaint(CLAIM if ups > lit else STUCK, f"{ups} links are up, and {lit} work")
        for node in seen["nodes"]:
            if node["connected"] == (node["id"] in self.failed):
                check = CLAIM if node["connected"] else STUCK
                yield Complaint(check, f"{named(node['id'])} has connected = {node['connected']}")

    def _claims(self, name: str, since: float) -> Iterator[Complaint]:
        shown, working = self.shown[name], nx.Graph()
        working.add_edges_from(e[:2] for e, _ in all_links(self._wiring) if e not in self._dark())
        state = f"{name} ({shown['request']['protection']}) is {shown['state']} ({shown['reason']})"
        if shown["state"] == "installing":
            yield Complaint(STUCK, state)
        elif shown["state"] == "down":
            order = self.outcome(name) if name in self.doubts else self.acknowledged.get(name)
            if order and any(_joins(part, order) for part in nx.connected_components(working)):
                yield Complaint(STUCK, f"{state}, though its ends are connected")
        elif silent := self._traffic.silent_pairs(name, since):
            yield Complaint(CLAIM, f"{state}, and no frame gets from {' to '.join(silent[0])}")
        paths = list(shown["active_paths"])
        if shown["state"] in HEALTHY:
            embedded = (path for link in shown["embedding"]["links"] for path in link["paths"])
            # A detour with no bandwidth is a spare, on which the promise does not rest.
            paths += (path for path in embedded if path["bandwidth"] or path.get("borrows"))
        for path in paths:
            if not all(working.has_edge(*hop) for hop in pairwise(path["nodes"])):
                yield Complaint(CLAIM, f"{state}, on the broken path {path['nodes']}")

    def _switches(self, term: int, stored: list[Record]) -> Iterator[Complaint]:
        for name in (name for name in self._wiring if name not in self.failed):
            switch = self._testbed.switch(name)
            if (generation := generation_of(switch)) != term:
                yield Complaint(WRITERS, f"{named(name)} is in term {generation}, and not {term}")
            for orphan in orphans(name, switch.save_tables(), self._idle[name], stored):
                yield Complaint(ORPHAN, f"{named(name)} has {orphan}")


def _joins(switches: set[str], order: Order) -> bool:
    return all(any(end.switch in switches for end in ends) for ends in order.ends.values())


def _get(instance: Instance, path: str) -> Any:
    response, content = instance.send("GET", path, None, {})
    if response.status != 200:
        raise EmulationError(f"{instance.name} answers {path} with {content.decode().strip()}")
    return json.loads(content)
