"""Keep Python's cycle collector from stopping the controller for long.

With a thousand networks, a collection that visits every object takes a good part of a second. So
what has survived one is set aside. It is still freed once nothing refers to it, unless it is in a
cycle; one full collection a day finds those.
"""

import gc

_SECONDS, _FULL_SECONDS = 0.5, 86_400


class Collector:
    def __init__(self) -> None:
        """Nothing is collected before the first tick, as what a start loads is there to stay."""
        gc.disable()
        self._due = self._full_due = 0.0

    def collect_all_soon(self) -> None:
        """Much of what was set aside has been dropped."""
        self._full_due = 0

    def tick(self, now: float) -> None:
        if not self._due:
            gc.freeze()
            self._full_due = now + _FULL_SECONDS
        if now >= self._full_due:
            gc.unfreeze()
            self._full_due = now + _FULL_SECONDS
        if now >= self._due:
            gc.collect()
            gc.freeze()
            self._due = now + _SECONDS
