"""Run a PuLP program on HiGHS, and believe only HiGHS about how it ended.

PuLP's own `solve` calls a timed-out solution optimal, and loads a program a row at a time, off the
clock. So the program is handed over here, whole.
"""

import math
from collections.abc import Iterable, Mapping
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

# Past this many variables, building a program would use up the memory.
_LARGEST = 1_500_000
_LOADED_AT_ONCE = 10_000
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
        self._variables = 0

    def variable(self, *, whole: bool = True) -> Variable:
        self._variables += 1
        if self._variables > _LARGEST:
            raise GaveUp("the integer program is too large to build; try --algorithm auto")
        kind = pulp.LpInteger if whole else pulp.LpContinuous
        return self._program.add_variable(f"x{self._variables:07}", 0, 1, kind)

    def require(self, terms: Iterable[Term], sense: str, amount: Term = 0) -> None:
        self.options.check_time()
        total = pulp.lpSum(terms)
        total -= amount
        self._program.addConstraint(pulp.LpConstraint(total, _SENSES[sense]))

    def minimise(self, objective: Term, nodes: int | None = None) -> Outcome:
        """Solve until the deadline, or for so many branching nodes. Variables keep the values."""
        self._program.setObjective(objective)
        return _run(self._program, self.options, self.start, nodes)

    def minimise_in_turn(self, *objectives: Term) -> Outcome:
        """Each objective only settles the ties of those before it."""
        first = self.minimise(objectives[0])
        for earlier, objective in pairwise(objectives) if first.solved else ():
            if self.options.expired:
                break
            self._program.addConstraint(earlier <= earlier.value())
            self.start = {x: x.varValue for x in self._program.variables() if x.isInteger()}
            self.minimise(objective)
        return first


def weighted(terms: Iterable[tuple[Variable, float]]) -> Term:
    """The sum of variables times numbers. No variable may come twice."""
    return pulp.LpAffineExpression(list(terms))


def _run(
    program: pulp.LpProblem,
    options: Options,
    start: Mapping[Variable, float],
    nodes: int | None,
) -> Outcome:
    variables = program.variables()
    column = {variable.name: i for i, variable in enumerate(variables)}
    whole = np.flatnonzero([variable.cat == pulp.LpInteger for variable in variables])
    highs = _load(program, variables, column, options)
    if highs is None or options.expired:
        return Outcome("not-found")
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    highs.setOptionValue("time_limit", options.seconds_left)
    highs.setOptionValue("random_seed", options.seed % 2**31)
    if nodes is not None:
        highs.setOptionValue("mip_max_nodes", nodes)
    if known := {column[x.name]: value for x, value in start.items() if x.name in column}:
        highs.setSolution(len(known), np.array([*known]), np.array([*known.values()], dtype=float))
    # Ctrl-C is heard only while Python runs, so have HiGHS call Python now and then.
    highs.cbMipInterrupt.subscribe(lambda _: None)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    states = highspy.HighsModelStatus
    if status in (states.kInfeasible, states.kUnboundedOrInfeasible):  # No cost is negative.
        return Outcome("infeasible")
    optimal = status in (states.kOptimal, states.kModelEmpty)
    bound = info.mip_dual_bound if len(whole) and math.isfinite(info.mip_dual_bound) else None
    if not optimal and (info.primal_solution_status != highspy.kSolutionStatusFeasible):
        return Outcome("not-found", bound)
    values = np.array(highs.getSolution().col_value)
    for variable, value in zip(variables, _exact(highs, values, whole).tolist(), strict=True):
        variable.varValue = value
    return Outcome("optimal" if optimal else "feasible", bound)


def _load(
    program: pulp.LpProblem, variables: list[Any], column: dict[str, int], options: Options
) -> highspy.Highs | None:
    highs = highspy.Highs()
    for option, value in (("output_flag", False), ("threads", 1), ("mip_rel_gap", 0.0)):
        highs.setOptionValue(option, value)
    low, high = _bounds([(variable.lowBound, variable.upBound) for variable in variables])
    highs.addVars(len(variables), low, high)
    costs = program.objective or {}
    priced = np.array([column[variable.name] for variable in costs], dtype=np.int32)
    highs.changeColsCost(len(priced), priced, np.array(list(costs.values()), dtype=float))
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
    return highs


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
