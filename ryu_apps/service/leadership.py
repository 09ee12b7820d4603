"""Whether this controller leads, and what it knows of the one that does."""

import math
import time
from dataclasses import dataclass
from typing import Self

_CURRENT_SECONDS = 3


@dataclass
class Leadership:
    """The defaults are those of a controller with a store of its own, which always leads."""

    is_shared: bool = False
    lease_seconds: float = 0
    is_warm: bool = True  # The owner holds the whole store.
    has_taken_over: bool = True  # And has not stepped down, though its lease may have lapsed.
    holds_until: float = math.inf  # By this machine's clock, and before the database's own end.
    term: int | None = None  # The last that was seen, whoever has it.
    term_to_pass: int = 0  # The highest generation that a switch has held against this leader.
    address: str | None = None  # Of the API of the other controller that last had the lease.
    other_holds_until: float = 0
    followed_at: float = -math.inf  # When the last look at the store began.
    failure: str | None = None  # Why the database cannot be asked.

    @classmethod
    def standing_by(cls, lease_seconds: float) -> Self:
        return cls(True, lease_seconds, is_warm=False, has_taken_over=False, holds_until=0)

    @property
    def leads(self) -> bool:
        return self.has_taken_over and time.monotonic() < self.holds_until

    @property
    def leader(self) -> str | None:
        """The address of the other controller that leads now."""
        return self.address if time.monotonic() < self.other_holds_until else None

    @property
    def is_current(self) -> bool:
        """Whether it leads, or follows a leader closely."""
        is_following = self.is_warm and not self.has_taken_over and self.leader is not None
        return self.leads or (is_following and self.age < _CURRENT_SECONDS)

    @property
    def age(self) -> float:
        """The seconds for which another controller may have changed the store unseen."""
        known_at = self.holds_until if self.has_taken_over else self.followed_at
        return max(0, time.monotonic() - known_at)
