"""SNDlib's networks with their demands: by name, and from its native and XML files."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import resources
from xml.etree import ElementTree

import networkx as nx
import topohub

from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.files.limits import OF_FILES

_MBITS = {"": 1e-6, "K": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_SECTION = re.compile(r"(META|NODES|LINKS|DEMANDS|ADMISSIBLE_PATHS)\s*\(\s*(\))?", re.IGNORECASE)
_NAME = r"([^\s()]+)"
_ENDS = rf"{_NAME}\s*\(\s*{_NAME}\s+{_NAME}\s*\)"
# Each section's entry, and an example of one.
_ENTRIES = {
    "META": (r"(\w+)\s*=\s*(.*)", "unit = MBITPERSEC"),
    "NODES": (rf"{_NAME}(?:\s*\(\s*{_NAME}\s+{_NAME}\s*\))?", "Oslo ( 10.7 59.9 )"),
    "LINKS": (
        rf"{_ENDS}(?:\s*{_NAME}\s+{_NAME}\s+{_NAME}\s+{_NAME})?(?:\s*\([^()]*\))?",
        "L1 ( Oslo Bergen ) 0 0 0 0 ( )",
    ),
    "DEMANDS": (
        rf"{_ENDS}\s*{_NAME}\s+{_NAME}(?:\s+{_NAME})?",
        "D1 ( Oslo Bergen ) 1 40 UNLIMITED",
    ),
}


@dataclass
class Network:
    """What SNDlib says of a network. A link or a demand begins with its place in the file."""

    positions: dict[str, tuple[float, ...]] = field(default_factory=dict)
    links: list[tuple[str, str, str, str, float]] = field(default_factory=list)
    demands: list[tuple[str, str, str, float]] = field(default_factory=list)
    in_degrees: bool | None = None  # None where the file does not say.
    unit: float = 1  # In Mbit/s.
    has_costs: bool = False
    limits_hops: bool = False

    def add_node(self, where: str, name: object, *axes: object) -> None:
        if (switch := fields.identifier(name, f"the name in {where}")) in self.positions:
            raise InputError(f"two switches have the id {switch!r}; rename one.")
        given = (axis for axis in axes if axis is not None)
        self.positions[switch] = tuple(fields.number(x, f"a coordinate in {where}") for x in given)

    def add_link(
        self, where: str, name: object, a: object, b: object, capacity: object, cost: object
    ) -> None:
        key = fields.identifier(name, f"the id in {where}")
        installed = fields.amount(capacity or 0, f"the capacity in {where}")
        self.has_costs |= bool(fields.number(cost or 0, f"the routing cost in {where}"))
        self.links.append((where, *_ends(where, a, b), key, installed))

    def add_demand(self, where: str, a: object, b: object, value: object, hops: str | None) -> None:
        self.limits_hops |= (hops or "UNLIMITED").upper() != "UNLIMITED"
        amount = fields.amount(value, f"the demand's value in {where}")
        self.demands.append((where, *_ends(where, a, b), amount))

    def set_unit(self, name: str) -> None:
        if not (unit := re.fullmatch(r"([KMGT]?)BITS?(?:PERSEC|/S)", name.upper())):
            raise InputError(f"its unit {name[:60]!r} is unknown; use MBITPERSEC, or the like.")
        self.unit = _MBITS[unit[1]]

    def graph(self) -> nx.Graph:
        """Return the map. A link's bandwidth is its pre-installed capacity, if it has any."""
        if not self.links:
            raise InputError("it has no links; give it as the demands, after a map that has some.")
        graph = nx.MultiGraph(notices=[])
        on_earth = self._is_on_earth()
        for switch, position in self.positions.items():
            graph.add_node(switch, pos=position if on_earth and len(position) == 2 else None)
        ways = Counter((a, b) for _, a, b, *_ in self.links)
        if is_directed := all(ways[b, a] == count for (a, b), count in ways.items()):
            graph.graph["notices"].append("each link is listed both ways, and counts as one")
        if self.has_costs:
            graph.graph["notices"].append("its routing costs are not read; each hop costs the same")
        cables: dict[tuple[str, str], list[tuple[str, float]]] = defaultdict(list)
        for where, a, b, key, capacity in self.links:
            for end in (end for end in (a, b) if end not in graph):
                raise InputError(f"{where} names the unknown switch {end!r}; {suggest(end, graph)}")
            cables[(b, a) if (b, a) in cables and not is_directed else (a, b)].append(
                (key, capacity)
            )
        for (a, b), its in cables.items():
            if is_directed and graph.has_edge(a, b):
                continue
            for (key, there), (_, back) in zip(
                its, cables[b, a] if is_directed else its, strict=True
            ):
                values = {
                    "key": key if its[1:] else None,
                    "bandwidth": max(there, back) * self.unit or None,
                }
                graph.add_edges_from([(a, b, values)])
        return graph

    def _is_on_earth(self) -> bool:
        """Many of SNDlib's positions are pixels of a drawing, from which no delay follows."""
        points = [point for point in self.positions.values() if len(point) == 2]
        if not all(abs(x) <= 180 and abs(y) <= 90 for x, y in points):
            return False
        if self.in_degrees is not None:
            return self.in_degrees
        return any(axis % 1 for point in points for axis in point)


