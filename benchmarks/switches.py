"""OpenFlow 1.3 switches that keep tables and carry LLDP, but forward nothing else.

They speak to a real controller over TCP, for sizes at which Open vSwitch would be the limit. They
share no code with the controller or its framework.
"""

import asyncio
import ssl
import struct
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count, product
from typing import Any, Self, TypeVar, cast

import networkx as nx

from embedding.substrate import Link, datapath_ids

T = TypeVar("T")

FIRST_TRUNK = 1000  # The ports below it are for hosts.
EQUAL, MASTER, SLAVE = 1, 2, 3

_HELLO, _ERROR, _ECHO, _ECHO_REPLY, _FEATURES, _FEATURES_REPLY = 0, 1, 2, 3, 5, 6
_PACKET_IN, _PORT_STATUS, _PACKET_OUT, _FLOW_MOD, _GROUP_MOD = 10, 12, 13, 14, 15
_MULTIPART, _MULTIPART_REPLY, _BARRIER, _BARRIER_REPLY, _METER_MOD = 18, 19, 20, 21, 29
_FLOWS, _GROUPS, _METERS, _METER_FEATURES, _PORTS = 1, 7, 10, 11, 13
_ROLE, _ROLE_REPLY, _ROLE_BODY = 24, 25, struct.Struct("!I4xQ")
_IS_SLAVE, _STALE = (1, 10), (11, 0)
_ADD, _MODIFY = 0, 1
_IN_PORT = 0x80000004
_HEADER = struct.Struct("!BBHI")
_TABLE_FULL, _GROUP_EXISTS, _METER_EXISTS = (5, 1), (6, 0), (12, 1)
_METER_COUNT, _MOST_REPLY_BYTES, _RETRY_SECONDS = 200_000, 60_000, 0.05


class Session(asyncio.Protocol):
    """One switch's connection to one controller."""

    def __init__(self, switch: "Switch", port: int) -> None:
        self._switch, self.port, self.role = switch, port, EQUAL
        self.gone, self._unread = asyncio.Event(), b""
        self.echoed: asyncio.Future[None] | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._switch.sessions[self.port] = self
        self.send(_HELLO, 0)

    def connection_lost(self, error: Exception | None) -> None:
        del self._switch.sessions[self.port]
        self.gone.set()

    def data_received(self, data: bytes) -> None:
        data, start = self._unread + data, 0
        while len(data) - start >= _HEADER.size:
            _, kind, length, xid = _HEADER.unpack_from(data, start)
            if len(data) - start < length:
                break
            message = data[start : start + length]
            if error := self._switch.obey(self, kind, xid, message[_HEADER.size :]):
                self.send(_ERROR, xid, struct.pack("!HH", *error) + message[:64])
            start += length
        self._unread = data[start:]

    def send(self, kind: int, xid: int, body: bytes = b"") -> None:
        if not self.transport.is_closing():
            self.transport.write(_HEADER.pack(4, kind, _HEADER.size + len(body), xid) + body)


