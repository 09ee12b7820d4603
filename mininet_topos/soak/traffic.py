"""The soak's customers. Each frame names its network and its sender, and every port listens."""

import math
import selectors
import socket
import struct
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count, permutations

from mininet_topos.soak.plant import End
from mininet_topos.soak.script import Order
from mininet_topos.testbed import Testbed

_INTERVAL_SECONDS, _BROADCAST_EVERY = 0.04, 5
_TYPE, _LLDP, _IPV6 = b"\x88\xb5", b"\x88\xcc", b"\x86\xdd"
_ALL_PROTOCOLS, _SOL_PACKET, _AUXDATA, _HAS_VLAN = 3, 263, 8, 0x10
_AUXDATA_FIELDS = struct.Struct("I12xH2x")  # The status, and the tag that the kernel took off.
_PROBE = struct.Struct("!Iccd")  # The customer, the nodes that it is from and for, and its time.
_EVERYONE = "*"

Pair = tuple[str, str]


@dataclass
class Customer:
    """One network, from its add to its removal. All have the same MAC addresses."""

    name: str
    senders: Mapping[str, tuple[End, ...]] = field(default_factory=dict)
    # Each end that it has asked for: a frame that is sent after this time must not arrive there.
    until: dict[End, float] = field(default_factory=dict)
    arrived: dict[Pair, float] = field(default_factory=dict)  # When the latest one was sent.
    is_removed: bool = False  # It still sends, until others want its ends.


class Traffic:
    def __init__(self, testbed: Testbed) -> None:
        self.customers: list[Customer] = []
        self.strays: list[str] = []
        self.sent = 0
        self._running: dict[str, Customer] = {}
        self._missing: set[tuple[int, Pair, float]] = set()
        self._sockets: dict[tuple[str, int], socket.socket] = {}
        self._selector, self._turn = selectors.DefaultSelector(), threading.Lock()
        for host in testbed.plan.hosts:
            node, port = (
                testbed.host(host.network, host.node),
                (host.attach.switch, host.attach.port),
            )
            its = node.open_socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS))
            its.setsockopt(_SOL_PACKET, _AUXDATA, 1)
            its.bind((node.defaultIntf().name, 0))
            its.setblocking(False)
            self._sockets[port] = its
            self._selector.register(its, selectors.EVENT_READ, port)
        threading.Thread(target=self._run, daemon=True).start()

    def expect(self, order: Order) -> None:
        """The order is about to be given, so its network's frames may come out at its ends."""
        with self._turn:
            for gone in (its for its in self.customers if its.is_removed and its.senders):
                if any(end in order.places for ends in gone.senders.values() for end in ends):
                    gone.senders = {}
            if order.name not in self._running:
                self._running[order.name] = Customer(order.name)
                self.customers.append(self._running[order.name])
            self._running[order.name].until |= dict.fromkeys(order.places, math.inf)

    def plug(self, name: str, order: Order | None) -> None:
        """Send from the ends of the order that the network now has."""
        if order:
            self._running[name].senders = order.ends

    def confine(self, name: str, order: Order | None) -> None:
        """From now on the network's frames belong at these ends alone, or with None nowhere."""
        with self._turn:
            customer, now = self._running[name], time.monotonic()
            for end in customer.until.keys() - (order.places if order else ()):
                customer.until[end] = min(customer.until[end], now)
            if order is None:
                self._running.pop(name).is_removed = True

    def silent_pairs(self, name: str, since: float) -> list[Pair]:
        """Return the pairs between which no frame that was sent after `since` has arrived."""
        customer = self._running[name]
        pairs = permutations(customer.senders, 2)
        return [(a, b) for a, b in pairs if customer.arrived.get((a, b), 0) < since]

    def lost(self, names: set[str], start: float, end: float) -> int:
        """Count these networks' frames of that time that never arrived, and forget all others."""
        with self._turn:
            past = {its for its in self._missing if its[2] < end}
            self._missing -= past
        return sum(
            sent > start
            and self._running.get(name := self.customers[n].name) is self.customers[n]
            and name in names
            for n, _, sent in past
        )

    def _run(self) -> None:
        for turn in count():
            with self._turn:
                self._send(broadcast=not turn % _BROADCAST_EVERY)
            time.sleep(_INTERVAL_SECONDS / 4)
            self._collect()
            time.sleep(_INTERVAL_SECONDS * 3 / 4)
            self._collect()

    def _send(self, broadcast: bool) -> None:
        now = time.monotonic()
        for number, customer in enumerate(self.customers):
            for node, ends in customer.senders.items():
                others = [other for other in customer.senders if other != node]
                self._missing.update((number, (node, other), now) for other in others)
                for other in others + [_EVERYONE] * broadcast:
                    probe = _PROBE.pack(number, node.encode(), other.encode(), now).ljust(46, b"\0")
                    for end in ends:
                        tag = struct.pack("!HH", 0x8100, end.vlan) if end.vlan else b""
                        with suppress(OSError):  # Its switch is dead.
                            self._sockets[end[:2]].send(
                                _mac(other) + _mac(node) + tag + _TYPE + probe
                            )
                    self.sent += 1

    def _collect(self) -> None:
        for key, _ in self._selector.select(0):
            with self._turn, suppress(BlockingIOError):
                while True:
                    frame, extras, _, sender = self._sockets[key.data].recvmsg(2000, 64)
                    status, tag = _AUXDATA_FIELDS.unpack(extras[0][2])
                    if sender[2] != socket.PACKET_OUTGOING:
                        switch, port = key.data
                        self._hear(
                            End(switch, port, tag & 0xFFF if status & _HAS_VLAN else None), frame
                        )

    def _hear(self, end: End, frame: bytes) -> None:
        if (kind := frame[12:14]) != _TYPE:
            # The controller looks for links on ports that nobody has, and hosts speak IPv6 unasked.
            if kind not in (_LLDP, _IPV6):
                self.strays.append(
                    f"a frame that no customer sent left at {end}: {frame[:32].hex()}"
                )
            return
        number, source, target, sent = _PROBE.unpack_from(frame, 14)
        customer, pair = self.customers[number], (source.decode(), target.decode())
        if sent > customer.until.get(end, 0):
            whose = f"the removed {customer.name}" if customer.is_removed else customer.name
            self.strays.append(f"a frame of {whose} left at {end}, which is not its own")
        elif end in customer.senders.get(pair[1], ()):
            customer.arrived[pair] = max(customer.arrived.get(pair, 0), sent)
            self._missing.discard((number, pair, sent))


def _mac(node: str) -> bytes:
    return b"\xff" * 6 if node == _EVERYONE else b"\x02\0\0\0\x01" + node.encode()
