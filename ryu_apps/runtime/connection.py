"""One switch's OpenFlow connection: it reads the switch first, and then carries commands."""

import itertools
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import Any, NamedTuple, cast

from ryu_apps.openflow import rules, wire
from ryu_apps.openflow.framework import COUNTERS, STATISTICS, UNPARSED, hub, ofproto, parser
from ryu_apps.openflow.readback import Readback, ReadGroups, counters
from ryu_apps.openflow.statistics import Reading
from ryu_apps.runtime.port_list import PortList
from ryu_apps.runtime.roles import Course, Role, Roles
from ryu_apps.state.custody import Objection
from ryu_apps.state.owner import Owner
from ryu_apps.topology.ports import PortState

# All messages of a batch bear its number as their xid. These bear none, and their fate is ignored.
_NO_BATCH = 0
_CHALLENGE = UNPARSED - 1
_MESSAGES_AT_A_TIME = 50
_HOLD_SECONDS = 0.02
_LOOK_AGAIN_SECONDS = 5  # At a switch that is left alone.


class _Phase(Enum):
    APART = "the owner does not have the switch: it is being read, or is left alone"
    WATCHING = "the owner has it, but its commands are dropped, as a standby's are"
    PROGRAMMING = "the owner's commands go to the switch"


class _Outgoing(NamedTuple):
    messages: Iterator[bytes]
    needs_lease: bool


