"""Cookies and meter ids, which stay on the switches across an upgrade.

The text that each is hashed from is a format, and must not follow a class or a field that is
renamed. tests/test_upgrade.py pins the values.
"""

from collections.abc import Iterable
from hashlib import blake2b

from ryu_apps.openflow import rules


def cookie(rule: rules.Rule, group_ids: Iterable[int], meter_id: int | None) -> int:
    """Return the cookie of a rule whose groups and meter have these ids on its switch."""
    return rules.COOKIE_TAG | digest(rule_text(rule, group_ids, meter_id))


def meter_key(meter: rules.Meter) -> int:
    """Return the number from which a meter's id is chosen."""
    return digest(meter_text(meter))


def rule_text(rule: rules.Rule, group_ids: Iterable[object], meter_id: object) -> str:
    """It has every field that a switch is sent. packing.py reads it back."""
    m, ids = rule.match, iter(group_ids)
    match = m.in_port, m.vlan, m.pcp, m.eth_src, m.eth_dst, m.eth_type, m.dscp
    actions = ", ".join([action_text(action) or str(next(ids)) for action in rule.actions])
    text = f"({rule.table}, {rule.priority}, {match!r}, [{actions}], {rule.goto}, {meter_id})"
    later = m.vlan_mask, m.noted_vlan, m.noted_pcp, rule.note
    if later != (None, None, None, None):
        text += repr(later)
    return text


def meter_text(meter: rules.Meter) -> str:
    return f"Meter(name={meter.name!r}, kbps={meter.kbps})"


def action_text(action: rules.Action) -> str | None:
    """A group has no text of its own: its id stands for it."""
    match action:
        case rules.Output():
            return f"Output(port={action.port})"
        case rules.SetVlan():
            return f"SetVlan(vlan={action.vlan})"
        case rules.SetPcp():
            return f"SetPcp(pcp={action.pcp})"
        case rules.PushVlan():
            return "PushVlan()"
        case rules.PopVlan():
            return "PopVlan()"
        case rules.Wrap():
            return f"Wrap(hashed={action.hashed})"
        case rules.Unwrap():
            return "Unwrap()"
        case rules.Failover() | rules.Select():
            return None


def digest(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=6).digest())
