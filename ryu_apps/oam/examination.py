"""Send probes along a network's paths, and find where those die that do not arrive.

The methods that take time are generators. They yield to wait for the controller's next tick.
"""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

from embedding.cables import Link
from embedding.elements import Element
from ryu_apps.compiler import probes
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.networks.network import Network
from ryu_apps.networks.steering import steer
from ryu_apps.oam.label_graph import Point
from ryu_apps.oam.plan import Leg, ProbedPath, checkpoints
from ryu_apps.oam.rule_checks import RuleChecks
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.rules import Rule
from ryu_apps.topology.flights import Flight, Flights, on_the_wire
from ryu_apps.topology.health import Health

T = TypeVar("T")
Steps = Generator[None, None, T]

_PATIENCE_SECONDS, _ANSWER_SECONDS = 1, 5
_UNKNOWN_DELAY_MS, _DELAYS_WAITED = 100, 3
_TIMED_PER_TICK = 2


class Running(Protocol):
    """The networks that run."""

    by_name: dict[str, Network]
    pending: dict[str, None]
    health: Health


class Interrupted(Exception):
    """The network has moved, or one of its links has changed, so its probes prove nothing."""


@dataclass
class Allowance:
    """The messages that may yet be sent."""

    per_tick: float
    left: float = 0

    def refill(self) -> None:
        self.left = min(self.left, 0) + self.per_tick


class Means(NamedTuple):
    networks: Running
    flows: FlowManager
    flights: Flights
    clock: Callable[[], float]
    delay_ms: Callable[[Link], float | None]


class Probe(NamedTuple):
    target: Point
    flight: Flight | None  # None: it could not set out.
    echoes: tuple[Flight, ...] = ()

    @property
    def has_passed(self) -> bool:
        """Whether it has arrived by its own link, with its own label and no mark of crankback."""
        its = self.flight
        return bool(its and (its.at, probes.tag_of(its.frame)) == (self.target.at, self.target.tag))

    @property
    def turned_up(self) -> str | None:
        """The switch at which it came back, if it did."""
        return self.flight.at[0] if self.flight and self.flight.at else None

    @property
    def seconds(self) -> float | None:
        is_timed = self.echoes and self.has_passed
        return on_the_wire(self.flight, *self.echoes) if self.flight and is_timed else None


class Fault(NamedTuple):
    point: Point  # The first that a frame does not reach, or does not get past.
    switch: str  # The last that it is known to reach.
    cause: str
    is_loss: bool  # False if frames get through another way, or may do so.
    is_sure: bool = True  # False if a meter that is at work may have dropped the probes.


def upheaval(before: Health, now: Health) -> set[Element]:
    """Return the links and switches that have changed in more than their delay."""
    return set() if now is before else replace(now, delays=before.delays).changes_since(before)


