"""The `[survnet]` section of the config file: its keys, their defaults and their checks."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx

from embedding import load_substrate
from embedding.cables import cables_of
from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.files.documents import parse_document
from embedding.files.fields import Record
from embedding.files.text import about
from embedding.substrate import as_substrate, datapath_ids
from ryu_apps.addresses import DEFAULT_API, is_loopback, parse_address
from ryu_apps.tokens import NamedTokens, read_token

log = logging.getLogger("survnet")

# docs/controller.md says what each means.
DEFAULTS: dict[str, str | None] = {
    "api": DEFAULT_API,
    "api_token_file": None,
    "api_tokens_file": None,
    "api_hosts": None,
    "api_cert": None,
    "api_key": None,
    "api_ca": None,
    "state": None,
    "advertise": None,
    "lease_seconds": "1",
    "wait_for_database": "false",
    "substrate": None,
    "listed_links_only": "false",
    "hold_down": "5",
    "max_hold_down": "300",
    "reconnect_seconds": "30",
    "audit_seconds": "60",
    "solve_seconds": "60",
    "meters": "true",
    "max_addresses": "256",
    "address_seconds": "300",
    "probe_rate": "100",
}
REPEATABLE = ("switch", "link")

_SWITCH_KEYS = ("id", "dpid", "cpu", "transit")
_LINK_KEYS = (
    "source",
    "target",
    "bandwidth",
    "cost",
    "delay_ms",
    "backup_bandwidth",
    "key",
    "risk_groups",
    "source_port",
    "target_port",
)


@dataclass(frozen=True)
class Policy:
    """What the owner of the state goes by."""

    known: nx.Graph  # A map that names the switches and gives the links' values. It may be empty.
    hold_down: float
    max_hold_down: float
    reconnect_seconds: float
    audit_seconds: float
    listed_links_only: bool
    max_addresses: int = 256  # For each node of a network.
    address_seconds: float = 300
    probe_rate: int = 100  # Messages a second.


@dataclass(frozen=True)
class Access:
    """Who may use the API."""

    token: str | None = None
    hosts: frozenset[str] = frozenset()  # Its names, beside loopback and its own address.
    named: NamedTokens | None = None


@dataclass(frozen=True)
class ApiTls:
    """The files for an API that speaks HTTPS."""

    cert: str
    key: str
    authority: str | None  # Who has signed the other controllers' certificates.


@dataclass(frozen=True)
class Settings:
    policy: Policy
    api: tuple[str, int]
    access: Access
    state: str | None
    solve_seconds: float
    meters: bool
    api_tls: ApiTls | None = None
    advertise: str = ""  # The URL at which the other controllers reach this one's API.
    lease_seconds: float = 1
    wait_for_database: bool = False


def read_settings(given: Mapping[str, Any]) -> Settings:
    values = {**DEFAULTS, **given}

    def value(key: str, check: fields.Check[fields.T]) -> fields.T:
        return check(values[key], f"the setting {key!r}")

    known = _known_map(values["substrate"], *(values.get(key) or () for key in REPEATABLE))
    policy = Policy(
        known,
        fields.amount(values["hold_down"], "the hold-down time"),
        value("max_hold_down", fields.amount),
        value("reconnect_seconds", fields.amount),
        value("audit_seconds", fields.amount),
        value("listed_links_only", fields.flag),
        value("max_addresses", fields.whole(1, 100_000)),
        value("address_seconds", fields.amount),
        value("probe_rate", fields.whole(0, 500)),
    )
    if policy.listed_links_only and not known.edges:
        raise InputError("'listed_links_only' is on, but no link is listed; list them.")
    api, meters = parse_address(values["api"], "API"), value("meters", fields.flag)
    access = _access(api[0], values)
    solve_seconds = value("solve_seconds", fields.whole(1, 86400))
    state = values["state"] or None
    tls, lease_seconds = _api_tls(values), value("lease_seconds", fields.amount)
    if not 0.2 <= lease_seconds <= 600:
        raise InputError(f"'lease_seconds' is {lease_seconds:g}; give 0.2 to 600.")
    advertised = values["advertise"] or values["api"]
    host, _ = parse_address(advertised, "advertised")
    if "://" in advertised:
        raise InputError(f"'advertise' is {advertised!r}; write HOST:PORT, with no scheme.")
    if host in ("0.0.0.0", "::") and (values["advertise"] or "://" in (state or "")):
        raise InputError(
            f"the other controllers cannot reach this one at {advertised}; "
            "set 'advertise' to the HOST:PORT at which they can."
        )
    if values["advertise"] and (access.token or access.named):
        access = replace(access, hosts=access.hosts | {host.lower()})
    url = f"{'https' if tls else 'http'}://{advertised}"
    waits = value("wait_for_database", fields.flag)
    return Settings(
        policy, api, access, state, solve_seconds, meters, tls, url, lease_seconds, waits
    )


def _access(host: str, values: Mapping[str, Any]) -> Access:
    one, named, names = values["api_token_file"], values["api_tokens_file"], values["api_hosts"]
    if not (one or named) and (names or not is_loopback(host)):
        raise InputError(
            f"the API has no login, so it cannot be reached as {names or host}; "
            "set 'api_token_file' or 'api_tokens_file', or use 127.0.0.1."
        )
    hosts = frozenset(name.strip("[]").lower() for name in (names or "").replace(",", " ").split())
    own = set() if host in ("0.0.0.0", "::") else {host.lower()}
    token = read_token(one) if one else None
    return Access(token, hosts | own, NamedTokens(named) if named else None)


def _api_tls(values: Mapping[str, Any]) -> ApiTls | None:
    cert, key, authority = (values[key] or None for key in ("api_cert", "api_key", "api_ca"))
    if cert and key:
        return ApiTls(cert, key, authority)
    if cert or key or authority:
        raise InputError("TLS for the API needs both 'api_cert' and 'api_key'; set them.")
    return None


def _known_map(source: str | None, switches: Sequence[str], links: Sequence[str]) -> nx.Graph:
    """The map, if there is one, with the config file's own lines laid over it."""
    known = load_substrate(source) if source else nx.Graph()
    for notice in known.graph.get("notices", ()):
        log.warning("note on %s: %s", source, notice)
    seen: set[tuple[frozenset[str], object]] = set()

    def insist_on_first(*names: str, cable: object = None) -> None:
        if (frozenset(names), cable) in seen:
            hint = ", or give each cable its own 'key'" * (len(names) == 2)
            raise InputError(
                f"{' - '.join(map(repr, names))} has an earlier line; merge the two{hint}."
            )
        seen.add((frozenset(names), cable))

    for line in switches:
        with about(f"switch = {line}"):
            keys = _keys(line, _SWITCH_KEYS, required=["id"])
            insist_on_first(switch := fields.identifier(keys.pop("id"), "its id"))
            if switch not in known and "dpid" not in keys:
                raise InputError("it has no 'dpid'; add it.")
            known.add_node(switch, **keys)
    for line in links:
        with about(f"link = {line}"):
            keys = _keys(line, _LINK_KEYS, required=["source", "target"])
            ends = [fields.identifier(keys.pop(end), f"its {end}") for end in ("source", "target")]
            for end in (end for end in ends if end not in known):
                raise InputError(f"no switch is named {end!r}; {suggest(end, known)}")
            if ends[0] == ends[1]:
                raise InputError("it joins a switch to itself; remove it.")
            ports = tuple(keys.get(f"{end}_port") for end in ("source", "target"))
            insist_on_first(*ends, cable=keys.get("key", ports))
            _lay_over(known, ends, keys)
    datapath_ids(known := as_substrate(known))
    return known


