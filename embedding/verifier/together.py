"""`path` with `k`: does each virtual link keep its bandwidth when k links fail together?

Links that the same paths cross stand for each other, so one of each kind is tried.
"""

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from math import comb

import networkx as nx

from embedding.cables import Link, all_links, in_full
from embedding.request import VirtualLink
from embedding.result import PRIMARY, Path
from embedding.steering import avoided_links
from embedding.verifier.claim import TOLERANCE, Claim
from embedding.verifier.exposure import left_after
from embedding.verifier.verdict import Verdict


def survives_together(claim: Claim, alone: Verdict) -> Verdict:
    """Add the sets of 2 to k links to the verdict on single failures.

    With `partial`, so many links may break a virtual link if as few part its ends on the map.
    """
    if not alone.valid:
        return alone
    most, broken, cuts = claim.request.k, {}, {}
    for link, paths in claim.links():
        bridges = set.intersection(*(set(path.links) for path in paths))
        sizes = range(2, claim.request.k + 1)
        sets = (its for size in sizes for its in _breaking(link, paths, bridges, (), size))
        if not (failed := next(sets, ())):
            continue
        cut = _thinnest_cut(claim, link, bridges) if claim.request.partial else ()
        if 0 < len(cut) <= len(failed):
            most, cuts[frozenset((link.source, link.target))] = min(most, len(failed) - 1), cut
        else:
            broken[failed] = (
                f"the failure of {' and '.join(map(claim.named, failed))} leaves virtual link "
                f"{link} with {left_after(set(failed), paths):.12g} of its {link.bandwidth} Mbit/s"
            )
    links = alone.failures_checked - alone.groups_checked
    more = sum(comb(links, size) for size in range(2, most + 1))
    return replace(
        alone.adding(broken.values()),
        failures_checked=alone.failures_checked + more,
        broken_by_sets=tuple(broken),
        links_together=most,
        cuts={ends: tuple(in_full(claim.substrate, e) for e in cut) for ends, cut in cuts.items()},
    )


def _breaking(
    link: VirtualLink,
    paths: Sequence[Path],
    bridges: Set[Link],
    failed: tuple[Link, ...],
    size: int,
) -> Iterator[tuple[Link, ...]]:
    """Yield the sets of at most this size that leave too little, given that these have failed."""
    whole = [path for path in paths if set(failed).isdisjoint(path.links)]
    spare = sum(path.bandwidth for path in whole) - link.bandwidth + TOLERANCE
    if spare < 0:
        yield failed
        return
    kinds: dict[tuple[int, ...], Link] = {}
    for hop in (hop for path in whole for hop in path.links if hop not in bridges):
        kinds.setdefault(tuple(n for n, path in enumerate(whole) if hop in path.links), hop)
    losses = sorted((sum(whole[n].bandwidth for n in kind) for kind in kinds), reverse=True)
    if sum(losses[: size - len(failed)]) > spare:
        for hop in kinds.values():
            yield from _breaking(link, paths, bridges, (*failed, hop), size)


def _thinnest_cut(claim: Claim, link: VirtualLink, bridges: Set[Link]) -> tuple[Link, ...]:
    """Return the fewest links that part a virtual link's ends, apart from its exposed bridges."""
    source, target = (claim.embedding.nodes[end][PRIMARY] for end in (link.source, link.target))
    avoided = avoided_links(claim.substrate, (*claim.request.avoid, *link.avoid))
    usable = [
        cable
        for cable, _ in all_links(claim.substrate)
        if cable not in avoided
        and all(end in (source, target) or claim.carries_transit(end) for end in cable[:2])
    ]
    graph = nx.Graph(cable[:2] for cable in usable)
    nx.set_edge_attributes(graph, 0, "capacity")
    for cable in usable:
        graph.edges[cable[:2]]["capacity"] += len(usable) if cable in bridges else 1
    if source not in graph or target not in graph:  # Its paths use what they are not to.
        return ()
    _, (near, _) = nx.minimum_cut(graph, source, target)
    return tuple(sorted(cable for cable in usable if (cable[0] in near) != (cable[1] in near)))
