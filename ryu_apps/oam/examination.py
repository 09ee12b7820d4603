"""Send probes along a network's paths, and find where those die that do not arrive.

The methods that take time are generators. They yield to wait for the controller's next tick.
"""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

from embedding.cables import Link
from ryu_apps.compiler import probes
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.networks.network import Network, Phase
from ryu_apps.networks.steering import steer
from ryu_apps.oam.label_graph import Point
from ryu_apps.oam.plan import Leg, ProbedPath, checkpoints
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.rules import Bucket, Group, Output, Rule, chained
from ryu_apps.openflow.statistics import Reading
from ryu_apps.topology.flights import Flight, Flights, on_the_wire
from ryu_apps.topology.health import Health

T = TypeVar("T")
Steps = Generator[None, None, T]

_PATIENCE_SECONDS, _ANSWER_SECONDS = 1, 5
_UNKNOWN_DELAY_MS, _DELAYS_WAITED = 100, 3
_FEW_NETWORKS = 100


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


Probes = dict[tuple[Leg, Point], list[Probe]]


class Fault(NamedTuple):
    point: Point  # The first that a frame does not reach, or does not get past.
    switch: str  # The last that it is known to reach.
    cause: str
    is_loss: bool  # False if frames get through another way, or may do so.
    is_sure: bool = True  # False if a meter that is at work may have dropped the probes.


