"""A quick lower bound on what one network costs."""

import numpy as np

from embedding.solving.options import Options
from embedding.solving.problem import Problem
from embedding.solving.router import Router
from embedding.solving.search import Search

_STEPS = 40


def lower_bound(problem: Problem, *, split: bool = False) -> float:
    """The best placement, if each link had the substrate to itself and no limit made it detour."""
    search = Search(problem, np.random.default_rng(0), Options(), Router(problem, narrow=split))
    if search.elimination.possible:
        return search.floor_without_competition(_STEPS)[0]
    total = float(problem.home_cost.min(axis=1).sum())
    for number, link in enumerate(problem.links):
        weights = problem.cost if split else problem.wide_enough(number, problem.cost)
        weights = problem.per_path(weights, problem.paths)
        total += problem.paths * link.bandwidth * problem.least(number, weights)
    return total
