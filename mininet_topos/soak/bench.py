"""Carry out the soak's steps on a testbed with two controllers, and wait for the checks."""

import json
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain

from embedding.elements import Element, named
from embedding.protections import REGISTRY
from mininet_topos.controller import Instance
from mininet_topos.errors import EmulationError
from mininet_topos.plan import Plan
from mininet_topos.soak.checks import CLAIM, CRASH, STUCK, Checks, Complaint
from mininet_topos.soak.script import Order, Step
from mininet_topos.soak.traffic import Traffic
from mininet_topos.standby import ControllerPair
from mininet_topos.testbed import HEALTHY, Conditions, Testbed

PATIENCE_SECONDS = 30
_NO_EFFECT = ("nothing was", "runs as before")  # An error with these words is held to them.
_FLAPS = 3
_STALL_SECONDS, _AWAY_SECONDS = 0.8, 1.5  # About the lease's length, and beyond it.


class Broken(Exception):
    def __init__(self, complaint: Complaint) -> None:
        super().__init__(complaint.message)
        self.complaint = complaint


class Bench:
    def __init__(self, plan: Plan) -> None:
        self.testbed = testbed = Testbed(plan, Conditions(standby=True))
        assert isinstance(testbed.controller, ControllerPair)
        self.pair, self.patience = testbed.controller, float(PATIENCE_SECONDS)
        testbed.wait_for_discovery()
        self.pair.wait_for_standby()
        self.traffic = Traffic(testbed)
        self.checks = Checks(testbed, self.pair, self.traffic)
        self.answers: Counter[str] = Counter()
        self.takeover_seconds: list[float] = []
        self.promises_tried = self.lost_without_failure = 0
        self._should_retry = False  # The last order met a failure, and may not have been made.
        self._clients = ThreadPoolExecutor(1)
        self.last_answer = ""  # To the present step's order.

    def take(self, step: Step) -> float:
        """Return the seconds from the step's end until every check held."""
        flowing = {name for name, its in self.checks.shown.items() if its["state"] in HEALTHY}
        began = time.monotonic()
        self._act(step)
        ended = time.monotonic()
        self.settle()
        seconds = time.monotonic() - ended
        if order := step.order:
            self._conclude(order)
        spared = flowing - {order.name} if order and not step.element else set()
        self.lost_without_failure += self.traffic.lost(spared, began, ended)
        if order and self._should_retry and step.kind != order.kind:
            self.take(Step(order.kind, order=order))
        return seconds

    def settle(self, more: Callable[[], Iterable[Complaint]] = tuple) -> None:
        since = time.monotonic()
        self._insist(lambda: chain(self.checks.complaints(since), more()))

    def wind_up(self) -> None:
        """With everything repaired all networks are whole, and without them no rule is left."""

        def impaired() -> Iterator[Complaint]:
            for name, its in self.checks.shown.items():
                if its["state"] not in HEALTHY or its["home"] or its["active"] != "primary":
                    yield Complaint(
                        STUCK, f"{name} is not back on its first paths: {its['reason']}"
                    )

        for element in list(self.checks.failed):
            self._repair(element)
        self.settle(impaired)
        for name in list(self.checks.acknowledged):
            self.take(Step("remove", order=Order("remove", name)))

    def _insist(self, complaints: Callable[[], Iterable[Complaint]]) -> None:
        deadline = time.monotonic() + self.patience
        while True:
            try:
                complaint = next(iter(complaints()), None)
            except EmulationError as error:  # Such as a controller between two roles.
                complaint = Complaint(STUCK, str(error))
            if complaint is None:
                return
            if complaint.is_final or time.monotonic() > deadline:
                raise Broken(complaint)
            time.sleep(0.04)

    def _act(self, step: Step) -> None:
        pair, database, element = self.pair, self.pair.database, step.element
        match step.kind:
            case "add" | "change" | "remove" if step.order:
                self._give(step.order, self._addressee(step.order))
            case "cut" if element:
                self._fail(element)
            case "cut unwatched" if element:
                self._cut_unwatched(element)
            case "repair" if element:
                self._repair(element)
            case "flap" | "restart switch":
                for _ in range(_FLAPS if step.kind == "flap" else 1):
                    self._flap(step)
            case "kill leader":
                pair.wait_for_standby()
                with self._racing(step), self._taking_over():
                    pair.kill()
                    self._flap(step)
                pair.start()
            case "stop leader":
                pair.wait_for_standby()
                with self._racing(step), _stopped(pair.leader), self._taking_over():
                    self._flap(step)
            case "stall leader":
                with self._racing(step), _stopped(pair.leader):
                    time.sleep(_STALL_SECONDS + 4 * step.seconds)
            case "restart database" | "crash database" | "stop database":
                with self._racing(step):
                    database.stop(crash=step.kind == "crash database")
                    time.sleep(_AWAY_SECONDS if step.kind == "stop database" else 0)
                    database.start()
            case "stall database":
                with self._racing(step):
                    database.pause()
                    time.sleep(
                        _AWAY_SECONDS + 25 * step.seconds
                    )  # At times beyond a write's limit.
                    database.resume()
            case _:
                raise ValueError(step)

    def _fail(self, element: Element) -> None:
        self.checks.failed.append(element)
        self.testbed.fail(element)

    def _repair(self, element: Element) -> None:
        self.checks.failed.remove(element)
        self.testbed.repair(element)

    def _flap(self, step: Step) -> None:
        if step.element:
            self._fail(step.element)
            time.sleep(step.seconds)
            self._repair(step.element)
            time.sleep(step.seconds)

    def _cut_unwatched(self, element: Element) -> None:
        """With both controllers stopped, the switches must keep the word `protected` alone."""

        def broken_promises() -> Iterator[Complaint]:
            for name in promised:
                if self.traffic.silent_pairs(name, since):
                    shown = self.checks.shown[name]
                    kind, active = shown["request"]["protection"], shown["active"]
                    yield Complaint(
                        CLAIM,
                        f"{name} ({kind}, on its {active}) was protected, "
                        f"and the loss of {named(element)} cut it off",
                    )

        self.settle()
        promised = [name for name in self.checks.shown if self._is_promised(name, element)]
        with _stopped(*self.pair.instances):
            self._fail(element)
            since = time.monotonic()
            self._insist(broken_promises)
        self.promises_tried += len(promised)

    def _is_promised(self, name: str, element: Element) -> bool:
        shown, order = self.checks.shown[name], self.checks.acknowledged[name]
        scheme = REGISTRY[order.protection]
        if shown["state"] != "protected" or shown["exposed"] or scheme.reroutes_over_virtual_links:
            return False
        if scheme.in_sites:
            return isinstance(element, str) and element.startswith("site:")
        if isinstance(element, str):
            return scheme.disjoint_copies and all(e.switch != element for e in order.places)
        return True

    @contextmanager
    def _taking_over(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self.pair.wait_for_takeover()
        self.takeover_seconds.append(time.monotonic() - began)

    @contextmanager
    def _racing(self, step: Step) -> Iterator[None]:
        assert step.order
        answer = self._clients.submit(self._give, step.order, self._addressee(step.order))
        time.sleep(step.seconds)
        yield
        answer.result()

    def _addressee(self, order: Order) -> Instance:
        standby = self.pair.standby
        return standby if order.via_standby and standby.health() else self.pair.leader

    def _give(self, order: Order, to: Instance) -> None:
        """Send an order, and note what its answer allows the network to be."""
        old, new = self.checks.acknowledged.get(order.name), order if order.ends else None
        method, path, body = order.call
        self.traffic.expect(order)
        try:
            response, content = to.send(method, path, json.dumps(body) if body else None, {})
            status, said = response.status, content.decode()
        except EmulationError:
            status, said = 0, ""
        # After a refusal, a network has ports that the script takes to be free.
        if status == 500 or (status == 400 and "which network" not in said):
            raise Broken(Complaint(CRASH, f"{order} was answered with {status}: {said}"))
        if 200 <= status < 300:
            self.answers["acknowledged"] += 1
            self._note(order.name, new)
        elif 400 <= status < 500 or status == 503 or any(its in said for its in _NO_EFFECT):
            self.answers["refused" if status < 500 else "failed"] += 1
            self.checks.doubts[order.name] = [old]  # The store may have it for a moment.
        else:
            self.answers["in doubt"] += 1
            self.checks.doubts[order.name] = [old, new]
        error = json.loads(said)["error"] if status >= 400 else ""
        self.last_answer += (
            ", then " * bool(self.last_answer) + f"{status or 'none'} {error}".strip()
        )
        self._should_retry = not 0 < status < 500

    def _conclude(self, order: Order) -> None:
        if (name := order.name) in self.checks.doubts:
            self._note(name, self.checks.outcome(name))
            del self.checks.doubts[name]
        self.traffic.confine(name, self.checks.acknowledged.get(name))

    def _note(self, name: str, order: Order | None) -> None:
        self.traffic.plug(name, order)
        if order:
            self.checks.acknowledged[name] = order
        else:
            self.checks.acknowledged.pop(name, None)


@contextmanager
def _stopped(*instances: Instance) -> Iterator[None]:
    processes = [its.process for its in instances if its.process]
    for process in processes:
        process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        for process in processes:
            process.send_signal(signal.SIGCONT)
