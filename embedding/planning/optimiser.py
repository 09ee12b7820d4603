"""The order of the planner's steps, and when it stops."""

import time
from dataclasses import replace

import numpy as np

from embedding.planning.annealing import Annealing
from embedding.planning.master import choose_exactly
from embedding.planning.problem import Problem
from embedding.planning.relaxation import Relaxation
from embedding.solving.options import Options

_ROUTES_EACH = 24
_SWEEPS = (25, 100, 400, 1600)  # Of each run of the annealing.
_WORTH_A_LONGER_RUN = 1e-3


def optimise(problem: Problem, options: Options) -> None:
    """Lower the problem's total and raise its bound, until they meet or neither moves."""
    if problem.is_settled:
        return
    random = np.random.default_rng(options.seed)
    own = [[route] for route in problem.routes]
    Annealing(problem, own, random).run(problem.routes, 0, _within(options, 0.4))
    if problem.is_settled or options.expired:
        return
    relaxation = Relaxation(problem)
    relaxation.solve(_within(options, 0.45))
    problem.offer(start := relaxation.rounded())
    if problem.is_settled or options.expired:
        return
    annealing = Annealing(problem, relaxation.promising(_ROUTES_EACH), random)
    annealing.run(start, 0, options)
    for number, sweeps in enumerate(_SWEEPS):
        if problem.is_settled or options.expired:
            return
        before = problem.excess, problem.total * (1 - _WORTH_A_LONGER_RUN)
        annealing.run(start, sweeps, options)
        if number and (problem.excess, problem.total) >= before:
            break
    choose_exactly(problem, options)


def _within(options: Options, share: float) -> Options:
    return replace(options, deadline=time.monotonic() + share * options.seconds_left)
