"""How an emulation fails."""

import time
from collections.abc import Callable


class EmulationError(RuntimeError):
    """The emulated network could not be built or driven on this machine."""


def wait_until(ready: Callable[[], object], seconds: float, awaited: str) -> None:
    """Poll until `ready`. No wait in an emulation is without an end."""
    deadline = time.monotonic() + seconds
    while not ready():
        if time.monotonic() > deadline:
            raise EmulationError(
                f"waited {seconds:g} s in vain for {awaited}; try again on a less busy machine."
            )
        time.sleep(0.05)
