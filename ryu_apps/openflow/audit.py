"""When each switch's tables are read again, to find the entries that others have changed."""

import math
from collections.abc import Mapping, Sequence

from ryu_apps.events import EventLog
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.foreign import Finding, ForeignRule, worst_finding
from ryu_apps.openflow.rules import Barrier
from ryu_apps.openflow.switch_tables import Inventory

# By then a flow program that was rejected has been taken off the switch again.
_AFTER_REJECTION_SECONDS = 2


class Audit:
    def __init__(self, flows: FlowManager, event_log: EventLog, seconds: float) -> None:
        """With 0 `seconds`, a switch is read again only after it has rejected something."""
        self._flows, self._event_log, self._seconds = flows, event_log, seconds or math.inf
        self._due: dict[str, float] = {}
        self._mended: set[str] = set()
        self._findings: dict[str, dict[str, Finding]] = {}  # By switch, then by network.

    def connected(self, switch: str, now: float) -> None:
        self._due[switch] = now + self._seconds
        self._mended.discard(switch)

    def rejected(self, switch: str, now: float) -> None:
        """A switch that rejects the audit's own repair waits for its usual turn."""
        if switch not in self._mended:
            self._due[switch] = min(self._due[switch], now + _AFTER_REJECTION_SECONDS)

    def tick(self, now: float) -> None:
        """One switch at a time, as a whole round at once would hold up port events."""
        switch = min(self._flows.switches, key=self._due.__getitem__, default=None)
        if switch is not None and self._due[switch] <= now:
            self._due[switch] = now + self._seconds
            self._flows.read(switch)

    def receive(self, switch: str, found: Inventory, now: float) -> bool:
        """Tell whether the switch now has, or has been sent, all that it should hold."""
        if (outcome := self._flows.mend(switch, found)) is None:
            self._due[switch] = now
            return False
        commands, networks = outcome
        self._look_at(switch, found.foreign)
        self._mended.discard(switch)
        if count := sum(not isinstance(command, Barrier) for command in commands):
            self._mended.add(switch)
            message = f"the audit found switch {switch} altered, and sent {count} correction(s)"
            self._event_log.add("audit", message)
            for name in networks:
                message = f"network {name} had lost rules on switch {switch}; they were sent again"
                self._event_log.add("rules-lost", message, name)
        return True

    def findings(self, takes_all: bool) -> Mapping[str, Sequence[str]]:
        """Return, by network, the foreign rules that take all frames of a rule, or only some."""
        told: dict[str, list[str]] = {}
        for switch, its in sorted(self._findings.items()):
            for name in its.keys() & self._flows.networks_on(switch):
                if its[name].takes_all == takes_all:
                    told.setdefault(name, []).append(its[name].message)
        return told

    def _look_at(self, switch: str, foreign: Sequence[ForeignRule]) -> None:
        before = self._findings.pop(switch, {})
        for name in sorted(self._flows.networks_on(switch)) if foreign else ():
            if finding := worst_finding(switch, foreign, self._flows.rules_on(switch, name)):
                self._findings.setdefault(switch, {})[name] = finding
                if finding != before.get(name):
                    self._event_log.add("audit", f"network {name}: {finding.message}", name)
