"""SVNE's blind policy (VII-B): primary flows alone. `restore` embeds them again after a failure."""

import networkx as nx

from embedding.flows.auto import Unprotected
from embedding.request import Request
from embedding.result import Embedding, Result
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem
from embedding.svne.node_placement import place
from embedding.svne.path_flows import candidates_for, route_primaries


def solve(residual: nx.Graph, request: Request, options: Options) -> Result:
    def heuristic(problem: Problem) -> Embedding:
        return problem.embedding(primary_flows(problem, options))

    return Unprotected.answer_by(heuristic, residual, request, options)


def primary_flows(problem: Problem, options: Options) -> Layout:
    places = place(problem, options)
    candidates = candidates_for(problem, places, options)
    return problem.layout(places, route_primaries(problem, candidates, options))