class Switch:
    """Roles are as in Open vSwitch: a slave may read, and hears of ports but of no frames."""

    def __init__(self, network: "SimulatedNetwork", dpid: int) -> None:
        self._network, self.dpid = network, dpid
        self.cables: dict[int, tuple[Switch, int]] = {}
        self.dead: set[int] = set()
        self._hosts: set[int] = set()  # A host is plugged in as soon as a rule names its port.
        # As its statistics list them, by table, rank and match.
        self.flows: dict[bytes, bytes] = {}
        self.groups: dict[int, bytes] = {}
        self.meters: dict[int, bytes] = {}
        self.full = False
        self.generation: int | None = None
        self.sessions: dict[int, Session] = {}  # By the controller's port.
        self._keys: dict[bytes, bytes] = {}  # Of the flows, by cookie.

    def set_port(self, port: int, up: bool) -> None:
        (self.dead.discard if up else self.dead.add)(port)
        for session in self.sessions.values():
            session.send(_PORT_STATUS, 0, struct.pack("!B7x", 2) + self._port(port))

    def pause(self) -> None:
        """Keep the connections, and answer nothing more."""
        for session in self.sessions.values():
            session.transport.pause_reading()

    def hang_up(self) -> None:
        for session in self.sessions.values():
            session.transport.abort()

    def restart(self) -> None:
        """It forgets its tables and the generation."""
        self.hang_up()
        self.flows, self.groups, self.meters, self.generation = {}, {}, {}, None

    async def echo(self) -> float:
        session, began = next(iter(self.sessions.values())), time.monotonic()
        session.echoed = asyncio.get_running_loop().create_future()
        session.send(_ECHO, 0)
        await session.echoed
        return time.monotonic() - began

    def obey(self, session: Session, kind: int, xid: int, body: bytes) -> tuple[int, int] | None:
        network = self._network
        if session.role == SLAVE and kind in (_FLOW_MOD, _GROUP_MOD, _METER_MOD, _PACKET_OUT):
            network.refused += 1
            return _IS_SLAVE
        if kind in (_FLOW_MOD, _GROUP_MOD, _METER_MOD):
            network.changes += 1
            network.writers[session.port] += 1
            error = self._change_flow(body) if kind == _FLOW_MOD else self._change(kind, body)
            network.errors += bool(error)
            return error
        if kind == _BARRIER:
            session.send(_BARRIER_REPLY, xid)
        elif kind == _ECHO:
            session.send(_ECHO_REPLY, xid, body)
        elif kind == _ECHO_REPLY and session.echoed and not session.echoed.done():
            session.echoed.set_result(None)
        elif kind == _FEATURES:
            session.send(_FEATURES_REPLY, xid, struct.pack("!QIBB10x", self.dpid, 0, 254, 0))
        elif kind == _PACKET_OUT:
            actions, port = struct.unpack_from("!8xH10xI", body)
            if port in self.cables and port not in self.dead:
                far, at = self.cables[port]
                far._packet_in(at, body[16 + actions :])
        elif kind == _MULTIPART:
            self._describe(session, xid, int.from_bytes(body[:2]), body[24:40])
        elif kind == _ROLE:
            return self._change_role(session, xid, *_ROLE_BODY.unpack(body))
        return None

    def _change_role(
        self, session: Session, xid: int, role: int, generation: int
    ) -> tuple[int, int] | None:
        if role in (MASTER, SLAVE):
            if self.generation is not None and (generation - self.generation) % 2**64 >= 2**63:
                return _STALE
            self.generation = generation
        for other in self.sessions.values() if role == MASTER else ():
            other.role = SLAVE if other.role == MASTER else other.role
        session.role = role or session.role
        known = 2**64 - 1 if self.generation is None else self.generation
        session.send(_ROLE_REPLY, xid, _ROLE_BODY.pack(session.role, known))
        return None

    def _change_flow(self, body: bytes) -> tuple[int, int] | None:
        cookie, table, command, priority = struct.unpack_from("!8s8xBB4xH", body)
        if command != _ADD:
            key = self._keys.pop(cookie, b"")
            if self.flows.get(key, b"")[24:32] == cookie:  # Or else another has replaced it.
                del self.flows[key]
            return None
        rest = body[40:]
        key = struct.pack("!BH", table, priority) + rest[: int.from_bytes(rest[2:4])]
        if self.full and key not in self.flows:
            return _TABLE_FULL
        field, port = struct.unpack_from("!4xII", rest.ljust(12))
        if field == _IN_PORT and port < FIRST_TRUNK and port not in self._hosts:
            self._hosts.add(port)
            self.set_port(port, up=True)
        self._keys[cookie] = key
        head = struct.pack("!HB9xH10x8s16x", 48 + len(rest), table, priority, cookie)
        self.flows[key] = head + rest
        return None

    def _change(self, kind: int, body: bytes) -> tuple[int, int] | None:
        """A group or a meter is listed as it was sent, with its length for the command."""
        command, number = struct.unpack_from("!H2xI", body)
        table = self.groups if kind == _GROUP_MOD else self.meters
        if command == _ADD and number in table:
            return _GROUP_EXISTS if kind == _GROUP_MOD else _METER_EXISTS
        if command in (_ADD, _MODIFY):
            table[number] = len(body).to_bytes(2) + body[2:]
        else:
            table.pop(number, None)
        if command == _MODIFY:
            self._network.modified_at.append(time.monotonic())
        return None

    def _describe(self, session: Session, xid: int, subject: int, cookie_and_mask: bytes) -> None:
        flows: Iterable[bytes] = self.flows.values()
        if cookie_and_mask.endswith(b"\xff" * 8):
            flows = [self.flows.get(self._keys.get(cookie_and_mask[:8], b""), b"")]
        entries: dict[int, Iterable[bytes]] = {
            _FLOWS: flows,
            _GROUPS: self.groups.values(),
            _METERS: self.meters.values(),
            _METER_FEATURES: [struct.pack("!IIIBB2x", _METER_COUNT, 0b10, 0b1111, 1, 0)],
            _PORTS: map(self._port, (*self.cables, *self._hosts)),
        }
        *others, last = _in_parts(entries.get(subject, ()))
        for more, part in (*((1, other) for other in others), (0, last)):
            session.send(_MULTIPART_REPLY, xid, struct.pack("!HH4x", subject, more) + part)

    def _port(self, port: int) -> bytes:
        return struct.pack("!I32xI24x", port, 1 if port in self.dead else 4)

    def _packet_in(self, port: int, frame: bytes) -> None:
        head = struct.pack("!IHB9xHHII6x", 2**32 - 1, len(frame), 1, 1, 12, _IN_PORT, port)
        for session in self.sessions.values():
            if session.role != SLAVE:
                session.send(_PACKET_IN, 0, head + frame)


