"""Maps on stock Mininet: one shared Open vSwitch, and a host on port 1 of each switch."""

import os
import sys
from collections.abc import Callable
from functools import partial

from mininet.log import info, warn
from mininet.node import OVSSwitch, RemoteController
from mininet.util import specialClass

from embedding import InputError, load_substrate
from embedding.request import Attachment
from mininet_topos.nodes import CustomerHost as CustomerHost
from mininet_topos.plan import Host, addresses
from mininet_topos.topology import MapTopo


def map_topology(prefix: str, usage: str, /, *words: object, **options: object) -> MapTopo:
    """`mn` has split the words after the topology's name at each comma."""
    try:
        if options or bool(words) != ("," in usage):
            raise InputError(f"write --topo {usage}, with no options.")
        source = prefix + ",".join(map(str, words))
        substrate = load_substrate(source)
        hosts = [
            Host("", switch, Attachment(switch, 1), *addresses(number))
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
        info(f"{topology.switch_names[host.node]} {name} {host.node}\n")
    return topology


TOPOLOGIES: dict[str, Callable[..., MapTopo]] = {
    "att": partial(map_topology, "att", "att"),
    "rocketfuel": partial(map_topology, "rocketfuel:", "rocketfuel,AS"),
    "zoo": partial(map_topology, "zoo:", "zoo,NAME"),
    "map": partial(map_topology, "", "map,FILE"),
}


def default_switch() -> type:
    """Open vSwitch, on the userspace datapath where its kernel module is not loaded."""
    datapath = "kernel" if os.path.isdir("/sys/module/openvswitch") else "user"
    switch: type = specialClass(OVSSwitch, defaults={"datapath": datapath})
    return switch


def default_controller() -> type:
    """The one on this machine's port 6653. Mininet's own would flood a map's loops for ever."""
    controller: type = specialClass(RemoteController, defaults={"port": 6653})
    return controller
