"""The physical network as the switches and the probes show it.

A link goes down on the word of either port, or when it loses the probes. It comes up only when a
probe has crossed it, in each direction in which they were lost.
"""

import pickle
from collections.abc import Callable, Mapping, Set
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, cast

import networkx as nx

from embedding.errors import InputError
from embedding.result import Element, named
from embedding.substrate import (
    Checked,
    Link,
    as_substrate,
    checked_copy,
    datapath_ids,
    link_between,
)
from ryu_apps.openflow.rules import Port
from ryu_apps.settings import Policy
from ryu_apps.topology.damping import Damping
from ryu_apps.topology.health import Health


class TopologySnapshot(NamedTuple):
    """What has been discovered, for a controller that starts again to go on from."""

    dpids: Mapping[str, int]  # Of the switches that have ever connected.
    links: Set[Link]
    health: Health


class _Drawn(Checked):
    """The map goes to a worker with every request, and seldom changes. So it is packed once."""

    @cached_property
    def _packed(self) -> bytes:
        return pickle.dumps(checked_copy(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._packed,)


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Checked:
    return cast(Checked, nx.freeze(pickle.loads(packed)))


class Discovery:
    def __init__(self, policy: Policy, report: Callable[[str, str], None]) -> None:
        self._policy, self._known, self._report = policy, policy.known, report
        self._dpids = datapath_ids(self._known)
        self._names = {dpid: switch for switch, dpid in self._dpids.items()}
        self._live: dict[str, set[int]] = {}  # The ports that are up, on each connected switch.
        self._unreachable: set[str] = set()
        self._links: set[Link] = set()
        self._down: set[Link] = set()
        self._awaited: set[str] = set()
        self._awaited_until = 0.0
        self.damping = Damping(policy.hold_down, policy.max_hold_down)
        self.drained: set[Element] = set()
        self.cables: dict[Port, Port] = {}  # Both ways round, parallel ones too.
        # The one cable in use for each link. It is replaced and never changed, so it can be kept.
        self.ports: Mapping[tuple[str, str], int] = {}
        self._lossy: set[Port] = set()  # The probes that leave by these do not arrive.
        self._substrate: Checked | None = None

    def name(self, dpid: int) -> str:
        return self._names.get(dpid) or f"{dpid:016x}"

    def dpid(self, switch: str) -> int:
        return self._dpids[switch]

    def topology(self) -> TopologySnapshot:
        seen = self._live.keys() | self._unreachable | self._awaited
        lasting = replace(self.health(), wait_to_restore=frozenset(), awaited=frozenset())
        return TopologySnapshot({s: self._dpids[s] for s in seen}, frozenset(self._links), lasting)

    def resume(self, topology: TopologySnapshot, in_use: Set[Element], now: float) -> None:
        """Take all to be as it was, until the switches say otherwise or their time is up.

        What was away and is of no use is forgotten, as it may be gone for good.
        """
        health = topology.health
        for switch, dpid in topology.dpids.items():
            if switch not in self._known and self.name(dpid) != switch:
                if switch in in_use:
                    raise InputError(
                        f"its networks or drains know dpid {dpid:016x} as {switch!r}, which is now "
                        f"{self.name(dpid)!r}; give it its old name until they are removed."
                    )
            elif switch in in_use or switch not in health.unreachable:
                self._dpids.setdefault(switch, dpid)
                (self._unreachable if switch in health.unreachable else self._awaited).add(switch)
        kept, ports = self._unreachable | self._awaited, {}
        for a, b in topology.links:
            if {a, b} <= kept and ((a, b) in in_use or self._is_worth_recalling((a, b), health)):
                self._links.add((a, b))
                if (a, b) in health.ports:
                    near, far = (a, health.ports[a, b]), (b, health.ports[b, a])
                    self.cables[near], self.cables[far] = far, near
                    ports[a, b], ports[b, a] = near[1], far[1]
                    self._lossy.update((near, far) if (a, b) in health.lossy else ())
        self.ports, self._down, self._substrate = ports, self._links & set(health.down), None
        self._awaited_until = now + self._policy.reconnect_seconds

    def connect(self, dpid: int, ports: Mapping[int, bool], now: float) -> None:
        switch = self.name(dpid)
        self._dpids[switch], self._substrate = dpid, None
        self._live[switch] = {port for port, up in ports.items() if up}
        self._report("switch-up", f"switch {switch} connected")
        self._awaited.discard(switch)
        if switch in self._unreachable:
            self._unreachable.remove(switch)
            self._hold_down(switch, now)
        for (near, _), port in self.ports.items():
            if near == switch and port not in self._live[switch]:
                self.set_port(switch, port, up=False)

    def disconnect(self, switch: str) -> None:
        del self._live[switch]
        self._unreachable.add(switch)
        self._report("switch-down", f"switch {switch} disconnected")

    def set_port(self, switch: str, port: int, up: bool) -> None:
        if up:
            self._live[switch].add(port)
            return
        self._live[switch].discard(port)
        if link := self._link_at((switch, port)):
            self._fail(link)

    def probe_crossed(self, near: Port, far: Port, now: float) -> None:
        """A probe that left by `near` has arrived at `far`."""
        link = link_between(near[0], far[0])
        if not (self._may_exist(link) and self.is_live(near) and self.is_live(far)):
            return
        if self.cables.get(near) != far:
            self._unplug(near)
            self._unplug(far)
            self.cables[near], self.cables[far] = far, near
        self._lossy.discard(near)
        if far in self._lossy or (link in self._links and link not in self._down):
            return
        self._report("link-up", f"{named(link)} is up")
        if link in self._links:
            self._down.remove(link)
            self._hold_down(link, now)
        else:
            self._links.add(link)
            self._substrate = None
        self.ports = {**self.ports, (near[0], far[0]): near[1], (far[0], near[0]): far[1]}

    def probes_lost(self, port: Port) -> None:
        if link := self._link_at(port):
            self._lossy.add(port)
            self._fail(link, ": it has a carrier, but loses the probes")

    def expire(self, now: float) -> None:
        """End the hold-down times that are over, and the wait for the switches after a restart."""
        self.damping.expire(now)
        while self._awaited and now >= self._awaited_until:
            self._unreachable.add(switch := self._awaited.pop())
            self._report("switch-down", f"switch {switch} has not reconnected")

    def health(self) -> Health:
        return Health(
            frozenset(self._down),
            frozenset(self._unreachable),
            self.damping.wait_to_restore,
            frozenset(filter(None, map(self._link_at, self._lossy))),
            self.ports,
            frozenset(self._awaited),
            frozenset(self.drained),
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

    def substrate(self) -> Checked:
        """Every switch that is known, and every link that was ever discovered."""
        if self._substrate is None:
            self._substrate = nx.freeze(_Drawn(self._draw()))
        return self._substrate

    def _may_exist(self, link: Link) -> bool:
        listed = self._known.has_edge(*link) or not self._policy.listed_links_only
        return listed and link[0] != link[1]

    def _is_worth_recalling(self, link: Link, health: Health) -> bool:
        return link not in health.down and self._may_exist(link)

    def _hold_down(self, element: Element, now: float) -> None:
        if (seconds := self.damping.returned(element, now)) > self._policy.hold_down:
            message = f"{named(element)} is flapping; traffic stays off it for {seconds:g} s"
            self._report("flapping", message)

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
            self._report("link-down", f"{named(link)} is down{cause}")

    def _unplug(self, port: Port) -> None:
        """The port leads somewhere else now, so rules for its old link must go."""
        if link := self._link_at(port):
            self._fail(link)
            self.ports = {ends: n for ends, n in self.ports.items() if link_between(*ends) != link}
        if far := self.cables.pop(port, None):
            del self.cables[far]
            self._lossy -= {port, far}
