"""Send numbered probes on inherited sockets: `probe_sender.py START SECONDS PACE...`.

A pace is `PER_SECOND,BYTES,ADDRESSES,FD,...`, and its probe n is due n intervals after START. This
is a process of its own, so that nothing else we do can hold it up. It stops after SECONDS or when
its input closes, and prints how many probes it sent at each pace.
"""

import contextlib
import heapq
import os
import select
import socket
import struct
import sys
import time

_IP_PKTINFO = 8


class _Sender:
    def __init__(self, pace: str) -> None:
        per_second, *numbers = pace.split(",")
        self.per_second, self.sent = float(per_second), 0
        self._bytes, self._addresses, *descriptors = map(int, numbers)
        self._sockets = [socket.socket(fileno=descriptor) for descriptor in descriptors]

    def send(self) -> None:
        probe = self.sent.to_bytes(4).ljust(self._bytes, b"\0")
        for its in self._sockets:
            with contextlib.suppress(OSError):  # A probe that cannot be sent counts as lost.
                if self._addresses == 1:
                    its.send(probe)
                else:
                    its.sendmsg([probe], [(socket.IPPROTO_IP, _IP_PKTINFO, self._source(its))])
        self.sent += 1

    def _source(self, its: socket.socket) -> bytes:
        """Count down from the address that the socket is bound to."""
        address = int.from_bytes(socket.inet_aton(its.getsockname()[0]))
        return struct.pack("!4xI4x", address - self.sent % self._addresses)


def main(start: float, seconds: float, senders: list[_Sender]) -> None:
    # A sender that waits for the processor would look like an outage.
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, -20)
    queue = [(start, number) for number in range(len(senders))]
    stop = start + seconds
    while queue[0][0] < stop:
        due, number = queue[0]
        if select.select([0], [], [], max(0, due - time.time()))[0]:
            stop = min(stop, time.time())  # Any probe that is already due still goes out.
        if due < stop:
            (sender := senders[number]).send()
            heapq.heapreplace(queue, (start + sender.sent / sender.per_second, number))
    with contextlib.suppress(BrokenPipeError):  # The emulation was interrupted.
        os.write(1, b" ".join(b"%d" % sender.sent for sender in senders))


if __name__ == "__main__":
    main(float(sys.argv[1]), float(sys.argv[2]), list(map(_Sender, sys.argv[3:])))
