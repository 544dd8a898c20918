"""The simplex method on a full tableau (Werner, 1992, section 6.2, exercises 4 and 5).

On a small problem the time goes into calls of NumPy, not into arithmetic, and this form needs a
third as many as the revised method. Dual steps with auxiliary costs reach a feasible basis; primal
steps with the true costs finish. It has no safeguards: whatever goes wrong shows in the
certificate check, and the revised method then goes on from the basis reached.
"""

import numpy as np
from scipy.linalg.blas import dger

from .._arrays import Array
from .monitor import LpMonitor
from .problem import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    Basis,
    LinearProgram,
    LpOutcome,
    LpTolerances,
    LpVerdict,
)

# Below this a value counts as zero, and below the next one a pivot does.
ZERO, SMALLEST_PIVOT = 1e-11, 1e-8
PIVOTS_PER_VARIABLE = 4


class CondensedTableau:
    """Each variable is written origin + sign * t with 0 <= t <= width, and t = 0 if nonbasic.

    Row i of the table says t[basic[i]] = table[i, :n] @ t[nonbasic] + table[i, n]. Row m does the
    same for the true objective, and row m + 1 for the auxiliary one.
    """

    def __init__(
        self, problem: LinearProgram, tolerances: LpTolerances, monitor: LpMonitor
    ) -> None:
        self._tolerances = tolerances
        self._monitor = monitor
        self._m, self._n = m, n = problem.shape
        self._bounds = lower, upper = problem.all_bounds()
        from_upper = lower == -np.inf
        from_upper[:n] |= problem.cost < 0
        from_upper &= upper < np.inf
        self._origin = np.where(from_upper, upper, lower)
        self._free = (self._origin == -np.inf).nonzero()[0]
        self._origin[self._free] = 0.0
        self._sign = np.where(from_upper, -1.0, 1.0)
        self._width = upper - lower
        self._basic, self._nonbasic = list(range(n, n + m)), list(range(n))
        self._table = table = np.zeros((m + 2, n + 1))
        table[:m, :n], table[m, :n] = problem.matrix, problem.cost
        table[:m, n] = problem.matrix.dot(self._origin[:n]) - self._origin[n:]
        table[:m] *= self._sign[n:, None]
        table[:, :n] *= self._sign[:n]
        self._body, self._values, self._costs = table[:m, :n], table[:m, n], table[m, :n]
        self._floors, self._ceilings = np.zeros(m), self._width[n:].copy()
        self._floors[self._free[self._free >= n] - n] = -np.inf
        # Added to a cost before dividing by it; infinite for a variable that cannot move.
        self._padding = np.where(self._width[:n] > 0, ZERO, np.inf)
        self._is_plain = not (self._free.size or (self._width < np.inf).any())
        self._pivots_left = PIVOTS_PER_VARIABLE * (m + n)

    def solve(self) -> LpOutcome:
        if not self._m:
            return LpOutcome(LpVerdict.UNDECIDED)
        for free in self._free[self._free < self._n].tolist():
            self._make_basic(free)
        claim = self._dual_steps() or self._primal_steps()
        statuses = np.where(self._sign > 0, AT_LOWER, AT_UPPER).astype(np.int8)
        statuses[self._basic] = BASIC
        claim.basis = Basis(statuses[: self._n], statuses[self._n :])
        return claim

    def _make_basic(self, free: int) -> None:
        """A free variable enters at once, and never leaves."""
        sizes = np.abs(self._body[:, free]) * (self._floors == 0)
        row = int(sizes.argmax())
        if sizes[row] > SMALLEST_PIVOT:
            self._pivot(row, free, phase=1)
            self._floors[row] = -np.inf
        elif self._costs[free] > 0:  # it moves no bounded variable, so only downhill matters
            self._table[:, free] *= -1.0
            self._sign[free] = -1.0

    def _dual_steps(self) -> LpOutcome | None:
        """None once the basis is feasible."""
        body, values, auxiliary = self._body, self._values, self._table[-1, : self._n]
        auxiliary[:] = self._costs - 1.1 * self._costs.min(initial=0.0)
        while self._pivots_left > 0:
            room = values
            if not self._is_plain:
                room = np.minimum(values - self._floors, self._ceilings - values)
            row = int(((room + ZERO) / _lengths(body, "ij,ij->i")).argmin())
            if room[row] >= -ZERO:
                return None
            if values[row] > 0:
                self._reflect_basic(row)
            column = int((body[row] / (np.abs(auxiliary) + self._padding)).argmax())
            if not body[row, column] > SMALLEST_PIVOT or self._padding[column] == np.inf:
                if -values[row] <= self._tolerances.primal:
                    break  # too slight a conflict to be a verdict
                prices = self._spread(self._nonbasic, -body[row])
                prices[self._basic[row]] = self._sign[self._basic[row]]
                return LpOutcome(LpVerdict.INFEASIBLE, farkas=prices[self._n :])
            self._pivot(row, column, phase=1)
        return LpOutcome(LpVerdict.UNDECIDED)

    def _primal_steps(self) -> LpOutcome:
        body, values, costs = self._body, self._values, self._costs
        while self._pivots_left > 0:
            slopes = costs + self._padding
            column = int((slopes / _lengths(body, "ij,ij->j")).argmin())
            if slopes[column] >= 0:
                duals = self._spread(self._nonbasic, costs)[self._n :]
                return LpOutcome(LpVerdict.OPTIMAL, x=self._point(), duals=duals)
            rates = body[:, column]
            if self._is_plain:
                inverse_ratios = -rates / (np.abs(values) + ZERO)
            else:
                room = np.where(rates > 0, self._ceilings - values, values - self._floors)
                inverse_ratios = np.abs(rates) / (np.abs(room) + ZERO)
            row = int(inverse_ratios.argmax())
            width = self._width[self._nonbasic[column]]
            if width < np.inf and inverse_ratios[row] * width <= 1:
                self._flip(column)
            elif inverse_ratios[row] > 0 and abs(rates[row]) > SMALLEST_PIVOT:
                if rates[row] > 0:
                    self._reflect_basic(row)
                self._pivot(row, column, phase=2)
            elif -costs[column] <= self._tolerances.dual:
                break  # too slight a slope to be a verdict
            else:
                ray = self._spread(self._basic, rates)
                ray[self._nonbasic[column]] = self._sign[self._nonbasic[column]]
                return LpOutcome(LpVerdict.UNBOUNDED, x=self._point(), ray=ray[: self._n])
        return LpOutcome(LpVerdict.UNDECIDED)

    def _pivot(self, row: int, column: int, phase: int) -> None:
        self._begin_step()
        table = self._table
        pivot = table.item(row, column)
        # With these two entries one rank-one update also rewrites the pivot's row and column.
        across, down = table[row] / -pivot, table[:, column].copy()
        across[column], down[row] = 1 / pivot - 1, pivot + 1
        dger(1.0, across, down, 1, 1, table.T, 1, 1, 1)  # in place
        entering, leaving = self._nonbasic[column], self._basic[row]
        self._basic[row], self._nonbasic[column] = entering, leaving
        if not self._is_plain:
            self._ceilings[row] = self._width[entering]
            self._padding[column] = ZERO if self._width[leaving] > 0 else np.inf
        self._monitor.report(self._point, phase)

    def _flip(self, column: int) -> None:
        self._begin_step()
        self._table[:, -1] += self._turn(self._nonbasic[column]) * self._table[:, column]
        self._table[:, column] *= -1.0
        self._monitor.report(self._point, 2)

    def _begin_step(self) -> None:
        self._monitor.begin_iteration()
        self._pivots_left -= 1

    def _reflect_basic(self, row: int) -> None:
        self._table[row] *= -1.0
        self._values[row] += self._turn(self._basic[row])

    def _turn(self, variable: int) -> float:
        """Measure a variable from its other bound; returns its width."""
        width: float = self._width[variable]
        self._sign[variable] *= -1.0
        self._origin[variable] = self._bounds[int(self._sign[variable] < 0)][variable]
        return width

    def _spread(self, variables: list[int], values: Array) -> Array:
        """Values for some of the t, as a vector over all variables in their own directions."""
        whole = np.zeros(self._m + self._n)
        whole[variables] = values
        return whole * self._sign

    def _point(self) -> Array:
        return (self._origin + self._spread(self._basic, self._values))[: self._n]


def _lengths(body: Array, subscripts: str) -> Array:
    """Of the edges that belong to the rows, or to the columns."""
    lengths: Array = np.sqrt(np.einsum(subscripts, body, body) + 1.0)
    return lengths
