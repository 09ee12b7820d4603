"""Which networks are probed when: each in its turn in the background, and any that a client names.

It only ever acts on a tick of the clock, and a standby has none.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakSet

from ryu_apps.compiler.program import FlowProgram
from ryu_apps.events import EventLog
from ryu_apps.networks.network import Network, Phase
from ryu_apps.oam import reports
from ryu_apps.oam.examination import (
    Allowance,
    Examination,
    Fault,
    Interrupted,
    Means,
    Steps,
    upheaval,
)
from ryu_apps.oam.plan import Leg, ProbedPath, plan

_ROUND_SECONDS, _AGAIN_SECONDS = 5, 2  # For all networks, and for those that have a fault.
_CALM_SECONDS = 1  # The first moments after a failure belong to the recovery.
_TRIES, _TRIES_APART_SECONDS = 3, 0.5
_AT_ONCE = 64
_TICK_SECONDS = 0.1
_CLIENTS_PER_TICK = 30  # Messages. A switch queues only about 100 frames for the controller.
_POINTS_PER_MESSAGE = 4  # What planning costs, against the rate.
_PLANS_KEPT, _LABELS_OF_A_LARGE_PLAN = 200, 100
_SETTLE_SECONDS = 10
_NAMED = 3  # The faults that a state's reason or an event names.

Faults = dict[tuple[object, ...], tuple[ProbedPath, Fault]]  # By each path's key.


class Verdicts(NamedTuple):
    """What the background probes have last shown."""

    passed: WeakSet[FlowProgram]
    faults: Mapping[str, Sequence[str]]  # By network.

    def of(self, network: Network) -> tuple[str, Sequence[str]]:
        if faults := self.faults.get(network.name):
            return "failing", faults
        return "passing" if network.serving in self.passed else "unknown", ()


@dataclass(eq=False)
class Inquiry:
    """A client's ping, or with no `count` its trace."""

    name: str
    count: int | None
    report: reports.Report | None = None
    is_over: bool = False  # With no report if the network is gone, or would not keep still.


