"""The commands that bring a bridge to survnet's settings. What is not asked for stays as it is."""

import ipaddress
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from embedding.errors import InputError
from mininet_topos import switch_settings as settings
from survnet.switch.faults import ROLE_KEY, TRUNK, faults_of, role_of
from survnet.switch.vsctl import Bridge, Clause, members

_OPENFLOW_PORT = 6653
_ADDRESS = re.compile(r"(?:(tcp|ssl):)?(\[[0-9a-f:.]+\]|[a-z0-9][a-z0-9.-]*)(?::([0-9]{1,5}))?")
# The commands for the bridge as a whole mend these.
_ALWAYS_SET = {"dpid", "protocols", "fail-mode", "in-band", "stp", "vlan-limit"}


@dataclass(frozen=True)
class Wish:
    """What the operator has asked for."""

    bridge: str
    roles: Mapping[str, str] = field(default_factory=dict)  # By interface.
    numbers: Mapping[str, int] = field(default_factory=dict)
    controller: str | None = None
    dpid: int | None = None
    bfd_ms: int | None = None  # 0 turns it off.
    mtu: int | None = None
    tls: Sequence[str] = ()
    datapath: str | None = None


def commands(wish: Wish, present: Bridge | None) -> list[list[Clause]]:
    """Return the clauses of each command. No port is ever in a bridge that floods."""
    lines: list[list[Clause]] = [[("set", "Open_vSwitch", ".", *settings.DAEMON)]]
    lines.append(_bridge(wish, present))
    lines += _interfaces(wish, present)
    if present:
        others = (its for its in faults_of(present, wish.roles) if its.kind not in _ALWAYS_SET)
        lines += ([*its.clauses] for its in others if its.clauses and not its.is_note)
    if wish.tls:
        lines.append([("set-ssl", *wish.tls)])
    if target := controller_target(wish, present):
        point = ("set-controller", wish.bridge, target)
        lines.append([point, ("set", "Controller", wish.bridge, *settings.CONTROLLER)])
    return lines


def controller_target(wish: Wish, present: Bridge | None) -> str | None:
    """Return the controller's address as Open vSwitch writes it, if it is to be set."""
    targets = [its["target"] for its in present.dialled] if present else []
    address = wish.controller
    if address is None:
        if not wish.tls:
            return None
        if len(targets) != 1:
            raise InputError("--tls needs the controller's address; add --controller.")
        address = targets[0].partition(":")[2]
    if not (parts := _ADDRESS.fullmatch(_bracketed(address.strip().lower()))):
        raise InputError(
            f"the controller's address is {address!r}; write HOST or HOST:PORT, as in 192.0.2.1."
        )
    scheme, host, port = parts[1], parts[2], int(parts[3] or _OPENFLOW_PORT)
    if not 0 < port < 65536:
        raise InputError(f"the controller's port is {port}; write a number from 1 to 65535.")
    if wish.tls and scheme == "tcp":
        raise InputError("--tls does not go with 'tcp:'; leave one of them out.")
    has_tls = wish.tls or any(target.startswith("ssl:") for target in targets)
    return f"{scheme or ('ssl' if has_tls else 'tcp')}:{host}:{port}"


def _bracketed(address: str) -> str:
    try:
        return f"[{ipaddress.IPv6Address(address)}]"
    except ValueError:
        return address


def _bridge(wish: Wish, present: Bridge | None) -> list[Clause]:
    words, dpid = list(settings.BRIDGE), wish.dpid
    if present:
        versions = members(present.row["protocols"])
        if present.controllers and (not versions or "OpenFlow13" in versions):
            words.remove(settings.OPENFLOW_13)  # A change would drop the connection.
        if not dpid and present.row["datapath_id"]:
            dpid = int(present.row["datapath_id"], 16)
    if dpid:
        words.append(settings.datapath_id(dpid))
    if wish.datapath:
        words.append(f"datapath_type={wish.datapath}")
    return [("--may-exist", "add-br", wish.bridge), ("set", "Bridge", wish.bridge, *words)]


def _interfaces(wish: Wish, present: Bridge | None) -> Iterator[list[Clause]]:
    existing = present.interfaces if present else {}
    roles = dict(wish.roles)
    if TRUNK not in roles.values() and (wish.bfd_ms is not None or wish.mtu):
        roles = {name: TRUNK for name, its in existing.items() if role_of(its) == TRUNK} | roles
        if TRUNK not in roles.values():
            raise InputError("--bfd and --mtu are for trunks; name them with --trunk.")
    for name, role in roles.items():
        words = [f"external_ids:{ROLE_KEY}={role}"]
        if number := wish.numbers.get(name):
            _insist_on_free(number, name, wish, present)
            words.append(f"ofport_request={number}")
        if role == TRUNK:
            mtu = existing.get(name, {}).get("mtu") or 0
            raises = name in wish.roles and mtu < settings.TRUNK_MTU
            words += settings.trunk(wish.bfd_ms, wish.mtu or settings.TRUNK_MTU * raises)
            words += ["bfd:enable=false"] if wish.bfd_ms == 0 else []
        add = [] if name in existing else [("--may-exist", "add-port", wish.bridge, name)]
        yield [*add, ("set", "Interface", name, *words)]


def _insist_on_free(number: int, name: str, wish: Wish, present: Bridge | None) -> None:
    """Open vSwitch would give the other interface a new number, and this one its traffic."""
    taken = {other: its["ofport"] for other, its in present.interfaces.items()} if present else {}
    for other, its_number in {**taken, **wish.numbers}.items():
        if other != name and its_number == number:
            raise InputError(f"port {number} is {other}'s; give {name} another number.")
