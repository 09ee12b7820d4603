"""Streams of numbered UDP probes between hosts, and what their arrivals show."""

import math
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from itertools import pairwise
from typing import NamedTuple, Self

from mininet_topos import probe_sender
from mininet_topos.errors import EmulationError
from mininet_topos.probe_sender import PER_SECOND, PROBE_BYTES
from mininet_topos.report import Window
from mininet_topos.testbed import Testbed

_LONGEST_RUN_SECONDS = 90
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_TIMESPEC = struct.Struct("ll")


class Stream(NamedTuple):
    network: str
    source: str
    target: str


def measure(
    arrivals: Sequence[Mapping[int, float]], epoch: float, start: float, end: float
) -> Window:
    """`arrivals` has, for each stream, the time at which each probe first arrived."""
    due = range(*(math.ceil((moment - epoch) * PER_SECOND) for moment in (start, end)))
    gap = 0.0
    for stream in arrivals:
        times = sorted(t for t in stream.values() if start < t < end)
        gap = max(gap, *(b - a for a, b in pairwise([start, *times, end])))
    lost = sum(number not in stream for stream in arrivals for number in due)
    return Window(round(gap * 1000, 1), len(due) * len(arrivals), lost)


class Probes:
    """The streams run while this is entered. Times are those of `time.time`.

    The kernel stamps each arrival, so it does not matter how late we get round to reading it.
    """

    def __init__(self, testbed: Testbed, streams: Sequence[Stream]) -> None:
        self._testbed, self._streams = testbed, streams
        self._arrivals: list[dict[int, float]] = [{} for _ in streams]
        self._receivers: list[socket.socket] = []
        self._sockets = ExitStack()

    def __enter__(self) -> Self:
        senders = [self._connect(stream).fileno() for stream in self._streams]
        self._epoch = time.time() + 0.05
        arguments = map(str, (self._epoch, _LONGEST_RUN_SECONDS, *senders))
        self._sender = subprocess.Popen(
            [sys.executable, "-I", "-S", probe_sender.__file__, *arguments],
            pass_fds=senders,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        return self

    def __exit__(self, *_: object) -> None:
        with self._sockets:
            self._sent = int(self._sender.communicate(timeout=_LONGEST_RUN_SECONDS)[0])
            # What is still under way has not been lost.
            for _attempt in range(10):
                self._collect()
                if all(self._sent - 1 in stream for stream in self._arrivals):
                    break
                time.sleep(0.03)

    def flowing(self, since: float) -> bool:
        """Has each stream delivered over 83 probes due after `since`, in the last 0.2 s?"""
        self._collect()
        first = math.ceil((max(since, time.time() - 0.2) - self._epoch) * PER_SECOND)
        recent = range(first, first + PER_SECOND // 5)
        return all(sum(n in stream for n in recent) > PER_SECOND // 12 for stream in self._arrivals)

    def window(self, start: float, end: float) -> Window:
        """Ask only after the streams have stopped."""
        if self._epoch + self._sent / PER_SECOND < end:
            raise EmulationError("the probes ran out before the trial ended; try again.")
        return measure(self._arrivals, self._epoch, start, end)

    def _connect(self, stream: Stream) -> socket.socket:
        source, target = (self._testbed.host(stream.network, node) for node in stream[1:])
        sender, receiver = (self._sockets.enter_context(h.open_socket()) for h in (source, target))
        receiver.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 32 * 2**20)
        receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        receiver.bind((target.IP(), 0))
        sender.connect(receiver.getsockname())
        sender.setblocking(False)
        receiver.setblocking(False)
        self._receivers.append(receiver)
        return sender

    def _collect(self) -> None:
        for receiver, arrivals in zip(self._receivers, self._arrivals, strict=True):
            while True:
                try:
                    probe, extras, *_ = receiver.recvmsg(PROBE_BYTES, socket.CMSG_SPACE(16))
                except BlockingIOError:
                    break
                seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
                arrivals.setdefault(int.from_bytes(probe[:4]), seconds + nanoseconds / 1e9)
