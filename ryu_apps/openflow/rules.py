"""OpenFlow 1.3 rules, and the commands that install them, as plain values.

A rule carries its groups and its meter inside it. Equal ones are one on the switch, and they get
their numbers only in `switch_tables`, so compiled rules can be compared and walked as they are.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar

Port = tuple[str, int]  # A switch, and the number of one of its ports.

IN_PORT = 0xFFFFFFF8
CONTROLLER = 0xFFFFFFFD
UNTAGGED = 0

# The top 16 bits of a cookie, and the range of a group's id, mark them as ours.
COOKIE_TAG = 0x5356 << 48
COOKIE_TAG_MASK = 0xFFFF << 48
GROUP_IDS = range(0x53000000, 0x54000000)
PACKET_IN_KBPS, _PACKET_IN_BURST = 64, 25  # The burst is 50 small frames, or two of full size.
NOTED_VLAN_BITS, NOTED_PCP_SHIFT = 0xFFF, 12  # Where a note is in the metadata.


class _Common:
    """Many rules hold equal ones of these. As they arrive from a worker, equal ones become one."""

    __slots__ = ()
    __match_args__: ClassVar[tuple[str, ...]]

    def __reduce__(self) -> tuple[Any, ...]:
        return one_of, (type(self), *(getattr(self, name) for name in self.__match_args__))


@lru_cache(maxsize=2**14)
def one_of(kind: type, *fields: object) -> object:
    """Return the value with these fields, which is the same object as lately."""
    return kind(*fields)


@dataclass(frozen=True, slots=True)
class Output(_Common):
    port: int


@dataclass(frozen=True, slots=True)
class PushVlan(_Common):
    pass


@dataclass(frozen=True, slots=True)
class PopVlan(_Common):
    pass


@dataclass(frozen=True, slots=True)
class SetVlan(_Common):
    vlan: int


@dataclass(frozen=True, slots=True)
class SetPcp(_Common):
    pcp: int


@dataclass(frozen=True, slots=True)
class Wrap(_Common):
    """Put the whole frame inside an untagged one."""

    hashed: bool  # The outer source is a hash of the connection, for a select group to go by.


@dataclass(frozen=True, slots=True)
class Unwrap(_Common):
    pass


@dataclass(frozen=True, slots=True)
class Bucket(_Common):
    watch: int
    actions: "Actions"


@dataclass(frozen=True, slots=True)
class Failover(_Common):
    """A fast-failover group: the first bucket whose watched port is up gets a copy of the frame."""

    buckets: tuple[Bucket, ...]
    _hash: int = field(default=0, init=False, compare=False, repr=False)

    def __hash__(self) -> int:
        """A repair looks thousands of groups up, each several times."""
        if not self._hash:
            object.__setattr__(self, "_hash", hash(self.buckets))
        return self._hash

    def switched_over(self, first: int = 1) -> "Failover":
        """Return the group with this bucket first. Those before it go to the end."""
        return Failover(self.buckets[first:] + self.buckets[:first])


@dataclass(frozen=True, slots=True)
class Share:
    weight: int
    actions: "Actions"


@dataclass(frozen=True, slots=True)
class Select:
    """A select group: each connection keeps to one bucket, which a hash picks by weight."""

    buckets: tuple[Share, ...]


Group = Failover | Select
Action = Output | PushVlan | PopVlan | SetVlan | SetPcp | Wrap | Unwrap | Failover | Select
Actions = tuple[Action, ...]


def groups_in(actions: Iterable[Action]) -> list[Group]:
    return [action for action in actions if isinstance(action, Group)]


def chained(group: Group) -> list[Group]:
    """The groups to which this one's buckets pass a frame on."""
    return groups_in(action for bucket in group.buckets for action in bucket.actions)


@dataclass(frozen=True, slots=True)
class Meter:
    """It drops what is over its rate. Rules that name the same meter share the rate."""

    name: tuple[str, ...]
    kbps: int

    @property
    def burst_kbits(self) -> int:
        """A tenth of a second, and never less than a burst of 64 kB, such as TCP sends."""
        return _PACKET_IN_BURST if self.name[1:2] == ("packet-in",) else max(self.kbps // 10, 512)


def packet_in_meter(owner: str, *purpose: str) -> Meter:
    """Return a meter for frames to the controller. A switch queues only about 100 of them."""
    return Meter((owner, "packet-in", *purpose), PACKET_IN_KBPS)


@dataclass(frozen=True, slots=True)
class Match(_Common):
    """None matches anything."""

    in_port: int | None = None
    vlan: int | None = None
    pcp: int | None = None
    eth_src: str | None = None
    eth_dst: str | None = None
    eth_type: int | None = None
    dscp: int | None = None
    vlan_mask: int | None = None  # With one, any tag matches that has `vlan` in these bits.
    noted_vlan: int | None = None  # These two match the `note` of a rule in an earlier table.
    noted_pcp: int | None = None


@dataclass(frozen=True, slots=True)
class Rule:
    table: int
    priority: int
    match: Match
    actions: Actions = ()
    goto: int | None = None
    meter: Meter | None = None  # A frame passes it before the actions.
    note: tuple[int, int] | None = None  # A VLAN id and a priority, kept as the frame's metadata.
    shared: bool = False  # Several networks may want it at once. It then has no group or meter.

    @property
    def groups(self) -> list[Group]:
        return groups_in(self.actions)


RulesBySwitch = Mapping[str, frozenset[Rule]]
Counters = Mapping[Match, int]  # The frames that some rules of one table have matched.


@dataclass(frozen=True, slots=True)
class AddGroup:
    id: int
    group: Group
    group_ids: tuple[int, ...] = ()  # In the order of `chained(group)`.


@dataclass(frozen=True, slots=True)
class ModifyGroup:
    """Replaces a group's buckets in one step. The rules that use it stay as they are."""

    id: int
    group: Failover


@dataclass(frozen=True, slots=True)
class DeleteGroup:
    id: int


@dataclass(frozen=True, slots=True)
class AddMeter:
    id: int
    meter: Meter


@dataclass(frozen=True, slots=True)
class DeleteMeter:
    id: int


@dataclass(frozen=True, slots=True)
class AddRule:
    """Replaces, in one step, any rule with the same table, priority and match."""

    cookie: int
    rule: Rule
    group_ids: tuple[int, ...]  # In the order of `rule.groups`.
    meter_id: int | None = None  # None also for a switch that has no meters.


@dataclass(frozen=True, slots=True)
class DeleteRule:
    cookie: int


@dataclass(frozen=True, slots=True)
class Barrier:
    pass


Command = (
    AddGroup | ModifyGroup | DeleteGroup | AddMeter | DeleteMeter | AddRule | DeleteRule | Barrier
)
