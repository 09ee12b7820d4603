"""The soak's map, and the ports where its customers may be."""

from typing import NamedTuple

import networkx as nx

from embedding.cables import Link, all_links, in_full
from embedding.elements import RiskGroup
from embedding.request import Attachment
from embedding.substrate import as_substrate
from mininet_topos.plan import Host, Plan, addresses, number_ports

SWITCHES = tuple("abcde")
SITES = {"x": ("site:a", "site:b"), "y": ("site:c", "site:d")}  # By the node that may use them.
DUCT = RiskGroup("duct")
SHARED_PORT, WHOLE_PORT, VLANS = 1, 2, range(2, 14)  # The first labels have these ids too.


class End(NamedTuple):
    """Where a customer's frames enter and leave."""

    switch: str
    port: int
    vlan: int | None = None

    def __str__(self) -> str:
        return f"port {self.port} of {self.switch}" + f" with VLAN {self.vlan}" * bool(self.vlan)


def make_plant() -> Plan:
    """A ring of four round a hub, with one pair of parallel cables, a duct and four sites."""
    graph = nx.MultiGraph()
    for a, b in ("ab", "ab", "bc", "cd", "da", "ae", "be", "ce", "de"):
        groups = [DUCT.name] if a + b in ("bc", "ce") else []
        graph.add_edge(a, b, bandwidth=10_000, delay_ms=1, risk_groups=groups)
    sites = [site for its in SITES.values() for site in its]
    graph.add_edges_from(((site, site[-1]) for site in sites), bandwidth=10_000, delay_ms=0)
    wiring = as_substrate(graph)
    for dpid, switch in enumerate(wiring, 1):
        wiring.nodes[switch]["dpid"] = f"{dpid:016x}"
    ports = [(s, SHARED_PORT) for s in wiring] + [(s, WHOLE_PORT) for s in SWITCHES]
    hosts = tuple(
        Host(switch, str(port), Attachment(switch, port), *addresses(number))
        for number, (switch, port) in enumerate(ports, 1)
    )
    number_ports(wiring, hosts)
    return Plan(wiring.subgraph(SWITCHES).copy(), wiring, (), hosts, ())


def cables(plan: Plan) -> list[Link]:
    """Return those between the switches. Each of two parallel ones has its key."""
    return [in_full(plan.wiring, link) for link, _ in all_links(plan.substrate)]
