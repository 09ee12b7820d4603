"""What survnet needs of an Open vSwitch, for `survnet switch` and for the emulation alike.

Each setting is a word for `ovs-vsctl set`. docs/switches.md gives the reasons.
"""

# Open vSwitch sends its BFD to this address unless told otherwise, so one end of a running trunk
# can begin to insist on it before the other does.
BFD_ADDRESS = "00:23:20:00:00:01"
BFD_MS = 100
TRUNK_MTU = 1600

TWO_TAGS = "other_config:vlan-limit=2"
OPENFLOW_13 = "protocols=OpenFlow13"
KEEP_RULES = "fail_mode=secure"
OUT_OF_BAND = "other_config:disable-in-band=true"
NO_SPANNING_TREE = ("stp_enable=false", "rstp_enable=false")
OWN_BFD_ONLY = f"bfd:bfd_remote_dst_mac={BFD_ADDRESS}"

DAEMON = (TWO_TAGS,)
BRIDGE = (OPENFLOW_13, KEEP_RULES, OUT_OF_BAND, *NO_SPANNING_TREE)
CONTROLLER = ("max_backoff=1000",)


def datapath_id(dpid: int) -> str:
    return f"other_config:datapath-id={dpid:016x}"


def trunk(bfd_ms: int | None = None, mtu: int | None = TRUNK_MTU) -> list[str]:
    """Return the settings of an interface that leads to another switch. None changes nothing."""
    settings = [OWN_BFD_ONLY]
    if bfd_ms:
        settings += "bfd:enable=true", f"bfd:min_tx={bfd_ms}", f"bfd:min_rx={bfd_ms}"
    if mtu:
        settings.append(f"mtu_request={mtu}")
    return settings
