"""A price on scarce links, so that a network leaves room for those that come after it."""

import os
from collections.abc import Callable
from dataclasses import replace

import networkx as nx

from embedding.ledger import usage
from embedding.request import Request
from embedding.result import Result

_FREE_UP_TO = float(os.environ.get("FREE", 0.25))
_STEEPNESS = float(os.environ.get("STEEP", 4))


def sparingly(
    solve: Callable[[nx.Graph], Result], substrate: nx.Graph, residual: nx.Graph, request: Request
) -> Result:
    priced, dearer = residual.copy(), False
    for a, b, link in priced.edges(data=True):
        if (whole := substrate[a][b]["bandwidth"]) and (
            factor := _factor(1 - link["bandwidth"] / whole)
        ) > 1:
            link["cost"] *= factor
            dearer = True
    if not dearer:
        return solve(residual)
    result = solve(priced)
    if result.embedding is None:
        return result
    cost = usage(request, result.embedding).cost(residual)
    return replace(
        result, status="feasible", bound=None, embedding=replace(result.embedding, cost=cost)
    )


def _factor(load: float) -> float:
    return _STEEPNESS ** max(0, (load - _FREE_UP_TO) / (1 - _FREE_UP_TO))
