"""The probes that, between them, pass every rule of a program that a probe can pass.

A switch takes an idle bucket only when a port is down. So a probe is put in where a bucket would
put a frame out, and each path is cut into *legs* that a probe follows by itself.
"""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

from embedding.cables import Link, Walk
from embedding.result import DETOUR, PRIMARY, REPAIR
from ryu_apps.compiler.label_keys import label_key
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.routes import Pair, Route, Segment, plan_routes
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.oam.label_graph import Point, explore
from ryu_apps.protections import protection_of

# The roles of the ways that an embedding does not list among a virtual link's paths.
ACCESS, STANDBY, CRANKBACK = "access", "standby", "crankback"

Leg = tuple[Point, ...]
Way = tuple[Leg, ...]  # A path in one direction, under the labels of one route.


@dataclass(eq=False)
class ProbedPath:
    ends: Pair  # Those of its virtual link, as the request has them.
    role: str
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    there: list[Way] = field(default_factory=list)  # One for each route that uses it.
    back: list[Way] = field(default_factory=list)

    @property
    def key(self) -> tuple[object, ...]:
        return self.ends, self.role, self.nodes, self.links

    @property
    def legs(self) -> list[Leg]:
        return [leg for way in (*self.there, *self.back) for leg in way]

    @property
    def switches(self) -> set[str]:
        return {switch for leg in self.legs for point in leg for switch in point.link[:2]}

    def only(self, is_wanted: Callable[[Point], bool]) -> "ProbedPath":
        """Return it with only the stretches of its legs that have these points."""
        runs = (groupby(leg, is_wanted) for leg in self.legs)
        legs = tuple(tuple(run) for its in runs for wanted, run in its if wanted)
        return replace(self, there=[legs], back=[])


def checkpoints(leg: Leg) -> list[Point]:
    """Return the points that probes must reach to prove a leg.

    Its last is not enough where a frame that went round a failure would join the leg again.
    """
    fork = next((place for place, point in enumerate(leg) if point.onward[1:]), len(leg))
    return [*(point for point, then in pairwise(leg[fork:]) if then.is_merge), leg[-1]]


def plan(program: FlowProgram) -> Generator[None, None, list[ProbedPath]]:
    """Return a program's paths with their legs. It yields after each small piece of the work."""
    spec, points = program.spec, (yield from explore(program))
    keys = {(link, its.vlan): its.purpose[0] for its in program.labels for link in its.links}
    by_route = defaultdict(list)
    for point in points:
        by_route[keys[point.link, point.tag[0]]].append(point)
    order = {(its.source, its.target): n for n, its in enumerate(spec.request.links)}
    paths: dict[tuple[object, ...], ProbedPath] = {}
    for parts in plan_routes(spec, protection_of(spec).has_backups).values():
        for _, route in parts:
            for ends, role, chain in _chains(spec, route, by_route[label_key(route)]):
                nodes = chain[0].sent_from[0], *(point.at[0] for point in chain)
                links = tuple(point.link for point in chain)
                path = ProbedPath(ends if ends in order else ends[::-1], role, nodes, links)
                is_back = ends not in order and role not in (CRANKBACK, REPAIR)
                if is_back:
                    path.nodes, path.links = nodes[::-1], links[::-1]
                path = paths.setdefault(path.key, path)
                (path.back if is_back else path.there).append(_legs(chain))
            yield
    last = ACCESS, STANDBY, CRANKBACK
    return sorted(
        paths.values(), key=lambda p: (order[p.ends], p.role in last, p.role != PRIMARY, p.role)
    )


def _chains(
    spec: NetworkSpec, route: Route, points: Sequence[Point]
) -> Iterator[tuple[Pair, str, list[Point]]]:
    """Yield the points along each listed path of a route, and then along all its other ways."""
    covered = set()
    for segment in route.segments:
        for role, walk in _listed(spec, segment):
            first = (its for its in points if its.sent_from[0] == walk[0])
            if chain := _along(walk.links, first):
                covered |= {(its.at[0], its.rule) for its in chain}
                yield segment.ends, role, chain

    def is_left(point: Point) -> bool:
        return bool(point.rule) and (point.at[0], point.rule) not in covered

    # Those that no other leads to go first, which makes the fewest and longest chains.
    for may_follow in (False, True):
        for start in filter(is_left, points):
            if may_follow or not any(is_left(its) and its.usual is start for its in start.before):
                chain, point = [], start
                while is_left(point):
                    covered.add((point.at[0], point.rule))
                    chain.append(point)
                    point = point.usual or point
                yield *_place(route, chain), chain


def _listed(spec: NetworkSpec, segment: Segment) -> Iterator[tuple[str, Walk]]:
    """Yield the embedding's paths for a segment, in the direction of its frames."""
    target = spec.embedding.nodes[segment.ends[1]].values()
    link = next(e for e in spec.embedding.links if {e.source, e.target} == set(segment.ends))
    for path in link.paths:
        if path.role == REPAIR and path.nodes[-1] in target:
            yield REPAIR, path.walk.bare
        elif path.role not in (REPAIR, DETOUR) and path.bandwidth and path.links:
            walk = path.walk.bare
            walk = walk if walk[-1] in target else walk[::-1]
            if path.role != PRIMARY or walk == segment.primary:
                yield path.role, walk
    yield from ((DETOUR, path.walk) for path in segment.detours)


def _along(links: Sequence[Link], choices: Iterable[Point]) -> list[Point]:
    """Return the first chain of points that crosses these links, or an empty one."""
    for point in (its for its in choices if its.link == links[0] and its.rule):
        if len(links) == 1:
            return [point]
        if rest := _along(links[1:], point.onward):
            return [point, *rest]
    return []


def _place(route: Route, chain: Sequence[Point]) -> tuple[Pair, str]:
    """Return the virtual link and the role under which to list a way that no path accounts for."""
    first, last = route.segments[0], route.segments[-1]
    for place, walk in enumerate(route.to_standby):
        if walk and chain[0].link in walk.links:
            is_leaving = chain[0].sent_from[0] == walk[-1]
            return route.segments[
                min(max(0, place - (not is_leaving)), len(route.segments) - 1)
            ].ends, STANDBY
    if not chain[0].before:
        return first.ends, ACCESS
    if not chain[-1].onward and len(chain) == 1 and chain[0].at[0] != last.primary[-1]:
        return last.ends, ACCESS
    crossing = (its for its in route.segments if chain[0].link in _links_of(its))
    return next(crossing, first).ends, CRANKBACK


def _links_of(segment: Segment) -> set[Link]:
    return {*segment.primary.links, *(segment.backup.links if segment.backup else ())}


def _legs(chain: Sequence[Point]) -> Way:
    """Cut a chain where a probe would go another way, or would end too soon at its own switch."""
    legs = [[chain[0]]]
    for last, point in pairwise(chain):
        if last.usual is not point or any(its.at[0] == point.at[0] for its in legs[-1]):
            legs.append([])
        legs[-1].append(point)
    return tuple(map(tuple, legs))
