"""CoViNE's Algorithm 1: the added links of a k-protected network, and which links conflict."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from embedding.connectivity.parallel_paths import ParallelPath
from embedding.solving.arcs import Arcs
from embedding.solving.options import Options
from embedding.solving.problem import Problem

_PAIRS_TRIED = 36


class Protected(NamedTuple):
    paths: list[ParallelPath]
    # Conflicting paths may share no substrate link.
    conflicts: dict[ParallelPath, set[ParallelPath]]


def augment(problem: Problem, k: int, options: Options) -> Protected:
    """Grow a k-protected component from the node of highest degree, a neighbour at a time."""
    paths = [ParallelPath(link, 0) for link in range(len(problem.ends))]
    conflicts: dict[ParallelPath, set[ParallelPath]] = defaultdict(set)
    component = [max(range(len(problem.neighbours)), key=lambda n: len(problem.neighbours[n]))]
    for node in component:
        options.check_time()
        outside = [(link, near) for link, near in problem.neighbours[node] if near not in component]
        for link, near in sorted(outside, key=lambda step: _score(problem, k, *step)):
            routes = [[ParallelPath(link, 0)], *_other_paths(problem, k, link, near, component)]
            added = [ParallelPath(link, copy) for copy in range(1, k + 2 - len(routes))]
            paths += added
            for one, other in permutations([*routes, *([path] for path in added)], 2):
                for path in one:
                    conflicts[path].update(other)  # Lemma 2
            component.append(near)
    return Protected(sorted(paths), {path: conflicts[path] for path in paths})


def _score(problem: Problem, k: int, link: int, node: int) -> float:
    """Lines 10 to 18: what the link would cost, with the added links that the node may need."""
    paths = k + 2 - len(problem.neighbours[node])
    if paths <= 1:
        return math.inf
    hops = problem.hops
    source, target = (problem.candidates[end][:_PAIRS_TRIED] for end in problem.ends[link])
    distance = problem.arcs.trees(hops, source)[0]
    pairs = sorted(
        (distance[i, t], s, t)
        for (i, s), t in product(enumerate(source.tolist()), target.tolist())
        if s != t
    )
    found = (problem.arcs.disjoint(hops, s, t, paths) for _, s, t in pairs[:_PAIRS_TRIED])
    lengths = (sum(problem.weigh(hops, walk) for walk in walks) for walks in found if walks)
    return min(lengths, default=math.inf) * problem.links[link].bandwidth


def _other_paths(
    problem: Problem, k: int, first: int, node: int, component: Collection[int]
) -> Iterator[list[ParallelPath]]:
    """Up to k more edge-disjoint shortest paths of virtual links from the component to the node."""
    # The component is one node. Each link has a node at its middle, so that none are parallel.
    nodes, inside = len(problem.neighbours), set(component)
    merged = min(inside)
    halves = {
        (merged if end in inside else end, nodes + link): problem.links[link].bandwidth
        for link, ends in enumerate(problem.ends)
        for end in ends
        if link != first and not inside.issuperset(ends)
    }
    arcs = Arcs(nodes + len(problem.ends), halves)
    weights = np.array([halves[min(way), max(way)] for way in arcs.number], dtype=float)
    for count in range(min(k, len(problem.neighbours[node]) - 1), 0, -1):
        if walks := arcs.disjoint(weights, merged, node, count):
            yield from (
                [ParallelPath(middle - nodes, 0) for middle in walk[1::2]] for walk in walks
            )
            return
