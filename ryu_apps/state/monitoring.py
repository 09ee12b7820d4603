"""The owner's part for probes, measured delays and counters. All of it goes by the clock's tick."""

from collections.abc import Callable, Mapping, Set
from functools import partial
from typing import NamedTuple

from embedding.cables import Link
from ryu_apps.events import EventLog
from ryu_apps.networks.network import Network
from ryu_apps.oam.counters import Counters, Totals
from ryu_apps.oam.examination import Means
from ryu_apps.oam.monitor import Monitor, Verdicts
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.rules import Port
from ryu_apps.state.networks import Networks
from ryu_apps.topology.delays import Delays
from ryu_apps.topology.discovery import Discovery
from ryu_apps.topology.flights import Flights


class Observed(NamedTuple):
    """It is not copied for a reader, so a network's entries may be newer than the snapshot."""

    verdicts: Verdicts
    totals: Mapping[object, Mapping[str, Totals]]  # By a network's identity, and then by node.
    unread: Set[str]  # The switches whose counters this controller has yet to read.

    def counters(self, network: Network) -> Mapping[str, Totals] | None:
        """Return those of each end, and of each other node whose links have dropped frames."""
        if self.unread and not self.unread.isdisjoint(network.serving.switches):
            return None
        ends = dict.fromkeys(network.serving.spec.hosts, Totals())
        return ends | dict(self.totals.get(network.identity, {}))


class Monitoring:
    def __init__(
        self,
        networks: Networks,
        flows: FlowManager,
        discovery: Discovery,
        log: EventLog,
        clock: Callable[[], float],
        probe_rate: float,
    ) -> None:
        self._networks, self._discovery = networks, discovery
        self._flights = Flights(flows, clock)
        self._delays = Delays(discovery, self._flights) if probe_rate else None
        means = Means(networks, flows, self._flights, clock, self._delay_ms)
        self.monitor = Monitor(means, log, probe_rate, partial(networks.set_troubles, "probes"))
        self.counters = Counters(networks.by_name, flows)

    def tick(self, now: float) -> None:
        """What is timed goes last, so that it waits for nothing else."""
        self._flights.tick()
        if not self._networks.is_recovering:  # Readings would take time from it, and the switches.
            self.counters.tick(now)
        self.monitor.tick(now)
        if self._delays:
            self._delays.tick(now)

    def receive(self, at: Port, frame: bytes) -> bool:
        """Tell whether it is one of our frames. None from a customer's port is."""
        return at not in self._networks.hosts and self._flights.receive(at, frame)

    def observed(self) -> Observed:
        unread, awaited = self.counters.unread, self._networks.health.awaited
        return Observed(self.monitor.verdicts, self.counters.totals, unread | awaited)

    def _delay_ms(self, link: Link) -> float | None:
        cabling = self._discovery.links.cabling
        cable = cabling.cables.get(link)
        delay: float | None = cable.values.get("delay_ms") if cable else None
        return cabling.delays.get(link) if delay is None else delay
