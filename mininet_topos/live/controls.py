"""Fail and repair what a viewer picks, one at a time, and measure each."""

import queue
from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import Any, NoReturn

from embedding.cables import links_between
from embedding.elements import check_element, links_of, listed, named, read_element
from embedding.errors import InputError
from mininet_topos.prediction import predicted_ms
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
        return {"failed": listed(self._failed), "results": list(self._results)}

    def order(self, given: object, fail: bool) -> dict[str, Any]:
        """From any thread. It returns when the change has been made and measured."""
        self._orders.put((self._find(given), fail, done := Future[dict[str, Any]]()))
        return done.result()

    def obey(self) -> NoReturn:
        while True:
            element, fail, done = self._orders.get()
            try:
                done.set_result(self._change(element, fail))
            except InputError as error:
                done.set_exception(error)

    def _find(self, given: object) -> Element:
        """A cable with no other beside it is named as its link, with or without its key."""
        wiring = self.testbed.plan.wiring
        check_element(wiring, element := read_element(given, "'element'"))
        if isinstance(element, tuple) and len(links_between(wiring, *element[:2])) == 1:
            return element[:2]
        return element

    def _change(self, element: Element, fail: bool) -> dict[str, Any]:
        if fail == (element in self._failed):
            raise InputError(f"it is {'down' if fail else 'up'} already; pick another.")
        if isinstance(element, tuple):
            cables = partial(links_of, self.testbed.plan.wiring)
            for other in self._failed:
                if other != element and cables(element) <= cables(other):
                    raise InputError(f"{named(other)} is down; repair it first.")
        change = partial(self._fail if fail else self._repair, element)
        window, flowing = run_change(self.testbed, self._streams, change, repairing=not fail)
        # Beside an earlier failure, the controller may have moved the traffic anywhere.
        alone = fail and self._failed == [element]
        predicted = predicted_ms(self.testbed, [element], self._streams) if alone else None
        self._results.append(
            {
                "element": listed([element])[0],
                "action": "fail" if fail else "repair",
                "outage_ms": window.gap_ms,
                "predicted_ms": predicted,
                "sent": window.sent,
                "lost": window.lost,
                "reordered": window.reordered,
                "duplicated": window.duplicated,
                "recovered": flowing,
            }
        )
        return self._results[-1]

    def _fail(self, element: Element) -> None:
        self._failed.append(element)
        self.testbed.fail(element)

    def _repair(self, element: Element) -> None:
        self._failed.remove(element)
        self.testbed.repair(element)
