"""What a switch holds, from the bytes of its multipart replies (OpenFlow 1.3.5, section 7.3.5).

The framework's parser would take most of a restart, and stall the controller at each audit.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from struct import Struct
from typing import Any, NamedTuple

from ryu_apps.openflow import marks, rules, wrapping
from ryu_apps.openflow.digests import cookie
from ryu_apps.openflow.foreign import ForeignRule
from ryu_apps.openflow.switch_tables import Inventory

_FLOWS, _GROUPS, _METERS = 1, 7, 10
_SELECT, _FAILOVER = 1, 3
_OUTPUT, _PUSH_VLAN, _POP_VLAN, _GROUP, _SET_FIELD = 0, 17, 18, 22, 25
_GOTO, _NOTE, _APPLY, _METER_STEP = 1, 2, 4, 6
_VLAN_FIELD, _PCP_FIELD, _VLAN_PRESENT, _VLAN_TYPE = 0x80000C02, 0x80000E01, 0x1000, 0x8100
_FIELDS = {0x80000004: "in_port", _VLAN_FIELD: "vlan", _PCP_FIELD: "pcp", 0x80001001: "dscp"}
_FIELDS |= {0x80000606: "eth_dst", 0x80000806: "eth_src", 0x80000A02: "eth_type"}
_MASKED_VLAN, _METADATA, _MASKED_METADATA = 0x80000D04, 0x80000408, 0x80000510
_KBPS_WITH_BURST, _DROP = 0b101, 1
_LONGEST_CHAIN = 3
_TO_CONTROLLER = (rules.Output(rules.CONTROLLER),), None

_SHORT = Struct("!H")
_KIND_AT, _BODY_AT = 8, 16
_FLOW = Struct("!2xB9xH10xQ18xH")  # table, priority, cookie, length of the match
_FLOW_HEAD = Struct("!H10xH10xQ")  # length, priority, cookie
_PACKETS, _PACKETS_AT, _MATCH_AT = Struct("!Q"), 32, 48
_GROUP_HEAD = Struct("!2xBxI")  # type, id
_BUCKET_HEAD = Struct("!2xHI8x")  # weight, watched port
_ACTION = Struct("!H2xI")  # type, and the port, group or field
_METER = Struct("!2xHI")  # flags, id
_BAND = Struct("!H2xII4x")  # type, rate, burst


class ReadGroups(NamedTuple):
    described: Mapping[int, bytes]
    parsed: Mapping[int, rules.Group | None]


class Readback:
    def __init__(self, checks_rules: bool) -> None:
        """With `checks_rules`, each rule is read whole, to see that it still fits its cookie."""
        self._checks_rules, self._edited = checks_rules, dict[int, object]()
        self._cookies: set[int] = set()
        self._foreign: list[ForeignRule] = []
        self._described: dict[int, bytes] = {}
        self._meters: dict[int, int | None] = {}
        self._marks: dict[int, str] = {}
        self._carries_networks = False

    def add(self, reply: bytes) -> None:
        (kind,) = _SHORT.unpack_from(reply, _KIND_AT)
        if kind == _FLOWS and not self._checks_rules:
            self._add_cookies(bytes(reply))
            return
        for entry in _entries(bytes(reply), _BODY_AT):
            if kind == _FLOWS:
                self._add_rule(entry)
            elif (
                kind == _GROUPS and (number := _GROUP_HEAD.unpack_from(entry)[1]) in rules.GROUP_IDS
            ):
                self._described[number] = entry
            elif kind == _METERS:
                flags, number = _METER.unpack_from(entry)
                self._meters[number] = _rate(flags, entry[_METER.size :])

    def groups(self, earlier: ReadGroups | None = None) -> ReadGroups:
        """They are the costly part of a takeover, and mostly as they were at the last reading."""
        if earlier and earlier.described == self._described:
            return earlier
        return ReadGroups(self._described, {n: self._group(n, 0) for n in self._described})

    def inventory(self, meter_count: int, earlier: ReadGroups | None = None) -> Inventory:
        groups = self.groups(earlier).parsed
        return Inventory(
            self._cookies, groups, self._meters, meter_count, self._edited, self._foreign
        )

    def signs(self) -> marks.Signs:
        return marks.Signs(self._marks, self._carries_networks)

    def _add_cookies(self, reply: bytes) -> None:
        """As `_add_rule` for each entry, but few of them need more than their cookie."""
        start, end, add, head = _BODY_AT, len(reply) - _MATCH_AT, self._cookies.add, _FLOW_HEAD
        while start < end:
            length, priority, number = head.unpack_from(reply, start)
            is_ours = number & rules.COOKIE_TAG_MASK == rules.COOKIE_TAG
            if is_ours and priority != marks.PRIORITY and self._carries_networks:
                add(number)
            else:
                self._add_rule(reply[start : start + length])
            start += length or _MATCH_AT

    def _add_rule(self, entry: bytes) -> None:
        table, priority, number, length = _FLOW.unpack_from(entry)
        if number & rules.COOKIE_TAG_MASK != rules.COOKIE_TAG:
            fields = _fields(entry[_MATCH_AT + 4 : _MATCH_AT + length])
            self._foreign.append(ForeignRule(table, priority, number, *fields))
            return
        if priority == marks.PRIORITY and table == marks.TABLE:
            self._marks[number] = (
                _fields(entry[_MATCH_AT + 4 : _MATCH_AT + length])[0].eth_src or ""
            )
            return
        self._cookies.add(number)
        match = _match(entry[_MATCH_AT + 4 : _MATCH_AT + length])
        steps = _instructions(entry[_MATCH_AT + (length + 7) // 8 * 8 :])
        # The controller's own rules are for every port, or only hand it probes.
        if not (match and (match.in_port is None or (steps and steps[:2] == _TO_CONTROLLER))):
            self._carries_networks = True
        if self._checks_rules:
            rule = match and steps and rules.Rule(table, priority, match, *steps[:2], note=steps[2])
            if not (rule and steps and cookie(rule, *steps[3:]) == number):
                self._edited[number] = None if number in self._edited else (table, priority, match)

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
        kind, value = _ACTION.unpack_from(action)
        return self._group(value, depth + 1) if kind == _GROUP else _plain_action(action)


def counters(reply: bytes, table: int) -> rules.Counters:
    """Return the frames that the rules of one table in a reply have matched."""
    counted = {}
    for entry in _entries(bytes(reply), _BODY_AT):
        its_table, _, _, length = _FLOW.unpack_from(entry)
        if its_table == table and (match := _match(entry[_MATCH_AT + 4 : _MATCH_AT + length])):
            (counted[match],) = _PACKETS.unpack_from(entry, _PACKETS_AT)
    return counted


@lru_cache(maxsize=1024)
def _rate(flags: int, bands: bytes) -> int | None:
    ours = flags & _KBPS_WITH_BURST == _KBPS_WITH_BURST and len(bands) == _BAND.size
    band, rate, burst = _BAND.unpack(bands) if ours else (None, 0, None)
    bursts = (m.burst_kbits for m in (rules.Meter((), rate), rules.packet_in_meter("")))
    return rate if band == _DROP and burst in bursts else None


def _match(data: bytes) -> rules.Match | None:
    """None, here and below, is something that we would not have written."""
    match, has_others = _fields(data)
    return None if has_others else match


@lru_cache(maxsize=1024)
def _fields(data: bytes) -> tuple[rules.Match, bool]:
    """Return the fields of a match that we know, and whether it has others."""
    fields: dict[str, Any] = {}
    has_others = False
    while data:
        field, value = int.from_bytes(data[:4]), data[4 : 4 + data[3]]
        if name := _FIELDS.get(field):
            fields[name] = value.hex(":") if len(value) == 6 else int.from_bytes(value)
        elif field == _MASKED_VLAN and value[0] << 8 & _VLAN_PRESENT:
            fields["vlan"] = int.from_bytes(value[:2])
            fields["vlan_mask"] = int.from_bytes(value[2:]) & ~_VLAN_PRESENT
        elif field == _METADATA:
            fields["noted_vlan"], fields["noted_pcp"] = _note(int.from_bytes(value))
        elif field == _MASKED_METADATA and int.from_bytes(value[8:]) == rules.NOTED_VLAN_BITS:
            fields["noted_vlan"] = int.from_bytes(value[:8])
        else:
            has_others = True
        data = data[4 + len(value) :]
    if "vlan" in fields:
        fields["vlan"] &= ~_VLAN_PRESENT
    return rules.Match(**fields), has_others


def _note(metadata: int) -> tuple[int, int]:
    return metadata & rules.NOTED_VLAN_BITS, metadata >> rules.NOTED_PCP_SHIFT


@lru_cache(maxsize=1024)
def _instructions(
    data: bytes,
) -> tuple[rules.Actions, int | None, tuple[int, int] | None, list[int], int | None] | None:
    """Return a rule's actions, next table and note, and the ids of its groups and of its meter."""
    actions: list[rules.Action | None] = []
    goto, note, meter, groups = None, None, None, list[int]()
    for step in _entries(data, 0, length_at=2):
        kind, value = _ACTION.unpack_from(step)
        if kind == _GOTO:
            goto = step[4]
        elif kind == _METER_STEP:
            meter = value
        elif kind == _NOTE and step[16:] == b"\xff" * 8:
            note = _note(int.from_bytes(step[8:16]))
        elif kind == _APPLY:
            actions += _applied(step[8:], groups)
        else:
            return None
    return (tuple(filter(None, actions)), goto, note, groups, meter) if all(actions) else None


