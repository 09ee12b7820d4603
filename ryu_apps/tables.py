"""What one switch holds of ours, and the commands that change it, make before break."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field

from ryu_apps.rules import (
    COOKIE_TAG,
    GROUP_IDS,
    AddGroup,
    AddRule,
    Barrier,
    Command,
    DeleteGroup,
    DeleteRule,
    Failover,
    Rule,
)


@dataclass(frozen=True)
class Inventory:
    """Our rules and groups as a switch reports them. None is a group that we would not write."""

    cookies: Set[int] = frozenset()
    groups: Mapping[int, Failover | None] = field(default_factory=dict)


class Tables:
    """A rule's cookie is a digest of the rule, so comparing cookies compares tables."""

    def __init__(self, found: Inventory) -> None:
        self._cookies = set(found.cookies)
        self._groups = dict(found.groups)
        self._ids = {group: number for number, group in found.groups.items() if group}
        self._installed: dict[Rule, AddRule] = {}
        self._users: Counter[int] = Counter()
        self._free_ids = (number for number in GROUP_IDS if number not in found.groups)
        self._spare_ids: list[int] = []

    def adopt(self, wanted: Iterable[Rule]) -> list[Command]:
        """The first change after a connection: keep what is right, and remove all else of ours."""
        making = self._make(wanted)
        stale = self._cookies - {command.cookie for command in self._installed.values()}
        return _in_order(*making, *self._break(stale, list(self._groups)))

    def change(self, add: Iterable[Rule], remove: Iterable[Rule]) -> list[Command]:
        making = self._make(add)
        removed = [self._installed.pop(rule) for rule in remove]
        released = [number for command in removed for number in command.group_ids]
        self._users.subtract(released)
        return _in_order(*making, *self._break({c.cookie for c in removed}, released))

    def _make(self, rules: Iterable[Rule]) -> tuple[list[Command], list[Command]]:
        new_groups: list[Command] = []
        new_rules: list[Command] = []
        for rule in rules:
            for group in rule.groups:
                if group not in self._ids:
                    number = self._spare_ids.pop() if self._spare_ids else next(self._free_ids)
                    self._ids[group], self._groups[number] = number, group
                    new_groups.append(AddGroup(number, group))
            ids = tuple(self._ids[group] for group in rule.groups)
            digest = hashlib.blake2b(repr((rule, ids)).encode(), digest_size=6).digest()
            command = self._installed[rule] = AddRule(
                COOKIE_TAG | int.from_bytes(digest), rule, ids
            )
            self._users.update(ids)
            if command.cookie not in self._cookies:
                self._cookies.add(command.cookie)
                new_rules.append(command)
        return new_groups, new_rules

    def _break(self, cookies: set[int], groups: list[int]) -> tuple[list[Command], list[Command]]:
        self._cookies -= cookies
        unused = sorted({number for number in groups if not self._users[number]})
        for number in unused:
            group = self._groups.pop(number)
            if group and self._ids.get(group) == number:
                del self._ids[group]
        self._spare_ids += unused
        return [DeleteRule(c) for c in sorted(cookies)], [DeleteGroup(n) for n in unused]


def _in_order(*phases: list[Command]) -> list[Command]:
    """A switch may reorder commands unless a barrier stands between them."""
    commands = [command for phase in phases if phase for command in (*phase, Barrier())]
    return commands[:-1]
