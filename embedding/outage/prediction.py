"""Predict what distance adds to an outage, from the way that the switches' rules fail over."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, chain, pairwise, permutations

import networkx as nx

from embedding.cables import Link, Walk, link_between, risk_groups
from embedding.elements import Element, links_of
from embedding.outage.gaps import NO_WAY, Delays, Detoured, Span, Stretch, spans_of
from embedding.request import Request, VirtualLink, endpoints
from embedding.result import BACKUP, PRIMARY, EmbeddedLink, Embedding, Path, with_cables

Leg = Sequence[Stretch | Detoured]  # One for each part of the traffic, where that is split.
Groups = Mapping[str, Set[Link]]
_DIGITS = 6


def predicted_gap(
    substrate: nx.Graph,
    request: Request,
    embedding: Embedding,
    source: str,
    target: str,
    failed: Iterable[Element],
) -> float | None:
    """Return the milliseconds that distance adds to the gap in the frames from one node's host to
    another's, when these switches, sites, links and risk groups fail together.

    It is 0 if they do not break the frames' way. It is None if a delay is unknown, or if the
    switches cannot close the gap by themselves. Gaps on different virtual links are added up.
    """
    network = _Prediction(Delays(substrate), {}, request, with_cables(substrate, embedding))
    down = {link for element in failed for link in links_of(substrate, element)}
    route = network.route(source, target)
    return _figure(network.gap(route, down)) if route else None


def with_outages(substrate: nx.Graph, request: Request, embedding: Embedding) -> Embedding:
    """Return the embedding with each link's `outage_ms`. Its paths have this map's `cables`."""
    outages = outages_of(substrate, risk_groups(substrate), request, embedding)
    links = (replace(e, outage_ms=ms) for e, ms in zip(embedding.links, outages, strict=True))
    return replace(embedding, links=tuple(links))


def outages_of(
    delays: nx.Graph | Mapping[Link, float], groups: Groups, request: Request, embedding: Embedding
) -> list[float | None]:
    """Return the `outage_ms` of each of an embedding's links."""
    network = _Prediction(Delays(delays), groups, request, embedding)
    return [_figure(network.outage(link)) for link in embedding.links]


def over_the_limits(
    request: Request, embedding: Embedding, outages: Iterable[float | None]
) -> dict[str, VirtualLink]:
    """Return the links whose outages break their `max_outage_ms`, by a sentence that says so."""
    asked, found = {frozenset((link.source, link.target)): link for link in request.links}, {}
    for embedded, outage in zip(embedding.links, outages, strict=True):
        link = asked[frozenset((embedded.source, embedded.target))]
        limit = link.max_outage_ms
        if limit is not None and (outage is None or outage > round(limit, _DIGITS)):
            has = "no known outage, in spite of"
            has = has if outage is None else f"an outage of {outage:.10g} ms, over"
            found[f"virtual link {link} has {has} its 'max_outage_ms' of {limit:.10g}"] = link
    return found


