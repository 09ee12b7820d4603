"""Paths within a virtual link's hop and delay limits."""

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice

import numpy as np

from embedding.solving.arcs import TOLERANCE, Floats, Walk
from embedding.solving.problem import Problem

_MOST_LABELS = 200_000


class TooManyPaths(Exception):
    pass


def limits(problem: Problem, link: int) -> Iterator[tuple[float, Floats, str]]:
    """Each limit of the link, with the measure of each arc that counts against it, and its unit."""
    asked = problem.links[link]
    if asked.max_hops is not None:
        yield asked.max_hops, problem.hops, "hops"
    if asked.max_delay_ms is not None:
        yield asked.max_delay_ms, problem.delay, "ms"


def within(problem: Problem, link: int, walk: Walk) -> bool:
    return not problem.links[link].limited or all(
        problem.weigh(measure, walk) <= limit + TOLERANCE
        for limit, measure, _ in limits(problem, link)
    )


def lightest(problem: Problem, link: int, weights: Floats, source: int, target: int) -> Walk | None:
    """The lightest path within the limits, by label setting where the lightest of all is not."""
    walk = problem.arcs.shortest(weights, source, target)
    if walk is None or within(problem, link, walk):
        return walk
    return next(_search(problem, link, weights, source, target, every=False), None)


def every_path(problem: Problem, link: int, source: int, target: int) -> Iterator[Walk]:
    """All paths within the limits, cheapest first, or `TooManyPaths` on the way."""
    return _search(problem, link, problem.cost, source, target, every=True)


def shortest_paths(
    problem: Problem, link: int, weights: Floats, source: int, target: int, number: int
) -> list[Walk]:
    """The lightest few paths within the limits."""
    if not problem.links[link].limited:
        return problem.arcs.cheapest(weights, source, target, number)
    walks: list[Walk] = []
    with suppress(TooManyPaths):
        for walk in islice(_search(problem, link, weights, source, target, every=True), number):
            walks.append(walk)
    return walks


def separate(
    problem: Problem, link: int, weights: Floats, source: int, target: int, number: int
) -> list[Walk] | None:
    """Light link-disjoint paths. With limits that is NP-hard, and this may miss them."""
    arcs = problem.arcs
    walks = arcs.disjoint(weights, source, target, number)
    if walks is None or all(within(problem, link, walk) for walk in walks):
        return walks
    first = lightest(problem, link, weights, source, target)
    if not first or number == 1:
        return [first] if first else None
    choices = [[first]]
    for _, measure, _ in limits(problem, link):
        quickest = arcs.disjoint(measure + weights * 1e-9, source, target, number) or []
        fitting = [walk for walk in quickest if within(problem, link, walk)]
        choices += [fitting, *([walk] for walk in fitting)]
    choices += [[walk] for walk in walks if within(problem, link, walk)]
    for chosen in choices:
        while 0 < len(chosen) < number:
            rest = arcs.apart_from(weights, chosen)
            if not (walk := lightest(problem, link, rest, source, target)):
                break
            chosen.append(walk)
    return min(
        (chosen for chosen in choices if len(chosen) == number),
        key=lambda chosen: sum(problem.weigh(weights, walk) for walk in chosen),
        default=None,
    )


def _search(
    problem: Problem, link: int, weights: Floats, source: int, target: int, *, every: bool
) -> Iterator[Walk]:
    """A* over (weight, measures). Distances to the target cut off what cannot end within limits."""
    arcs, weight = problem.arcs, problem.arcs.starting_at(weights, source).tolist()
    closed = np.where(np.isfinite(weights), 0, np.inf)
    ahead = arcs.nearest(weights, [target]).tolist()
    rules = [
        (limit + TOLERANCE, measure.tolist(), arcs.nearest(measure + closed, [target]).tolist())
        for limit, measure, _ in limits(problem, link)
    ]
    settled: dict[int, list[list[float]]] = {}
    order = count(0, -1)  # Of equals, the newest goes first, so that a plateau is crossed.
    heap: list[tuple[float, int, float, list[float], Walk]] = [
        (ahead[source], next(order), 0.0, [0.0] * len(rules), (source,))
    ]
    while heap:
        if every and -next(order) > _MOST_LABELS:
            raise TooManyPaths
        *_, so_far, used, walk = heapq.heappop(heap)
        if walk[-1] == target:
            yield walk
            continue
        if not every:
            earlier = settled.setdefault(walk[-1], [])
            if any(all(map(float.__le__, other, used)) for other in earlier):
                continue
            earlier.append(used)
        for arc, head in arcs.leaving[walk[-1]]:
            total = so_far + weight[arc]
            more = [
                amount + measure[arc] for amount, (_, measure, _) in zip(used, rules, strict=True)
            ]
            fits = all(
                m + rest[head] <= most for m, (most, _, rest) in zip(more, rules, strict=True)
            )
            if fits and total < math.inf and head not in walk:
                heapq.heappush(heap, (total + ahead[head], next(order), total, more, (*walk, head)))
