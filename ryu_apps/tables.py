"""What one switch holds of ours, and the commands that change it, make before break."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from itertools import chain, count

from ryu_apps.rules import (
    COOKIE_TAG,
    GROUP_IDS,
    AddGroup,
    AddMeter,
    AddRule,
    Barrier,
    Command,
    DeleteGroup,
    DeleteMeter,
    DeleteRule,
    Group,
    Meter,
    Rule,
    chained,
)

# The commands of one change, by their turn. Nothing is used before it is there, or removed in use.
Turns = dict[int, list[Command]]


@dataclass(frozen=True)
class Inventory:
    """What a switch reports. None is a group, or a meter's rate, that we would not write."""

    cookies: Set[int] = frozenset()
    groups: Mapping[int, Group | None] = field(default_factory=dict)
    meters: Mapping[int, int | None] = field(default_factory=dict)
    meter_count: int = 0

    @property
    def meter_ids(self) -> range:
        """A meter has no cookie, and a switch has few ids. The upper half of them is ours."""
        return range(self.meter_count // 2 + 1, self.meter_count + 1)


class Tables:
    """A rule's cookie is a digest of the rule, so comparing cookies compares tables."""

    def __init__(self, found: Inventory) -> None:
        self._cookies = set(found.cookies)
        self._groups, self._meters = _Groups(found), _Meters(found)
        self._installed: dict[Rule, AddRule] = {}

    def adopt(self, wanted: Iterable[Rule]) -> list[Command]:
        """The first change after a connection: keep what is right, and remove all else of ours."""
        turns = self._make(wanted)
        stale = self._cookies - {command.cookie for command in self._installed.values()}
        return self._break(turns, stale, self._groups.held(), self._meters.held())

    def change(self, add: Iterable[Rule], remove: Iterable[Rule]) -> list[Command]:
        turns = self._make(add)
        removed = [self._installed.pop(rule) for rule in remove]
        groups = [n for command in removed for n in self._groups.let_go(command.group_ids)]
        meters = [command.meter_id for command in removed if command.meter_id]
        self._meters.users.subtract(meters)
        return self._break(turns, {command.cookie for command in removed}, groups, meters)

    def _make(self, rules: Iterable[Rule]) -> Turns:
        turns: Turns = defaultdict(list)
        for rule in rules:
            ids = tuple(self._groups.use(group, turns) for group in rule.groups)
            meter = self._meters.use(rule.meter, turns) if rule.meter else None
            command = AddRule(COOKIE_TAG | _digest((rule, ids, meter)), rule, ids, meter)
            self._installed[rule] = command
            if command.cookie not in self._cookies:
                self._cookies.add(command.cookie)
                turns[_ADD_RULES].append(command)
        return turns

    def _break(
        self, turns: Turns, cookies: set[int], groups: list[int], meters: list[int]
    ) -> list[Command]:
        self._cookies -= cookies
        turns[_DELETE_RULES] += map(DeleteRule, sorted(cookies))
        self._groups.delete_unused(groups, turns)
        self._meters.delete_unused(meters, turns)
        # A switch may reorder commands unless a barrier stands between them.
        phases = (turns[turn] for turn in sorted(turns) if turns[turn])
        return [command for phase in phases for command in (*phase, Barrier())][:-1]


# A group is added in the turn of its depth, and deleted that many turns before the last.
_ADD_RULES, _DELETE_RULES, _LAST = 10, 11, 20


class _Groups:
    def __init__(self, found: Inventory) -> None:
        self._held = dict(found.groups)
        self._ids = {group: number for number, group in found.groups.items() if group}
        # Of two equal groups on the switch, we cannot tell which one a third is chained to.
        twice = {group for group, n in Counter(found.groups.values()).items() if n > 1}
        for group in [g for g in self._ids if not twice.isdisjoint(_all_below(g))]:
            del self._ids[group]
        self._users: Counter[int] = Counter()
        self._free_ids = (number for number in GROUP_IDS if number not in found.groups)
        self._spare_ids: list[int] = []

    def held(self) -> list[int]:
        return list(self._held)

    def use(self, group: Group, turns: Turns) -> int:
        below = tuple(self.use(inner, turns) for inner in chained(group))
        if (number := self._ids.get(group)) is None:
            number = self._spare_ids.pop() if self._spare_ids else next(self._free_ids)
            self._ids[group], self._held[number] = number, group
            turns[_depth(group)].append(AddGroup(number, group, below))
        self._users[number] += 1
        return number

    def let_go(self, numbers: Iterable[int]) -> list[int]:
        """Undo a `use` of each, and return all groups that lost a user."""
        released = []
        for number in numbers:
            self._users[number] -= 1
            below = chained(group) if (group := self._held[number]) else ()
            released += [number, *self.let_go(self._ids[inner] for inner in below)]
        return released

    def delete_unused(self, numbers: Iterable[int], turns: Turns) -> None:
        for number in sorted({number for number in numbers if not self._users[number]}):
            group = self._held.pop(number)
            if group and self._ids.get(group) == number:
                del self._ids[group]
            turns[_LAST - _depth(group) if group else _DELETE_RULES + 1].append(DeleteGroup(number))
            self._spare_ids.append(number)


class _Meters:
    """A meter's id follows from its name, so that it is found again after a reconnection."""

    def __init__(self, found: Inventory) -> None:
        self._range = found.meter_ids
        self._rates = {n: rate for n, rate in found.meters.items() if n in self._range}
        self._ids: dict[Meter, int] = {}
        self._owners: dict[int, Meter] = {}
        self.users: Counter[int] = Counter()

    def held(self) -> list[int]:
        return list(self._rates)

    def use(self, meter: Meter, turns: Turns) -> int | None:
        if not self._range:
            return None
        if (number := self._ids.get(meter)) is None:
            number = self._place(meter)
            if number not in self._rates:
                turns[0].append(AddMeter(number, meter))
            self._ids[meter], self._owners[number], self._rates[number] = number, meter, meter.kbps
        self.users[number] += 1
        return number

    def delete_unused(self, numbers: Iterable[int], turns: Turns) -> None:
        for number in sorted({number for number in numbers if not self.users[number]}):
            del self._rates[number]
            if meter := self._owners.pop(number, None):
                del self._ids[meter]
            turns[_LAST].append(DeleteMeter(number))

    def _place(self, meter: Meter) -> int:
        """With no id left it is one past the last, and the switch refuses it, as it should."""
        first, size = _digest(meter), len(self._range)
        tried = chain(
            (self._range[(first + i) % size] for i in range(size)), count(self._range.stop)
        )
        return next(
            n
            for n in tried
            if n not in self._owners and self._rates.get(n, meter.kbps) == meter.kbps
        )


def _depth(group: Group) -> int:
    return max((1 + _depth(inner) for inner in chained(group)), default=0)


def _all_below(group: Group) -> list[Group]:
    return [below for inner in chained(group) for below in (inner, *_all_below(inner))]


def _digest(value: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(value).encode(), digest_size=6).digest())
