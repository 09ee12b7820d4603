"""Split flows by greed, for a problem that needs them and is too large for the integer program."""

from collections.abc import Sequence

import numpy as np

from embedding.result import COPIES
from embedding.solving import limits
from embedding.solving.arcs import TOLERANCE, Floats
from embedding.solving.problem import Layout, Problem, Route


def fill_paths(problem: Problem, places: Sequence[int], order: Sequence[int]) -> Layout | None:
    """Each flow in turn fills its cheapest path, then the next, until all of it is routed."""
    free, routes = problem.bandwidth.copy(), dict[int, list[Route]]()
    for link in order:
        routes[link] = []
        for role in COPIES[: problem.paths]:
            weights = problem.arcs.apart_from(problem.cost, (r.walk for r in routes[link]))
            held = list(problem.arcs.shared) if routes[link] else []  # By the primary, for both.
            left, free[held] = free[held], np.inf
            if not (flow := _fill(problem, link, places, role, weights, free)):
                return None
            free[held] = left
            routes[link] += flow
    return problem.layout(places, (routes[link] for link in sorted(routes)))


def _fill(
    problem: Problem, link: int, places: Sequence[int], role: str, weights: Floats, free: Floats
) -> list[Route] | None:
    asked, (u, v) = problem.links[link], problem.ends[link]
    left, flow = asked.bandwidth, []
    while left > TOLERANCE:
        usable = np.where(free > TOLERANCE, weights, np.inf)
        if not (walk := limits.lightest(problem, link, usable, places[u], places[v])):
            return None
        amount = min(left, float(free[problem.arcs.along(walk)].min()))
        problem.take(free, link, walk, times=amount / asked.bandwidth)
        flow.append(Route(role, amount, walk))
        left -= amount
    return flow