def _lay_over(known: nx.Graph, ends: Sequence[str], line: dict[str, object]) -> None:
    """A line is about the cable with its `key` or its ports, or with neither about all of them."""
    known.add_edge(*ends)
    edge = known.edges[ends]
    cables = edge.get("cables") or [dict(its) for its in cables_of(edge) if its]
    given = zip(ends, ("source_port", "target_port"), strict=True)
    port = fields.whole(1, 0xFFFFFF00)
    ports = {end: port(line.pop(key), f"its {key}") for end, key in given if key in line}
    key = fields.identifier(line["key"], "its key") if "key" in line else None
    if key is not None:
        meant = [its for its in cables if its.get("key") == key]
    else:
        meant = [its for its in cables if ports.items() <= its.get("ports", {}).items()]
    if not meant and len(cables) == 1 and not cables[0].keys() & {"key", "ports"}:
        meant = cables
    if not meant:
        cables += (meant := [{}])
    for cable in meant:
        cable.update(line, **({"ports": ports} if ports else {}))
    edge["cables"] = cables


def _keys(line: str, allowed: Sequence[str], required: Sequence[str]) -> dict[str, object]:
    record = Record(parse_document(line), "it", allowed)
    present = (key for key in allowed if key in record or key in required)
    return {key: record.required(key, lambda value, _: value) for key in present}
