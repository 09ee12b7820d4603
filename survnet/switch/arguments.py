"""The flags of `survnet switch`."""

import argparse
from collections.abc import Callable

from mininet_topos.switch_settings import BFD_MS, TRUNK_MTU


def add_switch(
    parser: argparse.ArgumentParser, add_api: Callable[[argparse.ArgumentParser], None]
) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")

    def action(name: str, summary: str, example: str, bridge: str) -> argparse.ArgumentParser:
        epilog = f"example:\n  {parser.prog} {name} {example}"
        its = actions.add_parser(name, help=summary, description=summary, epilog=epilog)
        its.add_argument("bridge", nargs="?", metavar="BRIDGE", help=f"default: {bridge}")
        for flag, leads_to in (("--trunk", "another switch"), ("--customer", "a customer")):
            its.add_argument(
                flag,
                action="extend",
                nargs="+",
                default=[],
                metavar="INTERFACE[=PORT]",
                help=f"interfaces that lead to {leads_to}, and their OpenFlow port numbers",
            )
        its.add_argument("--json", action="store_true", help="print one JSON object")
        return its

    setup = action(
        "setup",
        "print the ovs-vsctl commands that set a switch up, or run them",
        "br0 --controller 192.0.2.1 --dpid 1 --trunk eth2 eth3 --customer eth1=1",
        "this machine's only bridge, or br0",
    )
    setup.add_argument(
        "--controller",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="repeat it for standby controllers (default: the present ones)",
    )
    setup.add_argument("--dpid", metavar="HEX", help="the datapath id (default: the present one)")
    setup.add_argument(
        "--bfd",
        nargs="?",
        const=str(BFD_MS),
        metavar="MS|off",
        help=f"watch the trunks with BFD, every {BFD_MS} ms unless given (default: as it is)",
    )
    setup.add_argument(
        "--mtu",
        metavar="BYTES",
        help=f"of the trunks that are named (default: {TRUNK_MTU} or more)",
    )
    setup.add_argument(
        "--tls",
        nargs=3,
        metavar=("KEY", "CERTIFICATE", "AUTHORITY"),
        help="use TLS to the controller, with these files",
    )
    setup.add_argument(
        "--datapath", choices=("system", "netdev"), help="netdev needs no kernel module"
    )
    setup.add_argument("--apply", action="store_true", help="run them here, as one transaction")
    action(
        "check",
        "name what is wrong on this machine's switch, and the command that mends it",
        "br0",
        "each bridge that has a controller, or else all",
    )
    summary = "list the switches that carry another store's networks, or take them from it"
    epilog = f"example:\n  {parser.prog} adopt --all"
    adopt = actions.add_parser("adopt", help=summary, description=summary, epilog=epilog)
    adopt.add_argument("switches", nargs="*", metavar="SWITCH", help="these lose those networks")
    adopt.add_argument("--all", action="store_true", help="every switch that is left alone")
    add_api(adopt)
