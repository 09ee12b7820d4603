"""Run a PuLP program on HiGHS, and believe only HiGHS about how it ended.

PuLP's own `solve` calls a timed-out solution optimal, and loads a program a row at a time, off the
clock. So the program is handed over here, whole.
"""

import math
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import pulp

from embedding.result import Status
from embedding.solving.options import GaveUp, Options, OutOfTime

_LOADED_AT_ONCE = 10_000
# Effort is HiGHS's steps times the program's coefficients; 100,000 take about a second. Its steps
# are much shorter once it branches.
_BRANCHINGS_A_STEP = 10
_SECONDS_TO_STOP = 4e-6  # For each coefficient: HiGHS looks at the clock only now and then.


@dataclass(frozen=True)
class Outcome:
    status: Status
    bound: float | None = None

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "feasible")

    def insist(self, if_infeasible: str) -> None:
        """For a heuristic that cannot go on without a solution."""
        if not self.solved:
            raise GaveUp(if_infeasible) if self.status == "infeasible" else OutOfTime()


def run(
    program: pulp.LpProblem,
    start: Mapping[pulp.LpVariable, float],
    options: Options,
    settings: Mapping[str, float],
    go_on: Callable[[float], bool],
) -> Outcome:
    """Any solution is left in the variables. `go_on` is told the effort of each step."""
    variables = program.variables()
    highs = _load(program, variables, start, options)
    if highs is None or options.expired or not go_on(size := highs.getNumNz()):
        return Outcome("not-found")
    left = options.seconds_left
    limit = max(0.0, left * 0.8, left - size * _SECONDS_TO_STOP)
    for option, value in (*settings.items(), ("time_limit", limit)):
        highs.setOptionValue(option, value)

    def step(event: Any) -> None:
        """HiGHS calls this at points that do not depend on the clock."""
        branching = event.data_out.mip_node_count > 1
        if pressed or not go_on(size / _BRANCHINGS_A_STEP if branching else size):
            event.interrupt()

    highs.cbMipInterrupt.subscribe(step)
    with _holding_ctrl_c() as pressed:
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            # The first use of HiGHS in a process fixes its threads, and it was not ours.
            highs.setOptionValue("threads", 0)
            highs.run()
    return _read(highs, variables)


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
    variables: list[pulp.LpVariable],
    start: Mapping[pulp.LpVariable, float],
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


def _read(highs: highspy.Highs, variables: list[pulp.LpVariable]) -> Outcome:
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


def _whole(variables: list[pulp.LpVariable]) -> Any:
    return np.flatnonzero([variable.isInteger() for variable in variables])


def _sparse(
    numbers: Mapping[pulp.LpVariable, float], column: dict[str, int]
) -> tuple[int, Any, Any]:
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
