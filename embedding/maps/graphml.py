"""GraphML files, with yEd's labels.

NetworkX's reader would lose which end of a link is which, let one edge overwrite another, and pass
over in silence whatever is not in lower case.
"""

from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.files.fields import Record
from embedding.files.limits import OF_FILES
from embedding.maps import zoo
from embedding.maps.listing import folded


class _Key(NamedTuple):
    name: str
    owner: str
    is_whole: bool
    default: str

    def value(self, text: str) -> object:
        """All else stays text for its field to check. A dpid as text would be hexadecimal."""
        return int(text) if self.is_whole and text.isdecimal() and len(text) < 30 else text


def parse(text: str) -> nx.Graph:
    root = _tree(text.lstrip())
    if (graph := root.find("graph")) is None:
        raise _invalid("it has no graph")
    if graph.find(".//hyperedge") is not None:
        raise _invalid("a hyperedge is no link")
    keys = {key.get("id"): _key(key) for key in root.iterfind("key")}

    nodes: dict[str, dict[str, Any]] = {}
    for position, node in enumerate(graph.iter("node"), 1):
        name = Record(node.attrib, f"node {position}").required("id", fields.identifier)
        if name in nodes:
            raise InputError(f"two nodes have the id {name!r}; change one.")
        nodes[name] = _values(node, keys)
    links, declared = [], {name.casefold(): name for name in nodes}
    for position, edge in enumerate(graph.iter("edge"), 1):
        record = Record(edge.attrib, f"edge {position}")
        ends = {end: record.required(end, fields.identifier) for end in ("source", "target")}
        for end in ends.values():
            if end not in nodes and (like := declared.get(end.casefold())):
                raise InputError(
                    f"edge {position} names the unknown node {end!r}; did you mean {like!r}?"
                )
            nodes.setdefault(end, {})
        links.append({**_values(edge, keys), **ends, "fallback_key": edge.get("id")})
    default = graph.get("edgedefault", "").lower() or "undirected"
    if default not in (kinds := ("directed", "undirected")):
        raise InputError(f"its edgedefault {default[:60]!r} is unknown; {suggest(default, kinds)}")
    arrows = any(edge.get("directed", "").lower() in ("true", "1") for edge in graph.iter("edge"))
    found = zoo.by_convention(nodes, links, directed=arrows or default == "directed")
    if added := [name for name in nodes if name.casefold() not in declared]:
        notice = f"switches that only an edge names: {len(added)}, such as {added[0]!r}"
        found.graph["notices"].append(notice)
    return found


def _tree(text: str) -> Element:
    """Return the document with its names in lower case, and with no namespaces or stray spaces."""
    OF_FILES.skim_xml(text)
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise _invalid(str(error)) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value.strip() for key, value in element.items()}
        element.text = (element.text or "").strip()
    for data in root.iter("data"):  # An extension's own nodes and edges are not the graph's.
        for inner in data.iterfind(".//*"):
            inner.tag = f"extension-{inner.tag}"
    return root


def _key(key: Element) -> _Key:
    return _Key(
        key.get("attr.name") or key.get("yfiles.type") or key.get("id", ""),
        key.get("for", "all").lower(),
        key.get("attr.type", "").lower() in ("int", "integer", "long"),
        key.findtext("default", ""),
    )


def _values(element: Element, keys: dict[str | None, _Key]) -> dict[str, Any]:
    own = (key for key in keys.values() if key.default and key.owner in (element.tag, "all"))
    defaults, values = {key.name: key.value(key.default) for key in own}, {}
    for data in element.iterfind("data"):
        if (key := keys.get(data.get("key"))) is None:
            raise _invalid(f"no key has the id {data.get('key', '')[:60]!r}")
        if not len(data):
            values[key.name] = key.value(data.text or "")
        elif label := data.findtext(f".//extension-{element.tag}label"):
            values["label"] = label
    return folded(defaults) | folded(values)


def _invalid(cause: str) -> InputError:
    return InputError(f"it is not valid GraphML ({cause}); mend or export it again.")
