"""Send numbered probes on inherited sockets: `probe_sender.py START SECONDS PER_SECOND FD...`.

It is a process of its own, so that nothing else we do can hold it up. Probe n is due n intervals
after START. It stops after SECONDS or when its input closes, and prints how many it sent on each.
"""

import contextlib
import os
import select
import sys
import time

PROBE_BYTES = 64


def main(start: float, seconds: float, per_second: float, sockets: list[int]) -> None:
    # A sender that waits for the processor would look like an outage.
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, -20)
    sent = 0
    while sent < seconds * per_second:
        due = start + sent / per_second
        told_to_stop = select.select([0], [], [], max(0, due - time.time()))[0]
        if told_to_stop and due > time.time():  # Any probe that is already due still goes out.
            break
        probe = sent.to_bytes(4).ljust(PROBE_BYTES, b"\0")
        for socket in sockets:
            with contextlib.suppress(OSError):  # A probe that cannot be sent counts as lost.
                os.write(socket, probe)
        sent += 1
    with contextlib.suppress(BrokenPipeError):  # The emulation was interrupted.
        os.write(1, b"%d" % sent)


if __name__ == "__main__":
    start, seconds, per_second = map(float, sys.argv[1:4])
    main(start, seconds, per_second, [int(word) for word in sys.argv[4:]])
