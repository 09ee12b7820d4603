"""Our plain rules and commands as the framework's OpenFlow 1.3 messages."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from struct import Struct
from typing import Any

from ryu_apps.openflow import rules, wrapping
from ryu_apps.openflow.framework import ofproto, parser

_ALL_BITS = 2**64 - 1
_FIELD_NAMES = {"pcp": "vlan_pcp", "dscp": "ip_dscp"}
_METER_FLAGS = ofproto.OFPMF_KBPS | ofproto.OFPMF_BURST
_HEADER, _GROUP_MOD, _BUCKET = Struct("!BBHI"), Struct("!HBxI"), Struct("!H2xII4x")
_ACTION = Struct("!HHIH6x")


def encode(datapath: Any, command: rules.Command, xid: int) -> bytes:
    if isinstance(command, rules.ModifyGroup):
        return _switch_over(command, xid)
    return serialized(_message(datapath, command), xid)


def serialized(message: Any, xid: int) -> bytes:
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


def _switch_over(command: rules.ModifyGroup, xid: int) -> bytes:
    """One failure switches hundreds of groups over, and the framework takes ten times as long."""
    body = _GROUP_MOD.pack(ofproto.OFPGC_MODIFY, ofproto.OFPGT_FF, command.id)
    for bucket in command.group.buckets:
        label, output = bucket.actions
        assert isinstance(label, rules.SetVlan) and isinstance(output, rules.Output)
        body += _BUCKET.pack(_BUCKET.size + 2 * _ACTION.size, bucket.watch, ofproto.OFPG_ANY)
        vlan = label.vlan | ofproto.OFPVID_PRESENT
        body += _ACTION.pack(ofproto.OFPAT_SET_FIELD, _ACTION.size, ofproto.OXM_OF_VLAN_VID, vlan)
        body += _ACTION.pack(
            ofproto.OFPAT_OUTPUT, _ACTION.size, output.port, ofproto.OFPCML_NO_BUFFER
        )
    return _HEADER.pack(ofproto.OFP_VERSION, ofproto.OFPT_GROUP_MOD, 8 + len(body), xid) + body


def _message(datapath: Any, command: rules.Command) -> Any:
    match command:
        case rules.AddRule(cookie, rule, group_ids, meter_id):
            steps = [] if meter_id is None else [parser.OFPInstructionMeter(meter_id)]
            if actions := _actions(rule.actions, iter(group_ids)):
                steps.append(parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions))
            if rule.note:
                noted = rule.note[0] | rule.note[1] << rules.NOTED_PCP_SHIFT
                steps.append(parser.OFPInstructionWriteMetadata(noted, _ALL_BITS))
            if rule.goto is not None:
                steps.append(parser.OFPInstructionGotoTable(rule.goto))
            return parser.OFPFlowMod(
                datapath,
                cookie=cookie,
                table_id=rule.table,
                priority=rule.priority,
                match=_match(rule.match),
                instructions=steps,
            )
        case rules.DeleteRule(cookie):
            return parser.OFPFlowMod(
                datapath,
                command=ofproto.OFPFC_DELETE,
                cookie=cookie,
                cookie_mask=_ALL_BITS,
                table_id=ofproto.OFPTT_ALL,
                out_port=ofproto.OFPP_ANY,
                out_group=ofproto.OFPG_ANY,
            )
        case rules.AddGroup(number, group, group_ids):
            ids = iter(group_ids)
            buckets = [_bucket(bucket, ids) for bucket in group.buckets]
            kind = ofproto.OFPGT_FF if isinstance(group, rules.Failover) else ofproto.OFPGT_SELECT
            return parser.OFPGroupMod(datapath, ofproto.OFPGC_ADD, kind, number, buckets)
        case rules.AddMeter(number, meter):
            band = parser.OFPMeterBandDrop(meter.kbps, meter.burst_kbits)
            return parser.OFPMeterMod(datapath, ofproto.OFPMC_ADD, _METER_FLAGS, number, [band])
        case rules.DeleteMeter(number):
            return parser.OFPMeterMod(datapath, ofproto.OFPMC_DELETE, meter_id=number)
        case rules.DeleteGroup(number):
            return parser.OFPGroupMod(datapath, ofproto.OFPGC_DELETE, group_id=number)
        case rules.Barrier():
            return parser.OFPBarrierRequest(datapath)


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


@lru_cache(maxsize=1024)  # Ports and labels recur from switch to switch.
def _match(match: rules.Match) -> Any:
    fields = {key: value for key in match.__slots__ if (value := getattr(match, key)) is not None}
    if (vlan := fields.pop("vlan", None)) is not None:
        tagged = vlan != rules.UNTAGGED
        fields["vlan_vid"] = vlan | ofproto.OFPVID_PRESENT if tagged else ofproto.OFPVID_NONE
    if (mask := fields.pop("vlan_mask", None)) is not None:
        fields["vlan_vid"] = vlan | ofproto.OFPVID_PRESENT, mask | ofproto.OFPVID_PRESENT
    if (noted := fields.pop("noted_vlan", None)) is not None:
        pcp, shift = fields.pop("noted_pcp", None), rules.NOTED_PCP_SHIFT
        fields["metadata"] = (noted, rules.NOTED_VLAN_BITS) if pcp is None else noted | pcp << shift
    return parser.OFPMatch(**{_FIELD_NAMES.get(key, key): value for key, value in fields.items()})


def _bucket(bucket: rules.Bucket | rules.Share, group_ids: Iterator[int]) -> Any:
    actions = _actions(bucket.actions, group_ids)
    if isinstance(bucket, rules.Bucket):
        return parser.OFPBucket(watch_port=bucket.watch, actions=actions)
    return parser.OFPBucket(weight=bucket.weight, actions=actions)


def _actions(actions: Iterable[rules.Action], group_ids: Iterator[int]) -> list[Any]:
    return [_action(action, group_ids) for action in actions]


def _action(action: rules.Action, group_ids: Iterator[int]) -> Any:
    match action:
        case rules.Output(port):
            return parser.OFPActionOutput(port, ofproto.OFPCML_NO_BUFFER)
        case rules.PushVlan():
            return parser.OFPActionPushVlan()
        case rules.PopVlan():
            return parser.OFPActionPopVlan()
        case rules.SetVlan(vlan):
            return parser.OFPActionSetField(vlan_vid=vlan | ofproto.OFPVID_PRESENT)
        case rules.SetPcp(pcp):
            return parser.OFPActionSetField(vlan_pcp=pcp)
        case rules.Wrap() | rules.Unwrap():
            return _Encoded(wrapping.BYTES[action])
        case rules.Failover() | rules.Select():
            return parser.OFPActionGroup(next(group_ids))


class _Encoded(parser.OFPAction):
    """Actions that the framework has no classes for."""

    def __init__(self, data: bytes) -> None:
        self._data, self.len = data, len(data)

    def serialize(self, buffer: bytearray, offset: int) -> None:
        buffer[len(buffer) :] = bytes(max(0, offset - len(buffer)))
        buffer[offset : offset + self.len] = self._data
