"""The physical network as the switches and the probes show it.

A link goes down on the word of either port, or when it loses the probes. It comes up only when a
probe has crossed it, in each direction in which they were lost.
"""

from collections.abc import Callable, Mapping

import networkx as nx

from embedding.substrate import Link, as_substrate, datapath_ids, link_between
from ryu_apps.failover import Health
from ryu_apps.rules import Port


class Discovery:
    def __init__(self, known: nx.Graph, hold_down: float, report: Callable[[str], None]) -> None:
        """`known` is a map that names the switches and gives the links' values. It may be empty."""
        self._known, self._hold_down, self._report = known, hold_down, report
        self._dpids = datapath_ids(known)
        self._names = {dpid: switch for switch, dpid in self._dpids.items()}
        self._live: dict[str, set[int]] = {}  # The ports that are up, on each connected switch.
        self._unreachable: set[str] = set()
        self._links: set[Link] = set()
        self._down: set[Link] = set()
        self._settled_at: dict[Link | str, float] = {}
        self.cables: dict[Port, Port] = {}  # Both ways round, parallel ones too.
        # The one cable in use for each link. It is replaced and never changed, so it can be kept.
        self.ports: Mapping[tuple[str, str], int] = {}
        self._lossy: set[Port] = set()  # The probes that leave by these do not arrive.
        self._substrate: nx.Graph | None = None

    def name(self, dpid: int) -> str:
        return self._names.get(dpid) or f"{dpid:016x}"

    def dpid(self, switch: str) -> int:
        return self._dpids[switch]

    def connect(self, dpid: int, ports: Mapping[int, bool], now: float) -> None:
        switch = self.name(dpid)
        self._dpids[switch], self._substrate = dpid, None
        self._live[switch] = {port for port, up in ports.items() if up}
        self._report(f"switch {switch} connected")
        if switch in self._unreachable:
            self._unreachable.remove(switch)
            self._settled_at[switch] = now + self._hold_down
        for (near, _), port in self.ports.items():
            if near == switch and port not in self._live[switch]:
                self.set_port(switch, port, up=False)

    def disconnect(self, switch: str) -> None:
        del self._live[switch]
        self._unreachable.add(switch)
        self._report(f"switch {switch} disconnected")

    def set_port(self, switch: str, port: int, up: bool) -> None:
        if up:
            self._live[switch].add(port)
            return
        self._live[switch].discard(port)
        if link := self._link_at((switch, port)):
            self._fail(link)

    def probe_crossed(self, near: Port, far: Port, now: float) -> None:
        """A probe that left by `near` has arrived at `far`."""
        if near[0] == far[0] or not (self.is_live(near) and self.is_live(far)):
            return
        if self.cables.get(near) != far:
            self._unplug(near)
            self._unplug(far)
            self.cables[near], self.cables[far] = far, near
        link = link_between(near[0], far[0])
        self._lossy.discard(near)
        if far in self._lossy or (link in self._links and link not in self._down):
            return
        if link in self._links:
            self._down.remove(link)
            self._settled_at[link] = now + self._hold_down
        else:
            self._links.add(link)
            self._substrate = None
        self.ports = {**self.ports, (near[0], far[0]): near[1], (far[0], near[0]): far[1]}
        self._report(f"link {' - '.join(link)} is up")

    def probes_lost(self, port: Port) -> None:
        if link := self._link_at(port):
            self._lossy.add(port)
            self._fail(link, ": it has a carrier, but loses the probes")

    def expire(self, now: float) -> None:
        """End the hold-down times that are over."""
        self._settled_at = {element: t for element, t in self._settled_at.items() if t > now}

    def health(self) -> Health:
        return Health(
            frozenset(self._down),
            frozenset(self._unreachable),
            frozenset(self._settled_at),
            frozenset(filter(None, map(self._link_at, self._lossy))),
            self.ports,
        )

    def is_up(self, port: Port) -> bool:
        """Whether the port's link is in use and up, between two connected switches."""
        link = self._link_at(port)
        return bool(link and link not in self._down and all(map(self.is_connected, link)))

    def is_live(self, port: Port) -> bool:
        return port[1] in self._live.get(port[0], ())

    def is_connected(self, switch: str) -> bool:
        return switch in self._live

    def live_ports(self) -> list[Port]:
        return [(switch, port) for switch, ports in self._live.items() for port in ports]

    def awaiting_probe(self) -> list[Port]:
        """The ports that have a carrier again, though their link still counts as down."""
        return [
            near
            for near, far in self.cables.items()
            if link_between(near[0], far[0]) in self._down and self.is_live(near)
        ]

    def substrate(self) -> nx.Graph:
        """Every switch that is known, and every link that was ever discovered."""
        if self._substrate is None:
            self._substrate = nx.freeze(self._draw())
        return self._substrate

    def usable(self) -> nx.Graph:
        """The substrate with only the links on which rules can be installed now."""
        graph = self.substrate().copy()
        graph.remove_edges_from([*self._down, *graph.edges(self._unreachable)])
        return graph

    def _draw(self) -> nx.Graph:
        graph = nx.Graph()
        for switch, dpid in self._dpids.items():
            graph.add_node(switch, **{**self._known.nodes.get(switch, {}), "dpid": dpid})
        for link in sorted(self._links):
            graph.add_edge(*link, **self._known.get_edge_data(*link, default={}))
        return as_substrate(graph)

    def _link_at(self, port: Port) -> Link | None:
        far = self.cables.get(port)
        in_use = far and self.ports.get((port[0], far[0])) == port[1]
        return link_between(port[0], far[0]) if far and in_use else None

    def _fail(self, link: Link, cause: str = "") -> None:
        if link not in self._down:
            self._down.add(link)
            self._report(f"link {' - '.join(link)} is down{cause}")

    def _unplug(self, port: Port) -> None:
        """The port leads somewhere else now, so rules for its old link must go."""
        if link := self._link_at(port):
            self._fail(link)
            self.ports = {ends: n for ends, n in self.ports.items() if link_between(*ends) != link}
        if far := self.cables.pop(port, None):
            del self.cables[far]
            self._lossy -= {port, far}
