"""The key under which the store keeps a route's labels.

The text that it is hashed from is a format, and must not follow a class or a field that is renamed.
A new field may be added only where it differs from its default. tests/test_upgrade.py pins a value.
"""

import hashlib
from collections.abc import Iterable

from embedding.request import Attachment
from embedding.result import Path
from ryu_apps.compiler.carriage import Carriage
from ryu_apps.compiler.routes import Route, Segment, Walk


def label_key(route: Route) -> bytes:
    """Return a digest of all that decides a route's rules."""
    text = (
        f"Route(network={route.network!r}, protection={route.protection!r}, part={route.part}, "
        f"legs={_tuple(map(_segment, route.segments))}, "
        f"sources={_tuple(map(_host, route.sources))}, "
        f"targets={_tuple(map(_host, route.targets))}, "
        f"to_standby={_tuple(map(_walk, route.to_standby))})"
    )
    text += {Carriage.PRIORITY: " with priority", Carriage.WRAPPED: " wrapped"}.get(
        route.carriage, ""
    )
    return hashlib.blake2b(text.encode(), digest_size=16).digest()


def _segment(its: Segment) -> str:
    return (
        f"Leg(ends={its.ends!r}, part={its.part}, rate={its.rate!r}, "
        f"classes={its.classes!r}, "
        f"primary={_walk(its.primary)}, backup={_walk(its.backup)}, "
        f"detours={_tuple(map(_path, its.detours))}"
        + ("" if its.ingress_rate is None else f", ingress_rate={its.ingress_rate!r}")
        + (f", further={_tuple(map(_walk, its.further))}" if its.further else "")
        + (f", repairs={_tuple(map(_walk, its.repairs))}" if its.repairs else "")
        + (", fails_over_whole=True)" if its.fails_over_whole else ")")
    )


def _path(path: Path) -> str:
    return (
        f"Path(role={path.role!r}, bandwidth={path.bandwidth!r}, nodes={_walk(path.walk)}, "
        f"borrows={path.borrows!r})"
    )


def _walk(walk: Walk | None) -> str:
    return (
        "None" if walk is None else repr(walk.nodes) + f" over {walk.cables!r}" * bool(walk.cables)
    )


def _host(host: Attachment) -> str:
    inner = f", inner_vlan={host.inner_vlan}" if host.inner_vlan else ""
    return f"Attachment(switch={host.switch!r}, port={host.port}, vlan={host.vlan}{inner})"


def _tuple(items: Iterable[str]) -> str:
    listed = list(items)
    return f"({', '.join(listed)}{',' * (len(listed) == 1)})"
