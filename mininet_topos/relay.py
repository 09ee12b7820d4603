"""Hold frames for their link's delay, where the kernel has no netem: `relay.py FD LINE...`.

FD is a packet socket that hears all lines. A line is `INDEX,SECONDS,FD`: a frame that arrives on
that interface is sent on that socket so much later. For each byte of input, this prints as JSON how
far off it has been since the last. It stops when its input closes.

The kernel stamps each frame and puts it in a ring that we share. So we need not wake for arrivals,
and a frame costs one system call.
"""

import contextlib
import heapq
import json
import mmap
import os
import select
import socket
import struct
import sys
import time
from collections import Counter
from collections.abc import Iterator

# Frames leave at the nearest tick. To wake for each one would take a core from the switches.
_TICK_SECONDS = 0.0005
_STEPS_PER_MS = 100  # Errors are counted in these.

# From linux/if_packet.h.
SOL_PACKET = 263
_RX_RING, _STATISTICS, _VERSION, _TPACKET_V2 = 5, 6, 10, 1
_STATUS_USER, _STATUS_VLAN_VALID = 1, 16
_HEADER = struct.Struct("3I2H2I2H8xi")  # A tpacket2_hdr, and the interface of its sockaddr_ll.
_TAG = struct.Struct("!HH")
_SLOT_BYTES, _BLOCK_BYTES, _SLOTS = 2048, 2**16, 8192

Line = tuple[float, socket.socket]


class _Ring:
    def __init__(self, listener: socket.socket) -> None:
        size = _SLOTS * _SLOT_BYTES
        shape = struct.pack("4I", _BLOCK_BYTES, size // _BLOCK_BYTES, _SLOT_BYTES, _SLOTS)
        listener.setsockopt(SOL_PACKET, _VERSION, _TPACKET_V2)
        listener.setsockopt(SOL_PACKET, _RX_RING, shape)
        self._listener, self._memory, self._at = listener, mmap.mmap(listener.fileno(), size), 0

    def take(self) -> Iterator[tuple[int, float, bytes]]:
        """Yield the interface, the time and the bytes of each frame that has arrived."""
        memory = self._memory
        while _HEADER.unpack_from(memory, at := self._at)[0] & _STATUS_USER:
            header = _HEADER.unpack_from(memory, at)
            status, _, length, start, _, seconds, nanoseconds, tag, tag_type, interface = header
            frame = memory[at + start : at + start + length]
            if status & _STATUS_VLAN_VALID:  # The kernel has taken off the outer tag.
                frame = frame[:12] + _TAG.pack(tag_type, tag) + frame[12:]
            memory[at : at + 4] = bytes(4)
            self._at = (at + _SLOT_BYTES) % len(memory)
            yield interface, seconds + nanoseconds / 1e9, frame

    def dropped(self) -> int:
        """Return how many frames have found it full since this was last asked."""
        return int(struct.unpack("2I", self._listener.getsockopt(SOL_PACKET, _STATISTICS, 8))[1])


def summary(errors: Counter[int]) -> dict[str, float]:
    """Return the number of frames, and how early or late they were, from the count of each step."""

    def at_rank(share: float) -> float:
        left = share * errors.total()
        for steps in sorted(errors):
            if (left := left - errors[steps]) <= 0:
                return steps / _STEPS_PER_MS
        return 0

    ranks = {"median_ms": 0.5, "p99_ms": 0.99, "worst_ms": 1}
    return {"frames": errors.total()} | {name: at_rank(share) for name, share in ranks.items()}


def main(listener: socket.socket, lines: dict[int, Line]) -> None:
    # Light does not wait for the processor.
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, -20)
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    ring, errors, arrived = _Ring(listener), Counter[int](), 0
    in_flight: list[tuple[float, int, socket.socket, bytes]] = []
    while True:
        woke = time.time()
        for interface, stamp, frame in ring.take():
            if line := lines.get(interface):
                arrived += 1
                heapq.heappush(in_flight, (stamp + line[0], arrived, line[1], frame))
        while in_flight and in_flight[0][0] < woke + _TICK_SECONDS / 2:
            due, _, sender, frame = heapq.heappop(in_flight)
            try:
                sender.send(frame)
            except OSError:  # The link has failed, and what was on it is lost.
                continue
            errors[round(abs(time.time() - due) * 1000 * _STEPS_PER_MS)] += 1
        time.sleep(min(_TICK_SECONDS, max(0, woke + _TICK_SECONDS - time.time())))
        idle = max(0, in_flight[0][0] - time.time()) if in_flight else None
        if 0 in select.select([0, listener.fileno()], [], [], idle)[0]:
            if not os.read(0, 1):
                return
            print(json.dumps(summary(errors) | {"dropped": ring.dropped()}), flush=True)
            errors.clear()


def _line(text: str) -> tuple[int, Line]:
    interface, seconds, descriptor = text.split(",")
    return int(interface), (float(seconds), socket.socket(fileno=int(descriptor)))


if __name__ == "__main__":
    # `select` takes only low descriptors, and a copy gets the lowest.
    main(socket.socket(fileno=os.dup(int(sys.argv[1]))), dict(map(_line, sys.argv[2:])))
