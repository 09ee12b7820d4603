"""What `survnet switch setup` and `survnet switch check` do. Each returns its exit status."""

import json
import os
import re
import subprocess
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from embedding.errors import InputError
from embedding.files import fields
from survnet import remote
from survnet.switch import setup, vsctl
from survnet.switch.faults import CUSTOMER, TRUNK, Fault, faults_of, host_of
from survnet.switch.vsctl import Bridge

_LAST_PORT = 65279
# These take a few seconds to pass, or wait for the next switch to be set up.
_PASSING = ("not-connected", "bfd-down")


def run(args: Namespace) -> int:
    if args.action == "adopt":
        return remote.run(args)
    return _set_up(args) if args.action == "setup" else _check(args)


def _check(args: Namespace) -> int:
    bridges, (roles, numbers) = vsctl.read_bridges(), _ports(args)
    if args.bridge is not None:
        chosen = [vsctl.find(bridges, args.bridge)]
    elif not bridges:
        raise InputError("this machine has no bridge; make one with 'survnet switch setup'.")
    else:
        chosen = [its for its in bridges.values() if its.controllers] or [*bridges.values()]
    if roles and len(chosen) > 1:
        raise InputError(f"name the bridge of these interfaces: {', '.join(bridges)}.")
    chosen = [*vsctl.caught_up(chosen, connections=True)]
    found = {its.name: [*_misnumbered(its, numbers), *faults_of(its, roles)] for its in chosen}
    return _report(found, args.json, {})


def _misnumbered(bridge: Bridge, numbers: Mapping[str, int]) -> list[Fault]:
    return [
        Fault(
            "port-number",
            f"{name} is port {interface['ofport']}, and not {numbers[name]}",
            [("set", "Interface", name, f"ofport_request={numbers[name]}")],
        )
        for name, interface in bridge.interfaces.items()
        if name in numbers and interface["ofport"] != numbers[name]
    ]


def _set_up(args: Namespace) -> int:
    bridges: dict[str, Bridge] = {}
    with suppress(*() if args.apply else (vsctl.NoSwitch,)):  # They may be for another machine.
        bridges = vsctl.read_bridges()
    if args.bridge is None and len(bridges) > 1:
        raise InputError(f"this machine has several bridges; name one: {', '.join(bridges)}.")
    wish = _wish(args, next(iter(bridges), "br0") if args.bridge is None else args.bridge)
    present = bridges.get(wish.bridge)
    commands = setup.commands(wish, present)
    lines = [vsctl.command_line(clauses) for clauses in commands]
    targets = setup.controller_targets(wish, present)
    targets = targets or ([c["target"] for c in present.dialled] if present else [])
    for its in targets if present else ():
        _insist_on_another_way(host_of(its), bridges[wish.bridge])
    answer = {"bridge": wish.bridge, "commands": lines, "applied": args.apply}
    if not args.apply:
        if not targets:
            print("survnet: note: no controller is set; add --controller HOST.", file=sys.stderr)
        print(json.dumps(answer) if args.json else "\n".join(lines))
        return 0
    for path in wish.tls:
        if not os.path.isfile(path):
            raise InputError(f"{path}: no such file; check the paths after --tls.")
    vsctl.apply(clause for clauses in commands for clause in clauses)
    if not args.json:
        print("\n".join(lines))
    (after,) = vsctl.caught_up([vsctl.find(vsctl.read_bridges(), wish.bridge)], connections=False)
    left = faults_of(after, wish.roles)
    return _report({wish.bridge: [f for f in left if f.kind not in _PASSING]}, args.json, answer)


def _insist_on_another_way(controller: str | None, bridge: Bridge) -> None:
    """Without in-band control, nothing would carry the switch's own packets across the bridge."""
    with suppress(FileNotFoundError):
        asked = ["ip", "-json", "route", "get", controller or ""]
        routes = subprocess.run(asked, capture_output=True, text=True).stdout
        for route in json.loads(routes or "[]"):
            if route.get("dev") in (bridge.name, *bridge.interfaces):
                raise InputError(
                    f"this machine reaches the controller at {controller} through {route['dev']}, "
                    "and would lose it without in-band control; give it a management interface "
                    "outside the bridge first."
                )


def _wish(args: Namespace, bridge: str) -> setup.Wish:
    bfd_ms = dpid = mtu = None
    if args.bfd is not None:
        is_off = args.bfd.lower() == "off"
        bfd_ms = 0 if is_off else fields.whole(1, 60_000)(args.bfd, "the interval after --bfd")
    if args.mtu is not None:
        mtu = fields.whole(1500, 65535)(args.mtu, "--mtu")
    if args.dpid is not None:
        digits = args.dpid.strip().lower().removeprefix("0x").replace(":", "")
        if not re.fullmatch("[0-9a-f]{1,16}", digits) or not (dpid := int(digits, 16)):
            raise InputError(f"the dpid is {args.dpid!r}; write 1 to 16 hex digits, not all 0.")
    roles, numbers = _ports(args)
    if bridge in roles:
        raise InputError(f"{bridge} is the bridge itself; write its name before the flags.")
    tls = [os.path.abspath(path) for path in args.tls or ()]
    controllers = [its for given in args.controller for its in given.split(",")]
    return setup.Wish(
        _name(bridge), roles, numbers, controllers, dpid, bfd_ms, mtu, tls, args.datapath
    )


def _ports(args: Namespace) -> tuple[dict[str, str], dict[str, int]]:
    """Return the role of each interface that is named, and the port numbers that are given."""
    roles, numbers = {}, {}
    for role, given in ((TRUNK, args.trunk), (CUSTOMER, args.customer)):
        for word in (word for words in given for word in words.split(",")):
            name, has_number, number = word.strip().partition("=")
            if name in roles:
                raise InputError(f"the interface {name} is named twice; name it once.")
            roles[_name(name)] = role
            if has_number:
                numbers[name] = fields.whole(1, _LAST_PORT)(number, f"the port number of {name}")
    return roles, numbers


def _name(name: str) -> str:
    if not (name.isprintable() and re.fullmatch(r"[^-/\s][^/\s]*", name)):
        raise InputError(f"{name!r} cannot be a bridge or an interface; see 'ip link' for names.")
    return name


def _report(found: Mapping[str, Sequence[Fault]], as_json: bool, more: Mapping[str, Any]) -> int:
    listed: dict[str, list[dict[str, str | None]]] = {"faults": [], "notes": []}
    lines = []
    for bridge, faults in found.items():
        if all(fault.is_note for fault in faults):
            lines.append(f"{bridge} is set up for survnet.")
        for fault in faults:
            told = {"kind": fault.kind, "message": fault.message, "command": fault.command}
            listed["notes" if fault.is_note else "faults"].append({"bridge": bridge, **told})
            lines.append(f"{'Note on ' * fault.is_note}{bridge}: {fault.message}.")
            lines.append(f"    {fault.command}")
    answer = {**more, "ok": not listed["faults"], **listed}
    print(json.dumps(answer) if as_json else "\n".join(lines))
    return 1 if listed["faults"] else 0
