"""A test problem, and what it takes to solve it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

Array = NDArray[np.float64]

# The largest absolute violation of a point that counts as feasible.
FEASIBLE = 1e-6


def excess(values: Array, lower: Array, upper: Array) -> float:
    """The largest amount by which `values` leave their intervals."""
    if not np.isfinite(values).all():
        return math.inf
    return float(np.max(np.maximum(lower - values, values - upper), initial=0.0))


class LinearRows(NamedTuple):
    """The constraints `lower <= matrix @ x <= upper`."""

    matrix: Array
    lower: Array
    upper: Array

    def values(self, x: Array) -> Array:
        return self.matrix @ x

    def jacobian(self, x: Array) -> Array:
        return self.matrix


class NonlinearRows(NamedTuple):
    """The constraints `lower <= values(x) <= upper`."""

    values: Callable[[Array], Array]
    jacobian: Callable[[Array], Array]
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `fun` from `x0`; `f_best` is the lowest feasible value known."""

    name: str
    fun: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    x0: Array
    lower: Array
    upper: Array
    f_best: float
    linear: Sequence[LinearRows] = ()
    nonlinear: Sequence[NonlinearRows] = ()

    @property
    def n(self) -> int:
        return len(self.x0)

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def kind(self) -> str:
        """The hardest sort of constraint that the problem has."""
        if self.nonlinear:
            return "nonlinear"
        if self.linear:
            return "linear"
        return "bounds" if self.bounded else "unconstrained"

    @cached_property
    def gap(self) -> float:
        """The decrease to be had: a run succeeds at tau once `f <= f_best + tau * gap`."""
        gap = self.fun(self.x0) - self.f_best
        if self.violation(self.x0) <= FEASIBLE:
            return gap
        # An infeasible start may lie below the best value, or level with it.
        unit = max(1.0, abs(self.f_best))
        return abs(gap) if abs(gap) > 1e-6 * unit else unit

    def linear_violation(self, x: Array) -> float:
        return _violation(self.linear, x)

    def violation(self, x: Array) -> float:
        """The largest violation of a bound or a constraint."""
        beyond_bounds = excess(x, self.lower, self.upper)
        return max(beyond_bounds, self.linear_violation(x), _violation(self.nonlinear, x))

    def bounds(self) -> Bounds | None:
        """A copy of the bounds, as `minimize` takes them."""
        return Bounds(self.lower.copy(), self.upper.copy()) if self.bounded else None

    def constraints(self) -> list[LinearConstraint | NonlinearConstraint]:
        """A copy of the constraints, as `minimize` takes them."""
        linear = [LinearConstraint(*(part.copy() for part in rows)) for rows in self.linear]
        return linear + [
            NonlinearConstraint(rows.values, rows.lower.copy(), rows.upper.copy(), rows.jacobian)
            for rows in self.nonlinear
        ]


def _violation(blocks: Sequence[LinearRows | NonlinearRows], x: Array) -> float:
    return max((excess(rows.values(x), rows.lower, rows.upper) for rows in blocks), default=0.0)
