"""What is wrong with a bridge, and what mends it.

Open vSwitch looks at a frame before its tables in two places: `process_special` takes CFM, BFD,
LACP, STP and LLDP, whatever their VLAN, and in-band control has hidden rules above all others.
"""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from mininet_topos import switch_settings as settings
from ryu_apps.addresses import is_loopback
from ryu_apps.topology.setup_probes import EXTRA_BYTES, LABEL_BYTES
from survnet.switch.vsctl import Bridge, Clause, Row, command_line, members

TRUNK, CUSTOMER = "trunk", "customer"
ROLE_KEY = "survnet-role"  # In an interface's `external_ids`.

_PLAIN_MTU = 1500
_ROOM = max(EXTRA_BYTES) - LABEL_BYTES  # Linux lets a frame with a tag exceed the MTU by the tag.
_SYSCTL = Path("/proc/sys/net")


class Fault(NamedTuple):
    kind: str
    message: str
    clauses: Sequence[Clause] = ()  # For `ovs-vsctl`, if that can mend it with no more to go on.
    other_command: str | None = None
    is_note: bool = False  # It may be what the operator wants.

    @property
    def command(self) -> str | None:
        return command_line(self.clauses) if self.clauses else self.other_command


def faults_of(bridge: Bridge, named_roles: Mapping[str, str]) -> list[Fault]:
    found = [*_of_bridge(bridge), *_of_controllers(bridge)]
    for port in bridge.ports:
        found += _of_port(port)
    roles = {name: named_roles.get(name) or role_of(its) for name, its in bridge.interfaces.items()}
    for name, interface in bridge.interfaces.items():
        found += *_of_interface(bridge, interface), *_of_bfd(interface, roles[name])
    found += _of_mtus(bridge, roles)
    for name in sorted(named_roles.keys() - bridge.interfaces.keys()):
        command = _setup(bridge, f"--{named_roles[name]}", name)
        found.append(Fault("interface", f"it has no interface {name}", other_command=command))
    return sorted([*found, *_of_the_host(bridge)], key=lambda fault: fault.is_note)


def role_of(interface: Row) -> str | None:
    """Return what setup has noted. BFD marks a trunk too."""
    noted: str | None = interface["external_ids"].get(ROLE_KEY)
    return noted or (TRUNK if _is_on(interface["bfd"], "enable") else None)


def _of_bridge(bridge: Bridge) -> Iterator[Fault]:
    row, name = bridge.row, bridge.name

    def setting(*words: str) -> list[Clause]:
        return [("set", "Bridge", name, *words)]

    if not row["datapath_id"]:
        yield Fault(
            "not-running",
            "ovs-vswitchd does not run it; start the daemon, and if the kernel has no "
            "openvswitch module, use the userspace datapath",
            other_command=_setup(bridge, "--datapath", "netdev"),
        )
    elif "datapath-id" not in row["other_config"]:
        yield Fault(
            "dpid",
            "its dpid is not fixed, and may change when a port is added",
            setting(settings.datapath_id(int(row["datapath_id"], 16))),
            is_note=True,
        )
    if row["protocols"] and "OpenFlow13" not in members(row["protocols"]):
        yield Fault("protocols", "it does not speak OpenFlow 1.3", setting(settings.OPENFLOW_13))
    if row["fail_mode"] != "secure":
        yield Fault(
            "fail-mode",
            "without the controller, it floods every customer's frames to all ports",
            setting(settings.KEEP_RULES),
        )
    if _is_in_band(bridge):
        yield Fault(
            "in-band",
            "in-band control is on, so a customer who uses the controller's IP address reaches "
            "all ports",
            setting(settings.OUT_OF_BAND),
        )
    if row["stp_enable"] or row["rstp_enable"]:
        yield Fault(
            "stp",
            "spanning tree is on, so it blocks trunks and obeys customers' BPDUs",
            setting(*settings.NO_SPANNING_TREE),
        )
    limit = bridge.daemon["other_config"].get("vlan-limit", "1")
    if not limit.isdecimal() or int(limit) == 1:
        yield Fault(
            "vlan-limit",
            "it reads only one VLAN tag, and a network with an 'inner_vlan' here needs two",
            [("set", "Open_vSwitch", ".", settings.TWO_TAGS)],
        )
    for mirror in bridge.mirrors:
        yield Fault(
            "mirror",
            f"the mirror {mirror['name']!r} copies customers' frames, and its output port "
            "carries nothing else",
            [("remove", "Bridge", name, "mirrors", mirror["_uuid"])],
            is_note=True,
        )


