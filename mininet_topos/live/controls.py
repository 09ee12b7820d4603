"""Fail and repair what a viewer picks, one at a time, and measure each."""

import queue
from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import Any, NoReturn

from embedding.errors import InputError, suggest
from embedding.substrate import link_between
from mininet_topos.probes import Stream
from mininet_topos.testbed import Element, Testbed
from mininet_topos.trials import run_change

_RESULTS_KEPT = 50


class Controls:
    def __init__(self, testbed: Testbed) -> None:
        self.testbed, self._failed = testbed, list[Element]()
        self._results: deque[dict[str, Any]] = deque(maxlen=_RESULTS_KEPT)
        self._orders: queue.Queue[tuple[Element, bool, Future[dict[str, Any]]]] = queue.Queue()
        self._streams = [
            Stream(request.name, *way)
            for request in testbed.plan.requests
            for link in request.links
            for way in ((link.source, link.target), (link.target, link.source))
        ]

    def state(self) -> dict[str, Any]:
        return {"failed": list(self._failed), "results": list(self._results)}

    def order(self, named: object, fail: bool) -> dict[str, Any]:
        """From any thread. It returns when the change has been made and measured."""
        self._orders.put((self._find(named), fail, done := Future[dict[str, Any]]()))
        return done.result()

    def obey(self) -> NoReturn:
        while True:
            element, fail, done = self._orders.get()
            try:
                done.set_result(self._change(element, fail))
            except InputError as error:
                done.set_exception(error)

    def _find(self, named: object) -> Element:
        wiring = self.testbed.plan.wiring
        match named:
            case str() if named in wiring:
                return named
            case str():
                raise InputError(f"no switch is named {named!r}; {suggest(named, wiring)}")
            case [str(a), str(b)] if wiring.has_edge(a, b):
                return link_between(a, b)
        raise InputError("'element' is no switch or link of the map; give an id, or a link's two.")

    def _change(self, element: Element, fail: bool) -> dict[str, Any]:
        if fail == (element in self._failed):
            raise InputError(f"it is {'down' if fail else 'up'} already; pick another.")
        if isinstance(element, tuple) and (dead := [s for s in element if s in self._failed]):
            raise InputError(f"switch {dead[0]} is down; repair it first.")
        change = partial(self._fail if fail else self._repair, element)
        window, flowing = run_change(self.testbed, self._streams, change, repairing=not fail)
        self._results.append(
            {
                "element": element,
                "action": "fail" if fail else "repair",
                "outage_ms": window.gap_ms,
                "sent": window.sent,
                "lost": window.lost,
                "recovered": flowing,
            }
        )
        return self._results[-1]

    def _fail(self, element: Element) -> None:
        self._failed.append(element)
        self.testbed.fail(element)

    def _repair(self, element: Element) -> None:
        """A switch comes back with all of its links, so those that are to stay down fail again."""
        self._failed.remove(element)
        self.testbed.repair(element)
        silent = self.testbed.conditions.silent
        if again := [e for e in self._failed if silent or (isinstance(e, tuple) and element in e)]:
            self.testbed.fail(*again)
