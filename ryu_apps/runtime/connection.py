"""One switch's OpenFlow connection: it reads the switch first, and then carries commands."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from ryu_apps.openflow import rules, wire
from ryu_apps.openflow.framework import COUNTERS, STATISTICS, UNPARSED, hub, ofproto, parser
from ryu_apps.openflow.readback import Readback, counters
from ryu_apps.openflow.statistics import Reading
from ryu_apps.openflow.switch_tables import Inventory
from ryu_apps.state.owner import Owner
from ryu_apps.topology.ports import PortState

# All messages of a batch bear its number as their xid. These bear none, and their fate is ignored.
_NO_BATCH = 0
_CHALLENGE = UNPARSED - 1
_MESSAGES_AT_A_TIME = 50


class Connection:
    def __init__(self, datapath: Any, owner: Owner, meters: bool) -> None:
        self.datapath, self._owner = datapath, owner
        self.is_read = self._joined = False
        self.has_answered = False  # Since the last `challenge`.
        self._asks_for_meters = meters
        self._reading = Readback(checks_rules=False)
        self._counting: deque[tuple[int, int]] = deque()  # The port and table of each request.
        self._counted: dict[rules.Match, int] = {}
        self._readings: deque[Reading] = deque()
        self._meter_count = 0
        self._ports: dict[int, Any] = {}
        self._local_name = ""  # Open vSwitch calls its own port by the bridge's name.
        self._tells_liveness = False  # Not every switch sets the flag.
        self._batch_numbers = (number for _ in itertools.count() for number in range(1, _CHALLENGE))
        self._errors: dict[int, list[str]] = {}
        # The framework's own queue blocks when full, and one slow switch would stall them all.
        self._outbox = hub.Queue()

        if meters:
            # A switch with no meters answers with an error, which leaves the count at 0.
            self._send(parser.OFPMeterFeaturesStatsRequest(datapath))
        self.read_tables()
        # Ports go last, so that their list covers every port event that came before it.
        self._send(parser.OFPPortDescStatsRequest(datapath))

    def read_tables(self) -> None:
        # A restart reads every switch at once, so it leaves actions and others' rules to the audit.
        datapath, self._reading = self.datapath, Readback(checks_rules=self._joined)
        ours = {"cookie": rules.COOKIE_TAG, "cookie_mask": rules.COOKIE_TAG_MASK}
        self._send(parser.OFPFlowStatsRequest(datapath, **({} if self._joined else ours)), UNPARSED)
        self._send(parser.OFPGroupDescStatsRequest(datapath), UNPARSED)
        if self._asks_for_meters:
            self._send(parser.OFPMeterConfigStatsRequest(datapath), UNPARSED)
        self._send(parser.OFPBarrierRequest(datapath), UNPARSED)

    def read_counters(self, table: int, port: int) -> None:
        if (port, table) not in self._counting:
            self._counting.append((port, table))
            self._send(wire.counters_request(self.datapath, table, port), COUNTERS)
            self._send(parser.OFPBarrierRequest(self.datapath), COUNTERS)

    def read_statistics(self, reading: Reading) -> None:
        self._readings.append(reading)
        self._outbox.put(reading.requests(STATISTICS))

    def send_batch(self, commands: Sequence[rules.Command]) -> None:
        batch = next(self._batch_numbers)
        self._errors[batch] = []
        self._outbox.put(self._encoded(commands, batch))

    def send_frame(self, port: int, frame: bytes) -> None:
        self._send(wire.packet_out(self.datapath, port, frame))

    def receive(self, message: Any) -> None:
        dpid, owner = self.datapath.id, self._owner
        if message.xid == _CHALLENGE and isinstance(message, parser.OFPBarrierReply):
            self.has_answered = True
        elif message.xid == UNPARSED and isinstance(message, parser.OFPFlowStatsReply):
            self._reading.add(message.buf)
        elif message.xid == COUNTERS and isinstance(message, parser.OFPFlowStatsReply):
            self._counted |= counters(message.buf, self._counting[0][1])
        elif message.xid == COUNTERS and isinstance(message, parser.OFPBarrierReply):
            counted, self._counted = self._counted, {}
            owner.counters_read(dpid, *self._counting.popleft(), counted)
        elif message.xid == STATISTICS and isinstance(message, parser.OFPFlowStatsReply):
            self._readings[0].add(message.buf)
        elif message.xid == STATISTICS and isinstance(message, parser.OFPBarrierReply):
            owner.statistics_read(self._readings.popleft())
        elif not self._joined:
            self._read_switch(message)
        elif message.xid == UNPARSED and isinstance(message, parser.OFPBarrierReply):
            owner.tables_read(dpid, self._inventory())
        elif isinstance(message, parser.OFPPortStatus):
            self._port_changed(message.desc, gone=message.reason == ofproto.OFPPR_DELETE)
        elif isinstance(message, parser.OFPPacketIn):
            owner.frame_received(dpid, message.match["in_port"], bytes(message.data))
        elif isinstance(message, parser.OFPErrorMsg) and message.xid in self._errors:
            self._errors[message.xid].append(wire.describe_error(message))
        elif isinstance(message, parser.OFPBarrierReply) and message.xid in self._errors:
            owner.batch_confirmed(dpid, self._errors.pop(message.xid))

    def join(self) -> None:
        """Hand the switch to the owner, once it has been read."""
        if self.is_read and not self._joined:
            self._joined = True
            self._owner.switch_connected(self.datapath.id, self, self.ports(), self._inventory())

    def challenge(self) -> None:
        """Ask for a sign of life. It does not wait behind the commands that are still to go."""
        self.has_answered = False
        barrier = wire.serialized(parser.OFPBarrierRequest(self.datapath), _CHALLENGE)
        hub.spawn(self.datapath.send, barrier)

    def __str__(self) -> str:
        """Tell it from another switch with the same dpid."""
        names = [self._local_name, *(its.name for its in self.ports().values())]
        known = f" (with the port {name})" if (name := next(filter(None, names), "")) else ""
        return f"at {self.datapath.address[0]}{known}"

    def close(self) -> None:
        self._outbox.put(None)
        if self._joined:
            self._owner.switch_disconnected(self.datapath.id)

    def _read_switch(self, message: Any) -> None:
        if isinstance(message, parser.OFPMeterFeaturesStatsReply):
            self._meter_count = max(map(wire.usable_meters, message.body), default=0)
        elif isinstance(message, parser.OFPPortDescStatsReply):
            for port in message.body:
                self._note(port)
            self.is_read = not message.flags & ofproto.OFPMPF_REPLY_MORE
        elif isinstance(message, parser.OFPPortStatus) and self.is_read:
            self._port_changed(message.desc, gone=message.reason == ofproto.OFPPR_DELETE)

    def _inventory(self) -> Inventory:
        reading, self._reading = self._reading, Readback(checks_rules=False)
        return reading.inventory(self._meter_count)

    def _port_changed(self, port: Any, gone: bool) -> None:
        before = self.ports()
        self._note(port)
        if gone:
            self._ports.pop(port.port_no, None)
        now = self.ports()
        for number in sorted(before.keys() | now.keys()):
            if before.get(number) != now.get(number) and self._joined:
                self._owner.port_changed(self.datapath.id, number, now.get(number))

    def _note(self, port: Any) -> None:
        self._tells_liveness |= wire.is_live(port)
        if port.port_no <= ofproto.OFPP_MAX:
            self._ports[port.port_no] = port
        else:
            self._local_name = _name(port)

    def ports(self) -> dict[int, PortState]:
        def is_up(port: Any) -> bool:
            return wire.has_carrier(port) and (wire.is_live(port) or not self._tells_liveness)

        return {n: PortState(is_up(port), _name(port)) for n, port in self._ports.items()}

    def _encoded(self, commands: Sequence[rules.Command], batch: int) -> Iterator[bytes]:
        for command in commands:
            inner_barrier = isinstance(command, rules.Barrier)
            yield wire.encode(self.datapath, command, _NO_BATCH if inner_barrier else batch)
        yield wire.encode(self.datapath, rules.Barrier(), batch)

    def _send(self, message: Any, xid: int = _NO_BATCH) -> None:
        self._outbox.put(iter([wire.serialized(message, xid)]))

    def pump(self) -> None:
        """Commands are encoded only here, so that filling a switch holds nothing else up."""
        while (messages := self._outbox.get()) is not None:
            while some := list(itertools.islice(messages, _MESSAGES_AT_A_TIME)):
                self.datapath.send(b"".join(some))
                if len(some) == _MESSAGES_AT_A_TIME:
                    hub.sleep(0)


def _name(port: Any) -> str:
    text = bytes(port.name).partition(b"\0")[0].decode(errors="replace")
    return "".join(filter(str.isprintable, text))
