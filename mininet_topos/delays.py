"""Links that take their `delay_ms` to cross, by netem or by a relay of ours.

A link stays one veth pair, so both of its switches lose the carrier at once. What a switch sends is
turned aside into a delay line, and comes back to the same interface later. If the link has failed
by then, the frame is lost.
"""

import json
import socket
import subprocess
import sys
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack

import networkx as nx

from embedding import InputError
from embedding.cables import all_links, in_full
from embedding.elements import named
from mininet_topos import relay
from mininet_topos.errors import EmulationError
from mininet_topos.nodes import NamespaceNode, next_interface_index, run
from mininet_topos.report import Delays, RelayError
from mininet_topos.shaping import End

# Twice what a geostationary satellite takes. Much later, the controller's probes count as lost.
_LONGEST_MS = 500
_LINE_MTU = 1900  # Above a trunk's, and within a slot of the relay's ring.
_MOST_IN_FLIGHT = 100_000
_ETH_P_ALL, _PACKET_QDISC_BYPASS = 3, 20


def check_delays(wiring: nx.Graph) -> None:
    """Refuse a map that does not say how long its links are."""
    links = {in_full(wiring, link): values for link, values in all_links(wiring)}
    if unknown := [link for link, values in links.items() if "delay_ms" not in values]:
        others = f" and of {len(unknown) - 1} more" if unknown[1:] else ""
        raise InputError(
            f"--delays needs each link's delay, and that of {named(unknown[0])}{others} is "
            "unknown; give the map's links a delay_ms, or pass --default-delay-ms."
        )
    for link, values in links.items():
        if (ms := values["delay_ms"]) > _LONGEST_MS:
            raise InputError(
                f"{named(link)} has a delay of {ms:g} ms, and the longest that can be emulated is "
                f"{_LONGEST_MS}; check that the map's delays are in milliseconds."
            )


def delay_lines(delays_ms: Mapping[End, float]) -> "DelayLines":
    """Delay what each of these interfaces sends, by netem if the kernel has it."""
    long = {end: ms for end, ms in delays_ms.items() if ms}
    try:
        return NetemLines(long) if has_netem() else RelayLines(long)
    except EmulationError as error:
        needs = "--delays needs the kernel's sch_ingress, cls_u32 and act_mirred"
        raise EmulationError(f"{needs}, and {error}") from None


def has_netem() -> bool:
    trial = "ip link add line type ifb && tc qdisc add dev line root netem delay 1ms"
    return not subprocess.run(["unshare", "-n", "sh", "-c", trial], capture_output=True).returncode


class DelayLines(ABC):
    """An interface beside each of these ends, to which all that the end sends is redirected."""

    def __init__(self, delays_ms: Mapping[End, float]) -> None:
        self._delays_ms = delays_ms
        self._lines = {end: f"line{number}" for number, end in enumerate(delays_ms)}
        self._build()
        self._batch("ip", lambda end, line: f"link set {line} mtu {_LINE_MTU} up")
        self._batch(
            "tc",
            lambda end, line: (
                f"qdisc add dev {end.interface} clsact\n"
                f"filter add dev {end.interface} egress protocol all u32 match u32 0 0 "
                f"action mirred egress redirect dev {line}"
            ),
        )

    @abstractmethod
    def report(self) -> Delays:
        """Return how the delays are made, and how exact they were since this was last asked."""

    @abstractmethod
    def queueing_end(self, end: End) -> End:
        """Return the interface on which to limit the rate of an end."""

    @abstractmethod
    def set_silent(self, ends: Iterable[End], silent: bool) -> None:
        """Lose what is in flight from ends that have begun to drop all frames, or cease to."""

    @abstractmethod
    def _build(self) -> None:
        """Make the lines."""

    def _batch(self, program: str, commands: Callable[[End, str], str]) -> None:
        scripts: dict[NamespaceNode, str] = defaultdict(str)
        for end, line in self._lines.items():
            scripts[end.switch] += f"{commands(end, line)}\n"
        for switch, script in scripts.items():
            run(*switch.inside(program, "-batch", "-"), text=script)


class NetemLines(DelayLines):
    """Each line is an `ifb` device, which hands a frame back to the interface that it came from."""

    def report(self) -> Delays:
        return Delays("netem")

    def queueing_end(self, end: End) -> End:
        return end

    def set_silent(self, ends: Iterable[End], silent: bool) -> None:
        for end in filter(self._lines.__contains__, ends):  # nftables sees a frame only once.
            end.switch.set_interface(self._lines[end], up=not silent)

    def _build(self) -> None:
        self._batch("ip", lambda end, line: f"link add {line} type ifb")
        self._batch("tc", lambda end, line: f"qdisc add dev {line} root {self._queue(end)}")

    def _queue(self, end: End) -> str:
        return f"netem delay {round(self._delays_ms[end] * 1000)}us limit {_MOST_IN_FLIGHT}"


class RelayLines(DelayLines):
    """Each line is a veth pair that leads to the relay, which has a namespace of its own."""

    def report(self) -> Delays:
        assert self._relay.stdin and self._relay.stdout
        try:
            self._relay.stdin.write(b"?")
            return Delays("relay", RelayError(**json.loads(self._relay.stdout.readline())))
        except (OSError, ValueError):
            raise EmulationError("the relay that delays frames has stopped; try again.") from None

    def queueing_end(self, end: End) -> End:
        return end._replace(interface=self._lines.get(end, end.interface))

    def set_silent(self, ends: Iterable[End], silent: bool) -> None:
        """nftables drops a frame as the relay sends it, too."""

    def _build(self) -> None:
        self._home = home = NamespaceNode("relay")
        home.cmd("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
        indexes = {end: next_interface_index() for end in self._lines}
        pairs = (
            f"link add {line} index {indexes[end]} mtu {_LINE_MTU} up "
            f"type veth peer {line} netns {end.switch.pid}\n"
            for end, line in self._lines.items()
        )
        run(*home.inside("ip", "-batch", "-"), text="".join(pairs))
        with ExitStack() as sockets:
            everything = socket.htons(_ETH_P_ALL)
            listener = home.open_socket(socket.AF_PACKET, socket.SOCK_RAW, everything)
            heard = sockets.enter_context(listener).fileno()
            senders = {end: sockets.enter_context(_sender(end)).fileno() for end in self._lines}
            lines = (f"{indexes[e]},{self._delays_ms[e] / 1000},{fd}" for e, fd in senders.items())
            self._relay = subprocess.Popen(
                [sys.executable, "-I", "-S", relay.__file__, str(heard), *lines],
                bufsize=0,
                pass_fds=[heard, *senders.values()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
        self.report()  # It answers once it is ready.


def _sender(end: End) -> socket.socket:
    """Return a socket whose frames go straight onto the link, and so are not redirected again."""
    sender = end.switch.open_socket(socket.AF_PACKET, socket.SOCK_RAW)
    sender.setsockopt(relay.SOL_PACKET, _PACKET_QDISC_BYPASS, 1)
    sender.setblocking(False)
    sender.bind((end.interface, 0))
    return sender
