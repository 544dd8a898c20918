"""The linear programme, a basis of it, and what a method has to say about it.

    minimise c'x   subject to   row_lower <= A x <= row_upper,   lower <= x <= upper

The value r = A x of a row counts as one more bounded variable, its *logical*, so that the
constraints read [A, -I] (x, r) = 0. With multipliers y the reduced costs are d = c - A'y for x
and y itself for r: each is the slope of the optimal value in the bound that holds its variable,
positive at a lower bound and negative at an upper one.
"""

import enum
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._arrays import Array, Indices, Operator

Statuses: TypeAlias = NDArray[np.int8]

BASIC, AT_LOWER, AT_UPPER = 0, -1, 1


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Float arrays, never modified. `matrix` is dense or sparse; an absent bound is infinite."""

    cost: Array
    matrix: Operator
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_lower), len(self.cost)

    def without_costs(self) -> "LinearProgram":
        return replace(self, cost=np.zeros_like(self.cost))

    def all_bounds(self) -> tuple[Array, Array]:
        """The bounds of the columns, followed by those of the logicals."""
        return (
            np.concatenate([self.lower, self.row_lower]),
            np.concatenate([self.upper, self.row_upper]),
        )


def empty_bounds(lower: Array, upper: Array) -> Indices:
    """The variables whose bounds leave them no value."""
    return np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))


@dataclass(frozen=True, eq=False)
class Basis:
    """BASIC, AT_LOWER or AT_UPPER for each column and row. A free nonbasic one rests at zero.

    As a start it is only advice: a wrong count, dependent columns and lost bounds are mended.
    """

    columns: Statuses
    rows: Statuses

    def statuses(self) -> Statuses:
        return np.concatenate([self.columns, self.rows])


@dataclass(frozen=True)
class LpTolerances:
    """Relative accuracy sought in the constraints, the reduced costs and the duality gap."""

    primal: float = 1e-9
    dual: float = 1e-9
    gap: float = 1e-9


class LpVerdict(enum.Enum):
    OPTIMAL = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()
    ITERATION_LIMIT = enum.auto()
    TIME_LIMIT = enum.auto()
    INTERRUPTED = enum.auto()
    UNDECIDED = enum.auto()  # no answer passed the check


@dataclass(eq=False)
class LpOutcome:
    """A verdict and its evidence.

    OPTIMAL comes with `x`, `duals` (y) and `reduced_costs` (d); UNBOUNDED with a feasible `x` and
    a `ray`; INFEASIBLE with `farkas`, row weights y such that y'A x < y'r for all x and r within
    their bounds (zero if a pair of bounds is crossed). The simplex methods add their last `basis`.
    """

    verdict: LpVerdict
    x: Array | None = None
    duals: Array | None = None
    reduced_costs: Array | None = None
    basis: Basis | None = None
    farkas: Array | None = None
    ray: Array | None = None
    iterations: int = 0
    crossover_iterations: int = 0
    widening: float = 0.0  # the most by which a row was relaxed
