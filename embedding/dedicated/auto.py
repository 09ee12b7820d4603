"""`auto` for dedicated protection: negotiation first, and the integer program when it is needed."""

import math
import time

import networkx as nx
import numpy as np

from embedding.dedicated import exact, obstacles
from embedding.dedicated.negotiation import Negotiation, Pair, cost
from embedding.dedicated.problem import Problem
from embedding.files.fields import tidy
from embedding.ledger import usage
from embedding.request import Request
from embedding.result import Result

_ATTEMPTS = 16
# With no time limit, the integer program runs only if negotiation fails, and for this long.
_FALLBACK_SECONDS = 20
# Past this many variables, building the program would use up the time and the memory.
_LARGEST_PROGRAM = 200_000


def solve(residual: nx.Graph, request: Request, *, seed: int, time_limit: float | None) -> Result:
    deadline = time.monotonic() + (time_limit or math.inf)
    problem = Problem(residual, request)
    if reason := obstacles.too_few_switches(problem):
        return Result("infeasible", reason=reason)

    bound = _lower_bound(problem)
    best = Negotiation(problem, seed, deadline).best_of(_ATTEMPTS, good_enough=bound)
    if best is None and (reason := obstacles.blocked_link(problem)):
        return Result("infeasible", reason=reason)

    if best is None or (time_limit and not _meets(best, bound)):
        if time_limit is None:
            deadline = time.monotonic() + _FALLBACK_SECONDS
        if exact.size(problem) <= _LARGEST_PROGRAM:
            outcome, found = exact.solve(problem, deadline)
            if outcome.status == "infeasible" and best is None:
                return Result("infeasible", reason=_explain(problem, seed, deadline))
            bound = max(bound, outcome.bound or 0)
        else:
            attempts = 2**62 if time_limit else _ATTEMPTS
            found = Negotiation(problem, seed + 1, deadline).best_of(attempts, good_enough=bound)
        best = min(filter(None, (best, found)), key=cost, default=None)

    if best is None:
        reason = "the search found no two separate copies in its time; try a longer --time-limit"
        return Result("not-found", reason=reason)
    embedding = problem.embedding(best)
    if _meets(best, bound):
        return Result("optimal", embedding, bound=embedding.cost)
    return Result("feasible", embedding, bound=tidy(round(bound, 6)))


def _meets(pair: Pair, bound: float) -> bool:
    return cost(pair) <= bound + 1e-6


def _lower_bound(problem: Problem) -> float:
    """Twice the cost of a copy whose every node and link had its own best case."""
    links = problem.request.links
    paths = sum(link.bandwidth * problem.least(i, problem.cost) for i, link in enumerate(links))
    return 2 * float(paths + np.min(problem.site_cost, axis=1).sum())


def _explain(problem: Problem, seed: int, deadline: float) -> str:
    """Why a request that was proved impossible is so: is it bandwidth, or the map's shape?"""
    request, roomy = problem.request, problem.residual.copy()
    for a, b in problem.core.edges:
        roomy[a][b]["bandwidth"] = math.inf
    relaxed = Problem(roomy, request)
    if pair := Negotiation(relaxed, seed, deadline).best_of(_ATTEMPTS, good_enough=math.inf):
        needs = usage(request, relaxed.embedding(pair)).bandwidth
        a, b = max(needs, key=lambda link: needs[link] - problem.residual.edges[link]["bandwidth"])
        return (
            "the virtual links do not all fit in the free bandwidth; one placement would need "
            f"{tidy(needs[a, b])} Mbit/s on link {a} - {b}, "
            f"which has {problem.residual[a][b]['bandwidth']}"
        )
    return (
        "the locations, limits and free bandwidth leave no way to keep two whole copies on "
        "separate switches; allow more locations, or ask for less"
    )
