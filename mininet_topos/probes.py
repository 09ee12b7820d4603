"""Streams of numbered UDP probes between hosts, and what their arrivals show."""

import math
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import astuple
from itertools import cycle, pairwise
from typing import Self

from mininet_topos import probe_sender
from mininet_topos.errors import EmulationError
from mininet_topos.nodes import CustomerHost
from mininet_topos.plan import HOST_NETWORK
from mininet_topos.report import Window
from mininet_topos.streams import Pace
from mininet_topos.streams import Stream as Stream
from mininet_topos.testbed import Testbed

PER_SECOND = 1000
# Past this, two cores drop probes with nothing failed, and a trial would measure only that.
_MOST_PER_SECOND = 8000
_LONGEST_RUN_SECONDS = 90
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_IP_TRANSPARENT = 19
_EXPEDITED = 46 << 2  # The DSCP of the top class.
_TIMESPEC = struct.Struct("ll")
_ports = cycle(range(10_000, 30_000))  # Below those that the kernel hands out.


def rate_for(streams: int) -> int:
    """The probes that each of so many streams sends in a second."""
    return max(1, min(PER_SECOND, _MOST_PER_SECOND // streams))


def measure(
    arrivals: Sequence[Mapping[int, float]],
    epoch: float,
    start: float,
    end: float,
    per_second: float = PER_SECOND,
    repeats: Iterable[float] = (),
) -> Window:
    """`arrivals` has, for each stream, the time at which each probe first arrived.

    `repeats` are the times at which a probe arrived again.
    """
    due = range(*(math.ceil((moment - epoch) * per_second) for moment in (start, end)))
    gap = 0.0
    for stream in arrivals:
        times = sorted(t for t in stream.values() if start < t < end)
        gap = max(gap, *(b - a for a, b in pairwise([start, *times, end])))
    lost = sum(number not in stream for stream in arrivals for number in due)
    reordered = sum(start <= t < end for stream in arrivals for t in _overtaken(stream))
    duplicated = sum(start <= t < end for t in repeats)
    return Window(round(gap * 1000, 1), len(due) * len(arrivals), lost, reordered, duplicated)


def _overtaken(arrivals: Mapping[int, float]) -> Iterator[float]:
    """Yield the time of each probe that arrived after one with a higher number."""
    earliest = math.inf
    for number in sorted(arrivals, reverse=True):
        if arrivals[number] > earliest:
            yield arrivals[number]
        earliest = min(earliest, arrivals[number])


class Probes:
    """The streams run while this is entered. Times are those of `time.time`.

    The kernel stamps each arrival, so it does not matter how late we get round to reading it.
    A node in a site sends and listens in its standbys too; the switches decide which one is heard.
    Each `variant` but 0 sends from another address, which a select group may send another way.
    On a testbed with a load, all of that is sent, and `streams` are the ones that are watched.
    """

    def __init__(
        self,
        testbed: Testbed,
        streams: Sequence[Stream],
        variant: int = 0,
        per_second: int | None = None,
    ) -> None:
        self._testbed, self._streams, self._variant = testbed, streams, variant
        self.paces = testbed.load or dict.fromkeys(
            streams, Pace(per_second or rate_for(len(streams)))
        )
        self.per_second = round(min(self.paces[stream].per_second for stream in streams))
        self._arrivals: dict[Stream, dict[int, float]] = {stream: {} for stream in self.paces}
        self._repeats: dict[Stream, list[float]] = {stream: [] for stream in self.paces}
        self._receivers: list[tuple[socket.socket, Stream]] = []
        self._sockets = ExitStack()

    def __enter__(self) -> Self:
        self._senders: dict[Pace, list[int]] = {}
        for stream, pace in self.paces.items():
            self._senders.setdefault(pace, []).extend(self._open(stream))
        self._epoch = time.time() + 0.05
        paces = (",".join(map(str, (*pace[:3], *fds))) for pace, fds in self._senders.items())
        arguments = str(self._epoch), str(_LONGEST_RUN_SECONDS), *paces
        self._sender = subprocess.Popen(
            [sys.executable, "-I", "-S", probe_sender.__file__, *arguments],
            pass_fds=[fd for fds in self._senders.values() for fd in fds],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        return self

    def __exit__(self, *_: object) -> None:
        with self._sockets:
            counts = self._sender.communicate(timeout=_LONGEST_RUN_SECONDS)[0].split()
            self._sent = dict(zip(self._senders, map(int, counts), strict=True))
            # What is still under way has not been lost.
            time.sleep(self.transit_seconds())
            for _attempt in range(10):
                self._collect()
                if all(self._sent[p] - 1 in self._arrivals[s] for s, p in self.paces.items()):
                    break
                time.sleep(0.03)

    def flowing(self, since: float) -> bool:
        """Has each stream delivered over 5 in 12 of the last 0.2 s of probes, all after `since`?

        Under a load any probe will do, as the rates tell how much gets through. Over long links,
        the last probes are those that have had the time to arrive.
        """
        now = time.time()
        self._collect()  # Only now, as it can take longer than that on a busy machine.

        def flows(stream: Stream) -> bool:
            per_second = self.paces[stream].per_second
            count = max(5, int(per_second) // 5)
            began = max(since, now - self._transit(stream) - count / per_second)
            first = math.ceil((began - self._epoch) * per_second)
            arrived = sum(n in self._arrivals[stream] for n in range(first, first + count))
            return arrived > (0 if self._testbed.load else count * 5 // 12)

        return all(map(flows, self._streams))

    def transit_seconds(self) -> float:
        """Return how long the slowest stream now takes to arrive, if links have delays."""
        return max(map(self._transit, self.paces))

    def window(self, start: float, end: float) -> Window:
        """Return what the watched streams saw together. Ask only after they have stopped."""
        each = self.windows(start, end)
        seen = [each[stream] for stream in self._streams]
        gaps, *counts = zip(*map(astuple, seen), strict=True)
        return Window(max(gaps), *map(sum, counts))

    def windows(self, start: float, end: float) -> dict[Stream, Window]:
        if any(self._epoch + sent / pace.per_second < end for pace, sent in self._sent.items()):
            raise EmulationError("the probes ran out before the trial ended; try again.")
        return {
            s: measure([self._arrivals[s]], self._epoch, start, end, p.per_second, self._repeats[s])
            for s, p in self.paces.items()
        }

    def _transit(self, stream: Stream) -> float:
        if not (self._testbed.conditions.delays and self._arrivals[stream]):
            return 0
        number, arrived = next(reversed(self._arrivals[stream].items()))
        return max(0, arrived - self._epoch - number / self.paces[stream].per_second)

    def _open(self, stream: Stream) -> Iterator[int]:
        """Listen for a stream, and yield the sockets to send it on."""
        sources, targets = (self._testbed.hosts(stream.network, node) for node in stream[1:])
        address = targets[0].IP(), next(_ports)
        for receiver in map(self._socket, targets):
            receiver.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 32 * 2**20)
            receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            receiver.bind(address)
            self._receivers.append((receiver, stream))
        variant = self._variant or int(self.paces[stream].addresses > 1)
        for sender in map(self._socket, sources):
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _EXPEDITED)
            if variant:
                sender.setsockopt(socket.IPPROTO_IP, _IP_TRANSPARENT, 1)
                sender.bind((str(HOST_NETWORK + 0xFFFF - variant), 0))
            sender.connect(address)
            yield sender.fileno()

    def _socket(self, host: CustomerHost) -> socket.socket:
        opened = self._sockets.enter_context(host.open_socket())
        opened.setblocking(False)
        return opened

    def _collect(self) -> None:
        for receiver, stream in self._receivers:
            arrivals = self._arrivals[stream]
            while True:
                try:
                    probe, extras, *_ = receiver.recvmsg(4, socket.CMSG_SPACE(16))
                except BlockingIOError:
                    break
                seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
                number, arrived = int.from_bytes(probe), seconds + nanoseconds / 1e9
                if number in arrivals:  # A standby's socket may be read later, and have the first.
                    arrived, again = sorted((arrived, arrivals[number]))
                    self._repeats[stream].append(again)
                arrivals[number] = arrived
