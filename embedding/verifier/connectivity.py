"""Does the network stay connected when any k links fail, or any one risk group?

There are too many sets of links to try each. But a set that cuts a node off from the nodes before
it must break whichever route joins them now. So only the links of that route are tried as the next
failure, and the search goes on from there, k deep. It misses no set.
"""

from collections import defaultdict
from collections.abc import Set
from dataclasses import replace
from math import comb

import networkx as nx

from embedding.cables import Link
from embedding.elements import Element, RiskGroup
from embedding.verifier.claim import Claim
from embedding.verifier.excuses import is_excused
from embedding.verifier.exposure import splitting_links
from embedding.verifier.verdict import Verdict


def stays_connected(claim: Claim) -> Verdict:
    splitting = splitting_links(claim)
    excused = {failure for failure, cut in splitting.items() if is_excused(claim, failure, cut)}
    verdict = _survives_links(claim, excused).with_groups(claim.groups, excused)
    groups = sorted(f for f in splitting.keys() - excused if isinstance(f, RiskGroup))
    splits = (f"the failure of {claim.named(group)} splits the network" for group in groups)
    return replace(verdict.adding(splits), broken_by=(*verdict.broken_by, *groups))


def _survives_links(claim: Claim, excused: Set[Element]) -> Verdict:
    k, links = claim.request.k, len(set(claim.core_links()) - excused)
    covered = sum(comb(links, size) for size in range(1, k + 1))
    if not (found := _Network(claim, excused).first_cut(k)):
        return Verdict((), covered)
    failed, node, others = found
    violation = (
        f"the failure of {' and '.join(map(claim.named, failed))} cuts node {node} off {others}"
    )
    if len(failed) == 1:
        return Verdict((violation,), covered, broken_by=failed)
    return Verdict((violation,), covered, broken_by_sets=(failed,))


class _Network:
    """The virtual network, with an edge for each path. Sets of paths are bit masks."""

    def __init__(self, claim: Claim, spared: Set[Element]) -> None:
        """The `spared` links never fail."""
        self._graph = nx.MultiGraph()
        self._crossing: dict[Link, int] = defaultdict(int)
        routes = [
            (link, [hop for hop in path.links if hop not in spared])
            for link, paths in claim.links()
            for path in paths
        ]
        for number, (link, crossed) in enumerate(routes):
            self._graph.add_edge(link.source, link.target, number)
            for hop in crossed:
                self._crossing[hop] |= 1 << number
        self._hops = [crossed for _, crossed in routes]
        self._edges = {
            n: [(m, i) for _, m, i in self._graph.edges(n, keys=True)] for n in self._graph
        }

    def first_cut(self, k: int) -> tuple[tuple[Link, ...], str, str] | None:
        """A set of at most k links that splits the network, and two nodes that it parts."""
        first = next(iter(self._graph))
        joined = {first}
        for _, node in nx.bfs_edges(self._graph, first):
            if failed := self._cut(node, joined, (), k, set()):
                # Name no link that the cut does not need.
                for hop in failed:
                    fewer = tuple(other for other in failed if other != hop)
                    if self._route(node, joined, self._broken(fewer)) is None:
                        failed = fewer
                return failed, node, f"from node {first}"
            joined.add(node)
        return None

    def _cut(
        self,
        node: str,
        joined: set[str],
        failed: tuple[Link, ...],
        k: int,
        tried: set[tuple[int, int]],
    ) -> tuple[Link, ...] | None:
        broken = self._broken(failed)
        if (broken, len(failed)) in tried:
            return None
        tried.add((broken, len(failed)))
        if (route := self._route(node, joined, broken)) is None:
            return failed
        if len(failed) == k or self._separate_routes(node, joined, broken, route) > k - len(failed):
            return None
        for hop in dict.fromkeys(route):
            if cut := self._cut(node, joined, (*failed, hop), k, tried):
                return cut
        return None

    def _separate_routes(self, node: str, joined: set[str], broken: int, first: list[Link]) -> int:
        """A number of routes that share no link. It takes that many failures to break them."""
        count, route = 0, first
        while route:
            count, broken = count + 1, broken | self._broken(tuple(route))
            route = self._route(node, joined, broken) or []
        return count

    def _broken(self, failed: tuple[Link, ...]) -> int:
        broken = 0
        for hop in failed:
            broken |= self._crossing[hop]
        return broken

    def _route(self, node: str, joined: set[str], broken: int) -> list[Link] | None:
        """The links under a shortest unbroken route from the node to any that is joined."""
        routes: dict[str, list[Link]] = {node: []}
        queue = [node]
        for here in queue:
            for there, number in self._edges[here]:
                if there not in routes and not broken >> number & 1:
                    routes[there] = routes[here] + self._hops[number]
                    if there in joined:
                        return routes[there]
                    queue.append(there)
        return None
