"""What readers get from the owner. Nothing in it changes, and nothing that they do reaches back."""

from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from embedding.errors import suggest
from embedding.ledger import Accounts
from embedding.result import Element
from embedding.substrate import Checked, Link
from ryu_apps.errors import Unknown
from ryu_apps.events import Event
from ryu_apps.networks.lifecycle import World
from ryu_apps.networks.network import Network
from ryu_apps.networks.sharing import Borrowers
from ryu_apps.networks.status import state_of
from ryu_apps.networks.uptime import Watched
from ryu_apps.networks.verdict import Verdict, worse
from ryu_apps.openflow.rules import Port
from ryu_apps.state.drains import Drain
from ryu_apps.state.monitoring import Observed
from ryu_apps.topology.health import Health
from ryu_apps.topology.setup_faults import SetupFaults


class Snapshot(NamedTuple):
    now: float
    health: Health
    networks: Mapping[str, Network]  # The oldest first.
    pending: Set[str]  # The networks that have yet to hear of the last change in health.
    unconfirmed: Mapping[str, Set[str]]  # By network: the switches with rules to confirm.
    unmetered: Set[str]  # The switches that have no meters.
    setup_faults: SetupFaults
    events: Sequence[Event]
    event_counts: Mapping[str, int]
    histories: Mapping[str, Sequence[Event]]
    drains: Mapping[Element, Set[Element]]  # With the switch or the links that each takes.
    troubles: Mapping[str, Sequence[str]]  # By network: what other networks cost it now.
    borrowers: Borrowers
    tagged_dropped: Mapping[Port, int]  # At the ports that take only untagged frames.
    outranked: Mapping[str, Sequence[str]]  # By network: others' rules that take some frames.
    observed: Observed
    watch: Watched
    drain_plan: Mapping[str, Drain]  # By id, with those that have yet to begin.
    left_alone: Mapping[str, str] = {}  # The reason, by switch.
    holds: Mapping[Element, float] = {}  # The hold-down times that are running.
    verdicts: Mapping[str, Verdict] = {}  # On a standby: what the leader has found.

    @property
    def in_sync(self) -> bool:
        return not (self.unconfirmed or self.health.awaited or self.pending or self.left_alone)

    def world(self, name: str) -> World:
        unconfirmed = self.unconfirmed.get(name, frozenset())
        return World(self.now, self.health, unconfirmed, self.troubles.get(name, ()))

    def state(self, name: str) -> tuple[str, str | None]:
        return worse(state_of(self.find(name), *self.world(name)[1:]), self.verdicts.get(name))

    def dropped_at(self, name: str) -> dict[str, int]:
        """Return the tagged frames that were dropped at each of a network's nodes with no vlan."""
        return {
            node: sum(self.tagged_dropped.get((host.switch, host.port), 0) for host in hosts)
            for node, hosts in self.networks[name].serving.spec.hosts.items()
            if hosts[0].vlan is None
        }

    def find(self, name: str) -> Network:
        if (network := self.networks.get(name)) is None:
            known = suggest(name[:200], self.networks)
            raise Unknown(f"no network is named {name[:200]!r}; {known}")
        return network


class MapSnapshot(NamedTuple):
    substrate: Checked
    health: Health
    connected: Set[str]
    flapping: Set[Element]
    totals: Accounts
    notices: Mapping[Element, Sequence[str]]  # By switch or link.
    measured: Set[Link]  # The links whose delay is not from the map.