def _applied(data: bytes, groups: list[int]) -> Iterator[rules.Action | None]:
    """A group stands as an empty one, and its id is added to `groups`."""
    while action := next(_entries(data, 0, length_at=2), None):
        kind, value = _ACTION.unpack_from(action)
        groups += [value] if kind == _GROUP else []
        read = rules.Failover(()) if kind == _GROUP else _plain_action(action)
        if read is None:
            known = (its for its in wrapping.BYTES.items() if data.startswith(its[1]))
            read, action = next(known, (None, action))
        yield read
        data = data[len(action) :]


def _plain_action(action: bytes) -> rules.Action | None:
    kind, value = _ACTION.unpack_from(action)
    if kind == _OUTPUT:
        return rules.Output(value)
    if (kind, value) == (_SET_FIELD, _VLAN_FIELD):
        return rules.SetVlan(_SHORT.unpack_from(action, _ACTION.size)[0] & ~_VLAN_PRESENT)
    if (kind, value) == (_SET_FIELD, _PCP_FIELD):
        return rules.SetPcp(action[_ACTION.size])
    if (kind, value >> 16) == (_PUSH_VLAN, _VLAN_TYPE):
        return rules.PushVlan()
    return rules.PopVlan() if kind == _POP_VLAN else None


def _entries(data: bytes, start: int, length_at: int = 0) -> Iterator[bytes]:
    """The items of a list in which each gives its own length. None is under 8 bytes."""
    while start + 8 <= len(data):
        length = max(8, _SHORT.unpack_from(data, start + length_at)[0])
        yield data[start : start + length]
        start += length
