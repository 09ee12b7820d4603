"""What to build: the map, plus a host and an access switch for each virtual node."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv4Address

import networkx as nx

from embedding import CapacityError, Embedding, InputError, Ledger, Request, embed
from embedding.request import Attachment, VirtualNode, check_runnable
from embedding.substrate import as_substrate

HOST_NETWORK, HOST_PREFIX = IPv4Address("10.0.0.0"), 16

# A node that may go anywhere is wired to its two places, and to this many switches beside them.
_SPARE_HOMES = 2


@dataclass(frozen=True)
class Host:
    network: str
    node: str
    attach: Attachment
    ip: str
    mac: str


@dataclass(frozen=True)
class Plan:
    substrate: nx.Graph  # The map as it was given.
    wiring: nx.Graph  # The same with the access switches.
    requests: tuple[Request, ...]  # With `attach` on every node.
    hosts: tuple[Host, ...]


def make_plan(substrate: nx.Graph, requests: Sequence[Request]) -> Plan:
    """Embed the requests once on paper, to refuse early and to know where the wires should go."""
    names = Counter(request.name for request in requests)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(f"two requests are named {repeated[0]!r}; rename one.")
    substrate = as_substrate(substrate)
    wiring, ledger = substrate.copy(), Ledger()
    attached, hosts = [], []
    ports: Counter[str] = Counter()
    for request in requests:
        check_runnable(request)
        result = embed(substrate, request, ledger=ledger)
        if result.embedding is None:
            raise CapacityError(f"{request.name} cannot be embedded: {result.reason}")
        ledger.reserve(substrate, request, result.embedding)
        nodes = []
        for number, node in enumerate(request.nodes, 1):
            if node.attach:
                switch = node.attach.switch
            else:
                switch = _add_access_switch(wiring, substrate, request, node, result.embedding)
            ports[switch] += 1
            attach = Attachment(switch, ports[switch])
            nodes.append(replace(node, attach=attach))
            # Every network gets the same addresses, as separate customers well might.
            mac = (b"\x02" + number.to_bytes(5)).hex(":")
            hosts.append(Host(request.name, node.id, attach, str(HOST_NETWORK + number), mac))
        attached.append(replace(request, nodes=tuple(nodes)))
    for dpid, switch in enumerate(wiring, 1):
        wiring.nodes[switch]["dpid"] = f"{dpid:016x}"
    return Plan(substrate, wiring, tuple(attached), tuple(hosts))


def _add_access_switch(
    wiring: nx.Graph, substrate: nx.Graph, request: Request, node: VirtualNode, placed: Embedding
) -> str:
    homes = list(node.locations or placed.nodes[node.id].values())
    if node.locations is None:
        around = {near for home in homes for near in substrate[home]}.difference(homes)
        homes += sorted(around)[:_SPARE_HOMES]
    access = f"access:{request.name[:80]}:{node.id[:80]}"
    while access in wiring:
        access += "+"
    wiring.add_node(access, transit=False)
    # These links are not part of the map, so they cost nothing and are never the bottleneck.
    room = 2 * request.demand(node.id)
    wiring.add_edges_from(((access, home) for home in homes), cost=0, bandwidth=room, delay_ms=0)
    return access
