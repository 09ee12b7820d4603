"""Node-link JSON, as NetworkX writes it, with its links under `links` or `edges`."""

from typing import Any

import networkx as nx

from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.files.documents import parse_json
from embedding.files.fields import Record


def parse(text: str) -> nx.Graph:
    document = Record(parse_json(text), "the map")
    graph = nx.MultiGraph()
    for position, node in enumerate(document.required("nodes", fields.items), 1):
        record = Record(node, f"node {position}")
        switch = record.required("id", fields.identifier)
        if switch in graph:
            raise InputError(f"two switches have the id {switch!r}; rename one.")
        graph.add_nodes_from([(switch, node)])
    key = "edges" if "edges" in document else "links"
    for position, link in enumerate(document.required(key, fields.items), 1):
        record = Record(link, f"link {position}")
        ends = [record.required(end, fields.identifier) for end in ("source", "target")]
        for end in ends:
            if end not in graph:
                raise InputError(
                    f"link {position} names the unknown switch {end!r}; {suggest(end, graph)}"
                )
        graph.add_edges_from([(*ends, link)])
    return graph


def to_dict(substrate: nx.Graph) -> dict[str, Any]:
    return {
        "nodes": [{"id": switch, **data} for switch, data in substrate.nodes(data=True)],
        "links": [{"source": a, "target": b, **data} for a, b, data in substrate.edges(data=True)],
    }
