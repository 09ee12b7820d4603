"""The rules of one route under each protection. docs/data-plane.md has the pictures.

A route is built from its start to its end. `arrivals` are the hops on which a frame can reach the
point that the building has come to.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

from embedding.substrate import links_along
from ryu_apps.compiler.classes import LOW, MIDDLE, TOP
from ryu_apps.compiler.routes import Leg, Route, Walk, sections
from ryu_apps.compiler.tracks import (
    Crossing,
    Fork,
    Hop,
    Limits,
    Section,
    Track,
    Tracks,
    Way,
    links_of,
    meter,
)
from ryu_apps.rules import UNTAGGED, Actions, Bucket, Failover, Meter, SetPcp

# The mark of crankback is the label's priority field. 1 is skipped, as switches rank it below 0.
FIRST_TRY, SECOND_TRY = 0, 2

Arrivals = Sequence[Hop | None]  # None is the source's host.


def compile_route(tracks: Tracks, route: Route) -> list[Actions]:
    """Add the route's rules, and return what starts a frame on it from each of its sources."""
    tracks.begin(route)
    first = route.legs[0]
    if route.sources[0].switch == first.primary[0] and first.ingress_rate is None:
        return _between_sites(tracks, route)
    if route.protection == "dedicated":
        arrivals = _two_copies(tracks, route)
    else:
        cross = _with_backup if route.protection == "path" else _with_detours
        arrivals = _leg_by_leg(tracks, route, cross)
    tracks.deliver(arrivals, route.targets[0])
    return [tracks.start]


def ingress_meter(network: str, leg: Leg) -> Meter | None:
    """Return the meter that protects a leg's first link, if the leg begins at an endpoint."""
    if leg.ingress_rate is None:
        return None
    return meter(leg.ingress_rate, network, "ingress", *leg.ends)


def _two_copies(tracks: Tracks, route: Route) -> Arrivals:
    """`dedicated`: crankback between each two switches at which the copies meet."""
    source, target = route.sources[0].switch, route.targets[0].switch
    first, last = route.legs[0], route.legs[-1]
    assert first.backup and last.backup
    steps = [_Step(None, (source, first.primary[0]), (source, first.backup[0]))]
    steps += (step for leg in route.legs for step in _steps(leg, at_switches=True))
    steps += [_Step(None, (last.primary[-1], target), (last.backup[-1], target))]
    is_real = [source != first.primary[0], *[True] * (len(steps) - 2), target != last.primary[-1]]
    return _side_by_side(tracks, list(compress(steps, is_real)), [None])


def _leg_by_leg(
    tracks: Tracks, route: Route, cross: Callable[[Tracks, Leg, Arrivals], Arrivals]
) -> Arrivals:
    """Each node is on one switch, and each leg looks after itself."""
    ends = (
        (route.sources[0].switch, route.legs[0].primary[0]),
        (route.legs[-1].primary[-1], route.targets[0].switch),
    )
    entry, way_out = (tracks.lay(walk) if walk[0] != walk[1] else () for walk in ends)
    arrivals = _straight(tracks, entry, [None])
    for leg in route.legs:
        arrivals = cross(tracks, leg, arrivals)
    return _straight(tracks, way_out, arrivals)


def _straight(tracks: Tracks, access: Track, arrivals: Arrivals) -> Arrivals:
    """Over the link to or from an access switch. An endpoint has none."""
    for hop in access:
        tracks.need(access)
        for arrival in arrivals:
            tracks.on(arrival, tracks.step(arrival, hop))
    return access or arrivals


def _with_backup(tracks: Tracks, leg: Leg, arrivals: Arrivals) -> Arrivals:
    """`path`: crankback to the start of the leg, or to the last bridge."""
    return _side_by_side(tracks, _steps(leg, at_switches=False), arrivals)


