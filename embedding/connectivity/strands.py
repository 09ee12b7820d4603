"""A virtual link's paths, of which the cheapest is the primary and the others are parallel."""

from collections.abc import Iterable, Sequence

from embedding.result import PARALLEL, PRIMARY
from embedding.solving.arcs import Walk
from embedding.solving.problem import Layout, Problem, Route


def layout_of(problem: Problem, places: Sequence[int], walks: Iterable[Iterable[Walk]]) -> Layout:
    routes = []
    for link, its in zip(problem.links, walks, strict=True):
        ordered = sorted(set(its), key=lambda walk: (problem.weigh(problem.cost, walk), walk))
        routes.append(
            [Route(PARALLEL if i else PRIMARY, link.bandwidth, w) for i, w in enumerate(ordered)]
        )
    return problem.layout(places, routes)
