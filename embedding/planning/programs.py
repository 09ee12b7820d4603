"""Linear and integer programs as sparse matrices, and HiGHS to solve them."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from embedding.planning.core import Floats, Numbers
from embedding.solving.highs import _holding_ctrl_c


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x`, with `low <= matrix @ x <= high` and `0 <= x`."""

    cost: Floats
    matrix: Any
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Solution:
    values: Floats
    duals: Floats
    bound: float  # For an integer program.


def solve(
    program: Program,
    seconds: float,
    *,
    whole: int = 0,
    start: Numbers | None = None,
    start_duals: Floats | None = None,
    **settings: object,
) -> Solution | None:
    """Return the best that HiGHS has when it stops. The first `whole` variables are integers."""
    highs, matrix = highspy.Highs(), program.matrix.tocsc()
    settings = {"output_flag": False, "threads": 1, "time_limit": max(0.0, seconds), **settings}
    for option, value in settings.items():
        highs.setOptionValue(option, value)
    rows, columns = matrix.shape
    highs.passModel(
        *(columns, rows, matrix.nnz, 1, 1, 0.0),  # By columns, to be minimised, with no offset.
        *(program.cost, np.zeros(columns), np.full(columns, np.inf), program.low, program.high),
        *(matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        (np.arange(columns) < whole).astype(np.int32),
    )
    if start is not None:
        known = highspy.HighsSolution()
        known.col_value, known.row_value = start, matrix @ start
        if start_duals is not None:
            known.row_dual, known.col_dual = start_duals, program.cost - start_duals @ matrix
        highs.setSolution(known)

    def step(event: Any) -> None:
        if pressed:
            event.interrupt()

    for callback in (highs.cbMipInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(step)
    with _holding_ctrl_c() as pressed:
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            # The first use of HiGHS in a process fixes its threads, and it was not ours.
            highs.setOptionValue("threads", 0)
            highs.run()
    found, info = highs.getSolution(), highs.getInfo()
    if not found.value_valid or (
        whole and info.primal_solution_status != highspy.kSolutionStatusFeasible
    ):
        return None
    bound = info.mip_dual_bound if whole else -math.inf
    return Solution(np.array(found.col_value), np.array(found.row_dual), bound)
