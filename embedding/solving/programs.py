"""A linear or integer program in PuLP, with the care that its solutions need."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import pulp

from embedding.solving import highs
from embedding.solving.highs import Outcome
from embedding.solving.options import GaveUp, Options

Variable = Any  # PuLP has no types.
Term = Any  # A variable, an expression or a number.

DUST = 5e-8  # In Mbit/s or ms.
_HAIR = 2e-10  # In shares of a virtual link.
# Past this many variables, building a program would use up the memory.
_LARGEST = 1_500_000
_TIGHT = {"mip_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
_SENSES = {"<=": pulp.LpConstraintLE, "==": pulp.LpConstraintEQ, ">=": pulp.LpConstraintGE}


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
            outcome = highs.run(self._program, self.start, self.options, tolerances, self._step)
            if not outcome.solved or all(row.valid(within) for row, within in self._rows):
                return outcome
            for variable, value in zip(variables, before, strict=True):
                variable.varValue = value
        return Outcome("not-found", outcome.bound)

    def _step(self, effort: float) -> bool:
        self._effort -= effort
        return self._effort > 0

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
