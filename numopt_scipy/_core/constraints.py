"""General constraints, `lower <= c(x) <= upper`, seen from the free variables."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .box import FreeVariables
from .functions import UserFunction

# A row holds if it is violated by no more than this.
FEASIBILITY = 1e-9


@dataclass(frozen=True)
class Constraint:
    """One of the user's constraints: rows `matrix @ x` if it is linear, otherwise `fun(x)`."""

    lower: Array
    upper: Array
    matrix: Array | None = None
    fun: UserFunction | None = None
    jac: UserFunction | None = None

    def values(self, x: Array) -> Array:
        return np.ravel(self.fun(x) if self.fun else np.asarray(self.matrix) @ x)


@dataclass(frozen=True)
class LinearRows:
    """`lower <= matrix @ x <= upper`; an equality has equal sides, an open side is infinite."""

    matrix: Array
    lower: Array
    upper: Array


class Constraints:
    """The rows of all constraints, in the order given. False if there are none."""

    def __init__(self, given: tuple[Constraint, ...], variables: FreeVariables) -> None:
        self.given, self._variables = given, variables
        self.lower = np.concatenate([np.empty(0), *(part.lower for part in given)])
        self.upper = np.concatenate([np.empty(0), *(part.upper for part in given)])

    def __bool__(self) -> bool:
        return bool(self.lower.size)

    def linear_rows(self) -> LinearRows:
        """The rows of the linear constraints, with the fixed variables moved into their sides."""
        variables = self._variables
        origin = variables.expand(np.zeros(np.count_nonzero(variables.mask)))
        linear = [(c.matrix, c.lower, c.upper) for c in self.given if c.matrix is not None]
        empty = (np.empty((0, origin.size)), np.empty(0), np.empty(0))
        matrix, lower, upper = (np.concatenate(parts) for parts in zip(empty, *linear, strict=True))
        shift = matrix @ origin
        return LinearRows(variables.restrict(matrix), lower - shift, upper - shift)

    def values(self, x: Array) -> Array:
        full = self._variables.expand(x)
        rows = [part.values(full) for part in self.given]
        return np.concatenate([np.empty(0), *rows])

    def violation(self, x: Array) -> float:
        """The largest amount by which a row misses its sides."""
        values = self.values(x)
        if not np.isfinite(values).all():
            return np.inf
        return float(np.maximum(self.lower - values, values - self.upper).max(initial=0.0))

    def infeasibility(self, x: Array) -> float:
        """Zero at a point that counts as feasible, otherwise its violation."""
        violation = self.violation(x)
        return violation if violation > FEASIBILITY else 0.0
