"""What one switch holds of ours, and the commands that change it, make before break."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count

from ryu_apps.openflow.digests import cookie, meter_key
from ryu_apps.openflow.foreign import ForeignRule
from ryu_apps.openflow.rewriting import rewrite_group
from ryu_apps.openflow.rules import (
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
    Meter,
    ModifyGroup,
    Rule,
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
        self._installed: dict[Rule, AddRule] = {}

    def agree_with(self, found: Inventory) -> bool:
        same = self._cookies == found.cookies and self._meters.agree_with(found)
        return same and not found.edited and self._groups.agree_with(found)

    def switch_over(self, group: Failover) -> list[Command]:
        return self._groups.switch_over(group)

    def adopt(self, wanted: Iterable[Rule]) -> list[Command]:
        """The first change after a connection: keep what is right, and remove all else of ours."""
        stages = self._make(wanted)
        stages[0] += self._groups.switch_over_all()
        # An edited rule is overwritten in one step, unless it is now a different match.
        right = {c.cookie: (r.table, r.priority, r.match) for r, c in self._installed.items()}
        stages[-1] += (DeleteRule(n) for n, key in self._edited.items() if right.get(n) != key)
        stale = self._cookies - right.keys()
        return self._break(stages, stale, self._groups.held(), self._meters.held())

    def change(self, add: Iterable[Rule], remove: Iterable[Rule]) -> list[Command]:
        stages = self._make(add)
        removed = [self._installed.pop(rule) for rule in remove]
        groups = [n for command in removed for n in self._groups.let_go(command.group_ids)]
        meters = [command.meter_id for command in removed if command.meter_id]
        self._meters.users.subtract(meters)
        return self._break(stages, {command.cookie for command in removed}, groups, meters)

    def _make(self, rules: Iterable[Rule]) -> Stages:
        stages: Stages = defaultdict(list)
        for rule in rules:
            ids = tuple(self._groups.use(group, stages) for group in rule.groups)
            meter = None
            if rule.meter:
                meter = self._meters.use(rule.meter, stages, partial(self._holds, rule, ids))
            command = AddRule(cookie(rule, ids, meter), rule, ids, meter)
            self._installed[rule] = command
            if command.cookie not in self._cookies:
                self._cookies.add(command.cookie)
                stages[_ADD_RULES - rule.table].append(command)
        return stages

    def _holds(self, rule: Rule, group_ids: tuple[int, ...], meter_id: int) -> bool:
        return cookie(rule, group_ids, meter_id) in self._cookies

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
        self._ids = {group: number for number, group in self._held.items() if group}
        # Of two equal groups on the switch, we cannot tell which one a third is chained to.
        twice = {g for number, g in self._held.items() if g and self._ids[g] != number}
        for group in [g for g in self._ids if twice and not twice.isdisjoint(_all_below(g))]:
            del self._ids[group]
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
        number, wanted = self._ids.get(group), self._directions[group]
        if number is None or self._on_backup.get(number, 0) == wanted:
            return []
        self._on_backup[number] = wanted
        return [ModifyGroup(number, group.switched_over(wanted))]

    def switch_over_all(self) -> list[Command]:
        return [command for group in self._directions for command in self.switch_over(group)]

    def use(self, group: Group, stages: Stages) -> int:
        below = tuple(self.use(inner, stages) for inner in chained(group))
        if (number := self._ids.get(group)) is None:
            number = self._spare_ids.pop() if self._spare_ids else next(self._free_ids)
            self._ids[group], self._held[number] = number, group
            if isinstance(group, Failover) and (first := self._directions.get(group)):
                self._on_backup[number] = first
                group = group.switched_over(first)
            stages[_depth(group)].append(AddGroup(number, group, below))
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

    def delete_unused(self, numbers: Iterable[int], stages: Stages) -> None:
        for number in sorted({number for number in numbers if not self._users[number]}):
            group = self._held.pop(number)
            self._on_backup.pop(number, None)
            if group and self._ids.get(group) == number:
                del self._ids[group]
            stages[_LAST - _depth(group) if group else _DELETE_RULES + 1].append(
                DeleteGroup(number)
            )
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

    def agree_with(self, found: Inventory) -> bool:
        return self._rates == {n: rate for n, rate in found.meters.items() if n in self._range}

    def use(self, meter: Meter, stages: Stages, has_it: Callable[[int], bool]) -> int | None:
        """`has_it` tells whether the rule is on the switch already, with a meter of that id."""
        if not self._range:
            return None
        if (number := self._ids.get(meter)) is None:
            number = self._place(meter, has_it)
            if number not in self._rates:
                stages[0].append(AddMeter(number, meter))
            self._ids[meter], self._owners[number], self._rates[number] = number, meter, meter.kbps
        self.users[number] += 1
        return number

    def delete_unused(self, numbers: Iterable[int], stages: Stages) -> None:
        for number in sorted({number for number in numbers if not self.users[number]}):
            del self._rates[number]
            if meter := self._owners.pop(number, None):
                del self._ids[meter]
            stages[_LAST].append(DeleteMeter(number))

    def _place(self, meter: Meter, has_it: Callable[[int], bool]) -> int:
        """With no id left it is one past the last, and the switch refuses it, as it should."""
        first, size = meter_key(meter), len(self._range)
        # Which of two meters with one first choice got it depends on the order in which they came.
        for number in (self._range[(first + i) % size] for i in range(_METER_IDS_SEARCHED)):
            free = number not in self._owners and self._rates.get(number) == meter.kbps
            if free and has_it(number):
                return number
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
