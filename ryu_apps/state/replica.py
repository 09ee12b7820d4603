"""A standby's state: what the leader has stored, and what the switches tell a slave.

The networks run as on the leader, but take no step of their own, and their rules go to channels
that send nothing. Each switch is read after it should have changed. So the standby knows its
tables down to the groups' ids, and a takeover has only to see that they still agree.
"""

import math
import sys
from collections.abc import Collection, Mapping, Sequence, Set
from itertools import islice
from typing import NamedTuple

from embedding.elements import Element
from ryu_apps.events import Event, EventLog
from ryu_apps.networks.lifecycle import Crowded
from ryu_apps.networks.network import Network
from ryu_apps.networks.verdict import Verdict, as_reported
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.switch_tables import Inventory
from ryu_apps.state.networks import Networks
from ryu_apps.state.snapshot import Snapshot
from ryu_apps.topology.discovery import Discovery, TopologySnapshot
from ryu_apps.topology.health import Health

_SOON_SECONDS, _USUAL_SECONDS = 0.5, 30  # Between two readings of a switch.
_READINGS_AT_A_TIME = 3


class News(NamedTuple):
    """What has changed in the store. None is a record that has gone, or a part that is the same."""

    networks: Mapping[str, Network | None] = {}
    verdicts: Mapping[str, Verdict | None] = {}
    histories: Mapping[str, Sequence[Event]] = {}
    events: Sequence[Event] = ()
    topology: TopologySnapshot | None = None
    drained: Set[Element] | None = None
    holds: Mapping[Element, float] | None = None


def elements_in_use(networks: Collection[Network], drained: Set[Element]) -> set[Element]:
    in_use = set(drained).union(*(its.elements for n in networks for its in n.installed))
    in_use.update(host.switch for network in networks for host in network.claims)
    in_use.update(switch for e in drained if isinstance(e, tuple) for switch in e[:2])
    return in_use


