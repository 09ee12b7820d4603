"""A primary and a backup that cover each other: a frame that meets a failure goes back to where
they part, and takes the other. docs/data-plane.md has a picture.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ryu_apps.compiler.lsps import (
    Arrivals,
    Crossing,
    Hop,
    Limits,
    Lsp,
    LspBuilder,
    ProtectionGroup,
    Section,
    Side,
    links_of,
)
from ryu_apps.compiler.routes import Segment, Walk, sections
from ryu_apps.compiler.segments import meters_around
from ryu_apps.openflow.rules import UNTAGGED, Failover, SetPcp

# The mark of crankback is the label's priority field, unless that is the customer's. 1 is skipped,
# as switches rank it below 0.
FIRST_TRY, SECOND_TRY = 0, 2


class Step(NamedTuple):
    """A section of a segment, or with no segment the two links of an access switch."""

    segment: Segment | None
    primary: Walk
    backup: Walk
    begins_segment: bool = False


def steps_of(segment: Segment, *, at_switches: bool) -> list[Step]:
    cut = sections(segment, at_switches=at_switches)
    return [Step(segment, *walks, begins_segment=not n) for n, walks in enumerate(cut)]


def side_by_side(lsps: LspBuilder, steps: Sequence[Step], arrivals: Arrivals) -> Arrivals:
    """Follow a primary and a backup. Each time that they meet, a new span begins."""
    crossed: dict[Segment, list[Section]] = defaultdict(list)
    span: list[Step] = []
    for step in steps:
        span.append(step)
        if step.primary[-1] == step.backup[-1]:
            if all(len(its.backup) == 1 for its in span):  # A copy that needs no link is the best.
                span = [its._replace(primary=its.backup) for its in span]
            elif all(len(its.primary) == 1 for its in span):
                span = [its._replace(backup=its.primary) for its in span]
            arrivals, group = _span(lsps, span, arrivals)
            for segment, primary, backup, _ in span:
                if segment:
                    crossed[segment].append(Section(primary, backup, group))
            span = []
    lsps.crossings.update(Crossing(segment, tuple(its)) for segment, its in crossed.items())
    return arrivals


def _span(
    lsps: LspBuilder, span: Sequence[Step], arrivals: Arrivals
) -> tuple[Arrivals, ProtectionGroup | None]:
    """Compile two walks between the same switches, or one if both cross the same bridges."""
    copies = [[step.primary for step in span], [step.backup for step in span]]
    walks = [sum(its[1:], its[0]) for its in copies]
    laid: list[tuple[Lsp, dict[int, Limits]]] = []
    for parts, walk in zip(copies, dict.fromkeys(walks), strict=False):
        lsp, limits, position = lsps.lay(walk), {}, 0
        for step, part in zip(span, parts, strict=True):
            if (
                step.segment
                and step.begins_segment
                and position < len(lsp)
                and not step.segment.is_local
            ):
                limits[position - 1], after = meters_around(lsps, step.segment)
                lsps.meter_after(lsp[position], after)
            position += len(part) - 1
        laid.append((lsp, limits))
    on_entry = next((limits[-1] for _, limits in laid if -1 in limits), None)

    if len(laid) == 1:
        ((lsp, limits),) = laid
        return lsps.straight(lsp, arrivals, limits), None

    primary, backup = (_crankback(lsps, *its) for its in laid)
    _cover_each_other(lsps, primary, backup, laid[0][1])
    groups = [_protection_group(lsps, arrival, primary, backup) for arrival in arrivals]
    for arrival, group in zip(arrivals, groups, strict=True):
        # An earlier span's mark does not count.
        unmark = (SetPcp(FIRST_TRY),) if arrival and not lsps.keeps_priority else ()
        lsps.on(arrival, (*unmark, group), on_entry)
    return [primary[-1], backup[-1]], (primary[0].tail, groups[0])  # They switch over together.


def _crankback(lsps: LspBuilder, lsp: Lsp, limits: Mapping[int, Limits]) -> Lsp:
    """A frame goes on, or turns back. One that arrives from the far side is on its way back."""
    for position, (arrival, onward) in enumerate(pairwise(lsp)):
        turning_anyway = arrival.link == onward.link
        ways = [(onward,)] if turning_anyway else [(onward,), (arrival.back,)]
        lsps.on(arrival, lsps.first_up(arrival, *ways), limits.get(position))
        lsps.on(onward.back, lsps.step(onward.back, arrival.back))
    return lsp


def _cover_each_other(
    lsps: LspBuilder, primary: Lsp, backup: Lsp, limits: Mapping[int, Limits]
) -> None:
    """A frame that comes back is marked and tries the other. With the mark, it is dropped.

    Where it cannot be marked, one that comes back from the backup has a last try on the primary,
    under labels on which nothing turns back. Nothing does after the last link anyway, so that
    needs none. `limits` are the primary's.
    """
    lsps.need(primary, backup)
    if not lsps.keeps_priority:
        for failed, other in ((primary, backup), (backup, primary)):
            returned = failed[0].back
            lsps.on(returned, (SetPcp(SECOND_TRY), *lsps.step(returned, other[0])), pcp=FIRST_TRY)
        return
    last_try = (*lsps.lay_beside(primary[:-1]), primary[-1])
    for failed, other in ((primary, backup), (backup, last_try)):
        lsps.on(failed[0].back, lsps.step(failed[0].back, other[0]))
    for position, (arrival, onward) in enumerate(pairwise(last_try)):
        lsps.on(arrival, lsps.step(arrival, onward), limits.get(position))


def _protection_group(lsps: LspBuilder, arrival: Hop | None, primary: Lsp, backup: Lsp) -> Failover:
    """Return the protection group: the one group that knows which of the two is in use.

    It always sets its labels, so that no other route has an equal group to share.
    """
    unlabelled = arrival and arrival._replace(label=UNTAGGED)
    (group,) = lsps.first_up(unlabelled, primary, backup)
    assert isinstance(group, Failover)
    one, other = (
        Side(links_of(t), frozenset(hop.tail for hop in t[1:])) for t in (primary, backup)
    )
    lsps.protection_groups[primary[0].tail, group] = one, other
    return group
