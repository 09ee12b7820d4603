"""The physical network as the switches and the probes show it."""

import pickle
from collections.abc import Callable, Mapping, Set
from copy import copy
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, cast

import networkx as nx

from embedding.cables import both_ways
from embedding.elements import RiskGroup
from embedding.errors import InputError
from embedding.result import Element, named
from embedding.substrate import (
    Checked,
    Link,
    as_substrate,
    checked_copy,
    datapath_ids,
)
from ryu_apps.openflow.rules import Port
from ryu_apps.settings import Policy
from ryu_apps.topology.damping import Damping
from ryu_apps.topology.health import Health
from ryu_apps.topology.links import Links
from ryu_apps.topology.ports import PortState, SwitchPorts


class TopologySnapshot(NamedTuple):
    """What has been discovered, for a controller that starts again to go on from."""

    dpids: Mapping[str, int]  # Of the switches that have ever connected.
    links: Set[Link]
    health: Health
    delays: Mapping[Link, float] = {}  # Those that were measured.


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
        self._unreachable: set[str] = set()
        self._awaited: set[str] = set()
        self._awaited_until = 0.0
        self.damping = Damping(policy.hold_down, policy.max_hold_down)
        self.drains: frozenset[Element] = frozenset()  # As the operator named them.
        self.switch_ports = SwitchPorts()
        self.links = Links(policy, self.switch_ports, report, self._hold_down)
        self._cabling = self.links.cabling
        self._substrate: tuple[object, Checked] | None = None  # With the `ports` that it shows.

    @property
    def cables(self) -> Mapping[Port, Port]:
        """The far end of each port that is on a link."""
        return self._cabling.far_ends

    @property
    def ports(self) -> Mapping[Link, int]:
        return self._cabling.ports

    def name(self, dpid: int) -> str:
        return self._names.get(dpid) or f"{dpid:016x}"

    def dpid(self, switch: str) -> int:
        return self._dpids[switch]

    def topology(self) -> TopologySnapshot:
        seen = self.switch_ports.by_switch.keys() | self._unreachable | self._awaited
        down, away = frozenset(self.links.down), frozenset(self._unreachable)
        lasting = Health(down, away, lossy=self.links.lossy, ports=self.ports)
        links = frozenset(self._cabling.cables)
        return TopologySnapshot(
            {s: self._dpids[s] for s in seen}, links, lasting, self._cabling.delays
        )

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
        kept = self._unreachable | self._awaited
        for link in sorted(
            topology.links & health.ports.keys(), key=lambda e: (e not in in_use, e)
        ):
            is_down, is_used = link in health.down, link in in_use
            is_worth_it = is_used or (not is_down and self.links.may_exist(*link[:2]))
            if is_worth_it and kept.issuperset(link[:2]):
                near, far = ((way[0], health.ports[way]) for way in both_ways(link))
                # A cable that a network uses keeps its key, even if the map now has another.
                name = link if is_used or len(link) == 2 else None
                self.links.recall(near, far, name, is_down, link in health.lossy)
                if (
                    link in topology.delays
                    and "delay_ms" not in (cable := self._cabling.at[near]).values
                ):
                    self.set_delay(cable.link, topology.delays[link])
        self._substrate, self._awaited_until = None, now + self._policy.reconnect_seconds

    def follow(
        self, topology: TopologySnapshot, in_use: Set[Element], lost: Set[str], now: float
    ) -> None:
        """Take the leader's word anew, but for the ports that are known and the switches `lost`."""
        self.links = Links(self._policy, self.switch_ports, self._report, self._hold_down)
        self._cabling, self._unreachable, self._awaited = self.links.cabling, set(), set()
        self.resume(topology, in_use, now)
        connected = self.switch_ports.by_switch.keys()
        self._unreachable = {*self._unreachable, *lost} - connected
        self._awaited -= connected | self._unreachable
        for switch in connected:
            self.links.switch_connected(switch)

    def connect(self, dpid: int, ports: Mapping[int, PortState], now: float) -> None:
        switch = self.name(dpid)
        self._dpids[switch], self._substrate = dpid, None
        self.switch_ports.set_switch(switch, ports)
        self._report("switch-up", f"switch {switch} connected")
        self._awaited.discard(switch)
        if switch in self._unreachable:
            self._unreachable.remove(switch)
            self._hold_down(switch, now)
        self.links.switch_connected(switch)

    def disconnect(self, switch: str) -> None:
        self.switch_ports.set_switch(switch, None)
        self._unreachable.add(switch)
        self._report("switch-down", f"switch {switch} disconnected")

    def set_port(self, port: Port, state: PortState | None) -> None:
        """With no state, the port has been removed."""
        self.switch_ports.set_port(port, state)
        if not self.is_live(port):
            self.links.port_went_down(port)

    def probe_crossed(self, near: Port, far: Port, now: float) -> bool:
        """A probe that left by `near` has arrived at `far`. Tell whether one should go back."""
        return self.links.probe_crossed(near, far, now)

    def set_delay(self, link: Link, ms: float) -> None:
        self._cabling.delays, self._substrate = {**self._cabling.delays, link: ms}, None

    def probes_lost(self, port: Port) -> None:
        self.links.probes_lost(port)

    def expire(self, now: float) -> None:
        """End the hold-down times that are over, and the wait for the switches after a restart."""
        self.damping.expire(now)
        self.links.expire(now)
        while self._awaited and now >= self._awaited_until:
            self._unreachable.add(switch := self._awaited.pop())
            self._report("switch-down", f"switch {switch} has not reconnected")

    def health(self) -> Health:
        links, cabling = self.links, self._cabling
        return Health(
            frozenset(links.down),
            frozenset(self._unreachable),
            self.damping.wait_to_restore,
            links.lossy,
            cabling.ports,
            frozenset(self._awaited),
            frozenset().union(*map(self.drained_by, self.drains)),
            cabling.keys,
            cabling.groups,
            links.down,
            copy(self.switch_ports),
            delays=cabling.all_delays(),
        )

    def drained_by(self, drain: Element) -> frozenset[Element]:
        """Return the switch, or the links, that a drain takes out of service."""
        if isinstance(drain, RiskGroup):
            return self._cabling.groups.get(drain.name, frozenset())
        if isinstance(drain, str):
            return frozenset([drain])
        cables = self._cabling.between(*drain[:2])
        return frozenset(cable.link for cable in cables if drain[2:] in ((), (cable.key,)))

    def is_up(self, port: Port) -> bool:
        """Whether the port's link is up, between two connected switches."""
        cable = self._cabling.at.get(port)
        is_down = not cable or cable.link in self.links.down
        return bool(cable and not is_down and all(map(self.is_connected, cable.link[:2])))

    def is_live(self, port: Port) -> bool:
        return self.switch_ports.is_live(port)

    def is_connected(self, switch: str) -> bool:
        return switch in self.switch_ports.by_switch

    def live_ports(self) -> list[Port]:
        return self.switch_ports.live()

    def awaiting_probe(self) -> list[Port]:
        return self.links.awaiting_probe()

    def is_likelier(self, switch: str, ports: Mapping[int, PortState]) -> bool:
        """Whether a second switch with this one's dpid is the true one, by the cables it has."""
        own = [port for port in self.cables if port[0] == switch]
        has_more = sum(ports.get(n, PortState(False)).up - self.is_live((s, n)) for s, n in own)
        return has_more > 0 and not any(map(self.is_up, own))

    def substrate(self) -> Checked:
        """Every switch that is known, and every link that was discovered and is not retired."""
        if self._substrate is None or self._substrate[0] is not self.ports:
            self._substrate = self.ports, nx.freeze(_Drawn(self._draw()))
        return self._substrate[1]

    def _hold_down(self, element: Element, now: float) -> None:
        if (seconds := self.damping.returned(element, now)) > self._policy.hold_down:
            name = self.links.name(element) if isinstance(element, tuple) else named(element)
            self._report("flapping", f"{name} is flapping; traffic stays off it for {seconds:g} s")

    def _draw(self) -> nx.Graph:
        graph = nx.Graph()
        for switch, dpid in self._dpids.items():
            graph.add_node(switch, **{**self._known.nodes.get(switch, {}), "dpid": dpid})
        self._cabling.draw(graph)
        return as_substrate(graph)
