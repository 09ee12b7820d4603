"""The map as the search for one virtual link sees it. Switches, links and arcs are numbers.

Link `n` has the arcs `2n` and `2n + 1`, one each way.
"""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from heapq import heappop, heappush
from typing import NamedTuple

import networkx as nx

from embedding.cables import Link, Walk, all_links, risk_groups, walk_over
from embedding.elements import RiskGroup
from embedding.request import Request, VirtualLink, endpoints
from embedding.result import BACKUP, PRIMARY, EmbeddedLink
from embedding.risks.bars import barred
from embedding.substrate import HELD

DUST = 1e-7
# In a residual's `graph[HELD]`: the most delay for each virtual link's primary, by its ends.
LONGEST_PRIMARIES = "longest_primaries"
Arcs = tuple[int, ...]


class Demand(NamedTuple):
    """A way that has to exist: the backup, or one from a switch that sees a failure to an end."""

    start: int
    end: int
    closed: frozenset[int]  # Arcs.
    most_delay: float
    prices: Sequence[float]  # By link: what it costs to reserve it for this way.
    most_hops: float = math.inf


class Way(NamedTuple):
    price: float
    arcs: Arcs


class Ground:
    """`drafted` is the link's embedding with no limit on its outage. A failure that breaks all of
    its paths has no way round, and so is outside the promise.
    """

    def __init__(
        self, residual: nx.Graph, request: Request, link: VirtualLink, drafted: EmbeddedLink
    ) -> None:
        self.residual, self.asked, self.work = residual, link, 0
        self.limit = math.inf if link.max_outage_ms is None else link.max_outage_ms
        self.longest_primary = longest_primary(residual, link)
        self.fails_over_whole = link.limited and bool(request.partial or endpoints(request))
        self.switches = list(residual)
        self._place = place = {switch: number for number, switch in enumerate(self.switches)}
        own = [path for path in drafted.paths if path.role in (PRIMARY, BACKUP)]
        self.source, self.target = place[own[0].nodes[0]], place[own[0].nodes[-1]]

        avoided = barred(residual, request, link, primary=False).links
        usable = [(name, values) for name, values in all_links(residual) if name not in avoided]
        self.links = [name for name, _ in usable]
        self._number = {name: number for number, name in enumerate(self.links)}
        self.delays: list[float] = [values["delay_ms"] for _, values in usable]
        self.heads = [place[end] for name in self.links for end in (name[1], name[0])]
        self.leaving: list[list[tuple[int, int, float]]] = [[] for _ in self.switches]
        for arc, head in enumerate(self.heads):
            self.leaving[self.heads[arc ^ 1]].append((arc, head, self.delays[arc >> 1]))
        ends = own[0].nodes[0], own[0].nodes[-1]
        closed = {s for s, transit in residual.nodes(data="transit") if transit is False}
        self.no_transit = {place[s] for s in closed.union(request.access_switches) - {*ends}}
        bars = barred(residual, request, link, primary=True)
        self.barred_to_primary = self.arcs_of(bars.links).union(
            *(self.arcs_at(place[s]) for s in bars.switches - {*ends} if s in place)
        )

        self.drafted_primary = self.arcs_along(own[0].walk)
        self.bridges = self.arcs_of(set.intersection(*(set(path.links) for path in own)))
        on_all = {place[s] for s in set.intersection(*(set(path.nodes) for path in own))}
        covers_switches = request.scheme.disjoint_copies
        self.fallible = set(place.values()) - on_all if covers_switches else set()
        self.meetings = on_all if covers_switches else {self.heads[arc] for arc in self.bridges}
        self.groups = {
            RiskGroup(name): self.arcs_of(members)
            for name, members in risk_groups(residual).items()
            if any(members.isdisjoint(path.links) for path in own)
        }
        self.delay_to = {end: self.distances(end, self.delays) for end in self.ends}
        self._quickest: dict[tuple[int, int, frozenset[int]], float] = {}

    @property
    def ends(self) -> tuple[int, int]:
        return self.source, self.target

    def arcs_of(self, links: Iterable[Link]) -> frozenset[int]:
        numbers = (self._number[link] for link in links if link in self._number)
        return frozenset(2 * number + way for number in numbers for way in (0, 1))

    def arcs_at(self, switch: int) -> frozenset[int]:
        return frozenset(arc ^ way for arc, _, _ in self.leaving[switch] for way in (0, 1))

    def arcs_along(self, walk: Walk) -> Arcs:
        arcs = (2 * self._number[link] for link in walk.links)
        heads = (self._place[switch] for switch in walk.nodes[1:])
        return tuple(arc + (self.heads[arc] != head) for arc, head in zip(arcs, heads, strict=True))

    def walk_along(self, arcs: Arcs) -> Walk:
        nodes = [self.switches[self.heads[arc]] for arc in (arcs[0] ^ 1, *arcs)]
        return walk_over(self.residual, nodes, (self.links[arc >> 1] for arc in arcs))

    def delay_of(self, arcs: Arcs) -> float:
        return sum(self.delays[arc >> 1] for arc in arcs)

    def distances(
        self, end: int, weights: Sequence[float], closed: Set[int] = frozenset()
    ) -> list[float]:
        """Return the least weight of a way from each switch to this end."""
        least, queue = [math.inf] * len(self.switches), [(0.0, end)]
        while queue and queue[0][0] < math.inf:
            distance, here = heappop(queue)
            if least[here] < math.inf:
                continue
            least[here] = distance
            for arc, there, _ in () if here in self.no_transit else self.leaving[here]:
                if least[there] == math.inf and arc ^ 1 not in closed:
                    heappush(queue, (distance + weights[arc >> 1], there))
        return least

    def quickest(self, start: int, end: int, closed: frozenset[int]) -> float:
        """Return the least delay of a way that keeps off these arcs."""
        if (key := (start, end, closed)) not in self._quickest:
            self._quickest[key] = self._find_quickest(*key)
        return self._quickest[key]

    def _find_quickest(self, start: int, end: int, closed: frozenset[int]) -> float:
        ahead, done, queue = self.delay_to[end], set(self.no_transit), [(0.0, 0.0, start)]
        while queue:
            _, delay, here = heappop(queue)
            if here == end:
                return delay
            if here not in done:
                done.add(here)
                self.work += len(self.leaving[here])
                for arc, there, step in self.leaving[here]:
                    if there not in done and arc not in closed:
                        heappush(queue, (delay + step + ahead[there], delay + step, there))
        return math.inf

    def cheapest(
        self, demand: Demand, paid: Mapping[int, float], caps: Mapping[int, float], below: float
    ) -> Way | None:
        """Return the way that adds least to what is `paid` for its links, if that is `below`.

        Of equal ones it is the quickest. A link is closed if its price reaches its cap.
        """
        start, end, closed, most_delay, prices, most_hops = demand
        ahead, most_delay = self.delay_to[end], most_delay + DUST
        # Ways come in the order of their price, so a later one to a switch has to be quicker.
        stride = len(self.switches) if most_hops < math.inf else 0
        quickest: dict[int, float] = dict.fromkeys(self.no_transit, -1)
        queue: list[tuple[float, float, int, float, int, Arcs]] = [(0, 0, 0, 0, start, ())]
        while queue:
            price, _, hops, delay, here, arcs = heappop(queue)
            if here == end:
                return Way(price, arcs)
            if hops == most_hops or delay >= quickest.get(here + stride * hops, math.inf):
                continue
            quickest[here + stride * hops] = delay
            self.work += len(self.leaving[here])
            for arc, there, step in self.leaving[here]:
                later = delay + step
                if later + ahead[there] > most_delay or arc in closed:
                    continue
                if later >= quickest.get(there, math.inf):
                    continue
                total, wanted, held = price, prices[arc >> 1], paid.get(arc >> 1, 0)
                if wanted > held:
                    total += wanted - held
                    if total >= below or wanted >= caps.get(arc >> 1, math.inf):
                        continue
                heappush(queue, (total, later + ahead[there], hops + 1, later, there, (*arcs, arc)))
        return None


def longest_primary(residual: nx.Graph, link: VirtualLink) -> float:
    """Return the most delay that a virtual link's primary may have."""
    given: Mapping[frozenset[str], float] = residual.graph.get(HELD, {}).get(LONGEST_PRIMARIES, {})
    own = math.inf if link.max_delay_ms is None else link.max_delay_ms
    return min(own, given.get(frozenset((link.source, link.target)), math.inf)) + DUST


def backwards(arcs: Arcs) -> Arcs:
    return tuple(arc ^ 1 for arc in reversed(arcs))
