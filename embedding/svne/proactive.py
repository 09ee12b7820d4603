"""SVNE's proactive policy (IV-A to IV-C): a primary flow, and a link-disjoint backup flow.

The backup may be partial. The penalty is minimised first and the bandwidth after it, since with
the paper's sum of the two, most backups cost more than the penalty that they save.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import networkx as nx

from embedding.flows.auto import Backed
from embedding.request import Request
from embedding.result import BACKUP, PRIMARY, Embedding, Result
from embedding.solving.options import GaveUp, Options
from embedding.solving.problem import Problem, Route
from embedding.solving.programs import Program
from embedding.substrate import backup_room, primary_room
from embedding.svne.node_placement import place
from embedding.svne.path_flows import (
    Candidates,
    PathFlows,
    candidates_for,
    route_primaries,
)

Routes = list[list[Route]]


def by_mip(residual: nx.Graph, request: Request, options: Options) -> Result:
    return _solve(residual, request, options, _one_program)


def by_lp(residual: nx.Graph, request: Request, options: Options) -> Result:
    return _solve(residual, request, options, _two_programs)


def _one_program(
    problem: Problem, places: Sequence[int], options: Options
) -> tuple[Routes, Routes]:
    """PROACTIVE_MIP_LE, (6) to (17), over all the paths that the two LPs would consider."""
    shortest = candidates_for(problem, places, options)
    others = _clear_of(route_primaries(problem, shortest, options), problem, places, options)
    candidates = [list(dict.fromkeys(a + b)) for a, b in zip(shortest, others, strict=True)]
    program = Program(options)
    primary = PathFlows(program, problem, candidates, problem.room(primary_room), full=True)
    backup = PathFlows(program, problem, candidates, problem.room(backup_room), full=False)
    for link, walks in enumerate(candidates):
        taken = [{walk: program.variable() for walk in walks} for _ in range(2)]
        for flows, its in zip((primary, backup), taken, strict=True):
            for walk in walks:
                program.require([flows.shares[link][walk]], "<=", its[walk])  # (11), (12)
        edges = {walk: set(problem.arcs.links(walk)) for walk in walks}
        for one, other in product(walks, walks):
            if edges[one] & edges[other]:
                program.require([taken[0][one], taken[1][other]], "<=", 1)  # (13)
    program.minimise_in_turn(*backup.losses(), primary.cost() + backup.cost()).insist(
        "the integer program was not solved"
    )
    return primary.routes(PRIMARY), backup.routes(BACKUP)


def _two_programs(
    problem: Problem, places: Sequence[int], options: Options
) -> tuple[Routes, Routes]:
    """Algorithm 1: the primary flows first, and then the backups."""
    primaries = route_primaries(problem, candidates_for(problem, places, options), options)
    program, candidates = Program(options), _clear_of(primaries, problem, places, options)
    backup = PathFlows(program, problem, candidates, problem.room(backup_room), full=False)  # (23)
    program.minimise_in_turn(*backup.losses(), backup.cost()).insist(
        "the program for the backups was not solved"
    )
    return primaries, backup.routes(BACKUP)


def _clear_of(
    primaries: Routes, problem: Problem, places: Sequence[int], options: Options
) -> Candidates:
    """(22): the shortest paths once every link of the network's primaries is deleted (IV-D)."""
    marked = {e for its in primaries for route in its for e in problem.arcs.links(route.walk)}
    return candidates_for(problem, places, options, avoiding=marked)


def _solve(
    residual: nx.Graph,
    request: Request,
    options: Options,
    route: Callable[[Problem, Sequence[int], Options], tuple[Routes, Routes]],
) -> Result:
    def heuristic(problem: Problem) -> Embedding:
        places = place(problem, options)
        primaries, backups = route(problem, places, options)
        if not any(backups):
            raise GaveUp("the primary flows leave no separate path with room for any backup")
        layout = problem.layout(places, map(list.__add__, primaries, backups))
        bare = sum(link.bandwidth for link in request.links)
        bare -= sum(route.bandwidth for its in backups for route in its)
        return replace(problem.embedding(layout), protected_share=problem.share(bare))

    return Backed.answer_by(heuristic, residual, request, options)
