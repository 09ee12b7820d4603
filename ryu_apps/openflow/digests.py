"""Cookies and meter ids, which stay on the switches across an upgrade.

The text that each is hashed from is a format, and must not follow a class or a field that is
renamed. tests/test_upgrade.py pins the values.
"""

import hashlib
from collections.abc import Iterable

from ryu_apps.openflow import rules


def cookie(rule: rules.Rule, group_ids: Iterable[int], meter_id: int | None) -> int:
    """Return the cookie of a rule whose groups and meter have these ids on its switch."""
    m, ids = rule.match, iter(group_ids)
    match = m.in_port, m.vlan, m.pcp, m.eth_src, m.eth_dst, m.eth_type, m.dscp
    actions = ", ".join(_action(action) or str(next(ids)) for action in rule.actions)
    text = f"({rule.table}, {rule.priority}, {match!r}, [{actions}], {rule.goto}, {meter_id})"
    later = m.vlan_mask, m.noted_vlan, m.noted_pcp, rule.note
    if later != (None, None, None, None):
        text += repr(later)
    return rules.COOKIE_TAG | _number(text)


def meter_key(meter: rules.Meter) -> int:
    """Return the number from which a meter's id is chosen."""
    return _number(f"Meter(name={meter.name!r}, kbps={meter.kbps})")


def _action(action: rules.Action) -> str | None:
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


def _number(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=6).digest())
