"""Label-switched paths (LSPs), and the rules that keep a frame on them."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import count, pairwise
from typing import NamedTuple, TypeVar, cast

from embedding.request import Attachment
from embedding.substrate import Link, link_between
from ryu_apps.compiler import classes
from ryu_apps.compiler.carriage import Carriage
from ryu_apps.compiler.label_keys import label_key
from ryu_apps.compiler.labels import Label, Labeller
from ryu_apps.compiler.probes import guard
from ryu_apps.compiler.routes import Route, Segment, Walk
from ryu_apps.openflow.rules import (
    IN_PORT,
    Actions,
    Bucket,
    Failover,
    Match,
    Meter,
    Output,
    PopVlan,
    Rule,
    Select,
    SetPcp,
    SetVlan,
    Share,
    Unwrap,
)

T = TypeVar("T", bound=Hashable)

Ports = Mapping[Link, int]  # A link as it leaves a switch, see `both_ways` -> that switch's port
Limits = Mapping[int | None, Meter]  # By class of traffic; None is for all others.

ENTRY_TABLE = 0
GENERAL, SPECIFIC = 2000, 2001
_FEWEST_SLOTS, _SLOTS = 16, 256  # Those that Open vSwitch may give a select group.
_MOST_KBPS = 2**32 - 1


class Hop(NamedTuple):
    tail: str
    head: str
    label: int
    cable: tuple[str, ...] = ()  # Its key, unless it is the first between the two switches.

    @property
    def back(self) -> "Hop":
        return Hop(self.head, self.tail, self.label, self.cable)

    @property
    def link(self) -> Link:
        return link_between(self.tail, self.head, *self.cable)


Lsp = tuple[Hop, ...]
# The hops on which a frame can reach a point of its route. None stands for the source's host.
Arrivals = Sequence[Hop | None]


class Side(NamedTuple):
    """One of the LSPs of a protection group, as far as the choice between them cares."""

    links: frozenset[Link]
    transit: frozenset[str]
    bucket: int = 0  # The group's bucket that starts a frame on it.
    repairs: tuple["Repair", ...] = ()


class Repair(NamedTuple):
    """A local repair of one link of a primary."""

    link: Link
    walk: Walk  # From the switch before that link to the end of the segment.
    way: Side  # All that a frame crosses: from the protection group to that switch, and the walk.


# A switch, and its group in which the controller puts another bucket first to switch traffic over.
ProtectionGroup = tuple[str, Failover]
Gate = tuple[Link, frozenset[Link]]  # A primary site's link, and those that lead to its standby.
Need = frozenset[frozenset[Link]]  # Sets of links, of which one has to be whole.


class Section(NamedTuple):
    """A part of a segment, and the group that chooses between its walks if they differ."""

    primary: Walk
    backup: Walk
    protection_group: ProtectionGroup | None
    further: tuple[Walk, ...] = ()  # The backups after the first.


class Crossing(NamedTuple):
    """A segment, with what decides the way that its traffic takes."""

    segment: Segment
    sections: tuple[Section, ...] = ()
    to_standby: tuple[Walk | None, Walk | None] = (None, None)


class LspBuilder:
    """Collects the rules of one network, a route at a time."""

    def __init__(self, ports: Ports, labeller: Labeller) -> None:
        self._ports, self._labeller = ports, labeller
        self.rules: dict[str, set[Rule]] = defaultdict(set)
        self.labels: set[Label] = set()
        self.protection_groups: dict[ProtectionGroup, tuple[Side, ...]] = {}
        self.gates: set[Gate] = set()
        self.crossings: set[Crossing] = set()
        self.needs: set[Need] = set()  # Of the latest route.

    def begin(self, route: Route) -> None:
        self.network, self.needs = route.network, set()
        self._carriage = route.carriage
        self.keeps_priority = route.carriage is Carriage.PRIORITY
        self._digest = label_key(route)
        self._serial = count()
        self.start: Actions = ()  # What becomes of a frame from the host. None of it: no link.
        self._deferred: dict[Hop, Limits] = {}

    def lay(self, walk: Walk) -> Lsp:
        """A walk that crosses a link again, even straight back, goes on under another label."""
        return self._label(zip(walk.links, pairwise(walk), strict=True))

    def lay_beside(self, lsp: Lsp) -> Lsp:
        """Return an LSP over the same links, with other labels and the same `meter_after`."""
        twin = self._label((hop.link, (hop.tail, hop.head)) for hop in lsp) if lsp else ()
        for old, new in zip(lsp, twin, strict=True):
            self.meter_like(new, old)
        return twin

    def _label(self, steps: Iterable[tuple[Link, tuple[str, str]]]) -> Lsp:
        stretches: list[dict[Link, tuple[str, str]]] = [{}]
        for link, step in steps:
            if link in stretches[-1]:
                stretches.append({})
            stretches[-1][link] = step
        hops: list[Hop] = []
        for stretch in stretches:
            label = self._labeller.pick(
                (self._digest, next(self._serial)), _one_of(frozenset(map(_one_of, stretch)))
            )
            self.labels.add(label)
            hops += (Hop(*step, label.vlan, link[2:]) for link, step in stretch.items())
        return tuple(hops)

    def need(self, *ways: Lsp) -> None:
        """The route works only while one of these is whole."""
        self.needs.add(_one_of(frozenset(map(links_of, ways))))

    def port(self, hop: Hop) -> int:
        return self._ports[hop.tail, hop.head, *hop.cable]

    def step(self, arrival: Hop | None, onward: Hop) -> Actions:
        """Send on a frame that came over `arrival`, or from a host."""
        label = () if arrival and arrival.label == onward.label else (SetVlan(onward.label),)
        # A switch sends a frame back by the port it came in only if told so with IN_PORT.
        turning = arrival and arrival.link == onward.link
        return (*label, Output(IN_PORT if turning else self.port(onward)))

    def first_up(self, arrival: Hop | None, *ways: Lsp) -> Actions:
        """Send it on the first of these whose first link is up."""
        buckets = tuple(Bucket(self.port(way[0]), self.step(arrival, way[0])) for way in ways)
        return buckets[0].actions if len(buckets) == 1 else (Failover(buckets),)

    def on(
        self,
        arrival: Hop | None,
        actions: Actions,
        limits: Limits | None = None,
        pcp: int | None = None,
    ) -> None:
        """What becomes of the frames from a hop or from the host, or of those with one priority."""
        if arrival is None:
            self.start = actions
            return
        limits = limits or self._deferred.get(arrival)
        for only, meter in limits.items() if limits else [(pcp, None)]:
            priority = SPECIFIC if limits and only is not None else GENERAL
            for match in self._matches(arrival, only):
                rule = Rule(ENTRY_TABLE, priority, match, actions, meter=meter)
                self.rules[arrival.head].add(rule)

    def _matches(self, arrival: Hop, pcp: int | None) -> list[Match]:
        """Where the priority field is the customer's, a class is told by the frame's own DSCP."""
        port, label = self.port(arrival.back), arrival.label
        if pcp is None or not self.keeps_priority:
            return [Match(port, label, pcp)]
        kinds = ((kind, dscp) for kind, dscp, its in classes.above_low() if its == pcp)
        return [Match(port, label, eth_type=kind, dscp=dscp) for kind, dscp in kinds]

    def straight(
        self, lsp: Lsp, arrivals: Arrivals, limits: Mapping[int, Limits] | None = None
    ) -> Arrivals:
        """Send frames along an LSP with no backup. `limits` is by the hop that they arrive on."""
        for position, hop in enumerate(lsp, -1):
            self.need((hop,))
            for arrival in arrivals:
                self.on(arrival, self.step(arrival, hop), (limits or {}).get(position))
            arrivals = [hop]
        return arrivals

    def meter_after(self, hop: Hop, limits: Limits) -> None:
        """Meter frames at the far end of a hop, unless that rule has a meter of its own."""
        self._deferred[hop] = limits

    def meter_like(self, hop: Hop, other: Hop) -> None:
        """Give a hop the `meter_after` of another."""
        if other in self._deferred:
            self._deferred[hop] = self._deferred[other]

    def relay(self, lsp: Lsp, limit: Limits | None = None) -> None:
        """Pass frames along. They meet `limit` at the first switch that does so."""
        for position, (arrival, onward) in enumerate(pairwise(lsp)):
            self.on(arrival, self.step(arrival, onward), None if position else limit)

    def deliver(self, arrivals: Arrivals, host: Attachment) -> None:
        """A frame that has crossed no link is left to the ingress."""
        unlabel: Actions = (PopVlan(),)
        if self._carriage is Carriage.WRAPPED:
            unlabel += (Unwrap(),)
        elif host.vlan is not None:
            unlabel = SetVlan(int(host.vlan)), *[SetPcp(0)] * (not self.keeps_priority)
        for arrival in filter(None, arrivals):
            self.on(arrival, (*unlabel, Output(host.port)))
            self.rules[arrival.head].add(guard(self.port(arrival.back), arrival.label))


def links_of(lsp: Lsp) -> frozenset[Link]:
    return _one_of(frozenset(_one_of(hop.link) for hop in lsp))


@lru_cache(maxsize=256)
def _recent(value: Hashable) -> Hashable:
    return value


def _one_of(value: T) -> T:
    """A flow program names the same links, and sets of them, many times. Each is kept only once."""
    return cast(T, _recent(value))


def meter(mbps: float, *name: str) -> Meter:
    return Meter(name, min(max(1, math.ceil(mbps * 1000 - 1e-6)), _MOST_KBPS))


def split(shares: Sequence[tuple[float, Actions]]) -> Actions:
    """Return the actions that share connections out, in 256ths.

    Open vSwitch gives a group just enough hash slots for its lightest bucket to get one, and as few
    as 16. So the heaviest share hands one 256th to a bucket of its own.

    >>> [bucket.weight for bucket in split([(90, ()), (10, ())])[0].buckets]
    [229, 26, 1]
    """
    if len(shares) < 2:
        return shares[0][1] if shares else ()
    weights = [1] * len(shares)
    for _ in range(_SLOTS - len(shares)):  # Webster's method.
        weights[max(range(len(shares)), key=lambda n: shares[n][0] / (weights[n] + 0.5))] += 1
    buckets = [Share(weight, its) for weight, (_, its) in zip(weights, shares, strict=True)]
    if min(weights) > 1 and any(weight % (_SLOTS // _FEWEST_SLOTS) for weight in weights):
        heaviest = buckets[place := weights.index(max(weights))]
        buckets[place] = Share(heaviest.weight - 1, heaviest.actions)
        buckets.append(Share(1, heaviest.actions))
    return (Select(tuple(buckets)),)
