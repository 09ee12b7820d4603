"""A virtual link's parallel paths. The cheapest is the primary, and the others are added links."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from embedding.result import PARALLEL, PRIMARY
from embedding.solving.arcs import Walk
from embedding.solving.problem import Layout, Problem, Route


class ParallelPath(NamedTuple):
    """One of a virtual link's parallel paths: its own (copy 0), or that of a link added to it."""

    link: int
    copy: int


def layout_of(problem: Problem, places: Sequence[int], walks: Iterable[Iterable[Walk]]) -> Layout:
    routes = []
    for link, its in zip(problem.links, walks, strict=True):
        ordered = sorted(set(its), key=lambda walk: (problem.weigh(problem.cost, walk), walk))
        routes.append(
            [Route(PARALLEL if i else PRIMARY, link.bandwidth, w) for i, w in enumerate(ordered)]
        )
    return problem.layout(places, routes)
