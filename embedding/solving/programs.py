"""Run a PuLP program on HiGHS, and believe only HiGHS about how it ended.

PuLP's own `solve` calls a timed-out solution optimal, and loads a program a row at a time, off the
clock. So the program is handed over here, whole.
"""

import math
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import highspy
import numpy as np
import pulp

from embedding.result import Status
from embedding.solving.options import GaveUp, Options

Variable = Any  # PuLP has no types.
Term = Any  # A variable, an expression or a number.

DUST = 5e-8  # In Mbit/s or ms.
_HAIR = 2e-10  # In shares of a virtual link.
# Past this many variables, building a program would use up the memory.
_LARGEST = 1_500_000
_LOADED_AT_ONCE = 10_000
# Effort is HiGHS's steps times the program's coefficients; 100,000 take about a second. Its steps
# are much shorter once it branches.
_BRANCHINGS_A_STEP = 10
_SECONDS_TO_STOP = 4e-6  # For each coefficient: HiGHS looks at the clock only now and then.
_TIGHT = {"mip_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
_SENSES = {"<=": pulp.LpConstraintLE, "==": pulp.LpConstraintEQ, ">=": pulp.LpConstraintGE}


@dataclass(frozen=True)
class Outcome:
    status: Status
    bound: float | None = None

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "feasible")