class SimulatedNetwork:
    """While it is entered, its switches keep connecting to each controller's port on loopback."""

    def __init__(
        self, wiring: nx.Graph, port: int | Sequence[int], tls: ssl.SSLContext | None = None
    ) -> None:
        self._ports, self._tls = [port] if isinstance(port, int) else port, tls
        self.switches = {name: Switch(self, dpid) for name, dpid in datapath_ids(wiring).items()}
        self.changes = self.errors = 0
        self.refused = 0  # What slaves have tried to send.
        self.writers: Counter[int] = Counter()  # The changes, by the controller's port.
        self.away: set[Switch] = set()  # These do not connect again.
        self.modified_at: list[float] = []  # When each group was changed in place.
        self._ends: dict[frozenset[str], list[tuple[Switch, int]]] = {}
        numbers = {name: count(FIRST_TRUNK) for name in wiring}
        for link in wiring.edges:
            near, far = ((self.switches[name], next(numbers[name])) for name in link)
            near[0].cables[near[1]], far[0].cables[far[1]] = far, near
            self._ends[frozenset(link)] = [near, far]

    def __enter__(self) -> Self:
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[self._run()])
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()
        self._loop.close()

    def do(self, action: Callable[[], T]) -> T:
        """Call it between two messages."""

        async def call() -> T:
            return action()

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result()

    def set_link(self, link: Link, up: bool) -> float:
        """Return the time at which the first switch told of it."""

        def change() -> float:
            began = time.monotonic()
            for switch, port in self._ends[frozenset(link)]:
                switch.set_port(port, up)
            return began

        return self.do(change)

    def echo(self, switch: str) -> float:
        """The seconds that the controller takes to answer an echo request."""
        return asyncio.run_coroutine_threadsafe(self.switches[switch].echo(), self._loop).result(30)

    def held(self) -> Counter[str]:
        """How many flows, groups and meters there are in all."""
        kinds, switches = ("flows", "groups", "meters"), self.switches.values()
        return Counter({kind: sum(len(getattr(s, kind)) for s in switches) for kind in kinds})

    async def _run(self) -> None:
        pairs = product(self.switches.values(), self._ports)
        tasks = [asyncio.create_task(self._stay_connected(*pair)) for pair in pairs]
        await self._stop.wait()
        for task in tasks:
            task.cancel()
        for switch in self.switches.values():
            switch.hang_up()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _stay_connected(self, switch: Switch, port: int) -> None:
        options: dict[str, Any] = {"host": "127.0.0.1", "port": port, "ssl": self._tls}
        while True:
            with suppress(OSError):
                if switch not in self.away:
                    new = partial(Session, switch, port)
                    _, session = await self._loop.create_connection(new, **options)
                    await session.gone.wait()
            await asyncio.sleep(_RETRY_SECONDS * max(1, len(self.switches) / 14))


def _in_parts(entries: Iterable[bytes]) -> Iterator[bytearray]:
    part = bytearray()
    for entry in entries:
        if len(part) + len(entry) > _MOST_REPLY_BYTES:
            yield part
            part = bytearray()
        part += entry
    yield part
