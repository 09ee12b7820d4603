"""How a run of HiGHS ends: by proof, by the clock, by effort, or by Ctrl-C."""

import signal
import subprocess
import sys
import time
from random import Random

import highspy
import pytest

from embedding.solving.options import Options
from embedding.solving.programs import Program, weighted
from tests.samples import ROOT


def market_split(**options):
    """A small program that takes branch and bound hours. Picking nothing is a solution."""
    rng, program = Random(1), Program(Options(**options))
    picks, misses = [program.variable() for _ in range(50)], []
    for _ in range(6):
        weights = [rng.randrange(100) for _ in picks]
        misses.append(miss := program.variable(whole=False))
        half = sum(weights) // 2
        program.require([weighted([*zip(picks, weights, strict=True), (miss, half)])], "==", half)
    return program, weighted((miss, 1000) for miss in misses)


def test_a_proof_is_told_from_a_solution():
    program = Program(Options())
    x, y = program.variable(), program.variable()
    program.require([x, y], ">=", 1)
    outcome = program.minimise(weighted([(x, 3), (y, 2)]))
    assert (outcome.status, outcome.bound, x.varValue, y.varValue) == ("optimal", 2, 0, 1)
    program.require([x, y], "<=", 0.5)
    assert program.minimise(weighted([(x, 1)])).status == "infeasible"


def test_a_solution_at_the_time_limit_is_not_called_optimal():
    program, objective = market_split(deadline=time.monotonic() + 2)
    program.start = dict.fromkeys(objective, 1)
    outcome = program.minimise(objective)
    assert outcome.status == "feasible"
    assert outcome.bound < objective.value()


def test_effort_ends_a_run_at_the_same_point_each_time():
    values = []
    for _ in range(2):
        program, objective = market_split(effort=20_000)
        assert program.minimise(objective).status == "feasible"
        values.append(objective.value())
    assert values[0] == values[1]


def test_ctrl_c_is_not_taken_for_an_answer(monkeypatch):
    run = highspy.Highs.run

    def interrupted(highs):
        highs.cbMipInterrupt.subscribe(lambda _: signal.raise_signal(signal.SIGINT))
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    program, objective = market_split()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            program.minimise(objective)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_program_that_has_used_highs_with_more_threads_can_still_embed():
    code = (
        "import highspy; h = highspy.Highs(); h.silent(); h.setOptionValue('threads', 3); h.run();"
        "from tests.samples import *;"
        "print(embed(ladder(), across_ladder(), algorithm='opt-drone').status)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "optimal\n"
