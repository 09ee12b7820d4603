"""The order of the planner's steps, and when it stops."""

import time
from dataclasses import replace

import numpy as np

from embedding.planning.annealing import Annealing
from embedding.planning.master import choose_exactly
from embedding.planning.problem import Problem
from embedding.planning.rebuilding import Rebuilding
from embedding.planning.relaxation import Relaxation
from embedding.solving.options import Options

_ROUTES_EACH = 24
_FIRST_SWEEPS, _SWEEPS = 25, 400  # Of a short run of the annealing, and of a long one.
_STEPS_EACH, _MOST_STEPS = 40, 3000  # Of a run of the rebuilding: for each demand, and in all.
# It stops after so many runs that save less than this share, or after one if the bound is near.
_PATIENCE, _GAIN, _NEAR = 3, 1e-3, 0.02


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
    choices = relaxation.promising(_ROUTES_EACH)
    annealing = Annealing(problem, choices, random)
    annealing.run(start, _FIRST_SWEEPS, _within(options, 0.3))
    choose_exactly(problem, _within(options, 0.3))
    if not _is_near(problem, _NEAR / 4):
        annealing.run(start, _SWEEPS, _within(options, 0.4))
    rebuilding, fruitless = Rebuilding(problem, choices, random), 0
    steps = min(_MOST_STEPS, _STEPS_EACH * len(problem.kinds))
    while fruitless < (1 if _is_near(problem, _NEAR) else _PATIENCE):
        if problem.is_settled or options.expired:
            return
        worthwhile = problem.excess * (1 - _GAIN), problem.total * (1 - _GAIN)
        rebuilding.run(steps, options)
        fruitless = 0 if (problem.excess, problem.total) < worthwhile else fruitless + 1
    choose_exactly(problem, options)


def _is_near(problem: Problem, gap: float) -> bool:
    return not problem.excess and problem.total <= problem.bound * (1 + gap)


def _within(options: Options, share: float) -> Options:
    return replace(options, deadline=time.monotonic() + share * options.seconds_left)
