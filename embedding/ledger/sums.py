"""The ledger's arithmetic. It is in whole billionths, so a release undoes a reservation exactly."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from embedding.cables import Link
from embedding.ledger.needs import Failure, Groups, Usage, summed

Key = TypeVar("Key")
ByFailure = Mapping[Failure, int]

UNITS = 10**9


@dataclass
class Sums:
    """What one network holds, or many. An amount of nothing has no entry.

    A link's table of failures is replaced and never changed, so copies may share it.
    """

    own: dict[Link, int] = field(default_factory=dict)
    cpu: dict[str, int] = field(default_factory=dict)
    backup: dict[Link, int] = field(default_factory=dict)
    moved: dict[Link, ByFailure] = field(default_factory=dict)  # Onto shared backups.
    borrowed: dict[Link, ByFailure] = field(default_factory=dict)  # By detours.

    @classmethod
    def for_any_of(cls, each: Sequence[Usage], groups: Groups) -> "Sums":
        """Return enough for a network that runs on one of these at a time.

        So where one has a primary and another a backup, the primary's bandwidth serves both.
        """
        sums = cls(
            _most(its.bandwidth for its in each),
            _most(its.cpu for its in each),
            _most(its.backup for its in each),
        )
        for its in each:
            for link, moved in summed(its.shared, groups).items():
                idle = sums.own.get(link, 0) - round(its.bandwidth.get(link, 0) * UNITS)
                _raise(sums.moved, link, {f: n - idle for f, n in _most([moved]).items()})
            for link, borrowed in summed(its.detours, groups).items():
                _raise(sums.borrowed, link, _most([borrowed]))
        return sums

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def copy(self) -> "Sums":
        return Sums(*(dict(part) for part in vars(self).values()))

    def add(self, other: "Sums", sign: int = 1) -> None:
        _add(self.own, other.own, sign)
        _add(self.cpu, other.cpu, sign)
        _add(self.backup, other.backup, sign)
        for tables, others in ((self.moved, other.moved), (self.borrowed, other.borrowed)):
            for link, amounts in others.items():
                _add(table := dict(tables.pop(link, {})), amounts, sign)
                if table:
                    tables[link] = table

    def reserved(self, link: Link) -> int:
        return self.own.get(link, 0) + worst(self.moved.get(link))


def worst(amounts: ByFailure | None) -> int:
    return max(amounts.values()) if amounts else 0


def _add(table: dict[Key, int], amounts: Mapping[Key, int], sign: int) -> None:
    for key, amount in amounts.items():
        if total := table.pop(key, 0) + sign * amount:
            table[key] = total


def _most(tables: Iterable[Mapping[Key, float]]) -> dict[Key, int]:
    most: dict[Key, int] = {}
    for key, amount in (item for table in tables for item in table.items()):
        if (units := round(amount * UNITS)) > most.get(key, 0):
            most[key] = units
    return most


def _raise(tables: dict[Link, ByFailure], link: Link, amounts: ByFailure) -> None:
    before = tables.get(link, {})
    if higher := {failure: n for failure, n in amounts.items() if n > before.get(failure, 0)}:
        tables[link] = {**before, **higher}
