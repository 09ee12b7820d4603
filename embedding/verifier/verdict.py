"""What the verifier found."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from typing import Any, Self

from embedding.cables import Link
from embedding.elements import Element, RiskGroup, listed


@dataclass(frozen=True)
class Verdict:
    violations: tuple[str, ...]
    failures_checked: int = 0
    broken_by: tuple[Element, ...] = ()  # Each of these failures, alone, breaks the promise.
    broken_by_sets: tuple[tuple[Element, ...], ...] = ()  # Each of these sets does, together.
    protected_share: float | None = None  # As measured, for `path` and `detour`.
    exposed: tuple[Element, ...] = ()  # The loss of any one of these cuts a customer off.
    notices: tuple[str, ...] = ()  # On keys of the request that its protection does not honour.
    groups_checked: int = 0  # So many of the failures checked were of whole risk groups.
    links_together: int = 1  # For `path`: the most links that fail together in those checked.
    # By the ends of each virtual link that survives fewer than `k`: the links that part those ends.
    cuts: Mapping[frozenset[str], tuple[Link, ...]] = field(default_factory=dict, hash=False)

    @property
    def valid(self) -> bool:
        return not self.violations

    def adding(self, violations: Iterable[str]) -> Self:
        return replace(self, violations=(*self.violations, *violations))

    def with_groups(self, groups: Iterable[str], excused: Set[Element]) -> Self:
        """Count the failure of each of these groups too, unless it is excused."""
        count = sum(RiskGroup(name) not in excused for name in groups)
        return replace(self, failures_checked=self.failures_checked + count, groups_checked=count)

    def to_dict(self) -> dict[str, Any]:
        data = {
            "valid": self.valid,
            "failures_checked": self.failures_checked,
            "violations": list(self.violations),
            "broken_by": listed(self.broken_by),
            "exposed": listed(self.exposed),
        }
        if self.groups_checked:
            data["groups_checked"] = self.groups_checked
        if self.notices:
            data["notices"] = list(self.notices)
        if self.broken_by_sets:
            data["broken_by_sets"] = [listed(failed) for failed in self.broken_by_sets]
        if self.protected_share is not None:
            data["protected_share"] = self.protected_share
        return data
