"""Our plain rules and commands as the framework's OpenFlow 1.3 messages, and groups back again."""

from collections.abc import Iterable, Iterator
from typing import Any

from ryu_apps import rules
from ryu_apps.framework import ofproto, parser

_ALL_BITS = 2**64 - 1


def encode(datapath: Any, command: rules.Command) -> Any:
    match command:
        case rules.AddRule(cookie, rule, group_ids):
            actions = _actions(rule.actions, iter(group_ids))
            steps = [parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions)]
            if rule.goto is not None:
                steps.append(parser.OFPInstructionGotoTable(rule.goto))
            return parser.OFPFlowMod(
                datapath,
                cookie=cookie,
                table_id=rule.table,
                priority=rule.priority,
                match=_match(rule.match),
                instructions=steps if actions else steps[1:],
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
        case rules.AddGroup(number, group):
            buckets = [
                parser.OFPBucket(
                    watch_port=bucket.watch, actions=_actions(bucket.actions, iter(()))
                )
                for bucket in group.buckets
            ]
            return parser.OFPGroupMod(
                datapath, ofproto.OFPGC_ADD, ofproto.OFPGT_FF, number, buckets
            )
        case rules.DeleteGroup(number):
            return parser.OFPGroupMod(datapath, ofproto.OFPGC_DELETE, group_id=number)
        case rules.Barrier():
            return parser.OFPBarrierRequest(datapath)


def packet_out(datapath: Any, port: int, frame: bytes) -> Any:
    actions = [parser.OFPActionOutput(port)]
    return parser.OFPPacketOut(
        datapath, ofproto.OFP_NO_BUFFER, ofproto.OFPP_CONTROLLER, actions, frame
    )


def decode_group(description: Any) -> rules.Failover | None:
    """A group as the switch describes it, or None if we would not have written it."""
    buckets = []
    for bucket in description.buckets:
        actions = [action for action in map(_decode_action, bucket.actions) if action]
        if len(actions) < len(bucket.actions):
            return None
        buckets.append(rules.Bucket(bucket.watch_port, tuple(actions)))
    return rules.Failover(tuple(buckets)) if description.type == ofproto.OFPGT_FF else None


def describe_error(message: Any) -> str:
    if message.type == ofproto.OFPET_EXPERIMENTER:
        return f"vendor error {message.exp_type}"
    return str(ofproto.ofp_error_code_to_str(message.type, message.code))


def is_up(port: Any) -> bool:
    return not (port.config & ofproto.OFPPC_PORT_DOWN or port.state & ofproto.OFPPS_LINK_DOWN)


def _match(match: rules.Match) -> Any:
    fields = {key: value for key, value in vars(match).items() if value is not None}
    if (vlan := fields.pop("vlan", None)) is not None:
        tagged = vlan != rules.UNTAGGED
        fields["vlan_vid"] = vlan | ofproto.OFPVID_PRESENT if tagged else ofproto.OFPVID_NONE
    if "pcp" in fields:
        fields["vlan_pcp"] = fields.pop("pcp")
    return parser.OFPMatch(**fields)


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
        case rules.Failover():
            return parser.OFPActionGroup(next(group_ids))


def _decode_action(action: Any) -> rules.Action | None:
    """Only what our buckets hold."""
    if isinstance(action, parser.OFPActionOutput):
        return rules.Output(action.port)
    if isinstance(action, parser.OFPActionSetField) and action.key == "vlan_vid":
        return rules.SetVlan(action.value & ~ofproto.OFPVID_PRESENT)
    return None