class Program:
    """A program whose variables all run from 0 to 1."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.start: dict[Variable, float] = {}  # Part of a known solution; HiGHS finds the rest.
        self._program = pulp.LpProblem("survnet", pulp.LpMinimize)
        self._rows: list[tuple[pulp.LpConstraint, float]] = []
        self._variables, self._effort = 0, options.effort

    def variable(self, *, whole: bool = True) -> Variable:
        self._variables += 1
        if self._variables > _LARGEST:
            raise GaveUp("the integer program is too large to build; try --algorithm auto")
        kind = pulp.LpInteger if whole else pulp.LpContinuous
        return self._program.add_variable(f"x{self._variables:07}", 0, 1, kind)

    def require(
        self, terms: Iterable[Term], sense: str, amount: Term = 0, within: float = _HAIR
    ) -> None:
        """A solution that misses by more than `within` is not taken, whatever HiGHS tolerates."""
        self.options.check_time()
        total = pulp.lpSum(terms)
        total -= amount
        self._program.addConstraint(row := pulp.LpConstraint(total, _SENSES[sense]))
        self._rows.append((row, within))

    @property
    def spent(self) -> bool:
        return self._effort <= 0 or self.options.expired

    def minimise(self, objective: Term) -> Outcome:
        """Solve until the time or the effort is spent. The variables keep the values."""
        self._program.setObjective(objective)
        variables = self._program.variables()
        before = [variable.varValue for variable in variables]
        for tolerances in ({}, _TIGHT):
            outcome = self._run(variables, tolerances)
            if not outcome.solved or all(row.valid(within) for row, within in self._rows):
                return outcome
            for variable, value in zip(variables, before, strict=True):
                variable.varValue = value
        return Outcome("not-found", outcome.bound)

    def _run(self, variables: list[Variable], tolerances: Mapping[str, float]) -> Outcome:
        highs = _load(self._program, variables, self.start, self.options)
        if highs is None or self.spent:
            return Outcome("not-found")
        for option, value in tolerances.items():
            highs.setOptionValue(option, value)
        size, left = highs.getNumNz(), self.options.seconds_left

        self._effort -= size

        def step(event: Any) -> None:
            """HiGHS calls this at points that do not depend on the clock."""
            branching = event.data_out.mip_node_count > 1
            self._effort -= size / _BRANCHINGS_A_STEP if branching else size
            if self._effort <= 0 or pressed:
                event.interrupt()

        highs.cbMipInterrupt.subscribe(step)
        highs.setOptionValue("time_limit", max(0.0, left * 0.8, left - size * _SECONDS_TO_STOP))
        with _holding_ctrl_c() as pressed:
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
                # The first use of HiGHS in a process fixes its threads, and it was not ours.
                highs.setOptionValue("threads", 0)
                highs.run()
        return _read(highs, variables)

    def minimise_in_turn(self, *objectives: Term) -> Outcome:
        """Each objective only settles the ties of those before it."""
        first = self.minimise(objectives[0])
        for earlier, objective in pairwise(objectives) if first.solved else ():
            if self.spent:
                break
            self._program.addConstraint(earlier <= earlier.value())
            self.start = {x: x.varValue for x in self._program.variables() if x.isInteger()}
            self.minimise(objective)
        return first


def weighted(terms: Iterable[tuple[Variable, float]]) -> Term:
    """The sum of variables times numbers. No variable may come twice."""
    return pulp.LpAffineExpression(list(terms))


@contextmanager
def _holding_ctrl_c() -> Iterator[list[int]]:
    """HiGHS swallows an exception in its callback, so note the signal and raise it afterwards."""
    pressed: list[int] = []
    in_charge = threading.current_thread() is threading.main_thread()
    if not in_charge or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


def _load(
    program: pulp.LpProblem,
    variables: list[Variable],
    start: Mapping[Variable, float],
    options: Options,
) -> highspy.Highs | None:
    highs, column = highspy.Highs(), {variable.name: i for i, variable in enumerate(variables)}
    settings = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}
    for option, value in (*settings.items(), ("random_seed", options.seed % 2**31)):
        highs.setOptionValue(option, value)
    highs.addVars(len(variables), *_bounds([(x.lowBound, x.upBound) for x in variables]))
    whole = _whole(variables)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    highs.changeColsCost(*_sparse(program.objective, column))
    rows = program.constraints()
    for first in range(0, len(rows), _LOADED_AT_ONCE):
        if options.expired:
            return None
        some = rows[first : first + _LOADED_AT_ONCE]
        starts = np.cumsum([0, *(len(row.expr) for row in some)])
        columns = np.array([column[x.name] for row in some for x in row.expr], dtype=np.int32)
        values = np.array([value for row in some for value in row.expr.values()], dtype=float)
        low, high = _bounds([(row.getLb(), row.getUb()) for row in some])
        highs.addRows(len(some), low, high, len(values), starts[:-1], columns, values)
    if known := {x: value for x, value in start.items() if x.name in column}:
        highs.setSolution(*_sparse(known, column))
    return highs


def _read(highs: highspy.Highs, variables: list[Variable]) -> Outcome:
    status, info, states = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if status in (states.kInfeasible, states.kUnboundedOrInfeasible):  # All variables are bounded.
        return Outcome("infeasible")
    optimal, whole = status in (states.kOptimal, states.kModelEmpty), _whole(variables)
    bound = info.mip_dual_bound if len(whole) and math.isfinite(info.mip_dual_bound) else None
    if not optimal and info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Outcome("not-found", bound)
    values = np.array(highs.getSolution().col_value)
    for variable, value in zip(variables, _exact(highs, values, whole).tolist(), strict=True):
        variable.varValue = value
    return Outcome("optimal" if optimal else "feasible", bound)


def _whole(variables: list[Variable]) -> Any:
    return np.flatnonzero([variable.isInteger() for variable in variables])


def _sparse(numbers: Mapping[Variable, float], column: dict[str, int]) -> tuple[int, Any, Any]:
    columns = np.array([column[variable.name] for variable in numbers], dtype=np.int32)
    return len(columns), columns, np.array([*numbers.values()], dtype=float)


def _bounds(pairs: list[tuple[float | None, float | None]]) -> tuple[Any, Any]:
    low, high = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _exact(highs: highspy.Highs, values: Any, whole: Any) -> Any:
    """HiGHS takes 0.999999 for 1, and flows can leak through the gap. Close it, and solve again."""
    rounded = values[whole].round()
    if len(whole) and not np.allclose(values, values.round(), rtol=0, atol=1e-12):
        highs.changeColsBounds(len(whole), whole, rounded, rounded)
        highs.changeColsIntegrality(len(whole), whole, np.zeros(len(whole), dtype=np.uint8))
        highs.setOptionValue("time_limit", math.inf)  # With the choices made, little is left.
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            values = np.array(highs.getSolution().col_value)
    values[whole] = rounded
    return values
