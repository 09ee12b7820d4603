"""Maps on stock Mininet: one shared Open vSwitch, and a host on port 1 of each switch."""

import os
import sys
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import networkx as nx
from mininet.log import info, warn
from mininet.node import OVSSwitch, RemoteController, Switch
from mininet.util import specialClass

from embedding import InputError, load_substrate
from embedding.cables import all_links, in_full, key_of, risk_groups
from embedding.elements import named
from embedding.request import Attachment
from mininet_topos import switch_settings
from mininet_topos.nodes import CustomerHost as CustomerHost
from mininet_topos.plan import Host, addresses, given_ports
from mininet_topos.prompt import add_commands
from mininet_topos.topology import MapTopo


def map_topology(prefix: str, usage: str, /, *words: object, **options: object) -> MapTopo:
    """`mn` has split the words after the topology's name at each comma."""
    try:
        if options or bool(words) != ("," in usage):
            raise InputError(f"write --topo {usage}, with no options.")
        source = prefix + ",".join(map(str, words))
        substrate = load_substrate(source)
        taken = set(given_ports(substrate))
        free = {s: next(port for port in count(1) if (s, port) not in taken) for s in substrate}
        hosts = [
            Host("", switch, Attachment(switch, free[switch]), *addresses(number))
            for number, switch in enumerate(substrate, 1)
        ]
        topology = MapTopo(substrate, hosts)
    except InputError as error:
        # On any exception `mn` would clean up by process name, and so kill `ryu-manager`.
        print(f"survnet: {error}", file=sys.stderr)
        sys.exit(2)
    for notice in substrate.graph["notices"]:
        warn(f"*** Note on {source}: {notice}\n")
    info("*** The map's switches, each with a host on port 1:\n")
    for host, name in topology.host_names.items():
        moved = f" (on port {host.attach.port}, as a link has 1)" * (host.attach.port != 1)
        info(f"{topology.switch_names[host.node]} {name} {host.node}{moved}\n")
    _tell_of_cables(substrate, topology)
    add_commands()
    return topology


def _tell_of_cables(substrate: nx.Graph, topology: MapTopo) -> None:
    wiring = topology.wiring
    for link, values in all_links(wiring):
        if len(cable := in_full(wiring, link)) > 2:
            ports = (f"port {values['ports'][switch]} of {switch}" for switch in link[:2])
            info(f"*** {named(cable)} joins {' to '.join(ports)}\n")
    for name, links in risk_groups(wiring).items():
        info(f"*** risk group {name} has {len(links)} cables\n")
    unplaced = (link for link, values in all_links(substrate) if "ports" not in values)
    if any(key_of(substrate, link) is not None for link in unplaced):
        warn(
            "*** The controller tells parallel cables apart by their ports. For it to know their "
            "keys and risk groups, give them these as source_port and target_port in the map.\n"
        )


TOPOLOGIES: dict[str, Callable[..., MapTopo]] = {
    "att": partial(map_topology, "att", "att"),
    "rocketfuel": partial(map_topology, "rocketfuel:", "rocketfuel,AS"),
    "zoo": partial(map_topology, "zoo:", "zoo,NAME"),
    "map": partial(map_topology, "", "map,FILE"),
}


class _WithTrunks(OVSSwitch):
    """Mininet's bridges have survnet's settings. `vlan-limit` is the machine's, so it stays."""

    def intfOpts(self, interface: Any) -> str:
        options, link = str(super().intfOpts(interface)), interface.link
        if link and all(isinstance(end.node, Switch) for end in (link.intf1, link.intf2)):
            options += f" -- set Interface {interface} {' '.join(switch_settings.trunk())}"
        return options


def default_switch() -> type:
    """Open vSwitch, on the userspace datapath where its kernel module is not loaded."""
    datapath = "kernel" if os.path.isdir("/sys/module/openvswitch") else "user"
    switch: type = specialClass(_WithTrunks, defaults={"datapath": datapath})
    return switch


def default_controller() -> type:
    """The one on this machine's port 6653. Mininet's own would flood a map's loops for ever."""
    controller: type = specialClass(RemoteController, defaults={"port": 6653})
    return controller
