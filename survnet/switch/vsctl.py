"""The local Open vSwitch, read and changed through `ovs-vsctl`."""

import json
import shlex
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from embedding.errors import InputError, suggest

Row = Mapping[str, Any]
Clause = Sequence[str]  # One of the commands that `ovs-vsctl` takes between two `--`.

_TABLES = ("Open_vSwitch", "Bridge", "Port", "Interface", "Controller", "Manager", "Mirror")
_PATIENCE_SECONDS = 20
_STATUS_SECONDS = 6  # The daemon writes a connection's state to the database every 5 s.


class NoSwitch(InputError):
    """Open vSwitch is not installed here, or does not run."""


@dataclass(frozen=True)
class Bridge:
    """A bridge's row in the switch's database, and the rows that bear on it."""

    row: Row
    daemon: Row
    ports: Sequence[Row]
    interfaces: Mapping[str, Row]  # By name, without the bridge's own.
    controllers: Sequence[Row]
    managers: Sequence[Row]
    mirrors: Sequence[Row]

    @property
    def name(self) -> str:
        return str(self.row["name"])

    @property
    def dialled(self) -> list[Row]:
        """The controllers that it connects to. The others are ports on which it listens."""
        return [its for its in self.controllers if not its["target"].startswith("p")]


def read_bridges() -> dict[str, Bridge]:
    listing = _vsctl("--format=json", "--data=json", *words(("list", name) for name in _TABLES))
    tables = [list(_rows(json.loads(line))) for line in listing.splitlines()]
    rows = {row["_uuid"]: row for table in tables for row in table}
    if not tables[0]:
        raise NoSwitch("Open vSwitch's database is empty; run 'ovs-vsctl --no-wait init'.")
    daemon = tables[0][0]

    def referred(row: Row, column: str) -> list[Row]:
        return [rows[uuid] for uuid in members(row[column])]

    bridges = {}
    for row in sorted(tables[1], key=lambda row: row["name"]):
        ports = sorted(referred(row, "ports"), key=lambda port: port["name"])
        interfaces = {its["name"]: its for port in ports for its in referred(port, "interfaces")}
        interfaces.pop(row["name"], None)
        others = referred(row, "controller"), referred(daemon, "manager_options")
        bridges[row["name"]] = Bridge(
            row, daemon, ports, interfaces, *others, referred(row, "mirrors")
        )
    return bridges


def caught_up(bridges: Sequence[Bridge], connections: bool) -> Sequence[Bridge]:
    """Return the bridges once the database has the MTUs that were asked for, or has had time to.

    With `connections`, also wait for it to show the controllers as connected.
    """
    waits = [
        ("wait-until", "Interface", its["_uuid"], f"mtu={its['mtu_request']}")
        for bridge in bridges
        for its in bridge.interfaces.values()
        if its["mtu_request"] not in ([], its["mtu"]) and not its["error"]
    ]
    waits += (
        ("wait-until", "Controller", its["_uuid"], "is_connected=true")
        for bridge in bridges
        for its in bridge.dialled
        if connections and not its["is_connected"]
    )
    if not waits:
        return bridges
    with suppress(InputError):
        _vsctl(*words(waits), seconds=_STATUS_SECONDS)
    now = read_bridges()
    return [find(now, its.name) for its in bridges]


def find(bridges: Mapping[str, Bridge], name: str) -> Bridge:
    if name not in bridges:
        advice = suggest(name, bridges) if bridges else "make it with 'survnet switch setup'."
        raise InputError(f"this machine has no bridge {name!r}; {advice}")
    return bridges[name]


def members(value: Any) -> list[Any]:
    """Return a column's set. The database writes a set of one as its member."""
    return value if isinstance(value, list) else [value]


def words(clauses: Iterable[Clause]) -> list[str]:
    return [word for clause in clauses for word in ("--", *clause)]


def command_line(clauses: Sequence[Clause]) -> str:
    """Return the command for a shell."""
    first_is_option = clauses[0][0].startswith("-")
    return shlex.join(["ovs-vsctl", *words(clauses)[0 if first_is_option else 1 :]])


def apply(clauses: Iterable[Clause]) -> None:
    _vsctl(*words(clauses))


def _vsctl(*arguments: str, seconds: int = _PATIENCE_SECONDS) -> str:
    command = ["ovs-vsctl", f"--timeout={seconds}", *arguments]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except FileNotFoundError:
        raise NoSwitch("ovs-vsctl is not installed here; run this on the switch.") from None
    if done.returncode < 0:
        raise InputError("Open vSwitch does not answer; check that ovs-vswitchd is running.")
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2].removeprefix("ovs-vsctl: ")
        if "Permission denied" in cause:
            raise NoSwitch(f"cannot reach Open vSwitch ({cause}); run this as root.")
        if "database connection failed" in cause:
            raise NoSwitch(f"cannot reach Open vSwitch ({cause}); start it.")
        raise InputError(f"ovs-vsctl changed nothing ({cause}).")
    return done.stdout


def _rows(table: Mapping[str, Any]) -> Iterator[Row]:
    for values in table["data"]:
        yield dict(zip(table["headings"], map(_plain, values), strict=True))


def _plain(value: Any) -> Any:
    """Return a value of RFC 7047 as a list, a dict or itself. One that is not set is `[]`."""
    match value:
        case ["set", items]:
            return [_plain(item) for item in items]
        case ["map", pairs]:
            return {_plain(key): _plain(item) for key, item in pairs}
        case ["uuid", uuid]:
            return uuid
    return value
