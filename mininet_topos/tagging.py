"""A customer's own equipment, which puts VLAN tags on its host's frames and takes them off.

Not every kernel can tag, so each tag is a small bridge in the daemon of the host's switch. The
bridges need no rules, and so come back by themselves when that switch restarts.
"""

from collections.abc import Sequence

from mininet_topos.nodes import add_veth
from mininet_topos.switch import OwnDaemonSwitch


def tag_port(switch: OwnDaemonSwitch, port: int, tags: Sequence[int]) -> None:
    """Put the bridges between a running switch's port and its host. The outer tag comes first."""
    customer = switch.intfs[port].name
    switch.vsctl("del-port", switch.name, customer)
    for depth, vlan in enumerate(reversed(tags)):
        bridge, tagged, onward = (f"{kind}{port}-{depth}" for kind in ("tag", "out", "in"))
        add_veth(tagged, switch.pid, onward, switch.pid)
        for name in (tagged, onward):
            switch.set_interface(name, up=True)
        commands = (
            f"add-br {bridge} -- set Bridge {bridge} datapath_type=netdev "
            f"-- add-port {bridge} {customer} tag={vlan} vlan_mode=dot1q-tunnel "
            f"other_config:qinq-ethtype=802.1q -- add-port {bridge} {tagged}"
        )
        switch.vsctl(*commands.split())
        customer = onward
    plugged = f"add-port {switch.name} {customer} -- set Interface {customer} ofport_request={port}"
    switch.vsctl(*plugged.split())
