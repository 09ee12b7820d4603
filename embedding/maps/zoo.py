"""The Internet Topology Zoo: its maps by name, and GraphML and GML files by its conventions."""

import re
import warnings
from collections import Counter
from importlib import resources
from xml.etree.ElementTree import ParseError

import networkx as nx
import topohub

from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.files.limits import OF_FILES

_ATT_CITIES = {
    "ATLN": "Atlanta",
    "CHCG": "Chicago",
    "CLEV": "Cleveland",
    "CMBR": "Cambridge",
    "DLLS": "Dallas",
    "DNVR": "Denver",
    "HSTN": "Houston",
    "KSCY": "Kansas City",
    "LA03": "Los Angeles",
    "NSVL": "Nashville",
    "NWOR": "New Orleans",
    "NY54": "New York",
    "ORLD": "Orlando",
    "PHLA": "Philadelphia",
    "PHNX": "Phoenix",
    "PTLD": "Portland",
    "RLGH": "Raleigh",
    "SCRM": "Sacramento",
    "SLKC": "Salt Lake City",
    "SNAN": "San Antonio",
    "SNDG": "San Diego",
    "SNFN": "San Francisco",
    "STLS": "St. Louis",
    "STTL": "Seattle",
    "WASH": "Washington",
}

_SPEED = re.compile(r"\d+(?:\.\d+)? ?[KMGT](?:bps|b/s|bit/s)")

# NetworkX's readers let these out of a malformed file, beside their own error.
_MALFORMED = (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError)


def att() -> nx.Graph:
    graph = by_name("AttMpls")
    nx.set_node_attributes(graph, _ATT_CITIES, "city")
    return graph


def by_name(name: str) -> nx.Graph:
    folder = resources.files("topohub") / "data" / "topozoo"
    names = sorted(file.name.removesuffix(".json") for file in folder.iterdir())
    exact = next((known for known in names if known.lower() == name.lower()), None)
    if exact is None:
        raise InputError(f"the Zoo has no map {name!r}; {suggest(name, names)}")
    return _named_by(nx.node_link_graph(topohub.get(f"topozoo/{exact}"), edges="edges"), "name")


def parse_graphml(text: str) -> nx.Graph:
    OF_FILES.skim_xml(text := text.lstrip())
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(text, force_multigraph=True)
    except (*_MALFORMED, RecursionError) as error:
        raise InputError(f"it is not valid GraphML ({error}); mend or export it again.") from None
    for kind, elements in (("node", graph.nodes), ("edge", graph.edges)):
        for data in elements.values():
            data.update(graph.graph.get(f"{kind}_default", {}) | data)
    return _from_file(graph)


def parse_gml(text: str) -> nx.Graph:
    OF_FILES.skim_gml(text)
    # Most Zoo files have parallel links and do not say so, which NetworkX refuses.
    text = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(text, label=None)
    except (*_MALFORMED, RecursionError) as error:
        cause = str(error).splitlines()[0][:100]
        raise InputError(f"it is not valid GML ({cause}); mend or export it again.") from None
    return _from_file(graph)


def _from_file(graph: nx.Graph) -> nx.Graph:
    vague = []
    for *_, link in graph.edges(data=True):
        if any(str(key).lower() == "bandwidth" for key in link):
            continue
        label = str(link.get("LinkLabel") or link.get("label") or "").strip()
        speed = f"{link.get('LinkSpeed')} {link.get('LinkSpeedUnits')}bps"
        if bits := link.get("LinkSpeedRaw"):
            link["bandwidth"] = fields.amount(bits, "a link's LinkSpeedRaw") / 1e6
        elif rate := _SPEED.fullmatch(speed) or _SPEED.fullmatch(label):
            link["bandwidth"] = rate[0]
        elif _SPEED.search(label):
            vague.append(label)
    notice = "links whose label hints at a speed, but which get the default bandwidth"
    graph.graph["notices"] = [f"{notice}: {len(vague)}, such as {vague[0][:60]!r}"] if vague else []
    return _named_by(graph, "label")


def _named_by(graph: nx.Graph, key: str) -> nx.Graph:
    """Name each node by its label; where labels repeat, by `label#id`."""
    labels = {
        node: " ".join(str(label if label is not None else "").split()) or str(node)
        for node, label in graph.nodes(data=key)
    }
    counts = Counter(labels.values())
    names = {n: label if counts[label] == 1 else f"{label}#{n}" for n, label in labels.items()}
    if len(set(names.values())) < len(names):
        raise InputError("its labels clash even with their ids added; make the labels unique.")
    return nx.relabel_nodes(graph, names)
