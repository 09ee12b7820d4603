"""A primary and its backups that cover each other: a frame that meets a failure takes a local
repair, or goes back to where they part and takes the next. docs/data-plane.md has a picture.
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
    Repair,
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
    walks: tuple[Walk, ...]  # The primary, and then the backups.
    begins_segment: bool = False
    ends_segment: bool = False


class _Path(NamedTuple):
    lsp: Lsp
    limits: Mapping[int, Limits]  # By the hop that frames arrive on.


def steps_of(segment: Segment, *, at_switches: bool) -> list[Step]:
    cut = sections(segment, at_switches=at_switches)
    return [Step(segment, walks, n == 1, n == len(cut)) for n, walks in enumerate(cut, 1)]


def side_by_side(lsps: LspBuilder, steps: Sequence[Step], arrivals: Arrivals) -> Arrivals:
    """Follow a primary and its backups. Each time that they meet, a new span begins."""
    crossed: dict[Segment, list[Section]] = defaultdict(list)
    span: list[Step] = []
    repaired: list[Hop] = []  # The last hops of repairs, which pass any later spans by.
    for step in steps:
        span.append(step)
        if step.walks[0][-1] == step.walks[1][-1]:
            span = _without_needless_copies(span)
            arrivals, group = _span(lsps, span, arrivals, repaired)
            for its in span:
                if its.segment:
                    primary, backup, *further = its.walks * 2 if len(its.walks) == 1 else its.walks
                    crossed[its.segment].append(Section(primary, backup, group, (*further,)))
            span = []
            if step.ends_segment:
                arrivals, repaired = [*arrivals, *repaired], []
    lsps.crossings.update(Crossing(segment, tuple(its)) for segment, its in crossed.items())
    return arrivals


def _without_needless_copies(span: Sequence[Step]) -> list[Step]:
    """Keep one of equal walks, as over a bridge. One that needs no link is the best of all."""
    copies = list(zip(*(step.walks for step in span), strict=True))
    local = [parts for parts in copies if all(len(part) == 1 for part in parts)]
    kept = local[-1:] or list({sum(parts[1:], parts[0]): parts for parts in copies[::-1]}.values())
    by_step = zip(*sorted(kept, key=copies.index), strict=True)
    return [step._replace(walks=walks) for step, walks in zip(span, by_step, strict=True)]


def _span(
    lsps: LspBuilder, span: Sequence[Step], arrivals: Arrivals, repaired: list[Hop]
) -> tuple[Arrivals, ProtectionGroup | None]:
    """Compile the walks between two switches, or the one that crosses a bridge."""
    paths = [_lay(lsps, span, copy) for copy in range(len(span[0].walks))]
    on_entry = next((path.limits[-1] for path in paths if -1 in path.limits), None)
    if len(paths) == 1:
        return lsps.straight(paths[0].lsp, arrivals, paths[0].limits), None

    primary, *backups = (path.lsp for path in paths)
    repairs = _lay_repairs(lsps, span, primary)
    repaired += (lsp[-1] for _, lsp in repairs.values())
    _crankback(lsps, *paths[0], {position: lsp for position, (_, lsp) in repairs.items()})
    for path in paths[1:]:
        _crankback(lsps, *path)
    # Nothing comes back over a last link. These rules stay so that an upgrade changes none.
    for *_, before, last in (path.lsp for path in paths if len(path.lsp) > 1):
        lsps.on(last.back, lsps.step(last.back, before.back))
    lsps.need(primary, *backups)
    ways = [primary, *([repairs[0][1]] if 0 in repairs else []), *backups]
    if len(backups) == 1:
        _cover_each_other(lsps, ways, paths[0].limits)
    else:
        _try_in_turn(lsps, paths)

    sides = [_side(lsp, ways.index(lsp)) for lsp in (primary, *backups)]
    mended = (Repair(primary[n].link, w, _side(primary[:n] + r)) for n, (w, r) in repairs.items())
    sides[0] = sides[0]._replace(repairs=tuple(mended))
    groups = [_protection_group(lsps, arrival, ways, sides) for arrival in arrivals]
    for arrival, group in zip(arrivals, groups, strict=True):
        # An earlier span's mark does not count.
        unmark = (SetPcp(FIRST_TRY),) if arrival and not lsps.keeps_priority else ()
        lsps.on(arrival, (*unmark, group), on_entry)
    # They switch over together.
    return [path.lsp[-1] for path in paths], (primary[0].tail, groups[0])


def _lay(lsps: LspBuilder, span: Sequence[Step], copy: int) -> _Path:
    parts = [step.walks[copy] for step in span]
    lsp, limits, position = lsps.lay(sum(parts[1:], parts[0])), {}, 0
    for step, part in zip(span, parts, strict=True):
        segment = step.segment
        if segment and step.begins_segment and position < len(lsp) and not segment.is_local:
            limits[position - 1], after = meters_around(lsps, segment)
            lsps.meter_after(lsp[position], after)
        position += len(part) - 1
    return _Path(lsp, limits)


def _lay_repairs(
    lsps: LspBuilder, span: Sequence[Step], primary: Lsp
) -> dict[int, tuple[Walk, Lsp]]:
    """Return the local repairs, by the hop of the primary that each stands in for.

    A repair keeps its own label to the end, so a frame takes only one. If that is broken too, the
    frame comes back to where it began.
    """
    walks = {walk[0]: walk for step in span if step.segment for walk in step.segment.repairs}
    repairs = {}
    for position, hop in enumerate(primary):
        if walk := walks.get(hop.tail):
            repairs[position] = walk, (lsp := lsps.lay(walk))
            lsps.meter_like(lsp[0], hop)
            _crankback(lsps, lsp, {})
    return repairs


def _crankback(
    lsps: LspBuilder,
    lsp: Lsp,
    limits: Mapping[int, Limits],
    repairs: Mapping[int, Lsp] | None = None,
) -> None:
    """A frame goes on, or takes a repair, or turns back. One from the far side is going back."""
    for position, (arrival, onward) in enumerate(pairwise(lsp)):
        ways: list[Lsp] = [(onward,)]
        if repair := (repairs or {}).get(position + 1):
            ways.append(repair)
            lsps.on(repair[0].back, lsps.step(repair[0].back, arrival.back))
        if arrival.link != onward.link:  # Otherwise it is turning anyway.
            ways.append((arrival.back,))
        lsps.on(arrival, lsps.first_up(arrival, *ways), limits.get(position))
        if onward != lsp[-1]:
            lsps.on(onward.back, lsps.step(onward.back, arrival.back))


def _cover_each_other(lsps: LspBuilder, ways: Sequence[Lsp], limits: Mapping[int, Limits]) -> None:
    """A frame that comes back is marked and tries the other. With the mark, it is dropped.

    Where it cannot be marked, one that comes back from the backup has a last try on the primary,
    under labels on which nothing turns back. Nothing does after the last link anyway, so that
    needs none. `ways` are the primary, any repair of its first link, and the backup. `limits` are
    the primary's.
    """
    primary, backup = ways[0], ways[-1]
    if not lsps.keeps_priority:
        for failed in ways:
            returned, other = failed[0].back, primary if failed is backup else backup
            lsps.on(returned, (SetPcp(SECOND_TRY), *lsps.step(returned, other[0])), pcp=FIRST_TRY)
        return
    last_try = _last_try(lsps, _Path(primary, limits))
    for failed in ways:
        other = last_try if failed is backup else backup
        lsps.on(failed[0].back, lsps.step(failed[0].back, other[0]))


def _try_in_turn(lsps: LspBuilder, paths: Sequence[_Path]) -> None:
    """A frame that comes back from one of three or more paths tries the next.

    It may have begun on any of them. So after the last, it goes through the others once more under
    second labels. Each try has labels of its own, which needs no mark and leaves no loop.
    """
    tries = [path.lsp for path in paths]
    for lsp, limits in paths[:-2]:
        tries.append(again := (*lsps.lay_beside(lsp[:-1]), lsp[-1]))
        _crankback(lsps, again, limits)
    tries.append(_last_try(lsps, paths[-2]))
    for number, failed in enumerate(tries[:-1]):
        if len(failed) > 1:
            returned, others = failed[0].back, tries[number + 1 : number + len(paths)]
            lsps.on(returned, lsps.first_up(returned, *others))


def _last_try(lsps: LspBuilder, path: _Path) -> Lsp:
    lsp = (*lsps.lay_beside(path.lsp[:-1]), path.lsp[-1])
    for position, (arrival, onward) in enumerate(pairwise(lsp)):
        lsps.on(arrival, lsps.step(arrival, onward), path.limits.get(position))
    return lsp


def _side(lsp: Lsp, bucket: int = 0) -> Side:
    return Side(links_of(lsp), frozenset(hop.tail for hop in lsp[1:]), bucket)


def _protection_group(
    lsps: LspBuilder, arrival: Hop | None, ways: Sequence[Lsp], sides: Sequence[Side]
) -> Failover:
    """Return the protection group: the one group that knows which path is in use.

    It always sets its labels, so that no other route has an equal group to share.
    """
    unlabelled = arrival and arrival._replace(label=UNTAGGED)
    (group,) = lsps.first_up(unlabelled, *ways)
    assert isinstance(group, Failover)
    lsps.protection_groups[ways[0][0].tail, group] = tuple(sides)
    return group
