"""Frames that the controller sends out and times until they come back to it.

Each ends in a random token, which no customer ever sees. An *echo* is one that a switch hands
straight back, so its time is that of the control channel alone.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakValueDictionary

from ryu_apps.compiler.probes import is_probe
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.rules import CONTROLLER, Port
from ryu_apps.topology.setup_probes import TOKEN_BYTES, is_timing_frame, timing_frame

_ASK_AGAIN_SECONDS = 5


@dataclass(eq=False)
class Flight:
    sent: float
    seconds: float | None = None  # The rest is set once it is back.
    at: Port | None = None
    frame: bytes = b""


class Flights:
    def __init__(self, flows: FlowManager, clock: Callable[[], float]) -> None:
        self._flows, self._clock = flows, clock
        # A frame is awaited for as long as someone keeps its flight.
        self._awaited: WeakValueDictionary[bytes, Flight] = WeakValueDictionary()
        self._echoes: dict[str, Flight] = {}  # Of this tick.
        self._first_echoes: dict[str, Flight] = {}

    def tick(self) -> None:
        self._echoes.clear()

    def send(self, port: Port, make: Callable[[bytes], bytes] = timing_frame) -> Flight:
        """Send the frame that `make` builds round a token. A switch that is away gets none."""
        flight = self._awaited[token := secrets.token_bytes(TOKEN_BYTES)] = Flight(self._clock())
        if port[0] in self._flows.switches:
            self._flows.send_frame(*port, make(token))
        return flight

    def echo(self, switch: str) -> Flight:
        """Return an echo that waits in the same queues as the other frames of this tick."""
        if switch not in self._echoes:
            self._echoes[switch] = self.send((switch, CONTROLLER))
        return self._echoes[switch]

    def answers(self, switch: str) -> bool:
        """Whether a switch is known to return frames. If not, this asks it now and then."""
        if switch not in self._flows.switches:
            return False
        first = self._first_echoes.get(switch)
        if not first or (not first.at and self._clock() >= first.sent + _ASK_AGAIN_SECONDS):
            first = self._first_echoes[switch] = self.echo(switch)
        return bool(first.at)

    def receive(self, at: Port, frame: bytes) -> bool:
        """Tell whether it is such a frame, even one that is no longer awaited."""
        if not (is_probe(frame) or is_timing_frame(frame)):
            return False
        if flight := self._awaited.pop(frame[-TOKEN_BYTES:], None):
            flight.seconds, flight.at, flight.frame = self._clock() - flight.sent, at, frame
        return True


def on_the_wire(flight: Flight, *echoes: Flight) -> float | None:
    """Return a frame's seconds between two switches, given an echo of each, if all are back."""
    times = [its.seconds for its in (flight, *echoes) if its.seconds is not None]
    return times[0] - sum(times[1:]) / 2 if len(times) > len(echoes) else None
