"""The controller's one desired state, and what each event does to it.

Nothing here blocks, and nothing knows the framework. Callers hold `lock`.
"""

import threading
import time
from collections.abc import Callable, Mapping, Sequence, Set

from embedding.errors import CapacityError
from embedding.request import Attachment
from embedding.substrate import Link
from ryu_apps.auditing import Auditing
from ryu_apps.bookings import Bookings, Room
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.compiler.labels import Labeller
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.compiler.tracks import Ports
from ryu_apps.discovery import Discovery
from ryu_apps.fabric import Channel, Fabric
from ryu_apps.failover import Health
from ryu_apps.hosts import HostPorts
from ryu_apps.journal import Journal
from ryu_apps.network import Network
from ryu_apps.probing import Probing
from ryu_apps.rules import Port
from ryu_apps.settings import Policy
from ryu_apps.status import Chronicle
from ryu_apps.tables import Inventory
from ryu_apps.triage import Remedy, Triage, is_better, needs

_NETWORKS_AT_A_TIME = 10


class Core:
    def __init__(self, policy: Policy, clock: Callable[[], float] = time.monotonic) -> None:
        self.lock, self.clock = threading.Condition(), clock
        self.journal, self.fabric = Journal(), Fabric()
        self.discovery = Discovery(policy, self.journal.add)
        self.ledger, self.hosts = Bookings(), HostPorts()
        self.health = Health()
        self.networks: dict[str, Network] = {}
        self.triage: dict[str, Triage] = {}
        self.ailing: dict[str, Triage] = {}  # Those that lack some of their protection.
        self.behind: dict[
            str, Network
        ] = {}  # Their forks follow the health; the rest does not yet.
        self.touched: set[str] = set()  # The networks that the store may be out of date on.
        self._chronicle = Chronicle(self.fabric, self.journal)
        self._probing = Probing(self.discovery, self.fabric, self.hosts, clock)
        self._auditing = Auditing(self.fabric, self.journal, policy.audit_seconds)

    def switch_connected(
        self, dpid: int, channel: Channel, ports: Mapping[int, bool], found: Inventory
    ) -> None:
        switch = self.discovery.name(dpid)
        self.discovery.connect(dpid, ports, self.clock())
        self.fabric.connect(switch, channel, found)
        self._auditing.connected(switch, self.clock())
        self._probing.probe((switch, port) for port in ports)
        self.react()
        self._forgive(switch)

    def switch_disconnected(self, dpid: int) -> None:
        switch = self.discovery.name(dpid)
        self.discovery.disconnect(switch)
        self.fabric.disconnect(switch)
        self.react()

    def port_changed(self, dpid: int, port: int, up: bool) -> None:
        switch = self.discovery.name(dpid)
        self.discovery.set_port(switch, port, up)
        self.react()
        self._probing.probe([(switch, port)])

    def frame_received(self, dpid: int, port: int, frame: bytes) -> None:
        at = (self.discovery.name(dpid), port)
        if at in self.hosts:
            self._learn(at, frame)
        else:
            self._probing.receive(at, frame, self.clock())
            self.react()

    def batch_confirmed(self, dpid: int, errors: Sequence[str]) -> None:
        switch = self.discovery.name(dpid)
        names = sorted(self.fabric.confirm(switch))
        if errors:
            complaint = f"switch {switch} rejected a rule or group ({errors[0]})"
            self._auditing.rejected(switch, self.clock())
            for name in names:
                self.journal.add("rejected", f"network {name}: {complaint}", name)
            if not names:
                self.journal.add("rejected", complaint)
        for network in filter(None, map(self.networks.get, names)):
            if errors:
                network.rejected(switch, complaint, self.clock())
                self.update(network)
            elif network.name in self.behind:
                continue
            elif network.incoming or not self.fabric.waiting_for(network.name):
                self.update(network, changed=False)
        if names:
            self.lock.notify_all()

    def tables_read(self, dpid: int, found: Inventory) -> None:
        switch = self.discovery.name(dpid)
        if self._auditing.receive(switch, found, self.clock()):
            self._forgive(switch)

    def tick(self) -> None:
        now = self.clock()
        self.discovery.expire(now)
        self._probing.tick(now, self._links_in_use)
        self._auditing.tick(now)
        self.react()
        for network in self.networks.values():
            if network.is_due(now):
                self.update(network, changed=False)
        if self.ailing:
            self.lock.notify_all()

    def room(self, apart_from: str | None = None) -> Room:
        """What a solve may use."""
        substrate = self.discovery.substrate()
        return self.ledger.room(substrate, self.health.unusable(substrate.edges), apart_from)

    def materials(self, blueprint: Blueprint) -> tuple[Ports, Labeller]:
        """What it takes to compile a blueprint somewhere else."""
        self._insist_on_links(blueprint)
        own = network.installed if (network := self.networks.get(blueprint.request.name)) else []
        labels = (label for s in own if not self.health.rewired(s) for label in s.labels)
        known = self.health.ports
        ways = (way for link in blueprint.links for way in (link, link[::-1]))
        ports = {way: known[way] for way in ways if way in known}
        return ports, self.ledger.labels.labeller(labels, blueprint.links)

    def install(self, scheme: Scheme, claims: Set[Attachment]) -> Network:
        """Reserve for a network and send its rules, or raise `CapacityError` and change nothing."""
        network = Network(scheme, claims)
        self._reserve(network.name, [], scheme)
        self.journal.begin_history(network.name)
        self.journal.add("added", f"network {network.name} was added", network.name)
        self.enrol(network)
        return network

    def enrol(self, network: Network) -> None:
        """Run a network for which all has been reserved."""
        self.networks[network.name], self.triage[network.name] = network, Triage(network)
        self.hosts.claim(network.name, network.claims)
        self.update(network)

    def offer(self, network: Network, remedy: Remedy, scheme: Scheme) -> None:
        """Move the network to a scheme, if that still helps. `CapacityError`: it no longer fits."""
        if self.networks.get(network.name) is not network or not needs(network, remedy):
            return
        if scheme.blueprint.request != network.request:
            return
        if remedy is Remedy.RECONNECT and not is_better(network, scheme):
            return
        self._reserve(network.name, network.held, scheme)
        (network.rehome if remedy is Remedy.REWIRE else network.bring_in)(scheme, self.clock())
        self.update(network)

    def propose(self, network: Network, scheme: Scheme, claims: Set[Attachment]) -> None:
        """Begin the move to a changed request, or raise `CapacityError` and change nothing."""
        self._reserve(network.name, network.held, scheme)
        self.hosts.claim(network.name, network.claims | claims)
        network.propose(scheme, self.clock())
        self.update(network)

    def treated(self, triage: Triage, remedy: Remedy, obstacle: str | None) -> None:
        triage.under_way.remove(remedy)
        if remedy is Remedy.PROTECT and obstacle:
            triage.network.obstacle = obstacle
        if self.networks.get(triage.network.name) is triage.network:
            self.update(triage.network, changed=False)

    def withdraw(self, name: str) -> None:
        """Take a network off the switches. Its labels stay taken until `release`."""
        del self.networks[name], self.journal.histories[name]
        self.hosts.claim(name, frozenset())
        self._chronicle.forget(self.triage.pop(name))
        self.ailing.pop(name, None)
        self.behind.pop(name, None)
        self.touched.add(name)
        self.fabric.set_forks({name: {}})
        self.fabric.set_rules(name, {})
        self.journal.add("removed", f"network {name} was removed", name)

    def release(self, name: str) -> None:
        self.ledger.hold(name, [])
        self._try_again()

    def react(self) -> None:
        """Bring the networks' rules in line with whatever discovery has learned.

        The forks turn first, as that repairs most traffic. `catch_up` does all else.
        """
        health, before = self.discovery.health(), self.health
        if not (changes := health.changes_since(before)) and health.awaited == before.awaited:
            return
        self.health, hit = health, {}
        for name, network in self.networks.items():
            network.health = health
            if changes and network.depends_on(changes):
                hit[name] = network
        self.fabric.set_forks({name: network.forks() for name, network in hit.items()})
        self.behind |= hit | {name: triage.network for name, triage in self.ailing.items()}
        if len(self.behind) <= _NETWORKS_AT_A_TIME:
            self.catch_up()
        self.lock.notify_all()

    def catch_up(self) -> None:
        """Deal with a few of the networks that are `behind`. Events get their turn in between."""
        for name in list(self.behind)[:_NETWORKS_AT_A_TIME]:
            self.update(self.networks[name])

    def update(self, network: Network, changed: bool = True) -> None:
        """Send what has changed, take each step that the switches are ready for, and take stock."""
        name, now, held = network.name, self.clock(), network.held
        network.health, triage = self.health, self.triage[name]
        if self.behind.pop(name, None):
            triage.try_again()
            changed = True
        if changed:
            self._send(network)
        while network.advance(now, self.fabric.waiting_for(name)):
            self._send(network)
            changed = True
        if set(held).difference(network.held):
            self.ledger.hold(name, network.held)
            # What a rejected scheme gives back must not bring the same try for ever.
            self._try_again(but=name if network.obstacle else None)
        if changed:
            triage.assess(now)
        if triage.ailing:
            self.ailing[name] = triage
        else:
            self.ailing.pop(name, None)
        self._chronicle.note(triage)
        self.touched.add(name)
        self.lock.notify_all()

    def _send(self, network: Network) -> None:
        self.fabric.set_forks({network.name: network.forks()})
        self.fabric.set_rules(network.name, network.rules())

    def _reserve(self, name: str, held: Sequence[Scheme], scheme: Scheme) -> None:
        self._insist_on_links(scheme.blueprint)
        for a, b in self.health.rewired(scheme):
            raise CapacityError(f"link {a} - {b} has just moved to other ports")
        self.ledger.hold(name, [*held, scheme], within=self.discovery.substrate())

    def _insist_on_links(self, blueprint: Blueprint) -> None:
        for a, b in self.health.unusable(blueprint.links):
            raise CapacityError(f"link {a} - {b} has just failed")
        for switch in sorted(blueprint.switches.difference(*blueprint.links)):
            if switch in self.health.drained or not self.discovery.is_connected(switch):
                raise CapacityError(f"switch {switch} is drained or not connected")

    def _forgive(self, switch: str) -> None:
        """The switch has been read, so whatever it rejected is there by now, or is sent again."""
        for name in self.fabric.networks_on(switch):
            if self.networks[name].rejections.pop(switch, None):
                self.update(self.networks[name], changed=False)

    def _try_again(self, but: str | None = None) -> None:
        for name, triage in self.ailing.items():
            if name != but:
                triage.try_again()
        self.lock.notify_all()

    def _links_in_use(self) -> set[Link]:
        schemes = (scheme for network in self.networks.values() for scheme in network.installed)
        return set().union(*(scheme.links for scheme in schemes))

    def _learn(self, at: Port, frame: bytes) -> None:
        tagged = frame[12:14] == b"\x81\x00"
        host = Attachment(*at, int.from_bytes(frame[14:16]) & 0xFFF if tagged else None)
        network = self.networks.get(self.hosts.owner(host) or "")
        from_one_host = len(frame) >= 14 and not frame[6] & 1
        if network and from_one_host and network.learn(host, frame[6:12].hex(":")):
            self._send(network)
            self.touched.add(network.name)
