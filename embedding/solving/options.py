"""What a caller may set for one solve."""

import math
import os
import time
from dataclasses import dataclass, field

from embedding.result import Result
from embedding.weak_points import Tolerance

PLACEMENTS = ("greedy", "d-vine")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1


class GaveUp(Exception):
    """A solver cannot go on. It has proved nothing."""

    def result(self) -> Result:
        return Result("not-found", reason=str(self))


class OutOfTime(GaveUp):
    def __init__(self) -> None:
        super().__init__("the time ran out before it found one; try a longer --time-limit")


@dataclass(frozen=True)
class Options:
    seed: int = 0
    deadline: float = math.inf  # By `time.monotonic`.
    effort: float = math.inf  # For an integer program, in the steps that `Program` counts.
    placement: str = "greedy"
    paths: int = 5
    pairs: int = 1
    max_seeds: int = 256
    workers: int | None = None
    quick: bool = False
    tolerance: Tolerance = field(default_factory=Tolerance)

    @property
    def timed(self) -> bool:
        return self.deadline < math.inf

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def expired(self) -> bool:
        return self.seconds_left <= 0

    def check_time(self) -> None:
        if self.expired:
            raise OutOfTime
