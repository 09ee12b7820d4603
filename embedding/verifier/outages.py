"""Does each virtual link keep to its `max_outage_ms`? Follow a frame through each failure.

The time between two frames at the receiver is what the later one needs from the failure on, less
what the earlier one needs from just beyond it.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import pairwise, permutations, product
from typing import NamedTuple

import networkx as nx

from embedding.cables import Link, link_between, links_between, values_of
from embedding.elements import Element
from embedding.request import VirtualLink
from embedding.result import COPIES, PRIMARY, Path
from embedding.verifier.claim import TOLERANCE, Claim, ends_of


class _Hop(NamedTuple):
    link: Link
    tail: str
    head: str
    step: int = 0  # Which virtual link of the route it is on.


_Way = Sequence[_Hop]


class _Trip(NamedTuple):
    """What frames have between two hosts: the primary, then the backups in turn, and repairs."""

    ways: Sequence[_Way]
    repairs: Sequence[_Way] = ()


def check_outages(claim: Claim) -> Iterator[str]:
    for link, paths in claim.links():
        if link.max_outage_ms is None and not claim.repairs(link):
            continue
        yield from _check_repairs(claim, link, paths)
        if link.max_outage_ms is None:
            continue
        gap, failed = worst_gap(claim, link, paths)
        cause = (
            f"the failure of {' and '.join(map(claim.named, failed))}" if failed else "a failure"
        )
        if gap == math.inf:
            yield f"after {cause}, virtual link {link} waits for the controller, with no limit"
        elif gap > link.max_outage_ms + TOLERANCE:
            yield (
                f"{cause} gives virtual link {link} an outage of {round(gap, 3):g} ms, "
                f"over its limit of {link.max_outage_ms:g}"
            )


def worst_gap(
    claim: Claim, link: VirtualLink, paths: Sequence[Path]
) -> tuple[float, Sequence[Element]]:
    """Return the longest gap in either direction, and what fails to cause it."""
    return max(_gaps(claim, link, paths), key=lambda found: found[0], default=(0, ()))


def _gaps(
    claim: Claim, link: VirtualLink, paths: Sequence[Path]
) -> Iterator[tuple[float, Sequence[Element]]]:
    scheme = claim.request.scheme
    if not scheme.fails_over_alone:
        yield math.inf, ()
    elif scheme.in_sites:
        for pair in (p for p in claim.embedding.pairs if p.node in (link.source, link.target)):
            site = claim.embedding.nodes[pair.node][PRIMARY]
            yield _delay(claim, (hop for hop in pair.links if site not in hop[:2])), [site]
    elif scheme.uses_detours:
        yield from _detour_gaps(claim, paths)
    else:
        for trip in _trips(claim, link, paths):
            for failed, down in _failures(claim, link, paths, trip):
                gap, _ = _follow(claim, link, trip, down)
                # Two copies can also be cut off together on the way to the virtual link.
                is_lost = scheme.disjoint_copies and all(_breaks(way, down) for way in trip.ways)
                if not _is_cut_off(paths, down) and not (is_lost and gap == math.inf):
                    yield gap, failed


def _check_repairs(claim: Claim, link: VirtualLink, paths: Sequence[Path]) -> Iterator[str]:
    """A frame that takes a repair has to arrive, and a link has room for one direction each way."""
    trips = list(_trips(claim, link, paths)) if claim.repairs(link) else []
    for failed, down in _single_failures(claim, link, paths) if trips else ():
        if _is_cut_off(paths, down):
            continue
        crossed = [_follow(claim, link, trip, down)[1] for trip in trips]
        cause = f"after the failure of {claim.named(failed[0])}"
        if any(hop.link in down for way in crossed for hop in way):
            yield f"{cause}, a repair of virtual link {link} is broken too"
        counts = Counter(hop[:3] for way in crossed for hop in way)
        on_repairs = {hop[:3] for trip in trips for way in trip.repairs for hop in way}
        for way in (way for way, count in counts.items() if count > 1 and way in on_repairs):
            if not all(way[0] in path.links for path in paths):  # Crankback may recross a bridge.
                yield f"{cause}, virtual link {link} crosses {claim.named(way[0])} twice one way"


def _detour_gaps(claim: Claim, paths: Sequence[Path]) -> Iterator[tuple[float, Sequence[Element]]]:
    primaries = [path for path in paths if path.role == PRIMARY]
    detours = sorted((path for path in paths if path.borrows), key=lambda path: -path.borrows)
    for failed in claim.failures_of({hop for path in primaries for hop in path.links}):
        down, gaps, has_way = claim.taken_down_by(failed), [], False
        for path in primaries:
            broken = [hop for hop in path.links if hop in down]
            around = [
                [d for d in detours if ends_of(d) == e[:2] and e not in d.links] for e in broken
            ]
            whole = [[down.isdisjoint(detour.links) for detour in its] for its in around]
            has_way |= all(map(any, whole))
            is_mended = all(its and its[0] for its in whole)
            gaps.append(
                sum(_delay(claim, its[0].links) for its in around) if is_mended else math.inf
            )
        if has_way:
            yield max(gaps), [failed]


def _trips(claim: Claim, link: VirtualLink, paths: Sequence[Path]) -> Iterator[_Trip]:
    homes = claim.embedding.nodes
    if any(len({*homes[end].values()}) > 1 for end in (link.source, link.target)):
        yield from _trips_of_two_copies(claim, link)
        return
    for source, target in permutations((link.source, link.target)):
        start, end = homes[source][PRIMARY], homes[target][PRIMARY]
        repairs = [_hops(p, p.nodes[0]) for p in claim.repairs(link) if p.nodes[-1] == end]
        for own in _parts(paths):
            yield _Trip([_hops(path, start) for path in own], repairs)


def _parts(paths: Sequence[Path]) -> Iterator[Sequence[Path]]:
    """Where paths split the traffic, a frame has the backup that has the same share of it."""
    primaries, backups = ([p for p in paths if p.role == r and p.bandwidth] for r in COPIES)
    total = sum(path.bandwidth for path in primaries)
    if all(backup.bandwidth > total - TOLERANCE for backup in backups):
        yield from ([primary, *backups] for primary in primaries)
        return

    def share(own: Sequence[Path], count: int) -> float:
        return sum(p.bandwidth for p in own[:count]) / sum(p.bandwidth for p in own)

    for i, j in product(range(len(primaries)), range(len(backups))):
        low = max(share(primaries, i), share(backups, j))
        if min(share(primaries, i + 1), share(backups, j + 1)) > low + 1e-9:
            yield primaries[i], backups[j]


def _trips_of_two_copies(claim: Claim, link: VirtualLink) -> Iterator[_Trip]:
    """The copies part before the virtual link, so all traffic over it counts, from host to host."""
    request, homes, ends = claim.request, claim.embedding.nodes, {link.source, link.target}
    paths = {frozenset((e.source, e.target)): own for e, own in claim.links()}
    shortest = dict(
        nx.all_pairs_shortest_path(nx.Graph((e.source, e.target) for e in request.links))
    )
    hosts = sorted(node.id for node in request.nodes if node.attach)
    routes = [shortest[a][b] for a, b in permutations(hosts, 2) if a < b]
    routes = [its for its in routes if ends in map(set, pairwise(its))] or [sorted(ends)]
    for route in (*routes, *(its[::-1] for its in routes)):
        ways = []
        for role in COPIES:
            way = []
            if access := claim.access.get(route[0]):
                home = homes[route[0]][role]
                way.append(_Hop(link_between(access, home), access, home, -1))
            for step, (a, b) in enumerate(pairwise(route)):
                path = next(path for path in paths[frozenset((a, b))] if path.role == role)
                way += _hops(path, homes[a][role], step)
            if access := claim.access.get(route[-1]):
                home = homes[route[-1]][role]
                way.append(_Hop(link_between(access, home), home, access, len(route)))
            ways.append(way)
        yield _Trip(ways)


def _hops(path: Path, start: str, step: int = 0) -> list[_Hop]:
    walk = path.walk.leaving(start)
    return [_Hop(link, *ends, step) for link, ends in zip(walk.links, pairwise(walk), strict=True)]


def _single_failures(
    claim: Claim, link: VirtualLink, paths: Sequence[Path]
) -> Iterator[tuple[Sequence[Element], Set[Link]]]:
    own = [
        p for p in (*paths, *claim.access_paths((link.source, link.target))) if p.role == PRIMARY
    ]
    if not claim.request.scheme.disjoint_copies:
        own = [path for path in paths if path.role == PRIMARY]
    for failure in claim.failures_of({hop for path in own for hop in path.links}):
        yield [failure], claim.taken_down_by(failure)
    switches = {switch for path in paths if path.role == PRIMARY for switch in path.nodes}
    for switch in sorted(switches) if claim.request.scheme.disjoint_copies else ():
        near = claim.substrate[switch]
        yield [switch], {hop for far in near for hop in links_between(claim.substrate, switch, far)}


def _failures(
    claim: Claim, link: VirtualLink, paths: Sequence[Path], trip: _Trip
) -> Iterator[tuple[Sequence[Element], Set[Link]]]:
    """With `k`, each further failure is at the end of a stretch that the frame had got through."""
    yield from _single_failures(claim, link, paths)
    request, sets = claim.request, {frozenset[Link]()}
    for _ in range(request.k if request.scheme.covers_k_links and request.k > 1 else 0):
        longer = set()
        for down in sets:
            for span in _spans(claim, link, trip):
                whole = next((way for way in span if not _breaks(way, down)), None)
                longer.update([down | {whole[-1].link}] if whole else [])
        sets = longer
        yield from ((sorted(down), down) for down in sorted(sets, key=sorted))


def _spans(claim: Claim, link: VirtualLink, trip: _Trip) -> list[list[_Way]]:
    """Cut the ways where a frame that has got so far never goes back."""
    ways, request = trip.ways, claim.request
    asked = link.limited and bool(request.partial or claim.endpoints)
    if request.scheme.disjoint_copies:
        stops = [[(hop.step, hop.head) for hop in way] for way in ways]
        meetings = set.intersection(*map(set, stops))
    else:
        bridges = set.intersection(*map(set, ways))
        stops = [[(0, hop.head) for hop in way] for way in ways]
        meetings = {(0, switch) for hop in bridges for switch in (hop.tail, hop.head)}
    spans: list[list[_Way]] = []
    done = [0] * len(ways)
    for stop in (stop for stop in stops[0] if stop in meetings and all(stop in s for s in stops)):
        reached = [its.index(stop) + 1 for its in stops]
        if all(now > before for now, before in zip(reached, done, strict=True)):
            spans.append([way[i:j] for way, i, j in zip(ways, done, reached, strict=True)])
            done = reached
    spans.append([way[i:] for way, i in zip(ways, done, strict=True)])
    apart = [n for n, span in enumerate(spans) if any(way != span[0] for way in span)]
    if asked and apart and len({hop.step for way in ways for hop in way}) == 1:
        merged = zip(*spans[apart[0] : apart[-1] + 1], strict=True)
        spans[apart[0] : apart[-1] + 1] = [[[hop for way in its for hop in way] for its in merged]]
    return [span for span in spans if all(span)]


def _follow(
    claim: Claim, link: VirtualLink, trip: _Trip, down: Set[Link]
) -> tuple[float, list[_Hop]]:
    """Return the gap, and the hops that a frame crosses once it is over."""
    gap, crossed = 0.0, list[_Hop]()
    spans = _spans(claim, link, trip)
    for number, span in enumerate(spans):
        primary = span[0]
        if not (breaks := _breaks(primary, down)):
            crossed += primary
            continue
        crossed += primary[: breaks[0]]
        taken = next((w for w in trip.repairs if w[0].tail == primary[breaks[0]].tail), None)
        if taken:
            primary = [hop for its in spans[number:] for hop in its[0]]
        else:
            taken = _turned(primary[: breaks[0]])
            for backup in span[1:]:
                if not (stops := _breaks(backup, down)):
                    taken += backup
                    break
                taken += [*backup[: stops[0]], *_turned(backup[: stops[0]])]
            else:
                return math.inf, crossed
        crossed += taken
        beyond = primary[_breaks(primary, down)[-1] + 1 :]
        gap += max(0, _time(claim, taken) - _time(claim, beyond))
        if taken in trip.repairs:
            break
    return gap, crossed


def _is_cut_off(paths: Sequence[Path], down: Set[Link]) -> bool:
    """Whether a failure leaves no path at all. That is for the check of the promise to judge."""
    return not any(path.bandwidth and down.isdisjoint(path.links) for path in paths)


def _breaks(way: _Way, down: Set[Link]) -> list[int]:
    return [place for place, hop in enumerate(way) if hop.link in down]


def _turned(way: _Way) -> list[_Hop]:
    return [hop._replace(tail=hop.head, head=hop.tail) for hop in reversed(way)]


def _time(claim: Claim, way: _Way) -> float:
    return _delay(claim, (hop.link for hop in way))


def _delay(claim: Claim, links: Iterable[Link]) -> float:
    return float(sum(values_of(claim.substrate, link).get("delay_ms", 0) for link in links))
