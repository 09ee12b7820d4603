"""A running emulation: switches, hosts and controller, with elements to fail and repair.

Build one only inside `sandbox.run`. It has no `stop`, because it ends with the sandbox.
"""

import math
import os
import socket
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from mininet.net import Mininet

from embedding import Embedding
from embedding.substrate import Link
from mininet_topos.controller import HOLD_DOWN_SECONDS, SurvnetController
from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.nodes import CustomerHost, VethLink, run
from mininet_topos.plan import Plan
from mininet_topos.silence import set_silent
from mininet_topos.switch import OwnDaemonSwitch, Saved
from mininet_topos.topology import MapTopo

Element = str | Link  # A switch, a site or a link.

HEALTHY = ("protected", "unprotected")

_DISCARD_PORT = 9
# The shortest interval that two cores keep up without false alarms, and on how many links.
_BFD_MS, _BFD_LINKS = 30, 75
_BFD_START_SECONDS = 2  # A session starts at one packet a second, and is as slow to see a failure.


@contextmanager
def _niced(pids: Sequence[int], change: int) -> Iterator[None]:
    def set_all(niceness: int) -> None:
        for pid in pids:
            with suppress(PermissionError, ProcessLookupError):
                os.setpriority(os.PRIO_PROCESS, pid, niceness)

    usual = os.getpriority(os.PRIO_PROCESS, 0)
    set_all(usual + change)
    try:
        yield
    finally:
        set_all(usual)


@dataclass(frozen=True)
class Conditions:
    silent: bool = False  # Failures drop packets and keep their carrier.
    bfd: bool = False
    meters: bool = True


