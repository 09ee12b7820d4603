"""OpenFlow 1.3 rules, and the commands that install them, as plain values.

A rule carries its groups inside it. Equal groups are one group on the switch, and they get their
numbers only in `tables`, so compiled rules can be compared and walked as they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass

Port = tuple[str, int]  # A switch, and the number of one of its ports.

IN_PORT = 0xFFFFFFF8
CONTROLLER = 0xFFFFFFFD
UNTAGGED = 0

# The top 16 bits of a cookie, and the range of a group's id, mark them as ours.
COOKIE_TAG = 0x5356 << 48
COOKIE_TAG_MASK = 0xFFFF << 48
GROUP_IDS = range(0x53000000, 0x54000000)


@dataclass(frozen=True)
class Output:
    port: int


@dataclass(frozen=True)
class PushVlan:
    pass


@dataclass(frozen=True)
class PopVlan:
    pass


@dataclass(frozen=True)
class SetVlan:
    vlan: int


@dataclass(frozen=True)
class SetPcp:
    pcp: int


@dataclass(frozen=True)
class Bucket:
    watch: int
    actions: tuple["Action", ...]


@dataclass(frozen=True)
class Failover:
    """A fast-failover group: the first bucket whose watched port is up gets a copy of the frame."""

    buckets: tuple[Bucket, ...]


Action = Output | PushVlan | PopVlan | SetVlan | SetPcp | Failover


@dataclass(frozen=True)
class Match:
    """None matches anything."""

    in_port: int | None = None
    vlan: int | None = None
    pcp: int | None = None
    eth_src: str | None = None
    eth_dst: str | None = None
    eth_type: int | None = None


@dataclass(frozen=True)
class Rule:
    table: int
    priority: int
    match: Match
    actions: tuple[Action, ...] = ()
    goto: int | None = None

    @property
    def groups(self) -> list[Failover]:
        return [action for action in self.actions if isinstance(action, Failover)]


RulesBySwitch = Mapping[str, frozenset[Rule]]


@dataclass(frozen=True)
class AddGroup:
    id: int
    group: Failover


@dataclass(frozen=True)
class DeleteGroup:
    id: int


@dataclass(frozen=True)
class AddRule:
    """Replaces, in one step, any rule with the same table, priority and match."""

    cookie: int
    rule: Rule
    group_ids: tuple[int, ...]  # In the order of `rule.groups`.


@dataclass(frozen=True)
class DeleteRule:
    cookie: int


@dataclass(frozen=True)
class Barrier:
    pass


Command = AddGroup | DeleteGroup | AddRule | DeleteRule | Barrier