class Monitor:
    def __init__(
        self,
        means: Means,
        log: EventLog,
        rate: float,
        set_troubles: Callable[[Mapping[str, Sequence[str]]], None],
    ) -> None:
        """`rate` is in messages a second, for all networks together."""
        self._means, self._log, self._set_troubles = means, log, set_troubles
        self._networks = means.networks
        self.verdicts = Verdicts(WeakSet(), {})
        self._own, self._clients = Allowance(rate * _TICK_SECONDS), Allowance(_CLIENTS_PER_TICK)
        self._checks: dict[str, Steps[None]] = {}  # By network.
        self._inquiries: dict[Inquiry, Steps[None]] = {}
        self._queue: deque[str] = deque()
        self._round_at = self._again_at = self._calm_at = 0.0
        self._health = means.networks.health
        self._faults: dict[str, tuple[FlowProgram, Faults]] = {}
        self._plans: WeakKeyDictionary[FlowProgram, list[ProbedPath]] = WeakKeyDictionary()

    def ask(self, inquiry: Inquiry) -> None:
        self._inquiries[inquiry] = self._answer(inquiry)

    def tick(self, now: float) -> None:
        self._own.refill()
        self._clients.refill()
        for inquiry in list(self._inquiries):
            steps = self._inquiries.pop(inquiry)
            if not inquiry.is_over and _advance(steps):
                self._inquiries[inquiry] = steps
            else:
                inquiry.is_over = True
        for first in list(self._inquiries)[:1]:  # Each in turn is the first at the allowance.
            self._inquiries[first] = self._inquiries.pop(first)
        if health_changed := self._health is not self._networks.health:
            if upheaval(self._health, self._networks.health):
                self._calm_at = now + _CALM_SECONDS
            self._health = self._networks.health
        gone = [name for name, (its, _) in self._faults.items() if self._serving(name) is not its]
        for name in gone:
            del self._faults[name]
        if gone or (health_changed and self._faults):
            self._publish()
        for name in list(self._checks):
            if _advance(steps := self._checks.pop(name)):
                self._checks[name] = steps
        if self._own.per_tick and now >= self._calm_at and not self._networks.pending:
            self._begin_checks(now)

    def _begin_checks(self, now: float) -> None:
        """Those with a fault come up more often, but never so often that the others get no turn."""
        if not self._queue and now >= self._round_at and self._networks.by_name:
            if not any([*map(self._means.flights.answers, self._means.flows.switches)]):
                return
            self._round_at = now + _ROUND_SECONDS
            self._queue.extend(self._networks.by_name)
        if now >= self._again_at:
            again = list(self._faults)[: _AT_ONCE // 2]
            self._again_at = now + _AGAIN_SECONDS * max(1, len(again))
            self._faults |= {name: self._faults.pop(name) for name in again}
            self._queue.extendleft(name for name in again if name not in self._queue)
        while self._queue and self._own.left > 0 and len(self._checks) < _AT_ONCE:
            name = self._queue.popleft()
            self._own.left -= 1 / _POINTS_PER_MESSAGE
            network = None if name in self._checks else self._at_rest(name)
            if network and _advance(steps := self._check(network)):
                self._checks[name] = steps

    def _check(self, network: Network) -> Steps[None]:
        """One probe proves a leg. To condemn one takes several, and switches that answer."""
        exam = Examination(self._means, network, self._own, thorough=False)
        paths = _in_service(exam, (yield from self._plan(exam)))
        answering = self._answering(exam.program)
        legs = _legs(path for path in paths if answering >= path.switches)
        yield from exam.ping(legs, count=1)
        if suspects := [leg for leg in legs if exam.fault(leg)]:
            yield from exam.trace(suspects, _TRIES, _TRIES_APART_SECONDS)
            if self._means.flows.waiting_for(network.name):
                return
        known, faults, is_proven = self._faults_of(network.name), Faults(), bool(paths)
        for path in paths:
            is_heard = answering - exam.silent >= path.switches
            found = list(filter(None, map(exam.fault, path.legs))) if is_heard else []
            if sure := [fault for fault in found if fault.is_sure]:
                faults[path.key] = path, max(sure, key=lambda fault: fault.is_loss)
            elif found or not is_heard:
                is_proven = False
                faults |= {path.key: known[path.key]} if path.key in known else {}
        self._conclude(network.name, exam.program, faults, is_proven and not faults)

    def _conclude(self, name: str, program: FlowProgram, faults: Faults, passes: bool) -> None:
        known = self._faults_of(name)
        if new := [reports.sentence(*its) for key, its in faults.items() if key not in known]:
            self._log.add("probe-failed", f"network {name}: {'; '.join(_first_few(new))}", name)
        if passes and known:
            self._log.add("probe-passed", f"network {name} passes its probes again", name)
        if passes:
            self.verdicts.passed.add(program)
        else:
            self.verdicts.passed.discard(program)
        if faults:
            self._faults[name] = program, faults
        elif known:
            del self._faults[name]
        if known or faults:
            self._publish(name)

    def _publish(self, only: str | None = None) -> None:
        told = {n: its for n, its in self.verdicts.faults.items() if n in self._faults}
        for name in self._faults.keys() & ([only] if only else self._faults):
            program, faults = self._faults[name]
            told[name] = reports.troubles(program, self._networks.health, faults.values())
        self.verdicts = self.verdicts._replace(faults=told)
        self._set_troubles({name: _first_few(its) for name, its in told.items()})

    def _faults_of(self, name: str) -> Faults:
        return self._faults[name][1] if name in self._faults else {}

    def _answer(self, inquiry: Inquiry) -> Steps[None]:
        """A network that moves meanwhile is probed anew."""
        clock, name = self._means.clock, inquiry.name
        deadline = clock() + _SETTLE_SECONDS
        while name in self._networks.by_name and clock() < deadline:
            if network := self._at_rest(name):
                with suppress(Interrupted):
                    exam = Examination(self._means, network, self._clients, thorough=True)
                    inquiry.report = yield from self._examine(exam, inquiry.count)
                    if not inquiry.report["ok"] and name not in self._queue:
                        self._queue.appendleft(name)
                    return
            yield

    def _examine(self, exam: Examination, count: int | None) -> Steps[reports.Report]:
        paths, program = (yield from self._plan(exam)), exam.program
        connected = program.switches & self._means.flows.switches
        yield from exam.pause(_AGAIN_SECONDS, until=lambda: self._answering(program) == connected)
        answering, unprobed = self._answering(program), {}
        for path in paths:
            if switch := min(set(path.nodes) - answering, default=None):
                why = "does not return probes" if switch in connected else "is not connected"
                unprobed[path] = f"switch {switch} {why}"
            elif exam.is_out_of_use(path) and exam.failed.isdisjoint(path.links):
                unprobed[path] = "it is shut out until the wait to restore is over"
        legs = _legs(path for path in paths if path not in unprobed)
        both_ways = (path for path in paths if count is None or (path.there and path.back))
        exam.timed = {
            leg for its in both_ways for way in its.there[:1] + its.back[:1] for leg in way
        }
        if count is None:
            yield from exam.trace(legs, _TRIES)
            return reports.report(exam, paths, unprobed, reports.hops)
        yield from exam.ping(legs, count)
        exam.timed = set()
        yield from exam.trace([leg for leg in legs if exam.fault(leg)], tries=2)
        return reports.report(exam, paths, unprobed, partial(reports.losses, count))

    def _plan(self, exam: Examination) -> Steps[list[ProbedPath]]:
        if exam.program in self._plans:
            return self._plans[exam.program]
        steps = plan(exam.program)
        try:
            while True:
                next(steps)
                yield from exam.spend(1 / _POINTS_PER_MESSAGE)
        except StopIteration as end:
            paths: list[ProbedPath] = end.value
        if len(self._plans) < _PLANS_KEPT or len(exam.program.labels) > _LABELS_OF_A_LARGE_PLAN:
            self._plans[exam.program] = paths
        return paths

    def _answering(self, program: FlowProgram) -> set[str]:
        return set(filter(self._means.flights.answers, program.switches))

    def _serving(self, name: str) -> FlowProgram | None:
        network = self._networks.by_name.get(name)
        return network.serving if network else None

    def _at_rest(self, name: str) -> Network | None:
        """Return the network if it is not moving, and its switches have confirmed its rules."""
        network = self._networks.by_name.get(name)
        is_busy = name in self._networks.pending or self._means.flows.waiting_for(name)
        if not network or is_busy or network.phase is not Phase.STEADY:
            return None
        return None if network.depends_on(self._networks.health.awaited) else network


def _in_service(exam: Examination, paths: Sequence[ProbedPath]) -> list[ProbedPath]:
    """Of a path with a link that is down, a detour or a standby may keep the rest in use."""
    if not any(map(exam.is_out_of_use, paths)):
        return list(paths)
    used = reports.in_use(exam.program, exam.health)
    left = (
        its.only(partial(reports.carries, its, used=used)) if exam.is_out_of_use(its) else its
        for its in paths
    )
    return [its for its in left if its.legs]


def _legs(paths: Iterable[ProbedPath]) -> list[Leg]:
    return list(dict.fromkeys(leg for path in paths for leg in path.legs))


def _first_few(told: Sequence[str]) -> Sequence[str]:
    more = len(told) - _NAMED
    return [*told[:_NAMED], f"{more} more paths fail their probes"] if more > 1 else told


def _advance(steps: Steps[None]) -> bool:
    """Take the next step, and tell whether there are more."""
    try:
        next(steps)
    except (StopIteration, Interrupted):
        return False
    return True
