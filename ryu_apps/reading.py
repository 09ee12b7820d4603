"""What a switch holds, from the bytes of its multipart replies (OpenFlow 1.3.5, section 7.3.5).

The framework's parser would take most of a restart, and stall the controller at each audit.
"""

from collections.abc import Iterator
from struct import Struct

from ryu_apps import rules
from ryu_apps.tables import Inventory

_FLOWS, _GROUPS, _METERS = 1, 7, 10
_SELECT, _FAILOVER = 1, 3
_OUTPUT, _GROUP, _SET_FIELD = 0, 22, 25
_VLAN_FIELD, _VLAN_PRESENT = 0x80000C02, 0x1000
_KBPS_WITH_BURST, _DROP = 0b101, 1
_LONGEST_CHAIN = 3

_SHORT = Struct("!H")
_KIND_AT, _BODY_AT = 8, 16
_FLOW = Struct("!24xQ")  # cookie
_GROUP_HEAD = Struct("!2xBxI")  # type, id
_BUCKET_HEAD = Struct("!2xHI8x")  # weight, watched port
_ACTION = Struct("!H2xI")  # type, and the port, group or field
_METER = Struct("!2xHI")  # flags, id
_BAND = Struct("!H2xI8x")  # type, rate


class Reading:
    def __init__(self) -> None:
        self._cookies: set[int] = set()
        self._described: dict[int, bytes] = {}
        self._meters: dict[int, int | None] = {}

    def add(self, reply: bytes) -> None:
        (kind,) = _SHORT.unpack_from(reply, _KIND_AT)
        for entry in _entries(bytes(reply), _BODY_AT):
            if kind == _FLOWS:
                (cookie,) = _FLOW.unpack_from(entry)
                if cookie & rules.COOKIE_TAG_MASK == rules.COOKIE_TAG:
                    self._cookies.add(cookie)
            elif (
                kind == _GROUPS and (number := _GROUP_HEAD.unpack_from(entry)[1]) in rules.GROUP_IDS
            ):
                self._described[number] = entry
            elif kind == _METERS:
                flags, number = _METER.unpack_from(entry)
                bands = entry[_METER.size :]
                ours = flags & _KBPS_WITH_BURST == _KBPS_WITH_BURST and len(bands) == _BAND.size
                band, rate = _BAND.unpack(bands) if ours else (None, None)
                self._meters[number] = rate if band == _DROP else None

    def inventory(self, meter_count: int) -> Inventory:
        groups = {number: self._group(number, 0) for number in self._described}
        return Inventory(self._cookies, groups, self._meters, meter_count)

    def _group(self, number: int, depth: int) -> rules.Group | None:
        """None if we would not have written it."""
        if (entry := self._described.get(number)) is None or depth > _LONGEST_CHAIN:
            return None
        buckets = []
        for bucket in _entries(entry, _GROUP_HEAD.size):
            read = [
                self._action(a, depth) for a in _entries(bucket, _BUCKET_HEAD.size, length_at=2)
            ]
            if len(actions := tuple(filter(None, read))) < len(read):
                return None
            weight, port = _BUCKET_HEAD.unpack_from(bucket)
            buckets.append((weight, port, actions))
        if (kind := _GROUP_HEAD.unpack_from(entry)[0]) == _FAILOVER:
            return rules.Failover(tuple(rules.Bucket(port, its) for _, port, its in buckets))
        if kind == _SELECT:
            return rules.Select(tuple(rules.Share(weight, its) for weight, _, its in buckets))
        return None

    def _action(self, action: bytes, depth: int) -> rules.Action | None:
        """Only what our buckets hold."""
        kind, value = _ACTION.unpack_from(action)
        if kind == _OUTPUT:
            return rules.Output(value)
        if (kind, value) == (_SET_FIELD, _VLAN_FIELD):
            return rules.SetVlan(_SHORT.unpack_from(action, _ACTION.size)[0] & ~_VLAN_PRESENT)
        return self._group(value, depth + 1) if kind == _GROUP else None


def _entries(data: bytes, start: int, length_at: int = 0) -> Iterator[bytes]:
    """The items of a list in which each gives its own length. None is under 8 bytes."""
    while start + 8 <= len(data):
        length = max(8, _SHORT.unpack_from(data, start + length_at)[0])
        yield data[start : start + length]
        start += length
