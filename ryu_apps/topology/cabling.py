"""Which port leads where, what each cable is called, and what the operator's map says of it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx

from embedding.cables import Link, Values, both_ways, links_between
from ryu_apps.openflow.rules import Port


class Cable(NamedTuple):
    link: Link
    ends: tuple[Port, Port]  # In the order of the link's switches.
    key: str
    values: Values
    is_guessed: bool  # The map has several cables here, and does not tell which this one is.


class Cabling:
    """`ports`, `keys`, `groups` and `delays` are replaced and never changed, for the readers."""

    def __init__(self, known: nx.Graph) -> None:
        self._known = known
        self.cables: dict[Link, Cable] = {}
        self.at: dict[Port, Cable] = {}
        self.far_ends: dict[Port, Port] = {}
        self.ports: Mapping[Link, int] = {}
        self.keys: Mapping[Link, str] = {}  # Of the cables that have others beside them.
        self.groups: Mapping[str, frozenset[Link]] = {}
        self.delays: Mapping[Link, float] = {}  # Measured, in ms, where the map has none.
        self._all_delays: tuple[object, object, Mapping[Link, float]] = None, None, {}

    def all_delays(self) -> Mapping[Link, float]:
        """Return the map's delays and the measured ones: the same object until one changes."""
        if self._all_delays[0] is not self.ports or self._all_delays[1] is not self.delays:
            values = ((link, cable.values) for link, cable in self.cables.items())
            mapped = {link: its["delay_ms"] for link, its in values if "delay_ms" in its}
            self._all_delays = self.ports, self.delays, {**mapped, **self.delays}
        return self._all_delays[2]

    def between(self, a: str, b: str) -> list[Cable]:
        """Return the cables that join two switches, the first one first."""
        ends = min(a, b), max(a, b)
        return sorted(cable for link, cable in self.cables.items() if link[:2] == ends)

    def describe(self, near: Port, far: Port) -> Cable:
        """Return the cable that these ports make, as the first between their switches."""
        (a, at_a), (b, at_b) = ends = min(near, far), max(near, far)
        key, listed = f"{at_a}-{at_b}", list(links_between(self._known, a, b).values())
        for its in listed:
            ports = its.get("ports", {}).items()
            if its.get("key") == key or (ports and ports <= {*ends}):
                return Cable((a, b), ends, its.get("key", key), _own(its), False)
        possible = [its for its in listed if not its.get("ports")] or listed
        return Cable((a, b), ends, key, _safest(possible), len(possible) > 1)

    def lay(self, near: Port, far: Port, link: Link | None = None) -> Cable:
        """Add a cable between free ports. It is called `link`, or by the name that is free."""
        cable = self.describe(near, far)
        beside = self.between(*cable.link)
        key = link[2] if link and link[2:] else cable.key
        while any(key == other.key for other in beside):  # One that kept its name from a store.
            key += "'"
        is_first = len(link) == 2 if link else cable.link not in self.cables
        cable = cable._replace(link=cable.link if is_first else (*cable.link, key), key=key)
        self.cables[cable.link] = self.at[near] = self.at[far] = cable
        self.far_ends |= {near: far, far: near}
        own = zip(both_ways(cable.link), cable.ends, strict=True)
        self.ports = {**self.ports, **{way: port for way, (_, port) in own}}
        self._update(cable)
        return cable

    def remove(self, cable: Cable) -> None:
        del self.cables[cable.link]
        for end in cable.ends:
            del self.at[end], self.far_ends[end]
        ways = both_ways(cable.link)
        self.ports = {way: port for way, port in self.ports.items() if way not in ways}
        self.delays = {link: ms for link, ms in self.delays.items() if link != cable.link}
        self._update(cable)

    def draw(self, graph: nx.Graph) -> None:
        """Add each pair of switches to a graph, with its cables as `as_substrate` reads them."""
        for link, cable in sorted(self.cables.items()):
            values = {**cable.values, "key": cable.key, "extra": bool(link[2:]) or None}
            values |= {"delay_ms": self.delays[link]} if link in self.delays else {}
            graph.add_edge(*link[:2])
            graph.edges[link[:2]].setdefault("cables", []).append(values)

    def _update(self, changed: Cable) -> None:
        keys = {link: key for link, key in self.keys.items() if link[:2] != changed.link[:2]}
        beside = self.between(*changed.link[:2])
        keys.update((cable.link, cable.key) for cable in beside if beside[1:] or cable.link[2:])
        self.keys = keys
        for name in changed.values.get("risk_groups", ()):
            links = self.groups.get(name, frozenset()) ^ {changed.link}
            self.groups = {n: its for n, its in {**self.groups, name: links}.items() if its}


def _own(values: Values) -> dict[str, Any]:
    return {k: v for k, v in values.items() if k not in ("parallel", "extra", "key", "ports")}


def _safest(cables: Sequence[Values]) -> dict[str, Any]:
    """Return values that promise no more than any one of these cables can keep."""
    if not cables:
        return {}
    safest = _own(min(cables, key=lambda its: its["bandwidth"]))
    for key in safest.keys() & {"cost", "delay_ms"}:
        safest[key] = max(its.get(key, 0) for its in cables)
    groups = {name for its in cables for name in its.get("risk_groups", ())}
    return safest | ({"risk_groups": tuple(sorted(groups))} if groups else {})
