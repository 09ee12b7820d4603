"""Which networks are probed when: each in its turn in the background, and any that a client names.

It only ever acts on a tick of the clock, and a standby has none.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakSet

from ryu_apps.compiler.program import FlowProgram
from ryu_apps.events import EventLog
from ryu_apps.networks.network import Network, Phase
from ryu_apps.networks.status import Loss
from ryu_apps.oam import reports
from ryu_apps.oam.examination import Allowance, Examination, Fault, Interrupted, Means, Steps
from ryu_apps.oam.plan import CRANKBACK, ProbedPath, checkpoints, plan

_ROUND_SECONDS, _AGAIN_SECONDS = 5, 2  # For all networks, and for those that have a fault.
_CALM_SECONDS = 1  # The first moments after a failure belong to the recovery.
_TRIES, _TRIES_APART_SECONDS = 3, 0.5
_AT_ONCE = 64
_TICK_SECONDS = 0.1
_CLIENTS_PER_TICK = 40  # Messages. A switch queues only about 100 frames for the controller.
_POINTS_PER_MESSAGE = 4  # What planning costs, against the rate.
_PLANS_KEPT, _LABELS_OF_A_LARGE_PLAN = 200, 100
_SETTLE_SECONDS = 10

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
            if self._networks.health.changes_since(self._health):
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
        if not self._queue and now >= self._round_at:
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
        answering = self._answering(exam.program)
        if not answering:
            return
        paths = [p for p in (yield from self._plan(exam)) if not exam.is_out_of_use(p)]
        legs = [leg for path in paths if answering.issuperset(path.nodes) for leg in path.legs]
        yield from exam.send((leg, point) for leg in legs for point in checkpoints(leg))
        yield from exam.read_rules(legs)
        yield from exam.await_probes()
        if suspects := [leg for leg in legs if exam.fault(leg)]:
            yield from exam.trace(suspects, _TRIES, _TRIES_APART_SECONDS)
        if self._means.flows.waiting_for(network.name) and suspects:
            return
        known = self._faults.get(network.name, (None, {}))[1]
        faults: Faults = {}
        is_proven = bool(paths)
        for path in paths:
            found = list(filter(None, map(exam.fault, path.legs)))
            sure = [fault for fault in found if fault.is_sure]
            if (found and not sure) or not (answering - exam.silent).issuperset(path.nodes):
                is_proven = False
                faults |= {path.key: known[path.key]} if path.key in known else {}
            elif sure:
                faults[path.key] = path, sure[0]
        self._conclude(network.name, exam.program, faults, is_proven)

    def _conclude(self, name: str, program: FlowProgram, faults: Faults, is_proven: bool) -> None:
        (self.verdicts.passed.add if is_proven and not faults else self.verdicts.passed.discard)(
            program
        )
        known = self._faults.get(name, (None, {}))[1]
        for key, (path, fault) in faults.items():
            if key not in known:
                self._log.add(
                    "probe-failed", f"network {name}: {reports.sentence(path, fault)}", name
                )
        if known and is_proven and not faults:
            self._log.add("probe-passed", f"network {name} passes its probes again", name)
        if faults:
            self._faults[name] = program, faults
        else:
            self._faults.pop(name, None)
        if known or faults:
            self._publish(name)

    def _publish(self, only: str | None = None) -> None:
        """A fault on the way that the traffic takes now is a loss of service."""
        told = {n: its for n, its in self.verdicts.faults.items() if n in self._faults}
        for name in self._faults.keys() & ([only] if only else self._faults):
            program, faults = self._faults[name]
            used = reports.in_use(program, self._networks.health)
            listed = [its for its in faults.values() if its[0].role != CRANKBACK]
            # A way back shares rules with the paths, so it is named only if they have no fault.
            told[name] = [
                (Loss if fault.is_loss and reports.carries(path, fault.point, used) else str)(
                    reports.sentence(path, fault)
                )
                for path, fault in listed or faults.values()
            ]
        self.verdicts = self.verdicts._replace(faults=told)
        self._set_troubles(told)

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
            for switch in sorted(set(path.nodes) - answering)[:1]:
                why = "does not return probes" if switch in connected else "is not connected"
                unprobed[path] = f"switch {switch} {why}"
        legs = [leg for path in paths if path not in unprobed for leg in path.legs]
        if count is None:
            yield from exam.trace(legs, _TRIES)
            return reports.report(exam, paths, unprobed, reports.hops)
        for _ in range(count):
            yield from exam.send(((leg, p) for leg in legs for p in checkpoints(leg)), timed=True)
            yield from exam.pause()
        yield from exam.read_rules(legs)
        yield from exam.await_probes()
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


def _advance(steps: Steps[None]) -> bool:
    """Take the next step, and tell whether there are more."""
    try:
        next(steps)
    except (StopIteration, Interrupted):
        return False
    return True