def names() -> list[str]:
    folder = resources.files("topohub") / "data" / "sndlib"
    return sorted(file.name.removesuffix(".json") for file in folder.iterdir())


def by_name(name: str) -> Network:
    if (name := name.strip().lower()) not in names():
        raise InputError(f"SNDlib has no map {name!r}; {suggest(name, names())}")
    data, network = topohub.get(f"sndlib/{name}"), Network()
    switch = {str(node["id"]): node["name"] for node in data["nodes"]}
    for node in data["nodes"]:
        network.add_node(name, node["name"], *node["pos"])
    for number, link in enumerate(data["edges"]):
        a, b = switch[str(link["source"])], switch[str(link["target"])]
        network.add_link(name, number, a, b, 0, 0)
    for source, row in data["graph"]["demands"].items():
        for target, value in row.items():
            network.add_demand(name, switch[str(source)], switch[str(target)], value, None)
    return network


def is_sndlib(text: str) -> bool:
    """Whether it is in either of SNDlib's formats, whose files have no ending of their own."""
    if text.lstrip().startswith("<"):
        return bool(re.search(r"<(\w+:)?network[\s>]", text, re.IGNORECASE))
    return bool(re.search(r"(?im)^[ \t]*(\?SNDlib|(NODES|LINKS|DEMANDS)[ \t]*\([ \t]*$)", text))


def parse(text: str) -> Network:
    return _parse_xml(text.lstrip()) if text.lstrip().startswith("<") else _parse_native(text)


def _ends(where: str, a: object, b: object) -> tuple[str, str]:
    return fields.identifier(a, f"the source in {where}"), fields.identifier(
        b, f"the target in {where}"
    )


def _parse_native(text: str) -> Network:
    network = Network()
    for section, where, values in _entries(text):
        if section == "NODES":
            network.add_node(where, *values)
        elif section == "LINKS":
            name, a, b, capacity, _, routing_cost, _ = values
            network.add_link(where, name, a, b, capacity, routing_cost)
        elif section == "DEMANDS":
            _, a, b, _, value, hops = values
            network.add_demand(where, a, b, value, hops)
        elif values[0].lower() == "unit" and values[1]:
            network.set_unit(values[1])
    return network


def _entries(text: str) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """Yield the section, the place and the values of each entry of a native file."""
    section, depth = "", 0
    for number, written in enumerate(text.split("\n"), 1):
        line = re.sub(r"(^|\s)#.*", "", written).strip()
        if line.startswith("?"):
            if (kind := re.search(r"type:\s*(\w+)", line.lower())) and kind[1] != "network":
                raise InputError(
                    f"it is an SNDlib {kind[1]}, not a network; give the network's file."
                )
        elif not line:
            continue
        elif not section:
            if not (opening := _SECTION.fullmatch(line)):
                raise InputError(
                    f"line {number} opens no section, as NODES ( does; mend or remove it."
                )
            section, depth = "" if opening[2] else opening[1].upper(), 1
        elif section not in _ENTRIES:
            depth += line.count("(") - line.count(")")
            section = section if depth > 0 else ""
        elif line == ")":
            section = ""
        elif entry := re.fullmatch(_ENTRIES[section][0], line):
            yield section, f"line {number}", entry.groups()
        else:
            raise InputError(
                f"line {number} is no entry of {section}; write it like {_ENTRIES[section][1]}."
            )
    if section:
        raise InputError(f"its section {section} is never closed; check that the file is whole.")


def _parse_xml(text: str) -> Network:
    OF_FILES.skim_xml(text)
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"it is not valid XML ({error}); mend or export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value.strip() for key, value in element.items()}

    def texts(element: ElementTree.Element, *paths: str) -> list[str | None]:
        return [element.findtext(path, "").strip() or None for path in paths]

    network = Network()
    if unit := texts(root, "meta/unit")[0]:
        network.set_unit(unit)
    for nodes in root.iterfind(".//nodes[@coordinatestype]"):
        network.in_degrees = nodes.attrib["coordinatestype"].lower() == "geographical"
    for number, node in enumerate(root.iterfind(".//nodes/node"), 1):
        axes = texts(node, "coordinates/x", "coordinates/y")
        network.add_node(f"node {number}", node.get("id"), *axes)
    for number, link in enumerate(root.iterfind(".//links/link"), 1):
        values = texts(link, "source", "target", "preinstalledmodule/capacity", "routingcost")
        network.add_link(f"link {number}", link.get("id") or number, *values)
    for number, demand in enumerate(root.iterfind(".//demands/demand"), 1):
        values = texts(demand, "source", "target", "demandvalue", "maxpathlength")
        network.add_demand(f"demand {number}", *values)
    return network