class Replica:
    def __init__(
        self, discovery: Discovery, networks: Networks, flows: FlowManager, log: EventLog
    ) -> None:
        self._discovery, self._networks, self._flows, self._log = discovery, networks, flows, log
        self._topology = TopologySnapshot({}, frozenset(), Health())
        self._ports_seen: object = None
        self._holds: Mapping[Element, float] = {}
        # These two are replaced and never changed.
        self._verdicts: Mapping[str, Verdict] = {}
        self._lacking: Mapping[str, Set[str]] = {}  # By switch: the networks short of rules there.
        self._due: dict[str, float] = {}  # When to read each switch.

    def begin(self) -> None:
        self._networks.is_standby = self._log.is_muted = True

    def follow(self, news: News, now: float) -> None:
        discovery, networks = self._discovery, self._networks
        verdicts = {**self._verdicts, **news.verdicts} if news.verdicts else None
        if verdicts is not None:
            self._verdicts = {name: its for name, its in verdicts.items() if its}
        if news.drained is not None:
            discovery.drains = frozenset(news.drained)
        # A link that only this controller saw fail is up again as soon as its ports are.
        has_own_view = discovery.links.down.keys() != self._topology.health.down
        has_heard = discovery.switch_ports.by_switch is not self._ports_seen
        if news.topology or (has_own_view and has_heard):
            self._draw(news.topology or self._topology, now)
        self._holds = self._holds if news.holds is None else news.holds
        discovery.damping.follow(self._holds, now)
        networks.follow(discovery.health())
        if news.networks:
            self._replace(news.networks)
        for name in (news.verdicts.keys() - news.networks.keys()) & networks.by_name.keys():
            networks.restate(self._as_reported(networks.by_name[name]))
        self._log.events.extend(its for its in news.events if its.id > self._log.last_id)
        self._log.histories.update(i for i in news.histories.items() if i[0] in networks.by_name)
        self._check_switches(now)

    def switch_connected(self, switch: str) -> None:
        if self._networks.is_standby:
            self._lacking = {**self._lacking, switch: self._flows.networks_on(switch)}
            self._due[switch] = -math.inf

    def tables_read(self, switch: str, found: Inventory, now: float) -> None:
        outcome = self._flows.mend(switch, found)
        self._confirm(switch)
        if outcome is not None:
            self._lacking = {**self._lacking, switch: set(outcome[1])}
        is_settled = outcome is not None and not outcome[1]
        self._due[switch] = now + (_USUAL_SECONDS if is_settled else _SOON_SECONDS)
        if is_settled and outcome and outcome[0]:  # It holds more, such as a change under way.
            self._due[switch] = now + 4 * _SOON_SECONDS

    def end(self, now: float, is_restart: bool) -> None:
        """Lead from here on, beginning with what has failed since the leader's last write.

        A restart forgets the links and switches that were away and unused, and a takeover does not.
        """
        discovery, networks, stored = self._discovery, self._networks, self._topology.health
        for switch in self._flows.switches:
            self._confirm(switch)
        self._log.is_muted = False
        self._draw(self._topology, now, forgets=is_restart)
        networks.follow(health := discovery.health())
        for switch in sorted(health.unreachable - stored.unreachable):
            self._log.add("switch-down", f"switch {switch} disconnected")
        for switch in sorted(stored.unreachable & self._flows.switches):
            self._log.add("switch-up", f"switch {switch} connected")
        networks.is_standby = False
        for switch in self._flows.switches:
            self._flows.doubt(switch)
        # The others take their first step when the switches have confirmed them.
        out: set[Element] = {*health.down, *health.unreachable, *health.awaited, *health.drained}
        for name, network in networks.by_name.items():
            if name in self._verdicts or (out and network.depends_on(out)):
                networks.pending[name] = None
        self._verdicts, self._lacking, self._due = {}, {}, {}
        for name, programs in networks.sharing.crowded.items():
            networks.apply(name, Crowded(programs))

    def qualify(self, now: Snapshot) -> Snapshot:
        """Add to a standby's snapshot what the leader has found, and what it has not seen."""
        if not self._networks.is_standby:
            return now
        unconfirmed = {name: set(switches) for name, switches in now.unconfirmed.items()}
        for switch in self._lacking.keys() & self._flows.switches:
            for name in self._lacking[switch] & now.networks.keys():
                unconfirmed.setdefault(name, set()).add(switch)
        restoring = {name for name, its in self._verdicts.items() if its.is_restoring}
        pending = {*now.pending, *restoring}
        return now._replace(unconfirmed=unconfirmed, pending=pending, verdicts=self._verdicts)

    def _draw(self, topology: TopologySnapshot, now: float, forgets: bool = False) -> None:
        in_use = elements_in_use(self._networks.by_name.values(), self._discovery.drains)
        if not forgets:
            in_use.update(topology.links)
            in_use.update(
                s for s, dpid in topology.dpids.items() if self._discovery.name(dpid) == s
            )
        lost = self._discovery.health().unreachable - self._topology.health.unreachable
        self._discovery.follow(topology, in_use, lost, now)
        self._topology, self._ports_seen = topology, self._discovery.switch_ports.by_switch

    def _replace(self, changed: Mapping[str, Network | None]) -> None:
        """All give up their labels and ports first, as one may have taken another's."""
        networks, reservations = self._networks, self._networks.reservations
        for name in changed.keys() & networks.by_name.keys():
            if changed[name] is None:
                networks.remove(name)
            else:
                reservations.hold(name, [])
                networks.hosts.claim(name, frozenset())
        for switch in self._topology.dpids:  # When a label is free again is the leader's decision.
            reservations.confirmed(switch, sys.maxsize)
        for network in filter(None, changed.values()):
            reservations.hold(network.name, network.installed)
            self._log.histories.setdefault(network.name, ())
            networks.start(self._as_reported(network))

    def _as_reported(self, network: Network) -> Network:
        return as_reported(network, self._verdicts.get(network.name), self._networks.health)

    def _check_switches(self, now: float) -> None:
        for switch in self._flows.switches:
            if not self._flows.is_idle(switch):
                self._confirm(switch)
                self._due[switch] = min(self._due[switch], now + _SOON_SECONDS)
        due = (switch for switch in self._flows.switches if self._due[switch] <= now)
        for switch in islice(sorted(due, key=self._due.__getitem__), _READINGS_AT_A_TIME):
            self._due[switch] = now + _USUAL_SECONDS
            self._flows.read(switch)

    def _confirm(self, switch: str) -> None:
        while not self._flows.is_idle(switch):
            self._flows.confirm(switch)