class Examination:
    def __init__(
        self, means: Means, network: Network, allowance: Allowance, thorough: bool
    ) -> None:
        self._means, self._allowance = means, allowance
        self._name, self.health = network.name, means.networks.health
        self.program: FlowProgram = network.serving
        self.failed = self.health.failed(self.program)
        self._shut = steer(self.program, self.health).shut
        self._rules = RuleChecks(means.flows, thorough)
        self.timed: set[Leg] = set()
        self.probes: dict[tuple[Leg, Point], list[Probe]] = {}
        self.silent: set[str] = set()  # The switches that have not answered in time.

    def is_out_of_use(self, path: ProbedPath) -> bool:
        """Whether the controller knows already that the rules send nothing over it."""
        ports = (point.sent_from for leg in path.legs for point in leg)
        return not (self.failed.isdisjoint(path.links) and self._shut.isdisjoint(ports))

    def spend(self, messages: float = 1) -> Steps[None]:
        while self._allowance.left <= 0:
            yield from self.pause()
        self._allowance.left -= messages

    def pause(self, seconds: float = 0, until: Callable[[], object] = bool) -> Steps[None]:
        """Wait for a tick at least. This raises `Interrupted`, so nothing is sent on old labels."""
        networks, deadline = self._means.networks, self._means.clock() + seconds
        while True:
            yield
            network, health = networks.by_name.get(self._name), networks.health
            changes = upheaval(self.health, health)
            is_still = network and network.serving is self.program and not network.incoming
            if not is_still or (changes and not self.program.elements.isdisjoint(changes)):
                raise Interrupted
            self.health = health
            if until() or self._means.clock() >= deadline:
                return

    def ping(self, legs: Sequence[Leg], count: int) -> Steps[None]:
        yield from self._read_rules(legs)
        for number in range(count):
            yield from self.pause() if number else ()
            yield from self._send([(leg, point) for leg in legs for point in checkpoints(leg)])
        yield from self._await_probes()

    def trace(self, legs: Sequence[Leg], tries: int, seconds_apart: float = 0) -> Steps[None]:
        """Probe each point of these legs, and again those that were not reached."""
        yield from self._read_rules(legs, all_of_them=True)
        for attempt in range(tries):
            if not (left := [(leg, p) for leg in legs for p in leg if not self.reached(leg, p)]):
                return
            yield from self.pause(seconds_apart) if attempt else ()
            yield from self._send(left)
            yield from self._await_probes()
        yield from self._read_rules(legs, all_of_them=True)

    def reached(self, leg: Leg, point: Point) -> bool:
        return any(probe.has_passed for probe in self.probes.get((leg, point), ()))

    def fault(self, leg: Leg) -> Fault | None:
        """Return what is wrong with a leg, by all that has been sent and read so far."""
        first, last, start = leg[0], leg[-1], leg[0].sent_from[0]
        for rule in first.sent_by:
            if cause := self._amiss(start, rule):
                # Frames may come onto the leg by another rule as well.
                return Fault(first, start, cause, is_loss=len(first.before) < 2)
            if self._rules.has_lost_bucket(rule, first.sent_from):
                return Fault(first, start, f"its group on {start} was edited", is_loss=False)
        if missed := next((p for p in checkpoints(leg) if not self.reached(leg, p)), None):
            return self._fault_before(leg, missed)
        cause = self._amiss(last.at[0], last.rule)
        return Fault(last, last.at[0], cause, is_loss=True) if cause else None

    def _fault_before(self, leg: Leg, missed: Point) -> Fault:
        """A switch that cannot catch its probes tells nothing, so it goes by its rule alone."""
        passed = list(leg[: leg.index(missed) + 1])
        point = passed.pop()
        while passed and (leg, passed[-1]) in self.probes and not self.reached(leg, passed[-1]):
            point = passed.pop()
        here, there = point.sent_from[0], point.at[0]
        if self._is_deaf(there):
            cause = self._amiss(there, point.rule)
            other = f"the rule that catches probes on {there} is missing, or was edited"
            return Fault(point, there, cause or other, is_loss=bool(cause))
        sent = (its for p in (point, leg[-1]) for its in self.probes.get((leg, p), ()))
        if stray := next(filter(None, (its.turned_up for its in sent)), None):
            cause = f"the probe leaves the path after {here}, and reaches {stray} another way"
        else:
            cause = f"the probe dies between {here} and {there}"
        known = self._amiss(here, passed[-1].rule) if passed else None
        if point.link in self.failed:
            known = self.health.why_failed(point.link)
        before = ((its.at[0], its.rule) for its in leg[: leg.index(missed)])
        if not (known or stray) and any(map(self._rules.is_dropping, before)):
            cause += ", perhaps in a meter that is dropping frames"
            return Fault(point, here, cause, is_loss=True, is_sure=False)
        return Fault(point, here, f"{cause}, as {known}" if known else cause, is_loss=not stray)

    def _amiss(self, switch: str, rule: Rule | None) -> str | None:
        what = self._rules.amiss.get((switch, rule))
        return what and f"its rule on {switch} {what}"

    def _is_deaf(self, switch: str) -> bool:
        return (switch, probes.catch(switch)) in self._rules.amiss

    def _send(self, targets: Sequence[tuple[Leg, Point]]) -> Steps[None]:
        """Those that are timed go a few at a time, or they would wait for each other."""
        flights, timed = self._means.flights, 0
        for leg, point in sorted(targets, key=lambda its: its[0] in self.timed):
            if leg in self.timed:
                yield from () if timed % _TIMED_PER_TICK else self.pause()
                timed += 1
            yield from self.spend()
            first, flight, echoes = leg[0], None, tuple[Flight, ...]()
            # The port of a link that is down may lead anywhere by now, even to a customer.
            if first.link not in self.failed and not self._is_deaf(point.at[0]):
                flight = flights.send(
                    first.sent_from, partial(probes.probe, point.at[0], *first.tag)
                )
                if leg in self.timed:
                    echoes = flights.echo(first.sent_from[0]), flights.echo(point.at[0])
            self.probes.setdefault((leg, point), []).append(Probe(point, flight, echoes))

    def _await_probes(self) -> Steps[None]:
        """Wait until each is back or lost. Silence counts only if the switches answer after it."""

        def missing() -> set[Leg]:
            sent = ((leg, probe) for (leg, _), its in self.probes.items() for probe in its)
            return {leg for leg, probe in sent if probe.flight and not probe.turned_up}

        delays = [sum(map(self._delay_ms, leg)) / 1000 for leg in missing()]
        seconds = _PATIENCE_SECONDS + _DELAYS_WAITED * max(delays, default=0)
        yield from self.pause(seconds, until=lambda: not missing())
        echoes = {}
        for switch in sorted({end for leg in missing() for its in leg for end in its.link[:2]}):
            yield from self.spend()
            echoes[switch] = self._means.flights.echo(switch)
        if echoes:
            yield from self.pause(_ANSWER_SECONDS, lambda: all(e.at for e in echoes.values()))
            self.silent |= {switch for switch, echo in echoes.items() if not echo.at}

    def _read_rules(self, legs: Iterable[Leg], all_of_them: bool = False) -> Steps[None]:
        """Read back the rules before and after each leg, and those that are to catch its probes."""
        wanted: dict[str, set[Rule | None]] = defaultdict(set)
        for leg in legs:
            wanted[leg[0].sent_from[0]].update(leg[0].sent_by)
            for point in leg if all_of_them else checkpoints(leg):
                wanted[point.at[0]] |= {point.rule, probes.catch(point.at[0])}
        readings = {}
        for switch, rules in wanted.items():
            yield from self.spend(len(rules))
            readings[switch] = self._rules.read(switch, filter(None, rules))
        if readings:
            yield from self.pause(
                _ANSWER_SECONDS, lambda: all(r.is_done for r in readings.values())
            )
        self.silent |= {switch for switch, reading in readings.items() if not reading.is_done}

    def _delay_ms(self, point: Point) -> float:
        delay = self._means.delay_ms(point.link)
        return _UNKNOWN_DELAY_MS if delay is None else delay
