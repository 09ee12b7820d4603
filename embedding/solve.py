"""The one way to a solver. Whatever comes back from it has passed the verifier."""

import time
from dataclasses import replace
from typing import Protocol

import networkx as nx

from embedding.dedicated import auto as dedicated_auto
from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.ledger import Ledger
from embedding.request import Request
from embedding.result import Result
from embedding.substrate import as_substrate, check_names
from embedding.verifier import verify


class Solver(Protocol):
    def __call__(
        self, residual: nx.Graph, request: Request, *, seed: int, time_limit: float | None
    ) -> Result: ...


SOLVERS: dict[str, dict[str, Solver]] = {
    "dedicated": {"auto": dedicated_auto.solve},
}


def embed(
    substrate: nx.Graph,
    request: Request,
    *,
    ledger: Ledger | None = None,
    algorithm: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
) -> Result:
    """Place the request on what the ledger leaves free of the substrate. Nothing is reserved.

    >>> request = Request.from_dict({
    ...     "name": "pair", "protection": "dedicated", "nodes": [{"id": "a"}, {"id": "b"}],
    ...     "links": [{"source": "a", "target": "b", "bandwidth": 10}]})
    >>> embed(nx.cycle_graph(4), request).embedding.cost
    20
    >>> embed(nx.cycle_graph(3), request).status
    'infeasible'
    """
    solver = _solver(request.protection, algorithm)
    if time_limit is not None and fields.number(time_limit, "the time limit") <= 0:
        raise InputError(f"the time limit is {time_limit:g}; give a positive number of seconds.")
    if seed < 0:
        raise InputError(f"the seed is {seed}; give a whole number, 0 or more.")
    residual = as_substrate(substrate) if ledger is None else ledger.residual(substrate)
    check_names(residual, request)

    started = time.perf_counter()
    result = solver(residual, request, seed=seed, time_limit=time_limit)
    seconds = time.perf_counter() - started

    if result.embedding and (violations := verify(residual, request, result.embedding).violations):
        raise AssertionError(f"{algorithm} made a bad embedding, which is a bug: {violations[0]}")
    return replace(result, algorithm=algorithm, seconds=seconds)


def _solver(protection: str, algorithm: str) -> Solver:
    if protection not in SOLVERS:
        raise InputError(
            f"this release cannot embed {protection!r} protection; use {' or '.join(SOLVERS)}."
        )
    if algorithm not in (solvers := SOLVERS[protection]):
        raise InputError(
            f"{protection} protection has no algorithm {algorithm!r}; {suggest(algorithm, solvers)}"
        )
    return solvers[algorithm]
