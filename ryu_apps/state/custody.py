"""The switches that the controller leaves alone, until an operator has it adopt them."""

import logging
from collections.abc import Callable, Mapping
from typing import NamedTuple

from embedding.errors import suggest
from ryu_apps.errors import Unknown
from ryu_apps.events import EventLog

log = logging.getLogger("survnet")


class Objection(NamedTuple):
    cause: str  # It goes on from "switch a is left alone, as".
    overrule: Callable[[], None]  # It does not block.


class Custody:
    def __init__(self, event_log: EventLog) -> None:
        self._log = event_log
        self._objections: dict[str, Objection] = {}
        self.reasons: Mapping[str, str] = {}  # By switch. It is replaced and never changed.

    def note(self, switch: str, objection: Objection | None) -> None:
        before = self.reasons.get(switch)
        self._objections.pop(switch, None)
        self.reasons = {other: its for other, its in self.reasons.items() if other != switch}
        if objection is None:
            return
        self._objections[switch] = objection
        self.reasons[switch] = reason = f"switch {switch} is left alone, as {objection.cause}"
        if reason != before and self._log.is_muted:
            log.error("%s", reason)
        elif reason != before:
            self._log.add("switch-refused", reason)

    def tell_all(self) -> None:
        for reason in self.reasons.values():
            self._log.add("switch-refused", reason)

    def adopt(self, switch: str) -> None:
        if switch not in self._objections:
            known = suggest(switch[:200], self.reasons) if self.reasons else "none is."
            raise Unknown(f"no switch named {switch[:200]!r} is left alone; {known}")
        self._objections[switch].overrule()
        self._log.add("switch-adopted", f"switch {switch} is adopted, and loses others' networks")
