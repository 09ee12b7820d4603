"""A problem's risk groups and steering, in the numbers of its arcs and switches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence, Set
from functools import cache, cached_property, partial

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from embedding.cables import Link, link_between, risk_groups
from embedding.request import VirtualLink, endpoints
from embedding.risks.bars import Bars, barred, joined
from embedding.solving.arcs import Floats, Walk
from embedding.solving.problem import Problem

Failure = frozenset[int]  # The arcs that it takes down.
Flags = NDArray[np.bool_]
FIRST, SPARE = 0, 1  # The roles of paths: the primary, and any other.


class Rules:
    """Paths may share a `tolerated` group, where it parts their ends and the request accepts that.

    By default those are the groups that part the nodes wherever they are placed.
    """

    def __init__(
        self,
        problem: Problem,
        tolerated: Set[str] | None = None,
        bars_of: Callable[[VirtualLink, bool], Bars] | None = None,
    ) -> None:
        self.problem, request = problem, problem.request
        self._arcs_of: dict[Link | None, list[int]] = defaultdict(list)
        for arc in range(len(problem.arcs)):
            self._arcs_of[problem.link_of(arc)].append(arc)
        self._links = risk_groups(problem.residual) if request.scheme.covers_links else {}
        self.groups = {name: self._arcs(links) for name, links in self._links.items()}
        self._groups_on: dict[int, set[str]] = defaultdict(set)
        for name, arcs in self.groups.items():
            for arc in arcs:
                self._groups_on[arc].add(name)
        bars_of = bars_of or partial(barred, problem.residual, request)
        self.bars = [(bars_of(link, True), bars_of(link, False)) for link in problem.links]
        self.closed = [[self._arcs(bars.links) for bars in both] for both in self.bars]
        self._given = tolerated
        self._unreached = cache(self._find_unreached)

    # Steering.

    def no_transit(self, link: int, role: int) -> list[int]:
        index = self.problem.index
        return sorted(index[s] for s in self.bars[link][role].switches if s in index)

    def open_to(self, link: int, role: int, weights: Floats, source: int) -> Floats:
        """Return the weights for a path in this role that begins at the source."""
        passed = (switch for switch in self.no_transit(link, role) if switch != source)
        leaving = (arc for switch in passed for arc, _ in self.problem.arcs.leaving[switch])
        return closing(weights, [*self.closed[link][role], *leaving])

    def allows(self, link: int, role: int, walk: Walk) -> bool:
        weights = self.open_to(link, role, self.problem.cost, walk[0])
        return self.problem.weigh(weights, walk) < np.inf

    def homes(self, role: int) -> Floats:
        """Return a price for each node on each switch: infinite if its access link is barred."""
        problem = self.problem
        prices = np.zeros_like(problem.home_cost)
        for node, near in enumerate(problem.neighbours):
            bars = joined(self.bars[link][role] for link, _ in near)
            for switch, access in self.access_links(node).items():
                prices[node, switch] = np.inf if access in bars.links else 0
        return prices

    def access_links(self, node: int) -> dict[int, Link]:
        """Return a node's access link on each switch where it may be placed."""
        problem = self.problem
        if not (access := problem.request.nodes[node].access_switch):
            return {}
        return {
            s: link_between(access, problem.switches[s]) for s in problem.candidates[node].tolist()
        }

    # Risk groups.

    def groups_under(self, *walks: Walk) -> set[str]:
        arcs = (arc for walk in walks for arc in self.problem.arcs.along(walk))
        return self.groups_on(arcs)

    def groups_on(self, arcs: Iterable[int]) -> set[str]:
        return set().union(*(self._groups_on.get(arc, ()) for arc in arcs))

    def access_groups(self, node: int) -> dict[int, set[str]]:
        """Return the groups of each of a node's `access_links`."""
        return {
            switch: {name for name, links in self._links.items() if access in links}
            for switch, access in self.access_links(node).items()
        }

    @cached_property
    def before_hosts(self) -> set[str]:
        """The groups that hold all the access links that some node could have."""
        found, residual = set[str](), self.problem.residual
        for node in self.problem.request.nodes:
            if access := node.access_switch:
                homes = residual[access].keys() & (node.locations or residual)
                links = {link_between(access, home) for home in homes}
                found.update(name for name, members in self._links.items() if links <= members)
        return found

    @cached_property
    def tolerated(self) -> Set[str]:
        if self._given is not None:
            return self._given
        if len(self.problem.fixed) == len(self.problem.candidates):
            return self.groups.keys()
        return {name for name in self.groups if self._accepted(name) and self._parts_nodes(name)}

    def is_excused(self, group: str, link: int, source: int, target: int) -> bool:
        return group in self.tolerated and bool(self.apart(group, link, source)[target])

    def apart(self, group: str, link: int, source: int) -> Flags:
        """Return the switches that the group parts from the source in a way that is accepted."""
        flags = np.zeros(self.problem.size, dtype=bool)
        for cut in self._accepted(group):
            flags |= self._unreached(cut | self._no_way_round[link], source)
        return flags

    def unaccepted(self) -> str | None:
        """Return a group that parts the nodes wherever they are, and that the request refuses."""
        problem, candidates = self.problem, self.problem.candidates
        has_copies = problem.request.scheme.disjoint_copies
        for name in self.groups:
            excusable = (
                self.apart(name, link, source)[candidates[v]].any()
                for link, (u, v) in enumerate(problem.ends)
                for source in candidates[u].tolist()
            )
            is_before_host = has_copies and name in self.before_hosts
            if not is_before_host and self._parts_nodes(name) and not any(excusable):
                return name
        return None

    @cached_property
    def _no_way_round(self) -> list[Failure]:
        """What each link avoids, unless other virtual links can carry its traffic there."""
        problem, closed = self.problem, [both[SPARE] for both in self.closed]
        if not problem.request.scheme.reroutes_over_virtual_links:
            return closed
        alone = set(map(frozenset, nx.bridges(nx.Graph(problem.ends))))
        return [closed[e] if {*ends} in alone else Failure() for e, ends in enumerate(problem.ends)]

    def _accepted(self, group: str) -> list[Failure]:
        """With `partial` the whole group, and otherwise its links at each endpoint's own switch."""
        request, links = self.problem.request, self._links[group]
        if request.partial:
            return [self.groups[group]]
        own = sorted(set(endpoints(request).values()))
        return [cut for s in own if (cut := self._arcs(e for e in links if s in e[:2]))]

    def _parts_nodes(self, group: str) -> bool:
        candidates: Sequence[NDArray[np.integer]] = self.problem.candidates
        rows = (
            self._unreached(self.groups[group], root) for root in min(candidates, key=len).tolist()
        )
        return all(any(row[homes].all() for homes in candidates) for row in rows)

    def _find_unreached(self, down: Failure, source: int) -> Flags:
        weights = closing(np.ones_like(self.problem.cost), down)
        return np.isinf(self.problem.arcs.nearest(weights, [source]))

    def failure_of(self, edge: int) -> Failure:
        return frozenset(self._arcs_of[self.problem.link_of(edge)])

    def _arcs(self, links: Iterable[Link]) -> Failure:
        return frozenset(arc for link in links for arc in self._arcs_of.get(link, ()))


def closing(weights: Floats, arcs: Iterable[int]) -> Floats:
    weights = weights.copy()
    weights[list(arcs)] = np.inf
    return weights