def _with_detours(tracks: Tracks, leg: Leg, arrivals: Arrivals) -> Arrivals:
    """`detour`. With no detours, it is also `connectivity` and `none`."""
    detours = {(path.nodes[0], path.nodes[-1]): path for path in leg.detours}
    before, after = _meters(tracks, leg)
    tracks.crossings.add(Crossing(leg))
    for hop in tracks.lay(leg.primary):
        ways: list[Track] = [(hop,)]
        tracks.meter_after(hop, after)
        if detour := detours.get((hop.tail, hop.head)):
            ways.append(tracks.lay(detour.nodes))
            tracks.meter_after(ways[1][0], after)
            lent = meter(detour.borrows, tracks.network, "detour", *leg.ends, *detour.nodes)
            tracks.relay(ways[1], {None: lent} if detour.borrows < leg.rate else {})
        tracks.need(*ways)
        for arrival in arrivals:
            tracks.on(arrival, tracks.first_up(arrival, *ways), before)
        arrivals, before, after = [way[-1] for way in ways], {}, {}
    return arrivals


class _Step(NamedTuple):
    """A section of a leg, or with no leg the two links of an access switch."""

    leg: Leg | None
    primary: Walk
    backup: Walk
    begins_leg: bool = False


def _steps(leg: Leg, *, at_switches: bool) -> list[_Step]:
    cut = sections(leg, at_switches=at_switches)
    return [_Step(leg, *walks, begins_leg=not n) for n, walks in enumerate(cut)]


def _side_by_side(tracks: Tracks, steps: Sequence[_Step], arrivals: Arrivals) -> Arrivals:
    """Follow a primary and a backup. Each time that they meet, a new span begins."""
    crossed: dict[Leg, list[Section]] = defaultdict(list)
    span: list[_Step] = []
    for step in steps:
        span.append(step)
        if step.primary[-1] == step.backup[-1]:
            if all(len(its.backup) == 1 for its in span):  # A copy that needs no link is the best.
                span = [its._replace(primary=its.backup) for its in span]
            elif all(len(its.primary) == 1 for its in span):
                span = [its._replace(backup=its.primary) for its in span]
            arrivals, fork = _span(tracks, span, arrivals)
            for leg, primary, backup, _ in span:
                if leg:
                    crossed[leg].append(Section(primary, backup, fork))
            span = []
    tracks.crossings.update(Crossing(leg, tuple(its)) for leg, its in crossed.items())
    return arrivals


def _span(
    tracks: Tracks, span: Sequence[_Step], arrivals: Arrivals
) -> tuple[Arrivals, Fork | None]:
    """Two walks between the same switches, with a fork for each arrival; or one, over bridges."""
    copies = [[step.primary for step in span], [step.backup for step in span]]
    walks = [(its[0][0], *(switch for part in its for switch in part[1:])) for its in copies]
    laid: list[tuple[Track, dict[int, Limits]]] = []
    for parts, walk in zip(copies, dict.fromkeys(walks), strict=False):
        track, limits, position = tracks.lay(walk), {}, 0
        for step, part in zip(span, parts, strict=True):
            if step.leg and step.begins_leg and position < len(track) and not step.leg.is_local:
                limits[position - 1], after = _meters(tracks, step.leg)
                tracks.meter_after(track[position], after)
            position += len(part) - 1
        laid.append((track, limits))
    on_entry = next((limits[-1] for _, limits in laid if -1 in limits), None)

    if len(laid) == 1:
        ((track, limits),) = laid
        for position, hop in enumerate(track):
            tracks.need((hop,))
            for arrival in arrivals:
                tracks.on(arrival, tracks.step(arrival, hop), limits.get(position - 1))
            arrivals = [hop]
        return arrivals, None

    primary, backup = (_crankback(tracks, *its) for its in laid)
    _cover_each_other(tracks, primary, backup)
    groups = [_fork(tracks, arrival, primary, backup) for arrival in arrivals]
    for arrival, group in zip(arrivals, groups, strict=True):
        unmark = (SetPcp(FIRST_TRY),) if arrival else ()  # An earlier span's mark does not count.
        tracks.on(arrival, (*unmark, group), on_entry)
    return [primary[-1], backup[-1]], (primary[0].tail, groups[0])  # They all turn together.