class Testbed:
    __test__ = False  # Its name is no invitation to pytest.

    def __init__(self, plan: Plan, conditions: Conditions | None = None) -> None:
        if os.getpid() != 1:
            raise EmulationError("a testbed would change this machine's network; use sandbox.run.")
        self.plan, self.conditions = plan, conditions or Conditions()
        self._saved: dict[str, Saved] = {}
        self._bystanders = set(plan.substrate)  # The switches that carry no network.
        self.controller = SurvnetController(plan.wiring, self.conditions.meters)
        self.controller.start()  # It loads while the network is built.

        load = max(1, plan.wiring.number_of_edges() / _BFD_LINKS)
        self.bfd_ms = math.ceil(_BFD_MS * load) if self.conditions.bfd else None
        Mininet.inited = True  # Its set-up would change kernel limits for the whole machine.
        self._topo = MapTopo(plan.wiring, plan.hosts)
        switch = partial(OwnDaemonSwitch, bfd_ms=self.bfd_ms)
        self._net = Mininet(self._topo, switch, CustomerHost, self.controller, VethLink)
        self._replicate_neighbours()
        self.framework = self.controller.wait_for_api()
        self._net.start()

    def switch(self, name: str) -> OwnDaemonSwitch:
        switch: OwnDaemonSwitch = self._net[self._topo.switch_names[name]]
        return switch

    def hosts(self, network: str, node: str) -> list[CustomerHost]:
        """One, or one in each site that the node may use."""
        names = self._topo.host_names.items()
        return [self._net[name] for h, name in names if (h.network, h.node) == (network, node)]

    def host(self, network: str, node: str, site: str | None = None) -> CustomerHost:
        names = self._topo.host_names.items()
        its = ((h, name) for h, name in names if (h.network, h.node) == (network, node))
        host: CustomerHost = next(self._net[n] for h, n in its if site in (None, h.attach.switch))
        return host

    def wait_for_discovery(self) -> None:
        wiring = self.plan.wiring

        def complete() -> bool:
            seen = self.controller.call("GET", "/v1/topology")
            switches = sum(node["connected"] for node in seen["nodes"])
            links = sum(link["up"] for link in seen["links"])
            return (switches, links) == (len(wiring), wiring.number_of_edges())

        wait_until(complete, 30 + len(wiring) / 2, "the controller to discover every link")
        if self.bfd_ms:
            time.sleep(_BFD_START_SECONDS)
            wait_until(complete, 30, "BFD to come up on every link")

    def restart_controller(self) -> None:
        """It has to have been killed."""
        self.controller.start()
        self.controller.wait_for_api()
        wait_until(lambda: self.controller.call("GET", "/healthz")["in_sync"], 60, "the switches")
        self.wait_until_settled()
        self.controller.give_way()

    def add_networks(self) -> dict[str, Embedding]:
        """Hand the plan's requests to the controller, and return what it made of each."""
        embeddings = {}
        for request in self.plan.requests:
            network = self.controller.call("POST", "/v1/networks", request.to_dict())
            embedding = Embedding.from_dict(network["home"] or network["embedding"])
            walks = (path.nodes for link in embedding.links for path in link.paths)
            self._bystanders.difference_update(*walks, *(pair.nodes for pair in embedding.pairs))
            embeddings[request.name] = embedding
        return embeddings

    def announce_hosts(self) -> None:
        """Send a broadcast from each host, as one does on booting, so its address is learned."""
        for planned, name in self._topo.host_names.items():
            with self._net[name].open_socket() as sender:
                sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
                sender.bind((planned.ip, 0))
                sender.sendto(b"hello", ("255.255.255.255", _DISCARD_PORT))

    def networks(self) -> list[dict[str, Any]]:
        return list(self.controller.call("GET", "/v1/networks")["networks"])

    def events(self) -> list[dict[str, Any]]:
        return list(self.controller.call("GET", "/v1/events")["events"])

    def is_settled(self) -> bool:
        """Is each network whole, and on its first paths? With no controller, it has to be."""
        return self.controller.process is None or all(
            n["state"] in HEALTHY and n["active"] == "primary" and not (n["home"] or n["restoring"])
            for n in self.networks()
        )

    def wait_until_settled(self) -> None:
        wait_until(self.is_settled, 30 + HOLD_DOWN_SECONDS, "traffic to return to its first paths")

    def fail(self, *elements: Element) -> None:
        if self.conditions.silent:
            set_silent(self._both_ends(elements), True)
            return
        switches = [element for element in elements if isinstance(element, str)]
        if self.controller.process is None:
            self._saved |= {name: self.switch(name).save_tables() for name in switches}
        # Real ports go dark together. Here those that carry traffic go first.
        ports = {name: self.switch(name).busiest_ports() for name in switches}
        # A switch that loses a port works for a few ms. A real one would not queue for that.
        ends = (self.plan.wiring[e] if isinstance(e, str) else e for e in elements)
        at_the_failure = set().union(*ends) - self._bystanders
        with _niced(self._threads(self._bystanders), 8), _niced(self._threads(at_the_failure), -8):
            with _niced([0], -20):  # A failure that waits half-way would count as outage.
                for element in elements:
                    if isinstance(element, str):
                        self.switch(element).go_dark(ports[element])
                    else:
                        self.switch(element[0]).set_interface(self.interface(*element), up=False)
            time.sleep(0.1)  # A daemon's exit would take the processor from the failover too.
        for name in switches:
            self.switch(name).kill_daemon()

    def repair(self, *elements: Element) -> None:
        if self.conditions.silent:
            set_silent(self._both_ends(elements), False)
            time.sleep(_BFD_START_SECONDS if self.bfd_ms else 0)
            return
        for element in elements:
            if isinstance(element, str):
                switch = self.switch(element)
                switch.restart()
                # With no controller to fill its tables, the switch would swallow the traffic.
                if saved := self._saved.pop(element, None):
                    switch.load_tables(saved)
                switch.raise_ports()
            else:
                self.switch(element[0]).set_interface(self.interface(*element), up=True)

    def packets_through(self, element: Element) -> int:
        counts = self._near(element).packet_counts()
        return sum(counts[name] for name in self._trunks(element))

    def most_bfd_packets(self, element: Element, seconds: float) -> float:
        """BFD sends up to a third faster than its interval, in both directions."""
        return len(self._trunks(element)) * seconds * 2700 / self.bfd_ms if self.bfd_ms else 0

    def interface(self, switch: str, neighbour: str) -> str:
        return str(self.switch(switch).connectionsTo(self.switch(neighbour))[0][0].name)

    def _threads(self, switches: Iterable[str]) -> list[int]:
        return [thread for name in switches for thread in self.switch(name).daemon_threads()]

    def _near(self, element: Element) -> OwnDaemonSwitch:
        return self.switch(element if isinstance(element, str) else element[0])

    def _trunks(self, element: Element) -> list[str]:
        if isinstance(element, str):
            return list(self.switch(element).trunks())
        return [self.interface(*element)]

    def _both_ends(self, elements: Sequence[Element]) -> set[Any]:
        near = [(self._near(e), name) for e in elements for name in self._trunks(e)]
        return {end for switch, name in near for end in (switch.intf(name), switch.trunks()[name])}

    def _replicate_neighbours(self) -> None:
        """A standby hears nothing until it takes over, so it is given its primary's ARP table."""
        in_sites = {request.name for request in self.plan.requests if request.scheme.in_sites}
        for planned, name in self._topo.host_names.items():
            if planned.network in in_sites:
                host, same = self._net[name], (h for h in self.plan.hosts if h.network in in_sites)
                lines = {
                    f"neighbour add {h.ip} lladdr {h.mac} dev {host.defaultIntf()}\n"
                    for h in same
                    if h.network == planned.network and h.node != planned.node
                }
                run(*host.inside("ip", "-batch", "-"), text="".join(lines))
