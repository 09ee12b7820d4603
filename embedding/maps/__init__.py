"""Substrates from files and by name. Each reader returns a raw graph for `as_substrate`."""

import os
from collections.abc import Callable
from pathlib import Path

import networkx as nx

from embedding.cables import Link, all_links, in_full, risk_groups, update_link
from embedding.elements import named
from embedding.errors import InputError
from embedding.files import fields
from embedding.files.text import FilePath, about, read_text
from embedding.maps import edge_list, gml, graphml, node_link, rocketfuel, sndlib, zoo
from embedding.maps.listing import lookalikes
from embedding.substrate import LinkDefaults, as_substrate

_READERS: dict[str, Callable[[str], nx.Graph]] = {
    ".json": node_link.parse,
    ".yaml": node_link.parse_yaml,
    ".yml": node_link.parse_yaml,
    ".graphml": graphml.parse,
    ".gml": gml.parse,
    ".csv": edge_list.parse,
    ".tsv": edge_list.parse,
    ".topo": edge_list.parse,
    ".intra": rocketfuel.parse_latencies,
    ".cch": rocketfuel.parse_routers,
}
_FAMILIES: dict[str, Callable[[str], nx.Graph]] = {
    "zoo": zoo.by_name,
    "rocketfuel": rocketfuel.by_number,
    "sndlib": lambda name: sndlib.by_name(name).graph(),
}
_NAMES = "att, zoo:NAME, sndlib:NAME or rocketfuel:AS"


def load_substrate(
    source: FilePath,
    *,
    default_cost: float = LinkDefaults.cost,
    default_bandwidth: float = LinkDefaults.bandwidth,
    default_delay_ms: float | None = None,
    default_backup_share: float | None = None,
) -> nx.Graph:
    """Read a map file, or one of the maps `att`, `zoo:NAME`, `sndlib:NAME` and `rocketfuel:AS`.

    >>> load_substrate("att").number_of_edges()
    56
    """
    defaults = LinkDefaults(
        fields.amount(default_cost, "the default cost"),
        fields.bandwidth(default_bandwidth, "the default bandwidth"),
        None if default_delay_ms is None else fields.amount(default_delay_ms, "the default delay"),
        None
        if default_backup_share is None
        else fields.share(default_backup_share, "the default backup share"),
    )
    with about(source):
        substrate = as_substrate(_read(os.fspath(source)), defaults)
        if not substrate:
            raise InputError("it holds no switches; check that it is a network map.")
        _check_ports(substrate)
    substrate.graph["notices"] += lookalikes(risk_groups(substrate), "risk groups")
    return substrate


def is_named(source: str) -> bool:
    """Whether it is the name of a map, and not a path."""
    family, colon, _ = source.lower().partition(":")
    return family in _FAMILIES if colon else family == "att"


def _check_ports(substrate: nx.Graph) -> None:
    """A port has one cable. If two claim it, neither is believed."""
    owners: dict[tuple[str, int], Link] = {}
    for link, values in list(all_links(substrate)):
        for switch, port in values.get("ports", {}).items():
            if (other := owners.setdefault((switch, port), link)) != link:
                both = " and ".join(named(in_full(substrate, its)) for its in (other, link))
                told = f"{both} both have port {port} of {switch}, so their ports are not read"
                substrate.graph["notices"].append(told)
                for its in (other, link):
                    update_link(substrate, its, ports={})


def _read(source: str) -> nx.Graph:
    if is_named(source):
        family, colon, name = source.partition(":")
        return _FAMILIES[family.lower()](name) if colon else zoo.att()

    path = Path(source)
    if not os.path.exists(path):
        raise InputError(f"no such file or map; give a file's path, or {_NAMES}.")
    text, suffix = read_text(path), path.suffix.lower()
    if suffix not in _READERS:
        if sndlib.is_sndlib(text):
            return sndlib.parse(text).graph()
        endings = ", ".join(_READERS)
        raise InputError(f"its format is unknown; use a file ending in {endings}, or SNDlib's.")
    if suffix == ".intra" and "weight" in path.name.lower():
        return rocketfuel.parse_weights(text)
    return _READERS[suffix](text)
