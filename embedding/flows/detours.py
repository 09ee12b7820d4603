"""Detours around single links, within the links' backup quotas."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from embedding.files.fields import tidy
from embedding.flows.shared_detours import plan_together
from embedding.result import DETOUR, Embedding, Path
from embedding.solving.arcs import TOLERANCE, Floats, Walk, split_flow
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem
from embedding.substrate import detour_room

Detours = list[tuple[float, Walk]]  # What each borrows, and its way.
# From a substrate link, and the load of each virtual link on it, to the detours of each.
Planner = Callable[[int, dict[int, float]], Sequence[Detours]]


class Quota:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._room = problem, problem.room(detour_room)
        self._total = sum(link.bandwidth for link in problem.links)

    def detourable(self, free: Floats, options: Options) -> Floats:
        """What each link can carry, if all of it must be able to go round the link."""
        arcs, free, bridges = self._problem.arcs, free.copy(), list(self._problem.arcs.shared)
        free[bridges] = self._problem.bandwidth[bridges]  # No detour needs their quota.
        free = np.minimum(free, self._total)
        ample = nx.Graph(
            [way for way, arc in arcs.number.items() if self._room[arc] >= self._total]
        )
        ample.remove_nodes_from(arcs.terminals)
        ample.remove_edges_from(list(nx.bridges(ample)))
        part = {s: i for i, switches in enumerate(nx.connected_components(ample)) for s in switches}
        for (a, b), arc in arcs.number.items():
            if (
                a < b
                and free[arc]
                and self._problem.hops[arc]
                and part.get(a, -1) != part.get(b, -2)
            ):
                if arc in arcs.shared or self._in_two_hops(a, b) > 1.001 * free[arc]:
                    continue
                options.check_time()
                most = sum(amount for (tail, _), amount in self._most(arc).items() if tail == a)
                free[[arc, arcs.reverse[arc]]] = min(free[arc], most)
        return free

    def plan(self, edge: int, loads: dict[int, float]) -> list[Detours]:
        """One detour if any is wide enough, and a spare. Otherwise as many as it takes."""
        arcs, cost, load = self._problem.arcs, self._problem.cost, sum(loads.values())
        ends = self._problem.ends_of(edge)
        wide = arcs.closing(np.where(self._room >= load - TOLERANCE, cost, np.inf), [edge])
        if walk := arcs.shortest(wide, *ends):
            spare = arcs.shortest(arcs.closing(wide, arcs.links(walk)), *ends)
            return [[(own, walk), *([(0, spare)] if spare else [])] for own in loads.values()]
        left = {walk: amount for amount, walk in split_flow(self._most(edge), *ends)}
        plans = []
        for own in loads.values():
            detours = []
            for walk in left:
                if (taken := min(own, left[walk])) > TOLERANCE:
                    detours.append((taken, walk))
                    own, left[walk] = own - taken, left[walk] - taken
            plans.append(detours)
        return plans

    def _in_two_hops(self, a: int, b: int) -> float:
        """On a dense map that is mostly enough, and far quicker to find than a maximum flow."""
        arcs, room = self._problem.arcs, self._room.item
        ways = (
            (arc, arcs.number.get((between, b)))
            for arc, between in arcs.leaving[a]
            if between not in arcs.terminals
        )
        return sum(min(room(first), room(second)) for first, second in ways if second is not None)

    def _most(self, edge: int) -> dict[tuple[int, int], float]:
        """A maximum flow round a link. SciPy counts in 32-bit integers, hence the scale."""
        arcs, scale = self._problem.arcs, 10.0 ** math.floor(math.log10(5e8 / self._total))
        room = np.floor(np.minimum(self._room, 2 * self._total) * scale + 1e-3).astype(np.int32)
        room[[edge, arcs.reverse[edge]]] = 0
        room[np.isinf(arcs.starting_at(np.zeros(len(arcs)), int(arcs.tail[edge])))] = 0
        graph = csr_array((room, (arcs.tail, arcs.head)), shape=(arcs.size, arcs.size))
        flow = maximum_flow(graph, *self._problem.ends_of(edge)).flow.tocoo()
        used = flow.data > 0
        ways = zip(flow.row[used].tolist(), flow.col[used].tolist(), strict=True)
        return dict(zip(ways, (flow.data[used] / scale).tolist(), strict=True))


def with_detours(problem: Problem, layout: Layout, plan: Planner) -> Embedding:
    """The layout with detours for each link that it crosses, and the share that they protect."""
    loads: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    heading: dict[tuple[int, int], int] = {}  # Where each virtual link enters each substrate link.
    for link, routes in enumerate(layout.routes):
        for route in routes:
            for edge, switch in zip(problem.arcs.links(route.walk), route.walk, strict=False):
                if problem.hops[edge] and edge not in problem.arcs.shared:
                    loads[edge][link] += route.bandwidth
                    heading.setdefault((link, edge), switch)
    plans = {edge: dict(zip(its, plan(edge, its), strict=True)) for edge, its in loads.items()}
    for edges in split_hops(problem, layout):
        plans |= _joined(problem, {edge: loads[edge] for edge in edges}, plans)

    paths: list[list[Path]] = [[] for _ in layout.routes]
    worst_loss, listed = [0.0] * len(layout.routes), set[tuple[int, Walk]]()
    for (link, edge), switch in heading.items():
        for amount, walk in plans[edge][link]:
            start = problem.ends_of(edge)[1] if switch in problem.midpoints else switch
            onward = walk if walk[0] == start else walk[::-1]
            if (link, walk) not in listed:
                paths[link].append(Path.along(DETOUR, 0, problem.named(onward), tidy(amount)))
        listed.update((link, walk) for _, walk in plans[edge][link])
        borrowed = sum(amount for amount, _ in plans[edge][link])
        worst_loss[link] = max(worst_loss[link], loads[edge][link] - borrowed)
    embedding = problem.embedding(layout)
    links = (
        replace(link, paths=(*link.paths, *detours))
        for link, detours in zip(embedding.links, paths, strict=True)
    )
    return replace(embedding, links=tuple(links), protected_share=problem.share(sum(worst_loss)))


def split_hops(problem: Problem, layout: Layout) -> list[list[int]]:
    """Return the cables in use of each hop in which some virtual link takes several."""
    hops: dict[frozenset[int], dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for link, routes in enumerate(layout.routes):
        for edge in problem.arcs.once(route.walk for route in routes):
            if problem.hops[edge]:
                hops[frozenset(problem.ends_of(edge))][edge].add(link)
    return [
        sorted(users)
        for users in hops.values()
        if any(one & other for one, other in combinations(users.values(), 2))
    ]


def _joined(
    problem: Problem, loads: dict[int, dict[int, float]], plans: dict[int, dict[int, Detours]]
) -> dict[int, dict[int, Detours]]:
    """Return the plans for these cables of one hop, made to hold together."""
    offered = {
        (link, min(walk, walk[::-1])): None
        for edge in loads
        for link, detours in plans[edge].items()
        for _, walk in detours
    }
    walks = list(dict.fromkeys(walk for _, walk in offered))
    amounts = plan_together(problem, loads, walks)
    kept = [way for way, amount in amounts.items() if amount > TOLERANCE or way in offered]
    return {
        edge: {
            link: [
                (amounts[link, walk], walk)
                for user, walk in kept
                if user == link and edge not in problem.arcs.links(walk)
            ]
            for link in carried
        }
        for edge, carried in loads.items()
    }
