"""What one switch holds of ours, and the commands that change it, make before break."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count

from ryu_apps.openflow.digests import digest
from ryu_apps.openflow.foreign import ForeignRule
from ryu_apps.openflow.packing import Line, Parts, kbps_of, parts_of, unpack, unpack_meter
from ryu_apps.openflow.rewriting import rewrite_group
from ryu_apps.openflow.rules import (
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
    Failover,
    Group,
    ModifyGroup,
    chained,
)

# The commands of one change, by stage. Nothing is used before it is there, or removed in use.
Stages = dict[int, list[Command]]
Directions = Mapping[Failover, int]  # Each protection group's first bucket now; 0 is the primary.

_METER_IDS_SEARCHED = 32


@dataclass(frozen=True)
class Inventory:
    """What a switch reports. None is a group, or a meter's rate, that we would not write."""

    cookies: Set[int] = frozenset()
    groups: Mapping[int, Group | None] = field(default_factory=dict)
    meters: Mapping[int, int | None] = field(default_factory=dict)
    meter_count: int = 0
    # Rules that bear a cookie of ours but do not fit it: their table, priority and match.
    edited: Mapping[int, object] = field(default_factory=dict)
    foreign: Sequence[ForeignRule] = ()

    @property
    def meter_ids(self) -> range:
        """A meter has no cookie, and a switch has few ids. The upper half of them is ours."""
        return range(self.meter_count // 2 + 1, self.meter_count + 1)


class SwitchTables:
    """A rule's cookie is a digest of the rule, so comparing cookies compares tables."""

    def __init__(self, found: Inventory, directions: Directions) -> None:
        """The caller keeps `directions` up to date, and calls `switch_over` for each change."""
        self._cookies, self._edited = set(found.cookies) - found.edited.keys(), found.edited
        self._groups, self._meters = _Groups(found, directions), _Meters(found)

    def agree_with(self, found: Inventory) -> bool:
        same = self._cookies == found.cookies and self._meters.agree_with(found)
        return same and not found.edited and self._groups.agree_with(found)

    def switch_over(self, group: Failover) -> list[Command]:
        return self._groups.switch_over(group)

    def installed(self, line: Line) -> AddRule | None:
        """Return the command with which a rule was sent, if the switch has it."""
        parts = parts_of(line)
        ids = tuple(filter(None, map(self._groups.ids.get, parts.groups)))
        if len(ids) < len(parts.groups):
            return None
        cookie = _cookie(parts, ids, meter := self._meters.ids.get(parts.meter))
        return AddRule(cookie, unpack(line), ids, meter) if cookie in self._cookies else None

    def adopt(self, wanted: Iterable[Line]) -> list[Command]:
        """The first change after a connection: keep what is right, and remove all else of ours."""
        stages, right = self._make(wanted)
        stages[0] += self._groups.switch_over_all()
        for cookie, key in self._edited.items():
            # An edited rule is overwritten in one step, unless it is now a different match.
            rule = unpack(right[cookie]) if cookie in right else None
            if not rule or key != (rule.table, rule.priority, rule.match):
                stages[-1].append(DeleteRule(cookie))
        stale = self._cookies.difference(right)
        return self._break(stages, stale, self._groups.held(), self._meters.held())

    def change(self, add: Iterable[Line], remove: Iterable[Line]) -> list[Command]:
        stages, _ = self._make(add)
        cookies, groups, meters = set(), [], []
        for parts in map(parts_of, remove):
            ids = [self._groups.ids[group] for group in parts.groups]
            cookies.add(_cookie(parts, ids, meter := self._meters.ids.get(parts.meter)))
            groups += self._groups.let_go(ids)
            meters += [meter] if meter else []
        self._meters.users.subtract(meters)
        return self._break(stages, cookies, groups, meters)

    def _make(self, lines: Iterable[Line]) -> tuple[Stages, dict[int, Line]]:
        """Also return the rules by their cookies. Only one that has to be sent is unpacked."""
        stages: Stages = defaultdict(list)
        made, held = {}, self._cookies
        for line in lines:
            if "\t" in line:
                cookie, ids, meter = self._use(parts_of(line), stages)
            else:
                cookie, ids, meter = COOKIE_TAG | digest(line), (), None
            made[cookie] = line
            if cookie not in held:
                held.add(cookie)
                rule = unpack(line)
                stages[_ADD_RULES - rule.table].append(AddRule(cookie, rule, ids, meter))
        return stages, made

    def _use(self, parts: Parts, stages: Stages) -> tuple[int, tuple[int, ...], int | None]:
        """Return a rule's cookie, and the ids of its groups and of its meter."""
        ids, meter = tuple([self._groups.use(group, stages) for group in parts.groups]), None
        if parts.meter:
            meter = self._meters.use(parts.meter, stages, partial(self._holds, parts, ids))
        return _cookie(parts, ids, meter), ids, meter

    def _holds(self, parts: Parts, group_ids: tuple[int, ...], meter_id: int) -> bool:
        return _cookie(parts, group_ids, meter_id) in self._cookies

    def _break(
        self, stages: Stages, cookies: set[int], groups: list[int], meters: list[int]
    ) -> list[Command]:
        self._cookies -= cookies
        stages[_DELETE_RULES] += map(DeleteRule, sorted(cookies))
        self._groups.delete_unused(groups, stages)
        self._meters.delete_unused(meters, stages)
        # A switch may reorder commands unless a barrier stands between them.
        phases = (stages[n] for n in sorted(stages) if stages[n])
        return [command for phase in phases for command in (*phase, Barrier())][:-1]


def _cookie(parts: Parts, group_ids: Sequence[int], meter_id: int | None) -> int:
    ids = (*group_ids, meter_id) if parts.meter else tuple(group_ids)
    return COOKIE_TAG | digest(parts.text % ids)


# A group is added in the stage of its depth, and deleted that many stages before the last. A later
# table gets its rules before the tables that lead to it.
_ADD_RULES, _DELETE_RULES, _LAST = 10, 11, 20


class _Groups:
    """A protection group is known by its buckets' first order, whichever way round it is now."""

    def __init__(self, found: Inventory, directions: Directions) -> None:
        self._directions = directions
        turns = {g.switched_over(n): (g, n) for g in directions for n in range(1, len(g.buckets))}
        swapped = {turned: group for turned, (group, _) in turns.items()}
        self._held = {n: g and rewrite_group(g, swapped) for n, g in found.groups.items()}
        self._on_backup = {n: turns[g][1] for n, g in found.groups.items() if g in turns}
        self.ids = {group: number for number, group in self._held.items() if group}
        # Of two equal groups on the switch, we cannot tell which one a third is chained to.
        twice = {g for number, g in self._held.items() if g and self.ids[g] != number}
        for group in [g for g in self.ids if twice and not twice.isdisjoint(_all_below(g))]:
            del self.ids[group]
        self._users: Counter[int] = Counter()
        taken = set(found.groups)
        self._free_ids = (number for number in GROUP_IDS if number not in taken)
        self._spare_ids: list[int] = []

    def held(self) -> list[int]:
        return list(self._held)

    def agree_with(self, found: Inventory) -> bool:
        moved = ((self._held[number], first) for number, first in self._on_backup.items() if first)
        swapped = {g: g.switched_over(first) for g, first in moved if isinstance(g, Failover)}
        return found.groups == {n: g and rewrite_group(g, swapped) for n, g in self._held.items()}

    def switch_over(self, group: Failover) -> list[Command]:
        number, wanted = self.ids.get(group), self._directions[group]
        if number is None or self._on_backup.get(number, 0) == wanted:
            return []
        self._on_backup[number] = wanted
        return [ModifyGroup(number, group.switched_over(wanted))]

    def switch_over_all(self) -> list[Command]:
        return [command for group in self._directions for command in self.switch_over(group)]

    def use(self, group: Group, stages: Stages) -> int:
        """A group uses those that it is chained to once, however many use the group itself."""
        if (number := self.ids.get(group)) and self._users.get(number):
            self._users[number] += 1
            return number
        below = tuple([self.use(inner, stages) for inner in chained(group)])
        if number is None:
            number = self._spare_ids.pop() if self._spare_ids else next(self._free_ids)
            self.ids[group], self._held[number] = number, group
            if isinstance(group, Failover) and (first := self._directions.get(group)):
                self._on_backup[number] = first
                group = group.switched_over(first)
            stages[_depth(group)].append(AddGroup(number, group, below))
        self._users[number] += 1
        return number

    def let_go(self, numbers: Iterable[int]) -> list[int]:
        """Undo a `use` of each, and return the groups that are left with no user."""
        released = []
        for number in numbers:
            self._users[number] -= 1
            if not self._users[number] and (group := self._held[number]):
                released += [number, *self.let_go(self.ids[inner] for inner in chained(group))]
        return released

    def delete_unused(self, numbers: Iterable[int], stages: Stages) -> None:
        for number in sorted({number for number in numbers if not self._users[number]}):
            group = self._held.pop(number)
            self._on_backup.pop(number, None)
            if group and self.ids.get(group) == number:
                del self.ids[group]
            stages[_LAST - _depth(group) if group else _DELETE_RULES + 1].append(
                DeleteGroup(number)
            )
            self._spare_ids.append(number)


class _Meters:
    """A meter's id follows from its name, so that it is found again after a reconnection."""

    def __init__(self, found: Inventory) -> None:
        self._range = found.meter_ids
        self._rates = {n: rate for n, rate in found.meters.items() if n in self._range}
        self.ids: dict[str, int] = {}  # By the meter's text.
        self._owners: dict[int, str] = {}
        self.users: Counter[int] = Counter()

    def held(self) -> list[int]:
        return list(self._rates)

    def agree_with(self, found: Inventory) -> bool:
        return self._rates == {n: rate for n, rate in found.meters.items() if n in self._range}

    def use(self, meter: str, stages: Stages, has_it: Callable[[int], bool]) -> int | None:
        """`has_it` tells whether the rule is on the switch already, with a meter of that id."""
        if not self._range:
            return None
        if (number := self.ids.get(meter)) is None:
            number = self._place(meter, kbps := kbps_of(meter), has_it)
            if number not in self._rates:
                stages[0].append(AddMeter(number, unpack_meter(meter)))
            self.ids[meter], self._owners[number], self._rates[number] = number, meter, kbps
        self.users[number] += 1
        return number

    def delete_unused(self, numbers: Iterable[int], stages: Stages) -> None:
        for number in sorted({number for number in numbers if not self.users[number]}):
            del self._rates[number]
            if meter := self._owners.pop(number, None):
                del self.ids[meter]
            stages[_LAST].append(DeleteMeter(number))

    def _place(self, meter: str, kbps: int, has_it: Callable[[int], bool]) -> int:
        """With no id left it is one past the last, and the switch refuses it, as it should."""
        first, size = digest(meter), len(self._range)
        # Which of two meters with one first choice got it depends on the order in which they came.
        for step in range(_METER_IDS_SEARCHED):
            number = self._range[(first + step) % size]
            free = number not in self._owners and self._rates.get(number) == kbps
            if free and has_it(number):
                return number
        tried = chain(
            (self._range[(first + i) % size] for i in range(size)), count(self._range.stop)
        )
        return next(n for n in tried if n not in self._owners and self._rates.get(n, kbps) == kbps)


def _depth(group: Group) -> int:
    return max((1 + _depth(inner) for inner in chained(group)), default=0)


def _all_below(group: Group) -> list[Group]:
    return [below for inner in chained(group) for below in (inner, *_all_below(inner))]