def _is_in_band(bridge: Bridge) -> bool:
    remotes = (*bridge.controllers, *bridge.managers)
    return not _is_on(bridge.row["other_config"], "disable-in-band") and any(
        its["target"].startswith(("tcp:", "ssl:")) and its["connection_mode"] != "out-of-band"
        for its in remotes
    )


def _of_controllers(bridge: Bridge) -> Iterator[Fault]:
    point_it = _setup(bridge, "--controller", "HOST")
    use_tls = _setup(bridge, "--tls", "KEY", "CERTIFICATE", "AUTHORITY")
    active = bridge.dialled
    if not active:
        yield Fault("controller", "it has no controller", other_command=point_it)
    elif len(active) > 1:
        message = (
            "it has several controllers, which is safe only if they share a store in PostgreSQL"
        )
        yield Fault("controller", message, other_command=point_it, is_note=True)
    for controller in active:
        target = controller["target"]
        if target.startswith("ssl:") and not bridge.daemon["ssl"]:
            yield Fault("tls", f"it has no key for {target}", other_command=use_tls)
        elif not controller["is_connected"]:
            cause = controller["status"].get("last_error", "no answer yet")
            yield Fault(
                "not-connected",
                f"it is not connected to {target} ({cause}); start the controller, or correct "
                "the address",
                other_command=point_it,
            )
        if target.startswith("tcp:") and not is_loopback(host_of(target)):
            yield Fault("tls", f"{target} has no TLS", other_command=use_tls, is_note=True)
        if controller["controller_rate_limit"]:
            yield Fault(
                "rate-limit",
                "it limits its frames to the controller, so lost probes may take links down",
                [("clear", "Controller", controller["_uuid"], "controller_rate_limit")],
            )


def host_of(target: str) -> str | None:
    """Return the host in a controller's address, such as `tcp:192.0.2.1:6653`."""
    try:
        return urlsplit(f"//{target.partition(':')[2]}").hostname
    except ValueError:
        return None


def _of_port(port: Row) -> Iterator[Fault]:
    name = port["name"]
    if port["lacp"] in ("active", "passive"):
        message = f"{name} runs LACP, so it takes customers' LACP frames for its own"
        yield Fault("lacp", message, [("clear", "Port", name, "lacp")])
    if port["protected"]:
        message = f"{name} is a protected port, so no frame passes from it to another such port"
        yield Fault("protected", message, [("set", "Port", name, "protected=false")])


def _of_interface(bridge: Bridge, interface: Row) -> Iterator[Fault]:
    name = interface["name"]
    if interface["error"]:
        yield Fault(
            "interface",
            f"{name} does not work ({interface['error']}); make the device, or remove it",
            other_command=command_line([("del-port", bridge.name, name)]),
        )
    if interface["cfm_mpid"]:
        message = f"{name} runs CFM, so a customer's CFM frame can take it down"
        yield Fault("cfm", message, [("clear", "Interface", name, "cfm_mpid")])
    if _is_on(interface["lldp"], "enable"):
        message = f"{name} runs LLDP, so it takes the controller's probes and customers' LLDP"
        yield Fault("lldp", message, [("remove", "Interface", name, "lldp", "enable")])


