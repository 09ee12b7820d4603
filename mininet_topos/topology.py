"""A map as a Mininet topology."""

from collections import Counter
from collections.abc import Sequence

import networkx as nx
from mininet.topo import Topo

from embedding.substrate import datapath_ids
from mininet_topos.plan import HOST_PREFIX, Host


class MapTopo(Topo):
    """Nodes are numbered, not named after the map: an interface's name holds 15 characters, and
    Mininet puts names into shell commands. `switch_names` and `host_names` translate.
    """

    def build(self, substrate: nx.Graph, hosts: Sequence[Host] = ()) -> None:
        self.switch_names = {
            switch: self.addSwitch(f"s{number}", dpid=f"{dpid:016x}")
            for number, (switch, dpid) in enumerate(datapath_ids(substrate).items(), 1)
        }
        self.host_names: dict[Host, str] = {}
        last_port: Counter[str] = Counter()
        for number, host in enumerate(hosts, 1):
            name = self.addHost(f"h{number}", ip=f"{host.ip}/{HOST_PREFIX}", mac=host.mac)
            self.host_names[host], switch, port = name, host.attach.switch, host.attach.port
            self.addLink(name, self.switch_names[switch], port2=port)
            last_port[switch] = max(last_port[switch], port)
        for a, b in substrate.edges:
            last_port.update((a, b))
            self.addLink(self.switch_names[a], self.switch_names[b], last_port[a], last_port[b])
