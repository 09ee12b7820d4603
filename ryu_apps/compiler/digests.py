"""The digests that outlive a process: label keys, cookies and meter ids.

Label keys are in the store, and cookies and meter ids are on the switches. So the text that each is
hashed from is a format, and must not follow a class or a field that is renamed. A new field may be
added to the text only where it differs from its default. tests/test_upgrade.py pins the values.
"""

import hashlib
from collections.abc import Iterable

from embedding.request import Attachment
from embedding.result import Path
from ryu_apps import rules
from ryu_apps.compiler.routes import Leg, Route


def label_key(route: Route) -> bytes:
    """Return a digest of all that decides a route's rules."""
    text = (
        f"Route(network={route.network!r}, protection={route.protection!r}, part={route.part}, "
        f"legs={_tuple(map(_leg, route.legs))}, sources={_tuple(map(_host, route.sources))}, "
        f"targets={_tuple(map(_host, route.targets))}, to_standby={route.to_standby!r})"
    )
    return hashlib.blake2b(text.encode(), digest_size=16).digest()


def cookie(rule: rules.Rule, group_ids: Iterable[int], meter_id: int | None) -> int:
    """Return the cookie of a rule whose groups and meter have these ids on its switch."""
    m, ids = rule.match, iter(group_ids)
    match = m.in_port, m.vlan, m.pcp, m.eth_src, m.eth_dst, m.eth_type, m.dscp
    actions = ", ".join(_action(action) or str(next(ids)) for action in rule.actions)
    text = f"({rule.table}, {rule.priority}, {match!r}, [{actions}], {rule.goto}, {meter_id})"
    return rules.COOKIE_TAG | _number(text)


def meter_key(meter: rules.Meter) -> int:
    """Return the number from which a meter's id is chosen."""
    return _number(f"Meter(name={meter.name!r}, kbps={meter.kbps})")


def _leg(leg: Leg) -> str:
    return (
        f"Leg(ends={leg.ends!r}, part={leg.part}, rate={leg.rate!r}, classes={leg.classes!r}, "
        f"primary={leg.primary!r}, backup={leg.backup!r}, "
        f"detours={_tuple(map(_path, leg.detours))}"
        + ("" if leg.ingress_rate is None else f", ingress_rate={leg.ingress_rate!r}")
        + (", fails_over_whole=True)" if leg.fails_over_whole else ")")
    )


def _path(path: Path) -> str:
    return (
        f"Path(role={path.role!r}, bandwidth={path.bandwidth!r}, nodes={path.nodes!r}, "
        f"borrows={path.borrows!r})"
    )


def _host(host: Attachment) -> str:
    return f"Attachment(switch={host.switch!r}, port={host.port}, vlan={host.vlan})"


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
        case rules.Failover() | rules.Select():
            return None


def _tuple(items: Iterable[str]) -> str:
    listed = list(items)
    return f"({', '.join(listed)}{',' * (len(listed) == 1)})"


def _number(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=6).digest())
