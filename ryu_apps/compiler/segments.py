"""The rules that take a route over its segments, one after the other, and the segments' meters."""

from collections.abc import Callable

from ryu_apps.compiler.classes import LOW, MIDDLE, TOP
from ryu_apps.compiler.lsps import Arrivals, Crossing, Limits, Lsp, LspBuilder, meter
from ryu_apps.compiler.routes import Route, Segment, Walk
from ryu_apps.openflow.rules import Actions, Meter


def compile_segments(
    lsps: LspBuilder, route: Route, cross: Callable[[LspBuilder, Segment, Arrivals], Arrivals]
) -> list[Actions]:
    """Compile a route whose nodes are on one switch each. `cross` compiles one segment."""
    ends = (
        (route.sources[0].switch, route.segments[0].primary[0]),
        (route.segments[-1].primary[-1], route.targets[0].switch),
    )
    entry, way_out = (lsps.lay(Walk(walk)) if walk[0] != walk[1] else () for walk in ends)
    arrivals = lsps.straight(entry, [None])
    for segment in route.segments:
        arrivals = cross(lsps, segment, arrivals)
    lsps.deliver(lsps.straight(way_out, arrivals), route.targets[0])
    return [lsps.start]


def hop_by_hop(lsps: LspBuilder, segment: Segment, arrivals: Arrivals) -> Arrivals:
    """Follow the primary path, with a fast-failover group on each link that has a detour."""
    detours = {(path.nodes[0], path.nodes[-1]): path for path in segment.detours}
    before, after = meters_around(lsps, segment)
    lsps.crossings.add(Crossing(segment))
    for hop in lsps.lay(segment.primary):
        ways: list[Lsp] = [(hop,)]
        lsps.meter_after(hop, after)
        if detour := detours.get((hop.tail, hop.head)):
            ways.append(lsps.lay(detour.walk))
            lsps.meter_after(ways[1][0], after)
            name = (*segment.ends, *detour.nodes, *filter(None, detour.cables))
            lent = meter(detour.borrows, lsps.network, "detour", *name)
            lsps.relay(ways[1], {None: lent} if detour.borrows < segment.rate else {})
        lsps.need(*ways)
        for arrival in arrivals:
            lsps.on(arrival, lsps.first_up(arrival, *ways), before)
        arrivals, before, after = [way[-1] for way in ways], {}, {}
    return arrivals


def ingress_meter(network: str, segment: Segment) -> Meter | None:
    """Return the meter that protects a segment's first link, if it begins at an endpoint."""
    if segment.ingress_rate is None:
        return None
    return meter(segment.ingress_rate, network, "ingress", *segment.ends)


def meters_around(lsps: LspBuilder, segment: Segment) -> tuple[Limits, Limits]:
    """Return the meters before a segment's first link, and after it.

    On an endpoint's switch, one rule for the host's frames leads to a choice of parts or to several
    segments. So it is metered there as a whole, and by part and class at the next switch.
    """
    if whole := ingress_meter(lsps.network, segment):
        return {None: whole}, link_meters(lsps, segment)
    return link_meters(lsps, segment), {}


def link_meters(lsps: LspBuilder, segment: Segment) -> Limits:
    """Return a segment's meter, or one for each class. All routes over it share them."""
    name = lsps.network, "link", *segment.ends, str(segment.part)
    if not segment.classes:
        return {None: meter(segment.rate, *name)}
    rates = zip((TOP, MIDDLE, LOW), segment.classes, strict=True)
    return {None if pcp == LOW else pcp: meter(rate, *name, str(pcp)) for pcp, rate in rates}
