"""A running emulation: switches, hosts and controller, with elements to fail and repair.

Build one only inside `sandbox.run`. It has no `stop`, because it ends with the sandbox.
"""

import math
import os
import socket
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from mininet.net import Mininet

from embedding import Embedding
from embedding.cables import Link, all_links, in_full, link_between, values_of
from embedding.elements import Element as Element
from embedding.elements import links_of
from embedding.result import with_cables
from mininet_topos.controller import HOLD_DOWN_SECONDS, SurvnetController
from mininet_topos.delays import DelayLines, delay_lines
from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.nodes import CustomerHost, VethLink, run
from mininet_topos.plan import Plan
from mininet_topos.shaping import End, Shaper
from mininet_topos.silence import set_silent
from mininet_topos.standby import ControllerPair
from mininet_topos.streams import Pace, Stream
from mininet_topos.switch import OwnDaemonSwitch, Saved
from mininet_topos.tagging import tag_port
from mininet_topos.topology import MapTopo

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


def _one_name(element: Element) -> Element:
    """A first cable keeps its key here, as without one it would mean all the cables."""
    return link_between(*map(str, element)) if isinstance(element, tuple) else element


@dataclass(frozen=True)
class Conditions:
    silent: bool = False  # Failures drop packets and keep their carrier.
    bfd: bool = False
    meters: bool = True
    scale: float | None = None  # Links are limited. The plan's bandwidths have this factor in them.
    delays: bool = False  # A link takes its `delay_ms` to cross.
    standby: bool = False  # There are two controllers, on PostgreSQL.