class _Prediction:
    """The gaps of one network. A route is the virtual nodes that a frame passes."""

    def __init__(
        self, delays: Delays, groups: Groups, request: Request, embedding: Embedding
    ) -> None:
        self._delays, self._groups = delays, groups
        self._request, self._scheme, self._embedding = request, request.scheme, embedding
        self._asked = {frozenset((e.source, e.target)): e for e in request.links}
        self._embedded = {frozenset((e.source, e.target)): e for e in embedding.links}
        self._known_legs: dict[tuple[str, ...], list[Leg]] = {}
        self._known_spans: dict[tuple[str, str], list[Span]] = {}
        self._access = {
            node.id: node.attach.switch
            for node in request.nodes
            if node.attach and node.attach.switch != embedding.nodes[node.id][PRIMARY]
        }

    def route(self, source: str, target: str) -> list[str]:
        """Two nodes talk through the same others in both directions."""
        first, last = sorted((source, target))
        nodes: list[str] = self._routes.get(first, {}).get(last, [])
        return nodes if first == source else nodes[::-1]

    def gap(self, route: Sequence[str], down: Set[Link]) -> float:
        if self._scheme.in_sites:
            return self._to_standbys(route, down)
        ends = (end for end in (route[0], route[-1]) if end in self._access)
        access = (link_between(self._access[end], self._home(end)) for end in ends)
        if not self._scheme.disjoint_copies and not down.isdisjoint(access):
            return NO_WAY
        return _gap(self._legs(route), down)

    def outage(self, link: EmbeddedLink) -> float:
        """Return a virtual link's longest gap, over both directions and all promised failures."""
        ends = [link.source, link.target]
        used = {hop for path in link.paths if path.bandwidth or path.borrows for hop in path.links}
        if not _carries(link) or self._delays.of(used) == NO_WAY:
            return NO_WAY
        if self._scheme.in_sites:
            sites = {hop for end in ends for hop in self._links_at[self._home(end)]}
            return max(self._to_standbys(route, sites) for route in (ends, ends[::-1]))
        if not self._scheme.fails_over_alone:
            return NO_WAY
        failures = [down for down in self._promised(link) if not _is_exposed(link, down)]
        worst = 0.0
        for route in self._routes_over(link):
            legs = self._legs(route)
            for down in (*failures, *self._together(legs)):
                gap = _gap(legs, down)
                if gap > worst and not (gap == NO_WAY and self._breaks_both_copies(legs, down)):
                    worst = gap
        return worst

    @cached_property
    def _routes(self) -> dict[str, dict[str, list[str]]]:
        links = (e for ends, e in self._asked.items() if _carries(self._embedded[ends]))
        return dict(nx.all_pairs_shortest_path(nx.Graph((e.source, e.target) for e in links)))

    @cached_property
    def _links_at(self) -> dict[str, set[Link]]:
        """Those of each switch that the network uses."""
        used = [path.links for link in self._embedding.links for path in link.paths]
        for node, access in self._access.items():
            used.append([link_between(access, s) for s in self._embedding.nodes[node].values()])
        found = defaultdict(set)
        for link in chain(*used):
            for switch in link[:2]:
                found[switch].add(link)
        return found

    def _home(self, node: str, role: str = PRIMARY) -> str:
        homes = self._embedding.nodes[node]
        return homes.get(role, homes[PRIMARY])

    def _is_doubled(self, node: str) -> bool:
        return self._home(node) != self._home(node, BACKUP)

    def _routes_over(self, link: EmbeddedLink) -> list[list[str]]:
        """Where two copies run on past a link's ends, crankback goes further than those."""
        ends = [link.source, link.target]
        if not any(map(self._is_doubled, ends)):
            return [ends, ends[::-1]]
        return self._routes_of_hosts.get(frozenset(ends)) or [ends, ends[::-1]]

    @cached_property
    def _routes_of_hosts(self) -> dict[frozenset[str], list[list[str]]]:
        """Those between hosts, by the ends of each virtual link that they cross."""
        hosts = [node.id for node in self._request.nodes if node.attach]
        found = defaultdict(list)
        for route in (self.route(*pair) for pair in permutations(hosts, 2)):
            for ends in pairwise(route):
                found[frozenset(ends)].append(route)
        return found

    def _promised(self, link: EmbeddedLink) -> Iterator[Set[Link]]:
        """Yield the links that go down in each single failure that breaks a link's primary."""
        primaries = [path for path in link.paths if path.role == PRIMARY]
        crossed = {hop for path in primaries for hop in path.links}
        if self._scheme.disjoint_copies:
            ends = (end for end in (link.source, link.target) if end in self._access)
            crossed.update(link_between(self._access[end], self._home(end)) for end in ends)
            passed = {switch for path in primaries for switch in path.nodes}
            yield from (self._links_at[switch] for switch in passed)
        yield from ({hop} for hop in crossed)
        yield from (group for group in self._groups.values() if not group.isdisjoint(crossed))

    def _together(self, legs: Sequence[Leg]) -> Iterator[Set[Link]]:
        """Yield the worst sets of `k` links: each path that is tried fails at its last link."""
        most = self._request.k if self._scheme.covers_k_links else 1
        for part in (part for leg in legs for part in leg) if most > 1 else ():
            sets = {frozenset[Link]()}
            for span in part.spans:
                lasts = [links[-1] for links in span[:-1] if links]
                more = (its.union(lasts[: n + 1]) for its in sets for n in range(len(lasts)))
                sets |= {its for its in more if len(its) <= most}
            yield from sets

    def _legs(self, route: Sequence[str]) -> list[Leg]:
        if not self._scheme.disjoint_copies:
            return [self._parts(*ends) for ends in pairwise(route)]
        if (key := tuple(route)) not in self._known_legs:
            self._known_legs[key] = [[stretch] for stretch in self._copies_along(route)]
        return self._known_legs[key]

    def _parts(self, source: str, target: str) -> Leg:
        link, start = self._embedded[frozenset((source, target))], self._home(source)
        primaries, backups = (
            [path for path in link.paths if path.role == role and path.bandwidth]
            for role in (PRIMARY, BACKUP)
        )
        if self._scheme.uses_detours:
            detours = [path for path in link.paths if path.borrows]
            return [Detoured(self._delays, path.walk, detours) for path in primaries]
        whole = self._fails_over_whole(self._asked[frozenset((source, target))])
        parts = ([p.walk.bare.leaving(start) for p in its] for its in _paired(primaries, backups))
        spans = (spans_of(walks, at_switches=False, whole=whole) for walks in parts)
        return [Stretch(self._delays, its, link.repairs_to(self._home(target))) for its in spans]

    def _copies_along(self, route: Sequence[str]) -> Iterator[Stretch]:
        """Yield a stretch for each part of a route between two nodes that have one switch each."""
        steps = self._access_span(route[0])
        for source, target in pairwise(route):
            steps += self._spans_of_copies(source, target)
            if not self._is_doubled(target):
                repairs = self._embedded[frozenset((source, target))].repairs_to(self._home(target))
                yield Stretch(self._delays, _joined(steps), repairs)
                steps = []
        steps += (tuple(walk[::-1] for walk in span) for span in self._access_span(route[-1]))
        yield Stretch(self._delays, _joined(steps))

    def _spans_of_copies(self, source: str, target: str) -> list[Span]:
        if (source, target) not in self._known_spans:
            ends = frozenset((source, target))
            paths = {path.role: path.walk.bare for path in self._embedded[ends].paths}
            roles = (role for role in (PRIMARY, BACKUP) if role in paths)
            walks = [paths[role].leaving(self._home(source, role)) for role in roles]
            whole = self._fails_over_whole(self._asked[ends])
            self._known_spans[source, target] = spans_of(walks, at_switches=True, whole=whole)
        return self._known_spans[source, target]

    def _access_span(self, node: str) -> list[Span]:
        if node not in self._access:
            return []
        homes = (self._home(node, role) for role in (PRIMARY, BACKUP))
        return [tuple(Walk((self._access[node], home)) for home in homes)]

    def _breaks_both_copies(self, legs: Sequence[Leg], down: Set[Link]) -> bool:
        spans = (span for leg in legs for part in leg for span in part.spans)
        return self._scheme.disjoint_copies and not all(any(map(down.isdisjoint, s)) for s in spans)

    def _fails_over_whole(self, link: VirtualLink) -> bool:
        fixed = endpoints(self._request).items() if link.limited else ()
        has_endpoints = any(self._home(node) == switch for node, switch in fixed)
        return link.limited and (self._request.partial or has_endpoints)

    def _to_standbys(self, route: Sequence[str], down: Set[Link]) -> float:
        """A standby's traffic passes its site's switch: there and back, if the site relays.

        What the source's standby sends is at that switch already, and only has to be let by.
        """
        pairs = {p.node: p.walk.leaving(self._home(p.node)).links for p in self._embedding.pairs}
        paths = (path for its in pairwise(route) for path in self._embedded[frozenset(its)].paths)
        needed = {hop for path in paths if path.role == PRIMARY for hop in path.links}
        gap = 0.0
        for place, node in enumerate(route):
            if node in pairs and pairs[node][0] in down:
                own, *onward = pairs[node]
                needed = (needed - {own}).union(onward)
                if place:
                    gap += self._delays.of(onward) * (1 if node == route[-1] else 2)
        return gap if down.isdisjoint(needed) else NO_WAY


