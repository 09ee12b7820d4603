"""A request as the DRONE authors write it: its links in one file, and its locations in another."""

import re
import warnings
from pathlib import Path
from typing import Any

from embedding.errors import InputError, Notice, suggest
from embedding.files import fields
from embedding.files.tables import rows_of, with_decimal_point
from embedding.files.text import about, read_text

_COLUMNS = "id, source, target, peer, cost, bandwidth, delay"
_LINK = re.compile(r'(?m)^ *"?\d(?:[^,;\t\n]*[,;\t]){6}')


def is_drone(path: Path, text: str) -> bool:
    """Every other request names its protection."""
    looks_it = path.suffix.lower() == ".topo" or _LINK.search(text)
    return bool(looks_it) and not re.search(r"(?i)protection\W*:", text)


def parse(path: Path, text: str, locations: Path | None) -> dict[str, Any]:
    """With no `locations`, those of `x_vn.topo` are in `x_location.txt`."""
    links = []
    delimiter = _delimiter(text)
    for line, cells in rows_of(text, delimiter):
        if len(cells) < 7 or any(cells[7:]) or not cells[0].isdigit():
            raise InputError(f"line {line} is not the seven columns {_COLUMNS}; mend or remove it.")
        source, target = (fields.identifier(end, f"a node on line {line}") for end in cells[1:3])
        written = with_decimal_point(cells[5], delimiter, line)
        bandwidth = fields.bandwidth(written, f"the bandwidth on line {line}")
        links.append({"source": source, "target": target, "bandwidth": bandwidth})
    nodes = {link[end]: {"id": link[end]} for link in links for end in ("source", "target")}
    if locations := locations or _beside(path):
        with about(locations):
            _read_locations(read_text(locations), nodes)
    else:
        notice = f"{path}: its nodes may go anywhere; to confine them, give --locations"
        warnings.warn(notice, Notice, stacklevel=1)
    return {
        "name": path.stem,
        "protection": "dedicated",
        "nodes": [*nodes.values()],
        "links": links,
    }


def _beside(path: Path) -> Path | None:
    prefix, found, _ = path.name.rpartition("vn.")
    return its if found and (its := path.with_name(f"{prefix}location.txt")).is_file() else None


def _read_locations(text: str, nodes: dict[Any, dict[str, Any]]) -> None:
    """A row is a node, and then its switches."""
    for line, (node, *switches) in rows_of(text, _delimiter(text)):
        if node not in nodes:
            raise InputError(f"line {line} names the unknown node {node!r}; {suggest(node, nodes)}")
        if "locations" in nodes[node] or not any(switches):
            raise InputError(f"line {line} repeats node {node!r}, or has no switches; mend it.")
        nodes[node]["locations"] = list(filter(None, switches))
    if missing := [node for node, its in nodes.items() if "locations" not in its]:
        raise InputError(f"it has no row for node {missing[0]!r}; add one.")


def _delimiter(text: str) -> str:
    """Beside semicolons or tabs, a comma is a decimal mark."""
    return next((mark for mark in "\t;" if mark in text), ",")
