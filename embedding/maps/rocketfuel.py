"""Rocketfuel's ISP maps. They state no licence, so they are downloaded and not shipped."""

import hashlib
import http.client
import os
import re
import tempfile
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import platformdirs

from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.files.text import MAX_FILE_BYTES, read_text

URL = (
    "https://raw.githubusercontent.com/icarus-sim/icarus/49af6eaa4decc1bf98d1185e667041c8aa4c8805"
    "/resources/topologies/rocketfuel-latency/{number}/latencies.intra"
)
SHA256 = {
    "1221": "f94b0e6324f82a9e64f75838d855bddc65a6884068e4c845df0ec02ba403eef9",
    "1239": "a084360c144b3ba2c3ed6e9fd34452e938952e532e9a1f6f6eafb955bf7ccd4d",
    "1755": "fdee72ed6ba0025c8fb0fbaace30b94b35a45ff611f235d50293ec1ffc406088",
    "3257": "7e8075f06fd6abed304016ba54eb590077274c787f86301e1f8852a8c269bc73",
    "3967": "3887faf4b71d1049d453cf4b29d598312d117a9a1eb86a8d7c913d59af6bb386",
    "6461": "3aed3e90f4a91cd8baab753b048f222359a92a548e274591493ac96c0c9619a3",
}


def by_number(number: str) -> nx.Graph:
    """The latency map of an AS, from $SURVNET_DATA, the user's cache, or the web."""
    number = number.upper().removeprefix("AS")
    if number not in SHA256:
        raise InputError(f"Rocketfuel has no map of AS {number!r}; {suggest(number, SHA256)}")
    relative = Path("rocketfuel", number, "latencies.intra")
    if (data := os.environ.get("SURVNET_DATA")) and (data / relative).is_file():
        return parse_latencies(read_text(data / relative))
    cached = platformdirs.user_cache_path("survnet") / relative
    if not (cached.is_file() and _is_genuine(number, cached.read_bytes())):
        _download(number, cached)
    return parse_latencies(read_text(cached))


def parse_latencies(text: str) -> nx.Graph:
    return _parse_intra(text, "delay_ms")


def parse_weights(text: str) -> nx.Graph:
    return _parse_intra(text, "cost")


def parse_routers(text: str) -> nx.Graph:
    """A `.cch` file: `uid @place … -> <neighbour> … {external} =name rN` for each router."""
    graph, links = nx.Graph(), []
    for number, line in _lines(text):
        if line.startswith("-"):  # A router of another AS.
            continue
        if not (router := re.match(r"(\d+)\s+@(\S*).*->", line)):
            raise InputError(f"line {number} is not 'uid @place … -> <uid> …'; mend or remove it.")
        graph.add_node(router[1], city=_city(router[2]))
        links += [(router[1], other) for other in re.findall(r"<(\d+)>", line)]
    graph.add_edges_from(links)
    return graph


def _parse_intra(text: str, attribute: str) -> nx.Graph:
    """Each link is listed once in each direction; where the two differ, the larger counts."""
    graph = nx.Graph()
    for number, line in _lines(text):
        if len(words := line.split()) != 3:
            raise InputError(f"line {number} is not 'router router number'; mend or remove it.")
        a, b, value = *words[:2], fields.amount(words[2], f"the value on line {number}")
        graph.add_nodes_from((router, {"city": _city(router)}) for router in (a, b))
        value = max(value, graph.get_edge_data(a, b, {}).get(attribute, 0))
        graph.add_edge(a, b, **{attribute: value})
    return graph


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line and not line.startswith("#"):
            yield number, line


def _city(place: str) -> str:
    return place.partition(",")[0].rstrip("0123456789").replace("+", " ")


def _is_genuine(number: str, data: bytes) -> bool:
    return hashlib.sha256(data).hexdigest() == SHA256[number]


def _download(number: str, target: Path) -> None:
    url = URL.format(number=number)
    remedy = f"save {url} as {target}."
    try:
        with urllib.request.urlopen(url, timeout=20) as response:
            data = response.read(MAX_FILE_BYTES)
        if not _is_genuine(number, data):
            raise InputError(f"the download has the wrong checksum; {remedy}")
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=target.parent, delete=False) as partial:
            partial.write(data)
        os.replace(partial.name, target)
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise InputError(f"the download failed ({cause}); {remedy}") from None
