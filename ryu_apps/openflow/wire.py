"""Our plain rules and commands as OpenFlow 1.3 messages (OpenFlow 1.3.5, section 7).

Commands are packed here, as the framework takes ten times as long, and a failure brings thousands.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from struct import Struct
from typing import Any

from ryu_apps.openflow import rules, wrapping
from ryu_apps.openflow.framework import ofproto, parser

_ALL_BITS = 2**64 - 1
_METER_FLAGS = ofproto.OFPMF_KBPS | ofproto.OFPMF_BURST
_HEADER, _FLOW_MOD = Struct("!BBHI"), Struct("!QQBB4xHIII4x")
_GROUP_MOD, _BUCKET = Struct("!HBxI"), Struct("!HHII4x")
_METER_MOD, _BAND = Struct("!HHI"), Struct("!HHII4x")
_ITEM, _NOTE = Struct("!HHI"), Struct("!HH4xQQ")  # Most actions and instructions are an item.


def encode(datapath: Any, command: rules.Command, xid: int) -> bytes:
    kind, body = _message(command)
    return _HEADER.pack(ofproto.OFP_VERSION, kind, _HEADER.size + len(body), xid) + body


def serialized(message: Any, xid: int) -> bytes:
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


def _message(command: rules.Command) -> tuple[int, bytes]:
    match command:
        case rules.ModifyGroup(number, group):
            return ofproto.OFPT_GROUP_MOD, _group(ofproto.OFPGC_MODIFY, number, group, ())
        case rules.AddRule(cookie, rule):
            where = rule.table, ofproto.OFPFC_ADD, rule.priority, ofproto.OFP_NO_BUFFER
            head = _FLOW_MOD.pack(cookie, 0, *where, 0, 0)
            return ofproto.OFPT_FLOW_MOD, head + _match(rule.match) + _instructions(command)
        case rules.DeleteRule(cookie):
            where = ofproto.OFPTT_ALL, ofproto.OFPFC_DELETE, 0, ofproto.OFP_NO_BUFFER
            head = _FLOW_MOD.pack(cookie, _ALL_BITS, *where, ofproto.OFPP_ANY, ofproto.OFPG_ANY)
            return ofproto.OFPT_FLOW_MOD, head + _ANY_FRAME
        case rules.AddGroup(number, group, group_ids):
            return ofproto.OFPT_GROUP_MOD, _group(ofproto.OFPGC_ADD, number, group, group_ids)
        case rules.DeleteGroup(number):
            return ofproto.OFPT_GROUP_MOD, _GROUP_MOD.pack(ofproto.OFPGC_DELETE, 0, number)
        case rules.AddMeter(number, meter):
            head = _METER_MOD.pack(ofproto.OFPMC_ADD, _METER_FLAGS, number)
            band = _BAND.pack(ofproto.OFPMBT_DROP, _BAND.size, meter.kbps, meter.burst_kbits)
            return ofproto.OFPT_METER_MOD, head + band
        case rules.DeleteMeter(number):
            flags = ofproto.OFPMF_KBPS
            return ofproto.OFPT_METER_MOD, _METER_MOD.pack(ofproto.OFPMC_DELETE, flags, number)
        case rules.Barrier():
            return ofproto.OFPT_BARRIER_REQUEST, b""


def packet_out(datapath: Any, port: int, frame: bytes) -> Any:
    actions = [parser.OFPActionOutput(port)]
    return parser.OFPPacketOut(
        datapath, ofproto.OFP_NO_BUFFER, ofproto.OFPP_CONTROLLER, actions, frame
    )


def counters_request(datapath: Any, table: int, port: int) -> Any:
    ours = {"cookie": rules.COOKIE_TAG, "cookie_mask": rules.COOKIE_TAG_MASK}
    return parser.OFPFlowStatsRequest(
        datapath, table_id=table, match=parser.OFPMatch(in_port=port), **ours
    )


def usable_meters(features: Any) -> int:
    """How many meters a switch has, if they can drop by bit rate."""
    drops = features.band_types & 1 << ofproto.OFPMBT_DROP
    fit = drops and features.capabilities & _METER_FLAGS == _METER_FLAGS
    return min(int(features.max_meter), int(ofproto.OFPM_MAX) - 1) if fit else 0


def describe_error(message: Any) -> str:
    if message.type == ofproto.OFPET_EXPERIMENTER:
        return f"vendor error {message.exp_type}"
    return str(ofproto.ofp_error_code_to_str(message.type, message.code))


def has_carrier(port: Any) -> bool:
    return not (port.config & ofproto.OFPPC_PORT_DOWN or port.state & ofproto.OFPPS_LINK_DOWN)


def is_live(port: Any) -> bool:
    """Whether failover groups use the port. BFD, where it runs, has a say in that."""
    return bool(port.state & ofproto.OFPPS_LIVE)


def _instructions(command: rules.AddRule) -> bytes:
    rule, steps = command.rule, b""
    if command.meter_id is not None:
        steps += _ITEM.pack(ofproto.OFPIT_METER, _ITEM.size, command.meter_id)
    if actions := _actions(rule.actions, iter(command.group_ids)):
        steps += _ITEM.pack(ofproto.OFPIT_APPLY_ACTIONS, _ITEM.size + len(actions), 0) + actions
    if rule.note:
        noted = rule.note[0] | rule.note[1] << rules.NOTED_PCP_SHIFT
        steps += _NOTE.pack(ofproto.OFPIT_WRITE_METADATA, _NOTE.size, noted, _ALL_BITS)
    if rule.goto is not None:
        steps += _ITEM.pack(ofproto.OFPIT_GOTO_TABLE, _ITEM.size, rule.goto << 24)
    return steps


def _match(match: rules.Match) -> bytes:
    """The fields go in the order of their numbers, which has each after those that it needs."""
    fields = _field(ofproto.OXM_OF_IN_PORT, match.in_port)
    if match.noted_vlan is not None and match.noted_pcp is None:
        fields += _field(ofproto.OXM_OF_METADATA_W, match.noted_vlan << 64 | rules.NOTED_VLAN_BITS)
    elif match.noted_vlan is not None and match.noted_pcp is not None:
        noted = match.noted_vlan | match.noted_pcp << rules.NOTED_PCP_SHIFT
        fields += _field(ofproto.OXM_OF_METADATA, noted)
    if match.eth_dst:
        fields += _field(ofproto.OXM_OF_ETH_DST, int(match.eth_dst.replace(":", ""), 16))
    if match.eth_src:
        fields += _field(ofproto.OXM_OF_ETH_SRC, int(match.eth_src.replace(":", ""), 16))
    fields += _field(ofproto.OXM_OF_ETH_TYPE, match.eth_type)
    tagged = ofproto.OFPVID_PRESENT
    if match.vlan is not None and match.vlan_mask is not None:
        mask = match.vlan_mask | tagged
        fields += _field(ofproto.OXM_OF_VLAN_VID_W, ((match.vlan | tagged) & mask) << 16 | mask)
    elif match.vlan is not None:
        fields += _field(ofproto.OXM_OF_VLAN_VID, match.vlan and match.vlan | tagged)
    fields += _field(ofproto.OXM_OF_VLAN_PCP, match.pcp)
    fields += _field(ofproto.OXM_OF_IP_DSCP, match.dscp)
    return _padded(ofproto.OFPMT_OXM, 4 + len(fields), fields)


def _field(header: int, value: int | None) -> bytes:
    """The header's last byte is the length of the value."""
    return b"" if value is None else header.to_bytes(4) + value.to_bytes(header & 0xFF)


