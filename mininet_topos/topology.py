"""A map as a Mininet topology."""

from collections import Counter
from collections.abc import Sequence

import networkx as nx
from mininet.topo import Topo

from embedding import InputError
from embedding.cables import all_links
from embedding.substrate import datapath_ids
from mininet_topos.plan import HOST_PREFIX, Host, given_ports, number_ports

_LAST_PORT = 0xFEFF  # Open vSwitch gives no higher number to a port.


class MapTopo(Topo):
    """Nodes are numbered, not named after the map: an interface's name holds 15 characters, and
    Mininet puts names into shell commands. `switch_names` and `host_names` translate.

    Each cable is a link of its own, on the ports that the map gives it, or else on free ones.
    `wiring` is the map with all of these.
    """

    def build(self, substrate: nx.Graph, hosts: Sequence[Host] = ()) -> None:
        self.switch_names = {
            switch: self.addSwitch(f"s{number}", dpid=f"{dpid:016x}")
            for number, (switch, dpid) in enumerate(datapath_ids(substrate).items(), 1)
        }
        self.host_names: dict[Host, str] = {}
        for number, host in enumerate(hosts, 1):
            name = self.addHost(f"h{number}", ip=f"{host.ip}/{HOST_PREFIX}", mac=host.mac)
            self.host_names[host], switch, port = name, host.attach.switch, host.attach.port
            self.addLink(name, self.switch_names[switch], port2=port)
        self.wiring = substrate.copy()
        number_ports(self.wiring, hosts)
        of_hosts = ((host.attach.switch, host.attach.port) for host in hosts)
        for (switch, port), count in Counter([*given_ports(self.wiring), *of_hosts]).items():
            if count > 1:
                raise InputError(
                    f"{count} links are on port {port} of {switch}; give each its own."
                )
            if port > _LAST_PORT:
                raise InputError(
                    f"a link needs port {port} of {switch}, and Open vSwitch's last is "
                    f"{_LAST_PORT}; lower the map's port numbers."
                )
        for (a, b, *_), values in all_links(self.wiring):
            ports = values["ports"]
            self.addLink(self.switch_names[a], self.switch_names[b], ports[a], ports[b])