class Testbed:
    __test__ = False  # Its name is no invitation to pytest.

    def __init__(self, plan: Plan, conditions: Conditions | None = None) -> None:
        if os.getpid() != 1:
            raise EmulationError("a testbed would change this machine's network; use sandbox.run.")
        self.plan, self.conditions = plan, conditions or Conditions()
        self._saved: dict[str, Saved] = {}
        self._failed: set[Element] = set()
        self.embeddings: dict[str, Embedding] = {}
        self.shaper = Shaper()
        self.load: dict[Stream, Pace] = {}  # If it is set, all probes give way to this traffic.
        self._bystanders = set(plan.substrate)  # The switches that carry no network.
        kind = ControllerPair if self.conditions.standby else SurvnetController
        self.controller = kind(plan.wiring, self.conditions.meters)
        self.controller.start()  # It loads while the network is built.

        load = max(1, plan.wiring.number_of_edges() / _BFD_LINKS)
        self.bfd_ms = math.ceil(_BFD_MS * load) if self.conditions.bfd else None
        Mininet.inited = True  # Its set-up would change kernel limits for the whole machine.
        self._topo = MapTopo(plan.wiring, plan.hosts)
        switch = partial(OwnDaemonSwitch, bfd_ms=self.bfd_ms)
        self._net = Mininet(self._topo, switch, CustomerHost, self.controller, VethLink)
        self._replicate_neighbours()
        self.lines = self._delay_links() if self.conditions.delays else None
        self.framework = self.controller.wait_for_api()
        self._net.start()
        for host in (host for host in plan.hosts if host.tags):
            tag_port(self.switch(host.attach.switch), host.attach.port, host.tags)
        if self.conditions.scale:
            self.limit({link: values["bandwidth"] for link, values in all_links(plan.wiring)})

    def limit(self, mbits: Mapping[Link, float]) -> None:
        """Have each of these cables carry no more than its Mbit/s in each direction."""
        rates = {end: rate for link, rate in mbits.items() for end in self._ends(link)}
        if self.lines:
            rates = {self.lines.queueing_end(end): rate for end, rate in rates.items()}
        self.shaper.limit(rates)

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
            up = sum(cable["up"] for link in seen["links"] for cable in link.get("cables", [link]))
            return (switches, up) == (len(wiring), len(list(all_links(wiring))))

        wait_until(complete, 30 + len(wiring) / 2, "the controller to discover every link")
        if self.bfd_ms:
            time.sleep(_BFD_START_SECONDS)
            wait_until(complete, 30, "BFD to come up on every link")

    def wait_for_bfd(self, *elements: Element) -> None:
        """A session that has just come up sees a failure seconds late. Long links prolong that."""
        ends = self._dark(elements) if self.bfd_ms else ()
        wait_until(
            lambda: all(self._net[e.switch.name].bfd_is_at_speed(e.interface) for e in ends),
            30,
            "BFD to reach its rate",
        )

    def restart_controller(self) -> None:
        """It has to have been killed."""
        self.controller.start()
        self.controller.wait_for_api()
        wait_until(lambda: self.controller.call("GET", "/healthz")["in_sync"], 60, "the switches")
        self.wait_until_settled()
        self.controller.give_way()

    def add_networks(self) -> dict[str, Embedding]:
        """Hand the plan's requests to the controller, and return what it made of each."""
        for request in self.plan.requests:
            network = self.controller.call("POST", "/v1/networks", request.to_dict())
            embedding = Embedding.from_dict(network["home"] or network["embedding"])
            walks = (path.nodes for link in embedding.links for path in link.paths)
            self._bystanders.difference_update(*walks, *(pair.nodes for pair in embedding.pairs))
            self.embeddings[request.name] = with_cables(self.plan.wiring, embedding)
        return dict(self.embeddings)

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
        """Fail switches, sites, links, cables and risk groups together."""
        self._failed.update(map(_one_name, elements))
        if self.conditions.silent:
            self._set_silent(self._dark(elements), True)
            return
        switches = [element for element in elements if isinstance(element, str)]
        if self.controller.process is None:
            self._saved |= {name: self.switch(name).save_tables() for name in switches}
        # Real ports go dark together. Here those that carry traffic go first.
        ports = {name: self.switch(name).busiest_ports() for name in switches}
        cuts = [
            end
            for element in elements
            if not isinstance(element, str)
            for end in self._busiest_first(self._dark([element]))
        ]
        # A switch that loses a port works for a few ms. A real one would not queue for that.
        links = (link for element in elements for link in links_of(self.plan.wiring, element))
        at_the_failure = {s for link in links for s in link[:2]} - self._bystanders - {*switches}
        with _niced(self._threads(self._bystanders), 8), _niced(self._threads(at_the_failure), -8):
            with _niced([0], -20):  # A failure that waits half-way would count as outage.
                for name in switches:
                    self.switch(name).go_dark(ports[name])
                for end in cuts:
                    end.switch.set_interface(end.interface, up=False)
            time.sleep(0.1)  # A daemon's exit would take the processor from the failover too.
        for name in switches:
            self.switch(name).kill_daemon()

    def repair(self, *elements: Element) -> None:
        """A link stays down while it is part of anything else that has failed."""
        self._failed.difference_update(map(_one_name, elements))
        still_dark = self._dark(self._failed)
        if self.conditions.silent:
            self._set_silent(self._dark(elements) - still_dark, False)
            time.sleep(_BFD_START_SECONDS if self.bfd_ms else 0)
            return
        for element in elements:
            ends = [end[1:] for end in self._dark([element])]
            if isinstance(element, str):
                switch = self.switch(element)
                switch.restart()
                if self.conditions.scale:
                    # This returns once the daemon has set up its ports.
                    switch.vsctl("set", "Open_vSwitch", ".", f"external_ids:started={time.time()}")
                    self.shaper.limit_again(switch)
                # With no controller to fill its tables, the switch would swallow the traffic.
                if saved := self._saved.pop(element, None):
                    switch.load_tables(saved)
                ends = [(switch, name) for name in switch.intfNames()]  # Its hosts' too.
            for node, name in ends:
                if all((node, name) != end[1:] for end in still_dark):
                    node.set_interface(name, up=True)

    def packets_through(self, element: Element) -> int:
        return sum(self._packets(self._near_ends(element)).values())

    def load_through(self, element: Element) -> int:
        """Return the bytes of customers' frames that an element's limited links have carried."""
        links = (end.link for end in self._near_ends(element))
        return sum(count.bytes for link in links for count in self.shaper.counts(link).values())

    def most_bfd_packets(self, element: Element, seconds: float) -> float:
        """BFD sends up to a third faster than its interval, in both directions."""
        return len(self._near_ends(element)) * seconds * 2700 / self.bfd_ms if self.bfd_ms else 0

    def _threads(self, switches: Iterable[str]) -> list[int]:
        return [thread for name in switches for thread in self.switch(name).daemon_threads()]

    def _end(self, link: Link, switch: str) -> End:
        node, port = self.switch(switch), values_of(self.plan.wiring, link)["ports"][switch]
        return End(tuple(map(str, in_full(self.plan.wiring, link))), node, node.intfs[port].name)

    def _ends(self, link: Link) -> list[End]:
        return [self._end(link, switch) for switch in link[:2]]

    def _near_ends(self, element: Element) -> list[End]:
        """Return one end of each of its cables. A switch has its own ends."""
        links = sorted(links_of(self.plan.wiring, element))
        return [self._end(e, element if isinstance(element, str) else e[0]) for e in links]

    def _dark(self, elements: Iterable[Element]) -> set[End]:
        """Return the ends that these failures take down. A carrier is lost if either end is."""
        if not self.conditions.silent:
            return {end for element in elements for end in self._near_ends(element)}
        links = (link for element in elements for link in links_of(self.plan.wiring, element))
        return {end for link in links for end in self._ends(link)}

    def _busiest_first(self, ends: set[End]) -> list[End]:
        if len(ends) < 2:
            return list(ends)
        before = self._packets(ends)
        time.sleep(0.02)
        after = self._packets(ends)
        return sorted(ends, key=lambda end: (before[end] - after[end], end.link))

    @staticmethod
    def _packets(ends: Collection[End]) -> dict[End, int]:
        counts = {switch: switch.packet_counts() for switch in {end.switch for end in ends}}
        return {end: counts[end.switch][end.interface] for end in ends}

    def _set_silent(self, ends: Collection[End], silent: bool) -> None:
        set_silent([end.switch.intf(end.interface) for end in ends], silent)
        if self.lines:
            self.lines.set_silent(ends, silent)

    def _delay_links(self) -> DelayLines:
        links = all_links(self.plan.wiring)
        return delay_lines({end: its["delay_ms"] for e, its in links for end in self._ends(e)})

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
