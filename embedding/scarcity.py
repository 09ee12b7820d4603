"""A price on scarce links, so that a network leaves room for those that come after it.

Room is counted in slots: how many virtual links like this request's a link can still take. A link
is dearer the fewer slots it has, and the more the rest of the map depends on them.
"""

import statistics
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import networkx as nx
import numpy as np

from embedding.cables import Link, all_links, update_link, values_of
from embedding.ledger import usage
from embedding.request import Request
from embedding.result import Result

_FEW_SLOTS = 8
_MOST_SWITCHES_INVERTED = 1500


def sparingly(
    solve: Callable[[nx.Graph], Result], substrate: nx.Graph, residual: nx.Graph, request: Request
) -> Result:
    """Solve at the prices, if other networks have made a link scarce. The cost is the true one."""
    if not request.links:
        return solve(residual)
    slot = statistics.fmean(link.bandwidth for link in request.links)
    free = {link: values["bandwidth"] for link, values in all_links(residual)}
    few = (link for link, left in free.items() if left < _FEW_SLOTS * slot)
    if not any(free[link] < values_of(substrate, link)["bandwidth"] for link in few):
        return solve(residual)
    priced = residual.copy()
    for link, factor in zip(free, _factors(residual, free, slot), strict=True):
        update_link(priced, link, cost=values_of(residual, link)["cost"] * factor)
    result = solve(priced)
    if result.embedding is None:
        return result
    embedding = replace(result.embedding, cost=usage(request, result.embedding).cost(residual))
    return replace(result, status="feasible", bound=None, embedding=embedding)


def _factors(residual: nx.Graph, free: Mapping[Link, float], slot: float) -> list[float]:
    """In quarters, so that links which are nearly alike tie, and no rounding error decides."""
    slots = np.array([min(left // slot, 1e6) for left in free.values()])
    factors = 1 + 1 / (slots + 0.3)
    if len(residual) <= _MOST_SWITCHES_INVERTED:
        factors += 3 * _importance(residual, free, slots + 0.02)
    return list(map(float, np.round(4 * factors) / 4))


def _importance(graph: nx.Graph, links: Iterable[Link], conductances: np.ndarray) -> np.ndarray:
    """With the links as resistors: how fast the resistance between all pairs of switches grows as
    each link loses conductance. It is high in a narrow cut between large parts of the map.
    """
    number = {switch: index for index, switch in enumerate(graph)}
    a, b = np.array([(number[a], number[b]) for a, b, *_ in links]).T
    laplacian = np.zeros((len(graph), len(graph)))
    np.subtract.at(laplacian, (a, b), conductances)
    laplacian += laplacian.T
    np.fill_diagonal(laplacian, 1e-3 - laplacian.sum(axis=1))
    inverse = np.linalg.inv(laplacian)
    square = inverse @ inverse
    return np.asarray(square[a, a] + square[b, b] - 2 * square[a, b])
