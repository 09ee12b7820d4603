"""One switch's OpenFlow connection: it reads the switch first, then carries the core's commands."""

import itertools
from collections.abc import Sequence
from typing import Any

from ryu_apps import rules, wire
from ryu_apps.core import Core
from ryu_apps.framework import hub, ofproto, parser
from ryu_apps.tables import Inventory

# All messages of a batch bear its number as their xid. These bear none, and their fate is ignored.
_NO_BATCH = 0


class Connection:
    def __init__(self, datapath: Any, core: Core) -> None:
        self.datapath, self._core = datapath, core
        self._joined = False
        self._cookies: set[int] = set()
        self._groups: dict[int, rules.Failover | None] = {}
        self._ports: dict[int, bool] = {}
        self._batch_numbers = itertools.count(1)
        self._errors: dict[int, list[str]] = {}
        # The framework's own queue blocks when full, and one slow switch would stall them all.
        self._outbox = hub.Queue()
        hub.spawn(self._pump)

        self._send(
            parser.OFPFlowStatsRequest(
                datapath, cookie=rules.COOKIE_TAG, cookie_mask=rules.COOKIE_TAG_MASK
            )
        )
        self._send(parser.OFPGroupDescStatsRequest(datapath))
        self._send(parser.OFPBarrierRequest(datapath))
        # Ports go last, so that their list covers every port event that came before it.
        self._send(parser.OFPPortDescStatsRequest(datapath))

    def send_batch(self, commands: Sequence[rules.Command]) -> None:
        batch = next(self._batch_numbers)
        self._errors[batch] = []
        for command in commands:
            inner_barrier = isinstance(command, rules.Barrier)
            self._send(wire.encode(self.datapath, command), _NO_BATCH if inner_barrier else batch)
        self._send(parser.OFPBarrierRequest(self.datapath), batch)

    def send_frame(self, port: int, frame: bytes) -> None:
        self._send(wire.packet_out(self.datapath, port, frame))

    def receive(self, message: Any) -> None:
        dpid, core = self.datapath.id, self._core
        if not self._joined:
            self._read_switch(message)
        elif isinstance(message, parser.OFPPortStatus):
            if message.desc.port_no <= ofproto.OFPP_MAX:
                up = message.reason != ofproto.OFPPR_DELETE and wire.is_up(message.desc)
                core.port_changed(dpid, message.desc.port_no, up)
        elif isinstance(message, parser.OFPPacketIn):
            core.frame_received(dpid, message.match["in_port"], bytes(message.data))
        elif isinstance(message, parser.OFPErrorMsg) and message.xid in self._errors:
            self._errors[message.xid].append(wire.describe_error(message))
        elif isinstance(message, parser.OFPBarrierReply) and message.xid in self._errors:
            core.batch_confirmed(dpid, self._errors.pop(message.xid))

    def close(self) -> None:
        self._outbox.put(None)
        if self._joined:
            self._core.switch_disconnected(self.datapath.id)

    def _read_switch(self, message: Any) -> None:
        if isinstance(message, parser.OFPFlowStatsReply):
            self._cookies.update(flow.cookie for flow in message.body)
        elif isinstance(message, parser.OFPGroupDescStatsReply):
            ours = (group for group in message.body if group.group_id in rules.GROUP_IDS)
            self._groups.update({group.group_id: wire.decode_group(group) for group in ours})
        elif isinstance(message, parser.OFPPortDescStatsReply):
            physical = (port for port in message.body if port.port_no <= ofproto.OFPP_MAX)
            self._ports.update({port.port_no: wire.is_up(port) for port in physical})
            if not message.flags & ofproto.OFPMPF_REPLY_MORE:
                self._joined = True
                found = Inventory(self._cookies, self._groups)
                self._core.switch_connected(self.datapath.id, self, self._ports, found)

    def _send(self, message: Any, xid: int = _NO_BATCH) -> None:
        message.set_xid(xid)
        self._outbox.put(message)

    def _pump(self) -> None:
        while (message := self._outbox.get()) is not None:
            self.datapath.send_msg(message)
