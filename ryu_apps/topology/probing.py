"""When LLDP probes go out, and when their silence means that a link is down.

Silence counts only once both switches have answered a barrier that followed the probe. So a busy
controller or switch makes the verdict late, and never wrong. A switch drops frames for the
controller when its queue is full, but answers barriers. The queue arrives ahead of the answer, so
an answer that comes after that many frames proves nothing.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable
from dataclasses import replace

from embedding.cables import Link, both_ways
from ryu_apps.compiler.probes import catch
from ryu_apps.openflow.flow_manager import OWN, FlowManager
from ryu_apps.openflow.rules import Port, Rule, packet_in_meter
from ryu_apps.topology.discovery import Discovery
from ryu_apps.topology.lldp import CATCH_PROBES, Prober
from ryu_apps.topology.setup_checks import SetupChecks
from ryu_apps.topology.setup_probes import CATCH_SETUP_PROBES

ON_EVERY_SWITCH = (CATCH_PROBES, *CATCH_SETUP_PROBES)

WATCH_SECONDS = 0.5  # For the links that networks use, and those in doubt.
_EVERY_PORT_SECONDS = 10
_MISSES = 3
_QUEUE = 100  # Open vSwitch's, for frames to the controller.
_STRAYS_A_SECOND, _LIMIT_SECONDS = 20, 60

# A whole round at once would hold up port events on a large map.
_SLOW_PER_TICK, _MOST_WATCHED_PER_TICK, _TICKS_PER_WATCH = 10, 30, 4


class Probing:
    def __init__(
        self,
        discovery: Discovery,
        flows: FlowManager,
        hosts: Container[Port],
        clock: Callable[[], float],
    ) -> None:
        """No probe is sent to, or believed from, the ports of `hosts`."""
        self._discovery, self._flows, self._hosts = discovery, flows, hosts
        self._prober, self._clock = Prober(), clock
        self._unanswered: Counter[Port] = Counter()
        self._slow_at = self._watch_at = clock()
        self._slow: list[Port] = []
        self._watched: list[Port] = []
        self._per_tick = 0
        self._strays: Counter[Port] = Counter()  # Since the last round of the watched links.
        self._limited: dict[Port, float] = {}  # Until when.
        self._queued: Counter[str] = Counter()  # Each switch's frames that came ahead of answers.
        self._queued_at_probe: dict[Port, int] = {}  # The far switch's count.
        self._catches: dict[str, frozenset[Rule]] = {}  # For the probes of the networks' paths.
        self.setup = SetupChecks(discovery, flows)

    def expect(self, switch: str) -> None:
        """Give a switch its own rules. Call this before its tables are compared with ours."""
        if switch not in self._catches:
            self._catches[switch] = frozenset([catch(switch)])
            self._limit(self._limited)

    def probe(self, ports: Iterable[Port]) -> None:
        for switch, number in ports:
            if self._discovery.is_live((switch, number)) and (switch, number) not in self._hosts:
                frame = self._prober.make(self._discovery.dpid(switch), number, self._clock())
                self._flows.send_frame(switch, number, frame)

    def count_frame(self, switch: str) -> None:
        """Note any frame from a switch, whoever it is for."""
        if switch in self._flows.switches and not self._flows.is_idle(switch):
            self._queued[switch] += 1

    def receive(self, at: Port, frame: bytes, now: float) -> None:
        """Take a frame that is no network's. A port with no link that sends many gets a meter."""
        if self.setup.receive(at, frame):
            return
        if at not in self._discovery.cables:
            self._strays[at] += 1
            if self._strays[at] > _STRAYS_A_SECOND * WATCH_SECONDS and at not in self._limited:
                self._limit(self._limited | {at: now + _LIMIT_SECONDS})
        if at not in self._hosts and (origin := self._prober.read(frame, now)):
            sender = self._discovery.name(origin[0]), origin[1]
            if sender not in self._hosts:
                self._unanswered.pop(sender, None)
                if self._discovery.probe_crossed(sender, at, now):
                    self.probe([at])

    def tick(self, now: float, links_in_use: Callable[[], Iterable[Link]]) -> None:
        discovery = self._discovery
        if now >= self._slow_at and not self._slow:
            self._slow_at, self._slow = now + _EVERY_PORT_SECONDS, discovery.live_ports()
        if now >= self._watch_at and not self._watched:
            self._watch_at = now + WATCH_SECONDS
            self._strays.clear()
            if min(self._limited.values(), default=math.inf) <= now:
                self._limit({port: until for port, until in self._limited.items() if until > now})
            ends = (way for link in links_in_use() for way in both_ways(link))
            in_use = {(way[0], discovery.ports[way]) for way in ends if way in discovery.ports}
            self._watched = sorted(in_use.union(self._unanswered, discovery.awaiting_probe()))
            self._per_tick = min(
                math.ceil(len(self._watched) / _TICKS_PER_WATCH), _MOST_WATCHED_PER_TICK
            )
        slow = [port for port in self._slow[:_SLOW_PER_TICK] if port not in self._unanswered]
        for port in dict.fromkeys(slow + self._watched[: self._per_tick]):
            self._watch(port)
        del self._slow[:_SLOW_PER_TICK], self._watched[: self._per_tick]
        self.setup.tick(now)

    def _limit(self, ports: dict[Port, float]) -> None:
        self._limited = ports
        rules: dict[str, frozenset[Rule]] = defaultdict(frozenset, self._catches)
        for switch, port in ports:
            meter = packet_in_meter(f" {port}")
            rules[switch] |= {
                Rule(
                    0, its.priority + 1, replace(its.match, in_port=port), its.actions, meter=meter
                )
                for its in (*ON_EVERY_SWITCH, catch(switch))
            }
        self._flows.set_rules(OWN, rules)

    def _watch(self, port: Port) -> None:
        if not self._discovery.is_up(port):
            self._unanswered.pop(port, None)
            self.probe([port])
            return
        missed, switches = self._unanswered[port], (port[0], self._discovery.cables[port][0])
        if missed and not all(map(self._flows.is_idle, switches)):
            return
        queued = self._queued[switches[1]]
        if missed > 1 and queued - self._queued_at_probe[port] >= _QUEUE:
            missed -= 1
        if missed >= _MISSES:
            self._discovery.probes_lost(port)
            return
        self._unanswered[port], self._queued_at_probe[port] = missed + 1, queued
        self.probe([port])
        for switch in switches if missed else ():
            self._flows.ping(switch)
