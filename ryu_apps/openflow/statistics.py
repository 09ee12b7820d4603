"""One reading of some rules, meters and groups of a switch (OpenFlow 1.3.5, section 7.3.5)."""

from collections.abc import Callable, Collection, Iterator
from struct import Struct
from typing import NamedTuple

from ryu_apps.openflow.readback import Readback
from ryu_apps.openflow.rules import COOKIE_TAG, COOKIE_TAG_MASK, Group

_VERSION, _MULTIPART, _FLOWS, _GROUPS, _METER_COUNTS = 4, 18, 1, 7, 9
_ALL_TABLES, _ANY, _ALL_BITS = 0xFF, 2**32 - 1, 2**64 - 1
_BARRIER, _BARRIER_KIND = Struct("!BBHI"), 20
_HEAD = Struct("!BBHIH6x")
_FLOW_REQUEST = Struct("!B3xII4xQQHH4x")  # table, port, group, cookie, its mask, an empty match
_METER_REQUEST = Struct("!I4x")
_FLOW = Struct("!H22xQQQ")  # length, cookie, packets, bytes
_METER = Struct("!IH10xQQ8x")  # id, length, packets, bytes
_BAND = Struct("!QQ")


class Count(NamedTuple):
    packets: int
    bytes: int


class Reading(Readback):
    """The question, and once it `is_done` the answer. What a switch lacks is left out of that."""

    def __init__(
        self,
        cookies: Collection[int],
        meter_ids: Collection[int] = (),
        *,
        in_bulk: bool = False,
        checks_rules: bool = False,
        reads_groups: bool = False,
        then: Callable[["Reading"], None] | None = None,
    ) -> None:
        """`in_bulk` asks for all of our rules and meters at once, and passes over the others."""
        super().__init__(checks_rules)
        self.cookies, self.meter_ids, self.reads_groups = cookies, meter_ids, reads_groups
        self._in_bulk, self._then = in_bulk, then
        self.matched: dict[int, Count] = {}  # By cookie.
        self.metered: dict[int, Count] = {}  # By meter id: all that came to it.
        self.dropped: dict[int, Count] = {}
        self.is_done = False

    def requests(self, xid: int) -> Iterator[bytes]:
        """Return the messages that ask for it. The last is a barrier, whose answer ends it."""
        return iter([*self._questions(xid), _BARRIER.pack(_VERSION, _BARRIER_KIND, 8, xid)])

    def _questions(self, xid: int) -> Iterator[bytes]:
        def request(kind: int, body: bytes = b"") -> bytes:
            return _HEAD.pack(_VERSION, _MULTIPART, _HEAD.size + len(body), xid, kind) + body

        mask = COOKIE_TAG_MASK if self._in_bulk else _ALL_BITS
        for cookie in [COOKIE_TAG] if self._in_bulk and self.cookies else self.cookies:
            yield request(_FLOWS, _FLOW_REQUEST.pack(_ALL_TABLES, _ANY, _ANY, cookie, mask, 1, 4))
        for number in [_ANY] if self._in_bulk and self.meter_ids else self.meter_ids:
            yield request(_METER_COUNTS, _METER_REQUEST.pack(number))
        if self.reads_groups:
            yield request(_GROUPS)

    def add(self, reply: bytes) -> None:
        kind, start = _HEAD.unpack_from(reply)[-1], _HEAD.size
        if kind == _GROUPS or (kind == _FLOWS and self._checks_rules):
            super().add(reply)
        while kind == _FLOWS and start + _FLOW.size <= len(reply):
            length, cookie, packets, size = _FLOW.unpack_from(reply, start)
            if cookie in self.cookies:
                self.matched[cookie] = Count(packets, size)
            start += max(length, _FLOW.size)
        while kind == _METER_COUNTS and start + _METER.size + _BAND.size <= len(reply):
            number, length, packets, size = _METER.unpack_from(reply, start)
            if number in self.meter_ids and length > _METER.size:
                self.metered[number] = Count(packets, size)
                self.dropped[number] = Count(*_BAND.unpack_from(reply, start + _METER.size))
            start += max(length, _METER.size)

    def finish(self) -> None:
        self.is_done = True
        if self._then:
            self._then(self)

    def is_edited(self, cookie: int) -> bool:
        return cookie in self._edited

    def group(self, number: int) -> Group | None:
        return self._group(number, 0)