def _figure(gap: float) -> float | None:
    return None if gap == NO_WAY else round(gap, _DIGITS)


def _carries(link: EmbeddedLink) -> bool:
    return any(path.role == PRIMARY and path.bandwidth for path in link.paths)


def _gap(legs: Iterable[Leg], down: Set[Link]) -> float:
    return sum(max(part.gap(down) for part in leg) for leg in legs)


def _is_exposed(link: EmbeddedLink, down: Set[Link]) -> bool:
    """Whether a failure cuts the traffic off, so that no promise covers it."""
    if any(p.bandwidth and down.isdisjoint(p.links) for p in link.paths if p.role == BACKUP):
        return False
    detours = [path for path in link.paths if path.borrows and down.isdisjoint(path.links)]
    closed = {frozenset((path.nodes[0], path.nodes[-1])) for path in detours}
    return all(
        any(hop in down and frozenset(hop[:2]) not in closed for hop in path.links)
        for path in link.paths
        if path.role == PRIMARY
    )


def _paired(primaries: Sequence[Path], backups: Sequence[Path]) -> Iterator[Sequence[Path]]:
    """Yield the paths of each part of the traffic. Backups that are not split are tried in turn."""
    carried = sum(path.bandwidth for path in primaries)
    if all(path.bandwidth >= carried - 1e-6 for path in backups):
        yield from ((primary, *backups) for primary in primaries)
        return
    totals = [list(accumulate(path.bandwidth for path in its)) for its in (primaries, backups)]
    bounds = [[round(total / its[-1], 9) for total in its] for its in totals]
    for high in set().union(*bounds):
        one, other = (sum(bound < high for bound in its) for its in bounds)
        yield primaries[one], backups[other]


def _joined(steps: Iterable[Span]) -> list[Span]:
    """Join the spans at whose ends the two copies do not meet."""
    spans: list[Span] = []
    for step in steps:
        if spans and spans[-1][0][-1] != spans[-1][-1][-1]:
            step = tuple(a + b for a, b in zip(spans.pop(), step, strict=False))
        spans.append(step)
    return [span for span in spans if min(map(len, span)) > 1]  # One with no link is the best.