class Connection:
    def __init__(self, datapath: Any, owner: Owner, meters: bool, roles: Roles) -> None:
        self.datapath, self._owner, self._roles = datapath, owner, roles
        self._phase, self._role = _Phase.APART, cast(Role | None, None)
        self.is_read = self._is_closed = self._is_left_alone = self._is_adopted = False
        self._claimed_at = -math.inf
        self._look_at: float | None = None  # When to read it again, while it is not programmed.
        self.has_answered = False  # Since the last `challenge`.
        self._asks_for_meters = meters
        self._readings: deque[Readback] = deque()  # Those that the switch has yet to finish.
        self._last_reading: Readback | None = None  # Until it has been acted on.
        self._groups: ReadGroups | None = None  # At a standby's last reading.
        self._counting: deque[tuple[int, int]] = deque()  # The port and table of each request.
        self._counted: dict[rules.Match, int] = {}
        self._statistics: deque[Reading] = deque()
        self._meter_count = 0
        self._ports = PortList()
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
        datapath, is_audit = self.datapath, self._phase is _Phase.PROGRAMMING
        self._readings.append(Readback(checks_rules=is_audit))
        if self._roles.leadership.is_shared:
            self._send(parser.OFPRoleRequest(datapath, ofproto.OFPCR_ROLE_NOCHANGE, 0))
        ours = {"cookie": rules.COOKIE_TAG, "cookie_mask": rules.COOKIE_TAG_MASK}
        self._send(parser.OFPFlowStatsRequest(datapath, **({} if is_audit else ours)), UNPARSED)
        self._send(parser.OFPGroupDescStatsRequest(datapath), UNPARSED)
        if self._asks_for_meters:
            self._send(parser.OFPMeterConfigStatsRequest(datapath), UNPARSED)
        self._send(parser.OFPBarrierRequest(datapath), UNPARSED)

    def read_counters(self, table: int, port: int) -> None:
        if self._phase is _Phase.PROGRAMMING and (port, table) not in self._counting:
            self._counting.append((port, table))
            self._send(wire.counters_request(self.datapath, table, port), COUNTERS)
            self._send(parser.OFPBarrierRequest(self.datapath), COUNTERS)

    def read_statistics(self, reading: Reading) -> None:
        self._statistics.append(reading)
        self._outbox.put(_Outgoing(reading.requests(STATISTICS), needs_lease=False))

    def send_batch(self, commands: Sequence[rules.Command]) -> None:
        if self._phase is _Phase.PROGRAMMING:
            batch = next(self._batch_numbers)
            self._errors[batch] = []
            self._outbox.put(_Outgoing(self._encoded(commands, batch), needs_lease=True))

    def send_frame(self, port: int, frame: bytes) -> None:
        if self._phase is _Phase.PROGRAMMING:
            self._send(wire.packet_out(self.datapath, port, frame), needs_lease=True)

    def receive(self, message: Any) -> None:
        dpid, owner = self.datapath.id, self._owner
        if message.xid == _CHALLENGE and isinstance(message, parser.OFPBarrierReply):
            self.has_answered = True
        elif message.xid == UNPARSED and isinstance(message, parser.OFPFlowStatsReply):
            self._readings[0].add(message.buf)
        elif message.xid == UNPARSED and isinstance(message, parser.OFPBarrierReply):
            self._last_reading = self._readings.popleft()
        elif isinstance(message, parser.OFPRoleReply):
            self._role = Role(message.role == ofproto.OFPCR_ROLE_MASTER, message.generation_id)
        elif message.xid == COUNTERS and isinstance(message, parser.OFPFlowStatsReply):
            self._counted |= counters(message.buf, self._counting[0][1])
        elif message.xid == COUNTERS and isinstance(message, parser.OFPBarrierReply):
            counted, self._counted = self._counted, {}
            owner.counters_read(dpid, *self._counting.popleft(), counted)
        elif message.xid == STATISTICS and isinstance(message, parser.OFPFlowStatsReply):
            self._statistics[0].add(message.buf)
        elif message.xid == STATISTICS and isinstance(message, parser.OFPBarrierReply):
            owner.statistics_read(self._statistics.popleft())
        elif not self.is_read:
            self._read_switch(message)
        elif isinstance(message, parser.OFPPortStatus):
            self._port_changed(message.desc, gone=message.reason == ofproto.OFPPR_DELETE)
        elif self._phase is not _Phase.PROGRAMMING:
            pass
        elif isinstance(message, parser.OFPErrorMsg) and _is_for_slave(message):
            self._part()
            self.read_tables()
        elif isinstance(message, parser.OFPPacketIn):
            owner.frame_received(dpid, message.match["in_port"], bytes(message.data))
        elif isinstance(message, parser.OFPErrorMsg) and message.xid in self._errors:
            self._errors[message.xid].append(wire.describe_error(message))
        elif isinstance(message, parser.OFPBarrierReply) and message.xid in self._errors:
            owner.batch_confirmed(dpid, self._errors.pop(message.xid))

    def proceed(self) -> None:
        """Take the next step with a switch that has been read, and has its dpid to itself."""
        leadership, reading = self._roles.leadership, self._last_reading
        if self._readings or not (self.is_read and leadership.is_warm):
            return
        if leadership.has_taken_over and not leadership.leads:
            return  # Whether a later master is its successor is known only from the lease.
        if reading:
            self._last_reading = self._look_at = None
            self._act_on(reading)
        elif self._look_at is not None and self._look_at <= time.monotonic():
            self.read_tables()
        elif self._phase is _Phase.PROGRAMMING and self._role:
            self._tell_term(self._role)

    def take_over(self) -> None:
        """It is read after it has agreed, as the last leader may write to it until then."""
        if self._phase is _Phase.WATCHING:
            self._ask_to_be_master()
            self.read_tables()

    def challenge(self) -> None:
        """Ask for a sign of life. It does not wait behind the commands that are still to go."""
        self.has_answered = False
        barrier = wire.serialized(parser.OFPBarrierRequest(self.datapath), _CHALLENGE)
        hub.spawn(self.datapath.send, barrier)

    def __str__(self) -> str:
        """Tell it from another switch with the same dpid."""
        known = f" (with the port {name})" if (name := self._ports.any_name()) else ""
        return f"at {self.datapath.address[0]}{known}"

    def close(self) -> None:
        self._is_closed = True
        self._outbox.put(None)
        self._part()
        self._leave_alone(None)

    def _act_on(self, reading: Readback) -> None:
        dpid, owner, roles, signs = self.datapath.id, self._owner, self._roles, reading.signs()
        course = roles.course(
            dpid, signs, self._role, lambda: owner.has_seen(dpid), self._is_adopted
        )
        if isinstance(course, str):
            self._part()
            self._leave_alone(Objection(course, self._adopt))
            self._look_at = time.monotonic() + _LOOK_AGAIN_SECONDS
        elif course is Course.CLAIM:
            self._claim()
        elif course is Course.RAISE_TERM:
            assert self._role
            leadership = roles.leadership
            leadership.term_to_pass = max(leadership.term_to_pass, self._role.generation)
            self._look_at = time.monotonic() + leadership.lease_seconds / 4
        elif course is Course.WATCH:
            self._ask_to_be_slave()
            self._hand_over(_Phase.WATCHING, reading)
        else:
            roles.mastered.add(dpid)
            if marking := roles.mark.commands(signs):
                encoded = (wire.encode(self.datapath, its, _NO_BATCH) for its in marking)
                self._outbox.put(_Outgoing(encoded, needs_lease=True))
            self._is_adopted = False
            self._hand_over(_Phase.PROGRAMMING, reading)

    def _hand_over(self, phase: _Phase, reading: Readback) -> None:
        found = reading.inventory(self._meter_count, groups := reading.groups(self._groups))
        self._groups = groups if phase is _Phase.WATCHING else None
        before, self._phase, dpid = self._phase, phase, self.datapath.id
        if before is phase:
            self._owner.tables_read(dpid, found)
        elif before is _Phase.WATCHING:
            self._owner.switch_taken_over(dpid, self, found)
        else:
            self._owner.switch_connected(dpid, self, self.ports(), found)
            self._leave_alone(None)

    def _part(self) -> None:
        before, self._phase, self._errors = self._phase, _Phase.APART, {}
        if before is not _Phase.APART:
            self._owner.switch_disconnected(self.datapath.id)

    def _leave_alone(self, objection: Objection | None) -> None:
        if objection or self._is_left_alone:
            self._is_left_alone = bool(objection)
            self._owner.leave_alone(self.datapath.id, objection)

    def _adopt(self) -> None:
        self._is_adopted, self._look_at = True, 0

    def _claim(self) -> None:
        """A switch that has just refused, or has let another have it, is not asked in a loop."""
        if self._phase is _Phase.PROGRAMMING:
            self._part()
        if time.monotonic() < self._claimed_at + _LOOK_AGAIN_SECONDS and not self._is_adopted:
            self._look_at = self._claimed_at + _LOOK_AGAIN_SECONDS
            return
        self._claimed_at = time.monotonic()
        self._ask_to_be_master()
        self.read_tables()

    def _tell_term(self, role: Role) -> None:
        """The term may have been raised for another switch."""
        if role.generation != self._roles.leadership.term:
            self._ask_to_be_master()

    def _ask_to_be_master(self) -> None:
        term = self._roles.leadership.term
        assert self._role and term
        self._role = self._role._replace(generation=term)
        request = parser.OFPRoleRequest(self.datapath, ofproto.OFPCR_ROLE_MASTER, term)
        self._send(request, needs_lease=True)
        self._send(parser.OFPBarrierRequest(self.datapath))

    def _ask_to_be_slave(self) -> None:
        """This also tells the term to a switch that has restarted."""
        assert self._role
        generation = self._roles.leadership.term or 0
        if self._roles.is_ahead(self._role):
            generation = self._role.generation
        self._send(parser.OFPRoleRequest(self.datapath, ofproto.OFPCR_ROLE_SLAVE, generation))

    def _read_switch(self, message: Any) -> None:
        if isinstance(message, parser.OFPMeterFeaturesStatsReply):
            self._meter_count = max(map(wire.usable_meters, message.body), default=0)
        elif isinstance(message, parser.OFPPortDescStatsReply):
            for port in message.body:
                self._ports.note(port)
            self.is_read = not message.flags & ofproto.OFPMPF_REPLY_MORE

    def _port_changed(self, port: Any, gone: bool) -> None:
        for number, state in self._ports.change(port, gone):
            if self._phase is not _Phase.APART:
                self._owner.port_changed(self.datapath.id, number, state)

    def ports(self) -> dict[int, PortState]:
        return self._ports.states()

    def _encoded(self, commands: Sequence[rules.Command], batch: int) -> Iterator[bytes]:
        for command in commands:
            inner_barrier = isinstance(command, rules.Barrier)
            yield wire.encode(self.datapath, command, _NO_BATCH if inner_barrier else batch)
        yield wire.encode(self.datapath, rules.Barrier(), batch)

    def _send(self, message: Any, xid: int = _NO_BATCH, needs_lease: bool = False) -> None:
        self._outbox.put(_Outgoing(iter([wire.serialized(message, xid)]), needs_lease))

    def pump(self) -> None:
        """Commands are encoded only here, so that filling a switch holds nothing else up."""
        leadership = self._roles.leadership
        while (outgoing := self._outbox.get()) is not None:
            while some := list(itertools.islice(outgoing.messages, _MESSAGES_AT_A_TIME)):
                # A lease that has lapsed may yet be renewed, so what is to go waits for that.
                while outgoing.needs_lease and not (leadership.leads or self._is_closed):
                    hub.sleep(_HOLD_SECONDS)
                if self._is_closed:
                    return
                self.datapath.send(b"".join(some))
                if len(some) == _MESSAGES_AT_A_TIME:
                    hub.sleep(0)


def _is_for_slave(error: Any) -> bool:
    return error.type == ofproto.OFPET_BAD_REQUEST and bool(error.code == ofproto.OFPBRC_IS_SLAVE)
