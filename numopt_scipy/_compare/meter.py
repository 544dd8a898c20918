"""The count of one method's calls, kept outside the method."""

import math
from typing import Any

import numpy as np

from .._arrays import Array
from .._core.objective import Objective
from .._core.problem import Problem
from .._core.settings import Settings
from .report import Row

# The largest violation of a point that counts: the loosest default among the methods compared.
FEASIBLE = 1e-6


class BudgetSpent(Exception):
    """Cuts off a method that has no exact limit on its calls."""


class Meter:
    """Stands between a method and the problem, and fills in the method's row."""

    def __init__(self, problem: Problem, maxfev: int, row: Row) -> None:
        self._problem, self._maxfev, self._row = problem, maxfev, row
        self._objective = Objective(problem, Settings())
        self.best_x: Array | None = None

    def fun(self, x: Array, *_args: Any) -> Any:
        row, function = self._row, self._problem.fun
        if row.calls >= self._maxfev:
            raise BudgetSpent
        row.calls += 1
        if np.iscomplexobj(x):
            return function.function(x, *function.args)
        x = np.array(x, dtype=float)
        returned = function(x)
        value = self._objective.merit(returned)
        lowest = row.history[-1][1] if row.history else math.inf
        if -math.inf < value < lowest and self.violation(x) <= FEASIBLE:
            row.history.append((row.calls, value))
            self.best_x = x
        return returned

    def jac(self, x: Array, *_args: Any) -> Any:
        self._row.gradient_calls += 1
        return self._problem.jac and self._problem.jac(np.asarray(x, dtype=float))

    def violation(self, x: Array) -> float:
        """The largest amount by which x misses a bound or a constraint."""
        objective = self._objective
        outside = float(np.abs(x - self._problem.box.clip(x)).max())
        return max(outside, objective.constraints.violation(objective.variables.restrict(x)))
