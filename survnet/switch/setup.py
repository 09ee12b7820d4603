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
    controllers: Sequence[str] = ()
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
    if targets := controller_targets(wish, present):
        lines.append(_pointing(wish.bridge, targets))
    return lines


def _pointing(bridge: str, targets: Sequence[str]) -> list[Clause]:
    """A bridge's name stands for its controller only if it has one."""
    if len(targets) == 1:
        point = ("set-controller", bridge, *targets)
        return [point, ("set", "Controller", bridge, *settings.CONTROLLER)]
    ids = {f"@c{number}": target for number, target in enumerate(targets, 1)}
    made: list[Clause] = [
        (f"--id={its}", "create", "Controller", f'target="{target}"', *settings.CONTROLLER)
        for its, target in ids.items()
    ]
    return [("set", "Bridge", bridge, f"controller={','.join(ids)}"), *made]


def controller_targets(wish: Wish, present: Bridge | None) -> list[str]:
    """Return the controllers' addresses as Open vSwitch writes them, if they are to be set."""
    targets = [its["target"] for its in present.dialled] if present else []
    addresses = wish.controllers
    if wish.tls and not addresses:
        if not targets:
            raise InputError("--tls needs the controller's address; add --controller.")
        addresses = [target.partition(":")[2] for target in targets]
    return list(dict.fromkeys(_target(address, wish, targets) for address in addresses))


def _target(address: str, wish: Wish, targets: Sequence[str]) -> str:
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
