"""How long traffic stays off a link or a switch that has come back."""

from collections.abc import Mapping, Set
from typing import NamedTuple

from embedding.result import Element

# An element that has served for this long since its last hold-down time starts afresh.
CALM_SECONDS = 60


class _Hold(NamedTuple):
    seconds: float
    until: float


class Damping:
    """Each return that comes soon after the one before doubles the time, up to `longest`."""

    def __init__(self, seconds: float, longest: float) -> None:
        self._seconds, self._longest = seconds, max(seconds, longest)
        self._last: dict[Element, _Hold] = {}
        self.wait_to_restore: Set[Element] = frozenset()

    def returned(self, element: Element, now: float) -> float:
        """Begin its hold-down time, and return how long that is."""
        last, seconds = self._last.get(element), self._seconds
        if last and now < last.until + CALM_SECONDS:
            seconds = min(2 * last.seconds, self._longest)
        self._last[element] = _Hold(seconds, now + seconds)
        self.wait_to_restore |= {element}
        return seconds

    def holds(self) -> dict[Element, float]:
        """Return the whole hold-down time of each element that is waiting."""
        return {element: self._last[element].seconds for element in self.wait_to_restore}

    def follow(self, holds: Mapping[Element, float], now: float) -> None:
        """Hold just these down, each for its whole time from now."""
        self._last = {element: _Hold(its, now + its) for element, its in holds.items()}
        self.wait_to_restore = frozenset(holds)

    def expire(self, now: float) -> None:
        self.wait_to_restore = frozenset(
            e for e in self.wait_to_restore if self._last[e].until > now
        )

    def flapping(self) -> set[Element]:
        return {e for e in self.wait_to_restore if self._last[e].seconds > self._seconds}
