"""What the customers' ports tell the controller: new addresses, and silent ones.

Silence is read from the counters of the ingress rules, so it costs the traffic nothing.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from embedding.attachments import Attachment
from ryu_apps.networks.lifecycle import AddressesSilent, AddressSeen
from ryu_apps.networks.network import Network
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.rules import Counters, Port
from ryu_apps.settings import Policy
from ryu_apps.state.networks import Networks

_READINGS_PER_TICK = _READINGS_PER_LIFETIME = 10


class _Reading(NamedTuple):
    switch: str
    table: int
    port: int


@dataclass
class _Activity:
    """Of one network's addresses."""

    frames: dict[Attachment, dict[str, int]] = field(default_factory=dict)  # At the last reading.
    heard: dict[str, float] = field(default_factory=dict)  # When a count was last seen to change.


class Edge:
    def __init__(self, networks: Networks, flows: FlowManager, policy: Policy) -> None:
        self._networks, self._flows = networks, flows
        self._most, self._lifetime = policy.max_addresses, policy.address_seconds
        self._activity: dict[object, _Activity] = {}  # By a network's identity.
        self._due: dict[_Reading, None] = {}
        self._addresses_at = 0.0

    def receive(self, at: Port, frame: bytes) -> bool:
        """Learn from the copy of a frame, and tell whether it was a network's."""
        senders = self._networks.hosts.senders(at, frame)
        for host, name in senders if len(frame) >= 14 else ():
            self._networks.apply(name, AddressSeen(host, frame[6:12].hex(":"), self._most))
        return bool(senders)

    def tick(self, now: float) -> None:
        """A few readings at a time, as a whole round at once would hold up port events."""
        networks = self._networks.by_name.values()
        if now >= self._addresses_at and self._lifetime:
            self._addresses_at = now + max(self._lifetime / _READINGS_PER_LIFETIME, 0.5)
            bridges, known = [its for its in networks if its.macs], self._activity
            self._activity = {n.identity: known.get(n.identity) or _Activity() for n in bridges}
            for host, ingress in (item for n in bridges for item in n.serving.ingress.items()):
                if ingress.learning_table:
                    self._due[_Reading(host.switch, ingress.learning_table, host.port)] = None
        for _ in range(min(len(self._due), _READINGS_PER_TICK)):
            del self._due[reading := next(iter(self._due))]
            if reading.switch in self._flows.switches:
                self._flows.read_counters(*reading)

    def counters_read(self, at: Port, table: int, counters: Counters, now: float) -> None:
        for host, name in self._networks.hosts.at(at).items():
            network = self._networks.by_name[name]
            ingress = network.serving.ingress.get(host)
            if ingress and ingress.learning_table == table and network.identity in self._activity:
                own = (mac for mac, node in network.macs.items() if node == ingress.node)
                self._age(network, host, ingress.frames_from(own, counters), now)

    def _age(self, network: Network, host: Attachment, frames: dict[str, int], now: float) -> None:
        activity = self._activity[network.identity]
        before, activity.frames[host] = activity.frames.get(host, {}), frames
        activity.heard = {mac: at for mac, at in activity.heard.items() if mac in network.macs}
        for mac, count in frames.items():
            if count != before.get(mac) or mac not in activity.heard:
                activity.heard[mac] = now
        if silent := {mac for mac in frames if now - activity.heard[mac] >= self._lifetime}:
            self._networks.apply(network.name, AddressesSilent(silent, self._most))
            for mac in silent:
                del frames[mac]
