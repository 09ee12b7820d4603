"""Keep each network's `Uptime`, and count the time for which nobody can vouch.

Time is unwatched while no controller runs, while this one is paused, and while it waits for its
switches after a start. Such time counts neither as up nor as down. A standby does not tick, and
so shows the leader's last reading and changes no record.
"""

import time
from collections.abc import Callable, Mapping, Set
from dataclasses import replace
from itertools import pairwise
from weakref import WeakKeyDictionary

from embedding.cables import Link, link_between
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.networks.active_paths import active_paths
from ryu_apps.networks.network import Network
from ryu_apps.networks.uptime import Condition, Reading, Uptime, Watched
from ryu_apps.topology.health import Health

STORE_SECONDS = 10  # A crash makes up to this much of the time before it unwatched.
_PAUSE_SECONDS = 5  # The clock ticks ten times a second, unless the process is stopped.
_SILENT_SECONDS = 1.5  # The probes take about this long to find a link that keeps its carrier.
_DISCOVERY_SECONDS = 3  # What is found this soon after unwatched time may have happened in it.


class Watch:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._ticked = clock, clock()
        self._began, self._watched, self._unwatched = time.time(), 0.0, 0.0
        self._unsure_until = 0.0  # In watched seconds.
        self._health = Health()
        self._down_since: dict[Link, Reading] = {}
        self._last_seen: WeakKeyDictionary[FlowProgram, Health] = WeakKeyDictionary()
        self._stored: Watched | None = None  # Until the first tick.
        self._is_behind = False  # Whether a record may have missed a change.

    def read(self) -> Watched:
        if self._stored:
            return self._stored
        self._advance()
        return Watched(self._began, Reading(time.time(), self._watched, self._unwatched))

    def resume(self, stored: Watched) -> None:
        """Go on from another controller's last reading, at the next tick."""
        self._stored, self._is_behind = stored, True

    def follow(self, health: Health) -> None:
        """Note when each link failed, as a network may hear of it only after many others."""
        now, self._health = self.read().now, health
        self._down_since = {link: self._down_since.get(link, now) for link in health.down}

    def tick(self, networks: dict[str, Network]) -> None:
        if self._stored:
            (self._began, (then, self._watched, unwatched)), self._stored = self._stored, None
            self._ticked, self._unwatched = self._clock(), unwatched + max(0, time.time() - then)
            self._unsure_until, self._down_since = self._watched + _DISCOVERY_SECONDS, {}
        self._advance()
        if self._is_behind and not self._health.awaited:  # Once after a start or a takeover.
            self._is_behind = False
            self._last_seen.clear()  # The last leader has counted the failovers since then.
            networks.update([(name, self.observe(its)) for name, its in networks.items()])

    def observe(self, network: Network) -> Network:
        """Return the network with its record brought up to date. Call it when its state changes."""
        program, health, record = network.serving, self._health, network.uptime
        before, self._last_seen[program] = self._last_seen.get(program), health
        state, reason = (network.reported and network.reported.state) or (None, None)
        if self._stored or (state != "down" and not health.awaited.isdisjoint(program.switches)):
            self._is_behind = True
            return network
        # The record begins when the customer has plugged in.
        is_unplugged = state == "down" and not health.cut_off(program)
        if record.condition is Condition.NEW and (state is None or is_unplugged):
            return network
        hit = _newly_cut(program, before, health) if before and before is not health else set()
        if state == "down":
            record = self._go_down(record, hit, reason or "")
        else:
            record = self._stay_up(record, hit, _is_out_of_sight(program, health))
        return network if record is network.uptime else replace(network, uptime=record)

    def _go_down(self, record: Uptime, hit: Set[Link], cause: str) -> Uptime:
        if record.condition is Condition.DOWN:
            return record
        start, is_silent = self._failed_at(hit), not self._health.lossy.isdisjoint(hit)
        roughly = is_silent or self._is_unsure or record.condition is Condition.UNKNOWN
        return record.turn(Condition.DOWN, start, cause, roughly)

    def _stay_up(self, record: Uptime, hit: Set[Link], is_out_of_sight: bool) -> Uptime:
        """A switch's own failover is too short to measure here. One that waits for probes isn't."""
        if hit and record.condition in (Condition.UP, Condition.UNKNOWN):
            cause = "; ".join(map(self._health.why_failed, sorted(hit)))
            if self._health.lossy.isdisjoint(hit):
                record = record.failed_over(self._failed_at(hit).time, cause)
            else:
                record = self._go_down(record, hit, cause)
        condition = Condition.UNKNOWN if is_out_of_sight else Condition.UP
        if record.condition is condition:
            return record
        return record.turn(condition, self.read().now, roughly=is_out_of_sight or self._is_unsure)

    def _failed_at(self, links: Set[Link]) -> Reading:
        now = self.read().now
        at = min((self._down_since.get(link, now) for link in links), default=now)
        if self._health.lossy.isdisjoint(links):
            return at
        return at.earlier(min(_SILENT_SECONDS, at.watched))

    @property
    def _is_unsure(self) -> bool:
        return self._watched < self._unsure_until

    def _advance(self) -> None:
        now = self._clock()
        seconds, self._ticked = now - self._ticked, now
        if seconds > _PAUSE_SECONDS or self._health.awaited:
            self._unwatched += seconds
            self._unsure_until = self._watched + _DISCOVERY_SECONDS
        else:
            self._watched += seconds


def is_due(stored: Watched | None, watch: Watched) -> bool:
    """Whether the store's reading is so old that it is worth a write of its own."""
    return stored is None or sum(watch.now[1:]) - sum(stored.now[1:]) >= STORE_SECONDS


def _newly_cut(program: FlowProgram, before: Health, health: Health) -> set[Link]:
    """Return the links that carried its traffic, and have failed since."""
    if not (failed := (program.links & health.down) - before.down):
        return set()
    carrying = {link for path in active_paths(program, before) for link in _links(path)}
    return {link for link in failed if health.in_full(link) in carrying or link in carrying}


def _links(path: Mapping[str, list[str]]) -> list[Link]:
    hops = list(pairwise(path["nodes"]))
    keys = path.get("cables") or [""] * len(hops)
    return [link_between(*hop, *filter(None, [key])) for hop, key in zip(hops, keys, strict=True)]


def _is_out_of_sight(program: FlowProgram, health: Health) -> bool:
    if health.unreachable.isdisjoint(program.switches):
        return False
    crossed = {switch for path in active_paths(program, health) for switch in path["nodes"]}
    crossed.update(hosts[0].switch for hosts in program.spec.hosts.values() if len(hosts) == 1)
    return not health.unreachable.isdisjoint(crossed)
