"""Where a customer's host is plugged in, and which of its frames belong to a network."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

from embedding.errors import InputError
from embedding.files import fields
from embedding.files.fields import Record

ANY = "any"

_FIRST_VLAN, _LAST_VLAN = 1, 4094
_SPAN = re.compile(r"(\d{1,9})(?:\s*[-\u2013]\s*(\d{1,9}))?", re.ASCII)
_KEYS = "port", "vlan", "inner_vlan"


@dataclass(frozen=True)
class Attachment:
    """Where a virtual node's host is plugged in.

    `vlan` is None for the port's untagged frames, "any" for all of its frames, one VLAN id, or
    several as text such as "100-199,300". `inner_vlan` is a second tag under one VLAN id.
    """

    switch: str
    port: int
    vlan: int | str | None = None
    inner_vlan: int | None = None


@dataclass(frozen=True)
class SitePort:
    """Where a virtual node's host is plugged in, at whichever site it is."""

    port: int
    vlan: int | str | None = None
    inner_vlan: int | None = None

    def at(self, site: str) -> Attachment:
        return Attachment(site, self.port, self.vlan, self.inner_vlan)


@lru_cache(maxsize=1024)
def vlan_spans(vlan: int | str | None) -> tuple[range, ...]:
    """Return the VLAN ids that a `vlan` names. A port that is taken whole names none.

    >>> vlan_spans("100-199,300")
    (range(100, 200), range(300, 301))
    """
    if vlan in (None, ANY):
        return ()
    ends = (part.split("-") for part in str(vlan).split(","))
    return tuple(range(int(its[0]), int(its[-1]) + 1) for its in ends)


def clash(one: Attachment, other: Attachment) -> bool:
    """Whether two attachments cannot be used side by side.

    A port serves one node whole, or several with VLANs of their own. Mixing untagged frames with
    tagged ones would let a doubly tagged frame step from one network into another.
    """
    if (one.switch, one.port) != (other.switch, other.port):
        return False
    if one.inner_vlan and other.inner_vlan:
        return one == other
    return _is_whole(one) or _is_whole(other) or _first_shared(one, other) is not None


def check_ports(users: Sequence[tuple[str, Attachment]]) -> None:
    """Raise `InputError` if two of these attachments clash. Each comes with its user's name."""
    seen: dict[tuple[str, int], list[tuple[str, Attachment]]] = {}
    for user, attach in users:
        sharing = seen.setdefault((attach.switch, attach.port), [])
        for other, its in sharing:
            if clash(attach, its):
                shared = _first_shared(attach, its)
                use = f"with {_described(its)}" + f" (both take VLAN {shared})" * bool(shared)
                raise InputError(
                    f"{user} attaches to port {attach.port} of {attach.switch!r}, which {other} "
                    f"uses {use}; choose another port, or give each its own vlan."
                )
        sharing.append((user, attach))


def check_ends(ends: Sequence[tuple[str, Attachment | SitePort]]) -> None:
    """One tag can be translated. Several VLANs keep their ids, so all ends must take the same."""
    node, wide = next(((n, its) for n, its in ends if isinstance(its.vlan, str)), ("", None))
    for other, its in ends:
        if wide and its.vlan != wide.vlan:
            raise InputError(
                f"node {node!r} has {_described(wide)}, but node {other!r} has {_described(its)}; "
                f"such frames keep their tags, so give every end {_described(wide)}."
            )


def read_attachment(data: object, where: str) -> Attachment:
    record = Record(data, where, ("switch", *_KEYS))
    return _port(record).at(record.required("switch", fields.identifier))


def read_site_port(data: object, where: str) -> SitePort:
    return _port(Record(data, where, _KEYS))


def _port(record: Record) -> SitePort:
    port = SitePort(
        record.required("port", fields.whole(1, 0xFFFFFF00)),
        record.optional("vlan", _vlans),
        record.optional("inner_vlan", _one_vlan),
    )
    if port.inner_vlan and not isinstance(port.vlan, int):
        raise InputError(
            f"{record.where} has {_described(port)}; "
            "'inner_vlan' needs one VLAN id as 'vlan', for the outer tag."
        )
    return port


def _one_vlan(value: object, where: str, advice: str = "") -> int:
    try:
        return fields.whole(_FIRST_VLAN, _LAST_VLAN)(value, where)
    except InputError:
        raise InputError(
            f"{where} is {fields.shown(value)}; "
            f"write a VLAN id from {_FIRST_VLAN} to {_LAST_VLAN}{advice}."
        ) from None


def _vlans(value: object, where: str) -> int | str:
    """Return one id, "any", or several ids in their shortest form.

    >>> _vlans([300, "100 - 150", "151-199"], "'vlan'"), _vlans("7-7", "'vlan'")
    ('100-199,300', 7)
    """
    if isinstance(value, str) and value.strip().lower() == ANY:
        return ANY
    entries = value if isinstance(value, list | tuple) else [value]
    if not entries:
        raise InputError(f"{where} is an empty list; name a VLAN id, or leave the key out.")
    parts = [p for e in entries for p in (e.split(",") if isinstance(e, str) and "," in e else [e])]
    if len(parts) > 1 or entries is value:
        where = f"an entry in {where}"
    ids = sorted(set().union(*{_span(part, where) for part in parts}))
    runs = [[n for _, n in run] for _, run in groupby(enumerate(ids), lambda its: its[1] - its[0])]
    text = ",".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return text if ids[1:] else ids[0]


def _span(value: object, where: str) -> range:
    if isinstance(value, str) and (ends := _SPAN.fullmatch(value.strip())) and ends[2]:
        low, high = (_one_vlan(int(n), f"an end of {ends[0]} in {where}") for n in ends.groups())
        if low > high:
            raise InputError(f"{where} is {fields.shown(value)}; write {high}-{low}.")
        return range(low, high + 1)
    vlan = _one_vlan(value, where, ', several such as "100-199,300", or only the word any')
    return range(vlan, vlan + 1)


def _is_whole(attach: Attachment) -> bool:
    return attach.vlan in (None, ANY)


def _first_shared(one: Attachment, other: Attachment) -> int | None:
    if isinstance(one.vlan, int) and isinstance(other.vlan, int):
        return one.vlan if one.vlan == other.vlan else None
    pairs = ((a, b) for a in vlan_spans(one.vlan) for b in vlan_spans(other.vlan))
    return next((max(a[0], b[0]) for a, b in pairs if a[0] in b or b[0] in a), None)


def _described(attach: Attachment | SitePort) -> str:
    inner = f" and inner_vlan {attach.inner_vlan}" * bool(attach.inner_vlan)
    return ("no vlan" if attach.vlan is None else f"vlan {attach.vlan}") + inner
