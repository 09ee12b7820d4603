"""The controller's one desired state, and what each event does to it.

Nothing here blocks, and nothing knows the framework. Callers hold `lock`.
"""

import itertools
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence, Set
from datetime import UTC, datetime
from typing import Any

import networkx as nx

from embedding.errors import CapacityError
from embedding.ledger import Ledger
from embedding.request import Attachment
from embedding.substrate import Link
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.compiler.labels import Labeller, LabelPool
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.compiler.tracks import Ports
from ryu_apps.discovery import Discovery
from ryu_apps.fabric import Channel, Fabric
from ryu_apps.failover import Health
from ryu_apps.network import Network
from ryu_apps.probing import Probing
from ryu_apps.rules import Port
from ryu_apps.status import Chronicle
from ryu_apps.tables import Inventory
from ryu_apps.triage import Remedy, Triage, is_better, needs

log = logging.getLogger("survnet")

_EVENTS_KEPT = 1000


class Core:
    def __init__(
        self, known: nx.Graph, hold_down: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.lock, self.clock = threading.Condition(), clock
        self.discovery = Discovery(known, hold_down, self._report)
        self.fabric, self.ledger, self.labels = Fabric(), Ledger(), LabelPool()
        self.networks: dict[str, Network] = {}
        self.triage: dict[str, Triage] = {}
        self.ailing: dict[str, Triage] = {}  # Those that lack some of their protection.
        self.events: deque[dict[str, Any]] = deque(maxlen=_EVENTS_KEPT)
        self._event_ids = itertools.count(1)
        self._chronicle = Chronicle(self.fabric, self._report)
        self._hosts: dict[Port, dict[int | None, Network]] = {}
        self._probing = Probing(self.discovery, self.fabric, self._hosts, clock())
        self._health = Health()

    def switch_connected(
        self, dpid: int, channel: Channel, ports: Mapping[int, bool], found: Inventory
    ) -> None:
        switch = self.discovery.name(dpid)
        self.discovery.connect(dpid, ports, self.clock())
        self.fabric.connect(switch, channel, found)
        for network in self.networks.values():
            network.rejections.pop(switch, None)
        self._probing.probe((switch, port) for port in ports)
        self._react()

    def switch_disconnected(self, dpid: int) -> None:
        switch = self.discovery.name(dpid)
        self.discovery.disconnect(switch)
        self.fabric.disconnect(switch)
        self._react()
        self.lock.notify_all()

    def port_changed(self, dpid: int, port: int, up: bool) -> None:
        switch = self.discovery.name(dpid)
        self.discovery.set_port(switch, port, up)
        self._react()
        self._probing.probe([(switch, port)])

    def frame_received(self, dpid: int, port: int, frame: bytes) -> None:
        at = (self.discovery.name(dpid), port)
        if at in self._hosts:
            self._learn(at, frame)
        else:
            self._probing.receive(at, frame, self.clock())
            self._react()

    def batch_confirmed(self, dpid: int, errors: Sequence[str]) -> None:
        switch = self.discovery.name(dpid)
        names = sorted(self.fabric.confirm(switch))
        if errors:
            complaint = f"switch {switch} rejected a rule or group ({errors[0]})"
            log.error("%s; networks affected: %s", complaint, ", ".join(names) or "none")
        for network in filter(None, map(self.networks.get, names)):
            if errors:
                network.rejected(switch, complaint, self.clock())
            self._update(network, changed=bool(errors))
        self.lock.notify_all()

    def tick(self) -> None:
        now = self.clock()
        self.discovery.expire(now)
        self._probing.tick(now, self._links_in_use)
        self._react()
        for network in self.networks.values():
            if network.has_drained(now):
                self._update(network, changed=False)
        if self.ailing:
            self.lock.notify_all()

    def materials(self, blueprint: Blueprint) -> tuple[Ports, Labeller]:
        """What it takes to compile a blueprint somewhere else."""
        self._insist_on_links(blueprint)
        own = network.installed if (network := self.networks.get(blueprint.request.name)) else []
        current = [scheme for scheme in own if not self._health.rewired(scheme)]
        return self._health.ports, self.labels.labeller(e for s in current for e in s.labels)

    def install(self, scheme: Scheme, claims: Set[Attachment]) -> None:
        """Reserve for a network and send its rules, or raise `CapacityError` and change nothing."""
        self._insist_on_wiring(scheme)
        network = Network(scheme, claims)
        self.ledger.reserve(self.discovery.substrate(), network.request, scheme.blueprint.booked)
        try:
            self.labels.hold(network.name, scheme.labels)
        except CapacityError:
            self.ledger.release(network.name)
            raise
        self.networks[network.name], self.triage[network.name] = network, Triage(network)
        for host in claims:
            self._hosts.setdefault((host.switch, host.port), {})[host.vlan] = network
        self._report(f"network {network.name} was added", network.name)
        self._update(network)

    def offer(self, network: Network, remedy: Remedy, scheme: Scheme) -> None:
        """Move the network to a scheme, if that still helps. `CapacityError`: it no longer fits."""
        if self.networks.get(network.name) is not network or not needs(network, remedy):
            return
        self._insist_on_wiring(scheme)
        if remedy is Remedy.RECONNECT and not is_better(network, scheme):
            return
        try:
            self._hold(network, [*network.held, scheme])
        except CapacityError:
            self._hold(network, network.held)
            raise
        (network.rehome if remedy is Remedy.REWIRE else network.bring_in)(scheme, self.clock())
        self._update(network)

    def treated(self, triage: Triage, remedy: Remedy, obstacle: str | None) -> None:
        triage.under_way.remove(remedy)
        if remedy is Remedy.PROTECT and obstacle:
            triage.network.obstacle = obstacle
        if self.networks.get(triage.network.name) is triage.network:
            self._update(triage.network, changed=False)

    def withdraw(self, name: str) -> None:
        """Take a network off the switches. Its labels stay taken until `release`."""
        for host in self.networks.pop(name).claims:
            sharing = self._hosts[host.switch, host.port]
            del sharing[host.vlan]
            if not sharing:
                del self._hosts[host.switch, host.port]
        self._chronicle.forget(self.triage.pop(name))
        self.ailing.pop(name, None)
        self.fabric.set_rules(name, {})
        self._report(f"network {name} was removed", name)

    def release(self, name: str) -> None:
        self.labels.hold(name, frozenset())
        self.ledger.release(name)
        self._try_again()

    def _react(self) -> None:
        """Bring the networks' rules in line with whatever discovery has learned."""
        health = self.discovery.health()
        if changes := health.changes_since(self._health):
            self._health = health
            for network in self.networks.values():
                network.health = health
                if network.name in self.ailing or network.depends_on(changes):
                    self.triage[network.name].try_again()
                    self._update(network)

    def _update(self, network: Network, changed: bool = True) -> None:
        """Send what has changed, take each step that the switches are ready for, and take stock."""
        name, now, held = network.name, self.clock(), network.held
        network.health = self._health
        if changed:
            self.fabric.set_rules(name, network.rules())
        while network.advance(now, self.fabric.waiting_for(name)):
            self.fabric.set_rules(name, network.rules())
            changed = True
        if set(held).difference(network.held):
            self._hold(network, network.held)
            # What a rejected scheme gives back must not bring the same try for ever.
            self._try_again(but=name if network.obstacle else None)
        triage = self.triage[name]
        if changed:
            triage.assess(now)
        if triage.ailing:
            self.ailing[name] = triage
            self.lock.notify_all()
        else:
            self.ailing.pop(name, None)
        self._chronicle.note(triage)

    def _hold(self, network: Network, schemes: Sequence[Scheme]) -> None:
        self.labels.hold(network.name, frozenset().union(*(scheme.labels for scheme in schemes)))
        booked = (scheme.blueprint.booked for scheme in schemes)
        self.ledger.rebook(self.discovery.substrate(), network.request, booked)

    def _try_again(self, but: str | None = None) -> None:
        for name, triage in self.ailing.items():
            if name != but:
                triage.try_again()
        self.lock.notify_all()

    def _insist_on_links(self, blueprint: Blueprint) -> None:
        for a, b in self._health.unusable(blueprint.links):
            raise CapacityError(f"link {a} - {b} has just failed")

    def _insist_on_wiring(self, scheme: Scheme) -> None:
        self._insist_on_links(scheme.blueprint)
        for a, b in self._health.rewired(scheme):
            raise CapacityError(f"link {a} - {b} has just moved to other ports")

    def _links_in_use(self) -> set[Link]:
        schemes = (scheme for network in self.networks.values() for scheme in network.installed)
        return set().union(*(scheme.links for scheme in schemes))

    def _learn(self, at: Port, frame: bytes) -> None:
        tagged = frame[12:14] == b"\x81\x00"
        vlan = int.from_bytes(frame[14:16]) & 0xFFF if tagged else None
        network = self._hosts[at].get(vlan)
        from_one_host = len(frame) >= 14 and not frame[6] & 1
        if network and from_one_host and network.learn(Attachment(*at, vlan), frame[6:12].hex(":")):
            self.fabric.set_rules(network.name, network.rules())

    def _report(self, message: str, network: str | None = None) -> None:
        log.info("%s", message)
        when = datetime.now(UTC).isoformat(timespec="milliseconds")
        self.events.append(
            {"id": next(self._event_ids), "time": when, "network": network, "message": message}
        )
