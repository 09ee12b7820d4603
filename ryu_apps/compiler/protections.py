"""The rules of one route under each protection. docs/data-plane.md has the pictures.

A route is built from its start to its end. `arrivals` are the hops on which a frame can reach the
point that the building has come to.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

from embedding.substrate import links_along
from ryu_apps.compiler.classes import LOW, MIDDLE, TOP
from ryu_apps.compiler.routes import Leg, Route, Walk
from ryu_apps.compiler.tracks import Crossing, Hop, Limits, Track, Tracks, Way, links_of, meter
from ryu_apps.rules import UNTAGGED, Actions, Bucket, Failover, SetPcp

# The mark of crankback is the label's priority field. 1 is skipped, as switches rank it below 0.
FIRST_TRY, SECOND_TRY = 0, 2


def compile_route(tracks: Tracks, route: Route) -> list[Actions]:
    """Add the route's rules, and return what starts a frame on it from each of its sources."""
    tracks.begin(route)
    if route.protection == "dedicated":
        return _two_copies(tracks, route)
    if route.sources[0].switch == route.legs[0].primary[0]:
        return _between_sites(tracks, route)
    return _leg_by_leg(tracks, route, _with_backup if route.protection == "path" else _with_detours)


def _two_copies(tracks: Tracks, route: Route) -> list[Actions]:
    """`dedicated`: crankback from one access switch to the other."""
    (source,), (target,) = route.sources, route.targets
    copies = []
    for paths in zip(*((leg.primary, leg.backup or ()) for leg in route.legs), strict=True):
        walk, limits = [source.switch, paths[0][0]], {}
        for leg, path in zip(route.legs, paths, strict=True):
            limits[len(walk) - 2] = _limits(tracks, leg)
            walk += path[1:]
        copies.append(_crankback(tracks, (*walk, target.switch), limits))
    primary, backup = copies
    _cover_each_other(tracks, primary, backup)
    tracks.deliver([primary[-1], backup[-1]], target)
    return [(_fork(tracks, route.legs, None, primary, backup),)]


def _leg_by_leg(
    tracks: Tracks, route: Route, cross: Callable[[Tracks, Leg, Sequence[Hop]], list[Hop]]
) -> list[Actions]:
    """Each node is on one switch, and each leg looks after itself."""
    (source,), (target,) = route.sources, route.targets
    (entry,) = tracks.lay((source.switch, route.legs[0].primary[0]))
    (way_out,) = tracks.lay((route.legs[-1].primary[-1], target.switch))
    tracks.need((entry,))
    tracks.need((way_out,))
    arrivals = [entry]
    for leg in route.legs:
        arrivals = cross(tracks, leg, arrivals)
    for arrival in arrivals:
        tracks.on(arrival, tracks.step(arrival, way_out))
    tracks.deliver([way_out], target)
    return [tracks.step(None, entry)]


def _with_backup(tracks: Tracks, leg: Leg, arrivals: Sequence[Hop]) -> list[Hop]:
    """`path`: crankback to the start of the leg. An earlier leg's mark does not count here."""
    primary, backup = (_crankback(tracks, walk or (), {}) for walk in (leg.primary, leg.backup))
    _cover_each_other(tracks, primary, backup)
    for arrival in arrivals:
        actions = (SetPcp(FIRST_TRY), _fork(tracks, [leg], arrival, primary, backup))
        tracks.on(arrival, actions, _limits(tracks, leg))
    return [primary[-1], backup[-1]]


def _with_detours(tracks: Tracks, leg: Leg, arrivals: Sequence[Hop]) -> list[Hop]:
    """`detour`. With no detours, it is also `connectivity` and `none`."""
    detours = {(path.nodes[0], path.nodes[-1]): path for path in leg.detours}
    limits = _limits(tracks, leg)
    tracks.crossings.add(Crossing(leg))
    for hop in tracks.lay(leg.primary):
        ways: list[Track] = [(hop,)]
        if detour := detours.get((hop.tail, hop.head)):
            ways.append(tracks.lay(detour.nodes))
            lent = meter(detour.borrows, tracks.network, "detour", *leg.ends, *detour.nodes)
            tracks.relay(ways[1], {None: lent} if detour.borrows < leg.rate else {})
        tracks.need(*ways)
        for arrival in arrivals:
            tracks.on(arrival, tracks.first_up(arrival, *ways), limits)
        arrivals, limits = [way[-1] for way in ways], {}
    return list(arrivals)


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


def _crankback(tracks: Tracks, walk: Walk, limits: Mapping[int, Limits]) -> Track:
    """A frame goes on, or turns back. One that arrives from the far side is on its way back."""
    track = tracks.lay(walk)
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


def _fork(
    tracks: Tracks, legs: Sequence[Leg], arrival: Hop | None, primary: Track, backup: Track
) -> Failover:
    """The one group that knows which of the two is in use.

    It always sets its labels, so that no other route has an equal group to share.
    """
    unlabelled = arrival and arrival._replace(label=UNTAGGED)
    (group,) = tracks.first_up(unlabelled, primary, backup)
    assert isinstance(group, Failover)
    one, other = (Way(links_of(t), frozenset(hop.tail for hop in t[1:])) for t in (primary, backup))
    tracks.forks[primary[0].tail, group] = one, other
    tracks.crossings.update(Crossing(leg, fork=(primary[0].tail, group)) for leg in legs)
    return group


def _limits(tracks: Tracks, leg: Leg) -> Limits:
    """All routes over a virtual link share its meter."""
    name = tracks.network, "link", *leg.ends, str(leg.part)
    if not leg.classes:
        return {None: meter(leg.rate, *name)}
    rates = zip((TOP, MIDDLE, LOW), leg.classes, strict=True)
    return {None if pcp == LOW else pcp: meter(rate, *name, str(pcp)) for pcp, rate in rates}
