"""The controller's one desired state, and what each event does to it.

Nothing here blocks, and nothing knows the framework. Callers hold `lock`.
"""

import itertools
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import networkx as nx

from embedding.errors import CapacityError
from embedding.ledger import Ledger
from embedding.request import Request
from embedding.result import Embedding, Result
from ryu_apps.discovery import Discovery
from ryu_apps.fabric import Channel, Fabric
from ryu_apps.failover import Health
from ryu_apps.labels import LabelPool
from ryu_apps.lldp import Prober
from ryu_apps.network import Network
from ryu_apps.rules import Port
from ryu_apps.tables import Inventory

log = logging.getLogger("survnet")

_PROBE_ALL_SECONDS = 10
_PROBES_PER_TICK = 10  # A whole round at once would hold up port events on a large map.
_PROBE_RETRY_SECONDS = 0.5
_EVENTS_KEPT = 1000


class Core:
    def __init__(
        self, known: nx.Graph, hold_down: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.lock = threading.Condition()
        self.discovery = Discovery(known, hold_down, self._report)
        self.fabric, self.ledger = Fabric(), Ledger()
        self.networks: dict[str, Network] = {}
        self.events: deque[dict[str, Any]] = deque(maxlen=_EVENTS_KEPT)
        self._event_ids = itertools.count(1)
        self._clock, self._prober, self._labels = clock, Prober(), LabelPool()
        self._hosts: dict[Port, dict[int | None, tuple[Network, str]]] = {}
        self._health, self._wiring = Health(), 0
        self._probe_all_at = self._probe_retry_at = clock()
        self._round: list[Port] = []

    def switch_connected(
        self, dpid: int, channel: Channel, ports: Mapping[int, bool], found: Inventory
    ) -> None:
        switch = self.discovery.name(dpid)
        self.discovery.connect(dpid, ports, self._clock())
        self.fabric.connect(switch, channel, found)
        self._probe((switch, port) for port in ports)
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
        self._probe([(switch, port)])

    def frame_received(self, dpid: int, port: int, frame: bytes) -> None:
        at = (self.discovery.name(dpid), port)
        if at in self._hosts:
            self._learn(self._hosts[at], frame)
        elif origin := self._prober.read(frame):
            far = (self.discovery.name(origin[0]), origin[1])
            if far not in self._hosts:
                self.discovery.probe_crossed(at, far, self._clock())
                self._react()

    def batch_confirmed(self, dpid: int, errors: Sequence[str]) -> None:
        self.fabric.confirm(self.discovery.name(dpid), errors)
        self.lock.notify_all()

    def tick(self) -> None:
        now = self._clock()
        self.discovery.expire(now)
        self._react()
        if now >= self._probe_all_at and not self._round:
            self._probe_all_at = now + _PROBE_ALL_SECONDS
            self._round = self.discovery.live_ports()
        self._probe(self._round[:_PROBES_PER_TICK])
        del self._round[:_PROBES_PER_TICK]
        if now >= self._probe_retry_at:
            self._probe_retry_at = now + _PROBE_RETRY_SECONDS
            self._probe(self.discovery.awaiting_probe())

    def install(self, request: Request, result: Result, embedding: Embedding) -> None:
        """Reserve for a network and send its rules, or raise `CapacityError` and change nothing."""
        self.ledger.reserve(self.discovery.usable(), request, embedding)
        try:
            network = Network(request, result, embedding, self._labels)
        except CapacityError:
            self.ledger.release(request.name)
            raise
        self.networks[network.name] = network
        self._index_hosts()
        network.wire(self.discovery.ports)
        network.steer(self._health)
        self.fabric.set_rules(network.name, network.rules())
        self._report(f"network {network.name} was added", network.name)

    def withdraw(self, name: str) -> None:
        """Take a network off the switches. Its labels stay taken until `release`."""
        del self.networks[name]
        self._index_hosts()
        self.fabric.set_rules(name, {})
        self._report(f"network {name} was removed", name)

    def release(self, name: str) -> None:
        self._labels.release(name)
        self.ledger.release(name)
        self.fabric.forget(name)

    def _react(self) -> None:
        """Bring the networks' rules in line with whatever discovery has learned."""
        health, rewired = self.discovery.health(), self.discovery.wiring != self._wiring
        if health == self._health and not rewired:
            return
        self._health, self._wiring = health, self.discovery.wiring
        for network in self.networks.values():
            if rewired:
                network.wire(self.discovery.ports)
            if (moved := network.steer(health)) or rewired:
                self.fabric.set_rules(network.name, network.rules())
            if moved:
                copies = "both copies" if network.active == "both" else f"its {network.active}"
                self._report(f"network {network.name} now sends on {copies}", network.name)

    def _probe(self, ports: Iterable[Port]) -> None:
        for switch, port in ports:
            if self.discovery.is_live((switch, port)) and (switch, port) not in self._hosts:
                probe = self._prober.make(self.discovery.dpid(switch), port)
                self.fabric.send_frame(switch, port, probe)

    def _learn(self, sharing: Mapping[int | None, tuple[Network, str]], frame: bytes) -> None:
        tagged = frame[12:14] == b"\x81\x00"
        vlan = int.from_bytes(frame[14:16]) & 0xFFF if tagged else None
        if len(frame) >= 14 and vlan in sharing and not frame[6] & 1:  # Not a group address.
            network, node = sharing[vlan]
            if network.learn(node, frame[6:12].hex(":")):
                self.fabric.set_rules(network.name, network.rules())

    def _index_hosts(self) -> None:
        self._hosts = {}
        for network in self.networks.values():
            for node, host in network.hosts.items():
                self._hosts.setdefault((host.switch, host.port), {})[host.vlan] = network, node

    def _report(self, message: str, network: str | None = None) -> None:
        log.info("%s", message)
        when = datetime.now(UTC).isoformat(timespec="milliseconds")
        self.events.append(
            {"id": next(self._event_ids), "time": when, "network": network, "message": message}
        )
