"""Tell the operator of the switches' wrong settings: once when each begins to matter, and ends."""

from embedding.result import Element
from ryu_apps.events import EventLog
from ryu_apps.state.networks import Networks
from ryu_apps.topology import setup_probes as probes
from ryu_apps.topology.discovery import Discovery
from ryu_apps.topology.setup_checks import SetupChecks
from ryu_apps.topology.setup_faults import SetupFault, SetupFaults, concerning, describe

_SECONDS = 0.5


class SetupReport:
    def __init__(
        self, checks: SetupChecks, discovery: Discovery, networks: Networks, log: EventLog
    ) -> None:
        self._checks, self._discovery, self._networks, self._log = checks, discovery, networks, log
        self.faults: SetupFaults = {}  # It is replaced and never changed.
        self._basis: object = None
        self._told: dict[SetupFault, None] = {}
        self._due = 0.0

    def notices(self) -> dict[Element, list[str]]:
        found: dict[Element, list[str]] = {}
        for fault in self._told:
            found.setdefault(fault.element, []).append(str(fault))
        return found

    def tick(self, now: float) -> None:
        if now < self._due:
            return
        self._due, lost = now + _SECONDS, set(self._checks.lost())
        if (basis := (lost, self._discovery.ports)) != self._basis:
            self._basis, self.faults = basis, describe(lost, self._discovery)
        found = [fault for faults in self.faults.values() for fault in faults]
        matter, troubles = [fault for fault in found if fault.concerns_all], {}
        for name, network in self._networks.by_name.items() if found else ():
            if (program := network.serving).extra_bytes > probes.LABEL_BYTES or (
                program.needs_two_tags
            ):
                matter += (its := list(concerning(program, self.faults)))
                if stopping := [fault.what for fault in its if fault.kind == probes.TWO_TAGS]:
                    troubles[name] = stopping
        self._networks.set_troubles("switch-setup", troubles)
        self._tell(dict.fromkeys(matter), found)

    def _tell(self, matter: dict[SetupFault, None], found: list[SetupFault]) -> None:
        told, lasting = ({fault.identity for fault in its} for its in (self._told, found))
        for fault in self._told:
            if fault.identity not in lasting:
                self._log.add("switch-setup", f"it is no longer so that {fault.what}")
        for fault in matter:
            if fault.identity not in told:
                self._log.add("switch-setup", str(fault))
        self._told = matter
