"""A running emulation: switches, hosts and controller, with elements to fail and repair.

Build one only inside `sandbox.run`. It has no `stop`, because it ends with the sandbox.
"""

import os
import socket
from typing import Any

from mininet.net import Mininet

from embedding import Embedding
from embedding.substrate import Link
from mininet_topos.controller import HOLD_DOWN_SECONDS, SurvnetController
from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.nodes import CustomerHost, VethLink
from mininet_topos.plan import Plan
from mininet_topos.switch import OwnDaemonSwitch
from mininet_topos.topology import MapTopo

Element = str | Link  # A switch or a link.

_DISCARD_PORT = 9


class Testbed:
    __test__ = False  # Its name is no invitation to pytest.

    def __init__(self, plan: Plan) -> None:
        if os.getpid() != 1:
            raise EmulationError("a testbed would change this machine's network; use sandbox.run.")
        self.plan = plan
        self._saved: dict[str, tuple[str, str]] = {}
        self.controller = SurvnetController(plan.wiring)
        self.controller.start()  # It loads while the network is built.

        Mininet.inited = True  # Its set-up would change kernel limits for the whole machine.
        self._topo = MapTopo(plan.wiring, plan.hosts)
        self._net = Mininet(self._topo, OwnDaemonSwitch, CustomerHost, self.controller, VethLink)
        self.framework = self.controller.wait_for_api()
        self._net.start()

    def switch(self, name: str) -> OwnDaemonSwitch:
        switch: OwnDaemonSwitch = self._net[self._topo.switch_names[name]]
        return switch

    def host(self, network: str, node: str) -> CustomerHost:
        host: CustomerHost = self._net[self._topo.host_names[network, node]]
        return host

    def wait_for_discovery(self) -> None:
        wiring = self.plan.wiring

        def complete() -> bool:
            seen = self.controller.call("GET", "/v1/topology")
            switches = sum(node["connected"] for node in seen["nodes"])
            links = sum(link["up"] for link in seen["links"])
            return (switches, links) == (len(wiring), wiring.number_of_edges())

        wait_until(complete, 30 + len(wiring) / 2, "the controller to discover every link")

    def add_networks(self) -> dict[str, Embedding]:
        """Hand the plan's requests to the controller, and return what it made of each."""
        embeddings = {}
        for request in self.plan.requests:
            network = self.controller.call("POST", "/v1/networks", request.to_dict())
            embeddings[request.name] = Embedding.from_dict(network["embedding"])
        return embeddings

    def announce_hosts(self) -> None:
        """Send a broadcast from each host, as one does on booting, so its address is learned."""
        for planned in self.plan.hosts:
            host = self.host(planned.network, planned.node)
            with host.open_socket() as sender:
                sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
                sender.bind((planned.ip, 0))
                sender.sendto(b"hello", ("255.255.255.255", _DISCARD_PORT))

    def networks(self) -> list[dict[str, Any]]:
        return list(self.controller.call("GET", "/v1/networks")["networks"])

    def is_settled(self) -> bool:
        """Is each network protected, and on its primary copy? With no controller, it has to be."""
        return self.controller.process is None or all(
            (network["state"], network["active"]) == ("protected", "primary")
            for network in self.networks()
        )

    def wait_until_settled(self) -> None:
        wait_until(self.is_settled, 30 + HOLD_DOWN_SECONDS, "traffic to return to the primary copy")

    def fail(self, element: Element) -> None:
        if isinstance(element, str):
            if self.controller.process is None:
                self._saved[element] = self.switch(element).save_tables()
            self.switch(element).crash()
        else:
            self.switch(element[0]).set_interface(self.interface(*element), up=False)

    def repair(self, element: Element) -> None:
        if isinstance(element, str):
            switch = self.switch(element)
            switch.restart()
            # With no controller to fill its tables, the switch would swallow the traffic.
            if saved := self._saved.pop(element, None):
                switch.load_tables(saved)
            switch.set_ports(up=True)
        else:
            self.switch(element[0]).set_interface(self.interface(*element), up=True)

    def packets_through(self, element: Element) -> int:
        if isinstance(element, str):
            counts = self.switch(element).packet_counts()
            return sum(counts[name] for name in self.switch(element).intfNames())
        return self.switch(element[0]).packet_counts()[self.interface(*element)]

    def interface(self, switch: str, neighbour: str) -> str:
        return str(self.switch(switch).connectionsTo(self.switch(neighbour))[0][0].name)
