"""Keep the background tasks running, and count their failures for /healthz and the metrics."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("survnet")

_RESTART_SECONDS, _DEGRADED_SECONDS = 0.1, 60


class Supervisor:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._failed_at = clock, -math.inf
        self.failures: Counter[str] = Counter()  # By task.
        self.is_running = True

    @property
    def status(self) -> str:
        return "degraded" if self._clock() < self._failed_at + _DEGRADED_SECONDS else "ok"

    def repeat(self, task: str, step: Callable[[], object], pause: float = 0) -> None:
        """Call `step` again and again, whatever it raises. Run this in a thread of its own."""
        self.failures[task] += 0
        while self.is_running:
            failures = self.failures[task]
            with self.watching(task):
                step()
            time.sleep(_RESTART_SECONDS if self.failures[task] > failures else pause)

    @contextmanager
    def watching(self, task: str) -> Iterator[None]:
        """Log and count an error, and go on after the block."""
        try:
            yield
        except (Exception, SystemExit):
            self.failures[task] += 1
            self._failed_at = self._clock()
            log.exception("the task %r failed, and is started again", task)