def _padded(kind: int, length: int, body: bytes) -> bytes:
    return kind.to_bytes(2) + length.to_bytes(2) + body + bytes(-(4 + len(body)) % 8)


_ANY_FRAME = _match(rules.Match())


def _group(command: int, number: int, group: rules.Group, group_ids: Iterable[int]) -> bytes:
    kind = ofproto.OFPGT_FF if isinstance(group, rules.Failover) else ofproto.OFPGT_SELECT
    body, ids = _GROUP_MOD.pack(command, kind, number), iter(group_ids)
    for its in group.buckets:
        use = (0, its.watch) if isinstance(its, rules.Bucket) else (its.weight, ofproto.OFPP_ANY)
        actions = _actions(its.actions, ids)
        body += _BUCKET.pack(_BUCKET.size + len(actions), *use, ofproto.OFPG_ANY) + actions
    return body


def _actions(actions: Iterable[rules.Action], group_ids: Iterator[int]) -> bytes:
    return b"".join(
        [
            _ITEM.pack(ofproto.OFPAT_GROUP, _ITEM.size, next(group_ids))
            if isinstance(action, rules.Group)
            else _plain_action(action)
            for action in actions
        ]
    )


@lru_cache(maxsize=8192)
def _plain_action(action: rules.Action) -> bytes:
    match action:
        case rules.Output(port):
            whole_frame = ofproto.OFPCML_NO_BUFFER.to_bytes(2)
            return _padded(ofproto.OFPAT_OUTPUT, 16, port.to_bytes(4) + whole_frame)
        case rules.PushVlan():
            return _ITEM.pack(ofproto.OFPAT_PUSH_VLAN, _ITEM.size, 0x8100 << 16)
        case rules.PopVlan():
            return _ITEM.pack(ofproto.OFPAT_POP_VLAN, _ITEM.size, 0)
        case rules.SetVlan(vlan):
            field = _field(ofproto.OXM_OF_VLAN_VID, vlan | ofproto.OFPVID_PRESENT)
            return _padded(ofproto.OFPAT_SET_FIELD, 16, field)
        case rules.SetPcp(pcp):
            return _padded(ofproto.OFPAT_SET_FIELD, 16, _field(ofproto.OXM_OF_VLAN_PCP, pcp))
    return wrapping.BYTES[action]
