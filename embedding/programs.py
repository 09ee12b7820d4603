"""Run a PuLP program on HiGHS, and believe only HiGHS about how it ended."""

import math
import time
from dataclasses import dataclass

import highspy
import pulp

from embedding.result import Status


@dataclass(frozen=True)
class Outcome:
    status: Status
    bound: float | None = None


def minimise(program: pulp.LpProblem, deadline: float) -> Outcome:
    """Solve until `deadline` (by `time.monotonic`). Any solution is left in the variables."""
    # PuLP's own `solve` calls a timed-out solution optimal, and starts the clock after loading.
    solver = pulp.HiGHS(msg=False, gapRel=0, threads=1)
    solver.createAndConfigureSolver(program)
    solver.buildSolverModel(program)
    highs = program.solverModel
    if (remaining := deadline - time.monotonic()) <= 0:
        return Outcome("not-found")
    highs.setOptionValue("time_limit", remaining)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Outcome("infeasible")
    bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Outcome("not-found", bound)
    for variable, value in zip(program.variables(), highs.getSolution().col_value, strict=True):
        variable.varValue = value
    return Outcome("optimal" if status == highspy.HighsModelStatus.kOptimal else "feasible", bound)