def _between_sites(tracks: Tracks, route: Route) -> list[Actions]:
    """`site`. All that goes to or from a standby passes the switch of its primary site.

    That switch lets it pass only while the primary is down, so one of the two speaks at a time.
    """
    starts: list[Actions] = []
    arrivals: list[Hop] = []
    for leg, (standby, next_standby) in zip(route.legs, pairwise(route.to_standby), strict=True):
        tracks.crossings.add(Crossing(leg, to_standby=(standby, next_standby)))
        ways_in = [tracks.lay(leg.primary[:2])] + ([tracks.lay(standby[:0:-1])] if standby else [])
        tracks.need(*ways_in)
        starts = starts or [tracks.step(None, way[0]) for way in ways_in]
        for arrival, way in zip(arrivals, ways_in, strict=False):
            tracks.on(arrival, tracks.step(arrival, way[0]))  # A site relays for other nodes.

        *across, last = tracks.lay(leg.primary[1:])
        ways_out = [(last,)] + ([tracks.lay(next_standby[1:])] if next_standby else [])
        for way in (*ways_in, *ways_out):
            tracks.relay(way)
        steps: list[Sequence[Track]] = [*([(hop,)] for hop in across), ways_out]

        from_site = ways_in[0][0]
        for way in ways_in:
            actions = tracks.first_up(way[-1], *steps[0])
            if way is not ways_in[0]:
                site_up = Bucket(tracks.port(from_site.back), ())
                actions = (Failover((site_up, Bucket(tracks.port(way[-1].back), actions))),)
                tracks.gates.add((links_along(leg.primary)[0], links_of(way)))
            tracks.on(way[-1], actions, _limits(tracks, leg))
        for arrival, ways in zip(across, steps[1:], strict=True):
            tracks.on(arrival, tracks.first_up(arrival, *ways))
        for ways in steps:
            tracks.need(*ways)
        arrivals = [way[-1] for way in ways_out]
    for arrival, host in zip(arrivals, route.targets, strict=True):
        tracks.deliver([arrival], host)
    return starts


def _crankback(tracks: Tracks, track: Track, limits: Mapping[int, Limits]) -> Track:
    """A frame goes on, or turns back. One that arrives from the far side is on its way back."""
    for position, (arrival, onward) in enumerate(pairwise(track)):
        turning_anyway = arrival.tail == onward.head
        ways = [(onward,)] if turning_anyway else [(onward,), (arrival.back,)]
        tracks.on(arrival, tracks.first_up(arrival, *ways), limits.get(position))
        tracks.on(onward.back, tracks.step(onward.back, arrival.back))
    return track


def _cover_each_other(tracks: Tracks, primary: Track, backup: Track) -> None:
    """A frame that comes back is marked and tries the other. With the mark, it is dropped."""
    tracks.need(primary, backup)
    for failed, other in ((primary, backup), (backup, primary)):
        returned = failed[0].back
        tracks.on(returned, (SetPcp(SECOND_TRY), *tracks.step(returned, other[0])), pcp=FIRST_TRY)


def _fork(tracks: Tracks, arrival: Hop | None, primary: Track, backup: Track) -> Failover:
    """The one group that knows which of the two is in use.

    It always sets its labels, so that no other route has an equal group to share.
    """
    unlabelled = arrival and arrival._replace(label=UNTAGGED)
    (group,) = tracks.first_up(unlabelled, primary, backup)
    assert isinstance(group, Failover)
    one, other = (Way(links_of(t), frozenset(hop.tail for hop in t[1:])) for t in (primary, backup))
    tracks.forks[primary[0].tail, group] = one, other
    return group


def _meters(tracks: Tracks, leg: Leg) -> tuple[Limits, Limits]:
    """The meters before a leg's first link, and after it.

    On an endpoint's switch, one rule for the host's frames leads to a choice of parts or to several
    legs. So there the leg as a whole is metered, and its parts and classes at the next switch.
    """
    if whole := ingress_meter(tracks.network, leg):
        return {None: whole}, _limits(tracks, leg)
    return _limits(tracks, leg), {}


def _limits(tracks: Tracks, leg: Leg) -> Limits:
    """All routes over a virtual link share its meter."""
    name = tracks.network, "link", *leg.ends, str(leg.part)
    if not leg.classes:
        return {None: meter(leg.rate, *name)}
    rates = zip((TOP, MIDDLE, LOW), leg.classes, strict=True)
    return {None if pcp == LOW else pcp: meter(rate, *name, str(pcp)) for pcp, rate in rates}