def _of_mtus(bridge: Bridge, roles: Mapping[str, str | None]) -> Iterator[Fault]:
    """An interface of no known role may be a trunk, so it gets a note if it is too small."""
    mtus = {name: its["mtu"] for name, its in bridge.interfaces.items() if its["mtu"]}
    largest = max([_PLAIN_MTU, *(mtus[name] for name in mtus if roles[name] == CUSTOMER)])
    enough = largest + settings.TRUNK_MTU - _PLAIN_MTU
    for name, mtu in mtus.items():
        is_trunk = roles[name] == TRUNK
        if (is_trunk and mtu < largest + _ROOM) or (not roles[name] and mtu < _PLAIN_MTU):
            whose = "" if mtu < largest else " on whole ports, VLAN ranges and inner VLANs"
            yield Fault(
                "mtu",
                f"{'the trunk ' * is_trunk}{name} has an MTU of {mtu}, so it drops customers' "
                f"packets of {largest} bytes{whose}",
                other_command=command_line([("set", "Interface", name, f"mtu_request={enough}")]),
                is_note=mtu >= largest or not is_trunk,
            )


def _of_bfd(interface: Row, role: str | None) -> Iterator[Fault]:
    name, bfd = interface["name"], interface["bfd"]
    if not _is_on(bfd, "enable"):
        return
    if role == CUSTOMER:
        message = f"{name} leads to a customer and runs BFD, so the customer's BFD ends there"
        yield Fault("bfd", message, [("clear", "Interface", name, "bfd")])
        return
    insist = ("set", "Interface", name, settings.OWN_BFD_ONLY)
    if bfd.get("bfd_local_dst_mac", settings.BFD_ADDRESS).lower() != settings.BFD_ADDRESS:
        # The far end is likely to be set up alike, and would not be heard after the change.
        usual = ("remove", "Interface", name, "bfd", "bfd_local_dst_mac")
        yield Fault(
            "bfd",
            f"{name} sends BFD to an address that customers' frames may have too; drain the "
            "link, and mend both ends",
            other_command=command_line([usual, insist]),
        )
    elif bfd.get("bfd_remote_dst_mac", "").lower() != settings.BFD_ADDRESS:
        message = f"{name} takes customers' BFD for its own, so one packet takes the link down"
        yield Fault("bfd", message, [insist])
    if interface["bfd_status"].get("state", "up") != "up":
        yield Fault(
            "bfd-down",
            f"BFD on {name} has no answer, so the link is not used; check the cable, and turn "
            "BFD on at the far end, or off here",
            other_command=command_line([("set", "Interface", name, "bfd:enable=false")]),
        )


def _of_the_host(bridge: Bridge) -> Iterator[Fault]:
    """The userspace datapath gets copies of the frames, and Linux handles them as well."""
    if bridge.row["datapath_type"] != "netdev":
        return
    wanted = ("ipv4", "rp_filter", "1"), ("ipv4", "arp_ignore", "8"), ("ipv6", "disable_ipv6", "1")
    open_to_it = {
        f"net/{family}/conf/{name}/{key}={value}": name
        for name, interface in bridge.interfaces.items()
        for family, key, value in wanted
        if interface["type"] in ("", "system")
        and (path := _SYSCTL / family / "conf" / name / key).exists()
        and path.read_text().strip() != value
    }
    if names := ", ".join(dict.fromkeys(open_to_it.values())):
        yield Fault(
            "host",
            f"on the userspace datapath, this machine's own IP stack also hears {names}",
            other_command=shlex.join(["sysctl", "-w", *open_to_it]),
            is_note=True,
        )


def _is_on(column: Mapping[str, str], key: str) -> bool:
    return column.get(key, "").lower() == "true"


def _setup(bridge: Bridge, *flags: str) -> str:
    return shlex.join(["survnet", "switch", "setup", bridge.name, *flags, "--apply"])