class Examination:
    def __init__(
        self, means: Means, network: Network, allowance: Allowance, thorough: bool
    ) -> None:
        """A switch tells all its groups or none, so a full one is asked only if `thorough`."""
        self._means, self._allowance, self._thorough = means, allowance, thorough
        self._name, self.health = network.name, means.networks.health
        self.program: FlowProgram = network.serving
        self.failed = self.health.failed(self.program)
        self._shut = steer(self.program, self.health).shut
        self.probes: Probes = defaultdict(list)
        self._wrong: dict[tuple[str, Rule], str] = {}  # What is amiss with each rule that was read.
        self._groups: dict[tuple[str, Rule], set[Bucket]] = {}  # The buckets that each lacks.
        self._drops: dict[tuple[str, Rule], set[int]] = defaultdict(set)  # At each reading.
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
            if (
                not network
                or network.serving is not self.program
                or network.phase is not Phase.STEADY
            ):
                raise Interrupted
            if (
                health is not self.health
                and health.changes_since(self.health) & self.program.elements
            ):
                raise Interrupted
            self.health = health
            if until() or self._means.clock() >= deadline:
                return

    def send(self, targets: Iterable[tuple[Leg, Point]], timed: bool = False) -> Steps[None]:
        flights = self._means.flights
        for leg, point in targets:
            yield from self.spend()
            first, flight, echoes = leg[0], None, tuple[Flight, ...]()
            # The port of a link that is down may lead anywhere by now, even to a customer.
            if first.link not in self.failed:
                if timed:
                    echoes = flights.echo(first.sent_from[0]), flights.echo(point.at[0])
                make = partial(probes.probe, point.at[0], *first.tag)
                flight = flights.send(first.sent_from, make)
            self.probes[leg, point].append(Probe(point, flight, echoes))

    def await_probes(self) -> Steps[None]:
        """Wait until each is back or lost. Silence counts only if the switches answer after it."""

        def missing() -> set[Leg]:
            sent = ((leg, probe) for (leg, _), its in self.probes.items() for probe in its)
            return {leg for leg, probe in sent if probe.flight and not probe.turned_up}

        delays = [sum(map(self._delay_ms, leg)) / 1000 for leg in missing()]
        seconds = _PATIENCE_SECONDS + _DELAYS_WAITED * max(delays, default=0)
        yield from self.pause(seconds, until=lambda: not missing())
        echoes = {}
        for switch in sorted({s for leg in missing() for s in switches_of(leg)}):
            yield from self.spend()
            echoes[switch] = self._means.flights.echo(switch)
        if echoes:
            yield from self.pause(_ANSWER_SECONDS, lambda: all(e.at for e in echoes.values()))
            self.silent |= {switch for switch, echo in echoes.items() if not echo.at}

    def read_rules(self, legs: Iterable[Leg], all_of_them: bool = False) -> Steps[None]:
        """Read back the rules before and after each leg, which no probe may pass."""
        wanted: dict[str, set[Rule]] = defaultdict(set)
        for leg in legs:
            wanted[leg[0].sent_from[0]].update(leg[0].sent_by)
            for point in leg if all_of_them else leg[-1:]:
                wanted[point.at[0]].update(filter(None, [point.rule]))
        readings = {}
        for switch, rules in wanted.items():
            yield from self.spend(len(rules))
            readings[switch] = self._read(switch, rules)
        yield from self.pause(_ANSWER_SECONDS, lambda: all(r.is_done for r in readings.values()))
        self.silent |= {switch for switch, reading in readings.items() if not reading.is_done}

    def trace(self, legs: Sequence[Leg], tries: int, seconds_apart: float = 0) -> Steps[None]:
        """Probe each point of these legs, and again those that were not reached."""
        yield from self.read_rules(legs, all_of_them=True)
        for attempt in range(tries):
            left = [(leg, p) for leg in legs for p in leg if not self.has_reached(leg, p)]
            if not left:
                return
            yield from self.pause(seconds_apart * bool(attempt))
            yield from self.send(left, timed=True)
            yield from self.await_probes()
        yield from self.read_rules(legs, all_of_them=True)

    def has_reached(self, leg: Leg, point: Point) -> bool:
        return any(probe.has_passed for probe in self.probes.get((leg, point), ()))

    def fault(self, leg: Leg) -> Fault | None:
        """Return what is wrong with a leg, by all that has been sent and read so far."""
        first, start = leg[0], leg[0].sent_from[0]
        for rule in first.sent_by:
            if cause := self._wrong.get((start, rule)):
                # Another rule for labelled frames may lead onto the leg too.
                return Fault(first, start, cause, not first.before or len(first.before) == 1)
            if any(b.watch == first.sent_from[1] for b in self._groups.get((start, rule), ())):
                return Fault(first, start, f"its group on {start} was edited", is_loss=False)
        missed = [p for p in checkpoints(leg) if not self.has_reached(leg, p)]
        if not missed:
            last = leg[-1]
            cause = self._wrong.get((last.at[0], last.rule)) if last.rule else None
            return Fault(last, last.at[0], cause, is_loss=True) if cause else None
        place = leg.index(missed[0])
        while place and (leg, leg[place - 1]) in self.probes:
            if self.has_reached(leg, leg[place - 1]):
                break
            place -= 1
        return self._fault_before(leg, place, missed[0])

    def _fault_before(self, leg: Leg, place: int, missed: Point) -> Fault:
        point = leg[place]
        here, there = point.sent_from[0], point.at[0]
        strays = (its.turned_up for p in (point, leg[-1]) for its in self.probes[leg, p])
        if stray := next(filter(None, strays), None):
            cause = f"the probe leaves the path after {here}, and reaches {stray} another way"
        else:
            cause = f"the probe dies between {here} and {there}"
        rules = [(its.at[0], its.rule) for its in leg[: leg.index(missed)] if its.rule]
        known = self._wrong.get(rules[place - 1]) if place else None
        if point.link in self.failed:
            known = self.health.why_failed(point.link)
        is_metered = any(len(self._drops.get(its, ())) > 1 for its in rules)
        if is_metered and not (known or stray):
            return Fault(point, here, f"{cause}, where a meter is dropping frames", True, False)
        return Fault(point, here, f"{cause}, as {known}" if known else cause, is_loss=not stray)

    def _delay_ms(self, point: Point) -> float:
        delay = self._means.delay_ms(point.link)
        return _UNKNOWN_DELAY_MS if delay is None else delay

    def _read(self, switch: str, rules: Iterable[Rule]) -> Reading:
        """A rule that was rewritten round a dead port is not installed as compiled, nor read."""
        flows = self._means.flows
        found = {rule: its for rule in rules if (its := flows.installed(switch, rule))}

        def take(reading: Reading) -> None:
            for rule, its in found.items():
                self._wrong.pop(key := (switch, rule), None)
                if its.cookie not in reading.matched:
                    self._wrong[key] = f"its rule on {switch} is missing"
                elif reading.is_edited(its.cookie):
                    self._wrong[key] = f"its rule on {switch} was edited"
                if reading.reads_groups:
                    held = _buckets(filter(None, map(reading.group, its.group_ids)))
                    self._groups[key] = set(_buckets(rule.groups)).difference(held)
                if its.meter_id in reading.dropped:
                    self._drops[key].add(reading.dropped[its.meter_id].packets)

        reading = Reading(
            {its.cookie for its in found.values()},
            {its.meter_id for its in found.values() if its.meter_id},
            checks_rules=True,
            reads_groups=any(rule.groups for rule in found)
            and (self._thorough or len(flows.networks_on(switch)) <= _FEW_NETWORKS),
            then=take,
        )
        if switch in flows.switches:
            flows.read_statistics(switch, reading)
        return reading


def switches_of(leg: Leg) -> list[str]:
    return [leg[0].sent_from[0], *(point.at[0] for point in leg)]


def _buckets(groups: Iterable[Group]) -> Iterator[Bucket]:
    """Yield the buckets that put a frame out, in these groups and in those chained to them."""
    for group in groups:
        yield from _buckets(chained(group))
        for bucket in group.buckets:
            if isinstance(bucket, Bucket) and any(isinstance(a, Output) for a in bucket.actions):
                yield bucket
