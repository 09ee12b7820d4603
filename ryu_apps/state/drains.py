"""A drain as a client has asked for it. An element is drained while any of its drains is active."""

import hashlib
import json
from enum import StrEnum
from typing import NamedTuple

from embedding.elements import Element, listed, named
from ryu_apps.times import spoken


class DrainState(StrEnum):
    SCHEDULED = "scheduled"
    ACTIVE = "active"
    FAILED = "failed"  # It could not begin. It stays in the list until its end.


class Drain(NamedTuple):
    element: Element
    start: float | None = None
    end: float | None = None
    force: bool = False
    state: DrainState = DrainState.ACTIVE
    reason: str | None = None  # Why it has failed.
    by: str | None = None  # The name of the client's token.

    @property
    def id(self) -> str:
        """The same element and times give the same id, so a client may repeat its request."""
        (key,) = listed([self.element])
        timed = [key, self.start, self.end] if self.is_timed else key
        return hashlib.sha256(json.dumps(timed).encode()).hexdigest()[:12]

    @property
    def is_timed(self) -> bool:
        return (self.start, self.end) != (None, None)

    @property
    def is_active(self) -> bool:
        return self.state is DrainState.ACTIVE

    def is_over(self, now: float) -> bool:
        return self.end is not None and self.end <= now

    def is_due(self, now: float) -> bool:
        has_come = self.start is None or self.start <= now
        return self.state is DrainState.SCHEDULED and has_come and not self.is_over(now)

    def __str__(self) -> str:
        times = (("from", self.start), ("until", self.end))
        window = "".join(f" {word} {spoken(at)}" for word, at in times if at is not None)
        return f"the drain of {named(self.element)}{window}"
