"""NetworkX's node-link data in JSON or YAML, with its links under `links` or `edges`."""

from collections.abc import Mapping
from typing import Any, cast

import networkx as nx

from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.files.documents import parse_document, parse_json
from embedding.files.fields import Record
from embedding.maps.listing import folded, graph_of


def parse(text: str) -> nx.Graph:
    return _from_dict(parse_json(text))


def parse_yaml(text: str) -> nx.Graph:
    return _from_dict(parse_document(text))


def _from_dict(data: object) -> nx.Graph:
    document, switches, entries = Record(data, "the map"), dict[str, Any](), []
    if "protection" in document:
        raise InputError("it is a request, not a map; give the map first.")
    for position, node in enumerate(document.required("nodes", fields.items), 1):
        record = _record(node, f"node {position}")
        switch = record.required("id", fields.identifier)
        if switch in switches:
            raise InputError(f"two switches have the id {switch!r}; rename one.")
        switches[switch] = node
    key = "edges" if "edges" in document else "links"
    for position, link in enumerate(document.required(key, fields.items), 1):
        record = _record(link, f"link {position}")
        ends = {end: record.required(end, fields.identifier) for end in ("source", "target")}
        for end in ends.values():
            if end not in switches:
                raise InputError(
                    f"link {position} names the unknown switch {end!r}; {suggest(end, switches)}"
                )
        entries.append(folded(cast("dict[str, Any]", link)) | ends)
    # Only a multigraph that says it is one may list its cables in either direction.
    directed, several = (document.optional(key, fields.flag) for key in ("directed", "multigraph"))
    return graph_of(switches, entries, directed or (False if several else None))


def _record(data: object, where: str) -> Record:
    """A map's other keys are passed over, so one that has swallowed its value would go unseen."""
    for key, value in data.items() if isinstance(data, Mapping) else ():
        if ":" in str(key) and value in (None, ""):
            raise InputError(
                f"{where} has {key!r}{fields.on_line(key)}; put a plain space after the colon."
            )
    return Record(data, where)


def to_dict(substrate: nx.Graph) -> dict[str, Any]:
    return {
        "nodes": [{"id": switch, **data} for switch, data in substrate.nodes(data=True)],
        "links": [{"source": a, "target": b, **data} for a, b, data in substrate.edges(data=True)],
    }
