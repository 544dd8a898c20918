"""The state that the primal and the dual simplex method share: a basis and its basic solution.

Variables are numbered with the n columns first and the m logicals after them. The costs and bounds
here are working copies, which a method may perturb or shift until `restore` is called.
"""

import numpy as np

from .._arrays import Array, Indices, Mask
from .columns import SingularBasis, columns_of
from .inverse import MOST_UPDATES, inverse_for
from .matrices import largest
from .problem import AT_LOWER, AT_UPPER, BASIC, Basis, LinearProgram, LpTolerances

# Tolerances never fall below this share of the largest value solved for: that much is rounding.
ROUNDING = 1e-14


class SimplexBreakdown(Exception):
    """Rounding errors keep the method from making progress."""


class Tableau:
    """Starts from the basis of all logicals.

    `values`, `basic_lower` and `basic_upper` follow the order of `basic`. `x` holds the nonbasic
    values and zeros. `side` is the way in which a nonbasic variable can move: 1 up, -1 down, and 0
    if it is basic or fixed. The nonbasic variables listed in `free` can move either way.
    """

    def __init__(self, problem: LinearProgram, tolerances: LpTolerances) -> None:
        self.problem = problem
        self.tolerances = tolerances
        self.m, self.n = problem.shape
        self.columns = columns_of(problem.matrix)
        self.inverse = inverse_for(self.columns, self.m)
        self.strictness = 1.0  # multiplies the tolerances
        self.basic: Indices = np.arange(self.n, self.n + self.m)
        self.side: Array = np.ones(self.n + self.m)
        self._true_cost = np.concatenate([problem.cost, np.zeros(self.m)])
        self._true_bounds = problem.all_bounds()
        self.cost = self._true_cost
        self.lower, self.upper = self._true_bounds
        self._sound_basis = self.basic.copy()
        self._patience = MOST_UPDATES
        self._setbacks = 0

    def start(self, basic: Indices, at_upper: Mask) -> None:
        """Adopt a basis, or raise `SingularBasis`."""
        self.inverse.reset(basic)
        self.basic, self._sound_basis = basic.copy(), basic.copy()
        self.side = np.where(at_upper, -1.0, 1.0)
        self.set_bounds(self.lower, self.upper)
        self.compute_reduced_costs()

    @property
    def is_modified(self) -> bool:
        return self.cost is not self._true_cost or self.lower is not self._true_bounds[0]

    def restore(self) -> None:
        """Go back to the true costs and bounds."""
        if self.cost is not self._true_cost:
            self.cost = self._true_cost
            self.compute_reduced_costs()
        if self.lower is not self._true_bounds[0]:
            self.set_bounds(*self._true_bounds)

    def set_bounds(self, lower: Array, upper: Array) -> None:
        """Adopt new bounds; each nonbasic variable stays on its side if that still has one."""
        self.lower, self.upper = lower, upper
        self.width = upper - lower
        at_upper = ((self.side < 0) | (lower == -np.inf)) & (upper < np.inf)
        self.x = np.where(at_upper, upper, lower)
        self.x[self.basic] = 0.0
        self.free = (self.x == -np.inf).nonzero()[0]
        self.x[self.free] = 0.0
        self.side = np.where(at_upper, -1.0, 1.0) * (self.width > 0)
        self.side[self.basic] = 0.0
        self.basic_lower, self.basic_upper = lower[self.basic], upper[self.basic]
        self.compute_values()

    def shift_costs(self, indices: Indices | int, change: Array | float) -> None:
        """Change the costs of nonbasic variables."""
        if self.cost is self._true_cost:
            self.cost = self.cost.copy()
        self.cost[indices] += change
        self.reduced_costs[indices] += change

    def shift_bounds(self, positions: Indices, lower: Array, upper: Array) -> None:
        """Give basic variables other bounds."""
        if self.lower is self._true_bounds[0]:
            self.lower, self.upper = self.lower.copy(), self.upper.copy()
        indices = self.basic[positions]
        self.lower[indices] = self.basic_lower[positions] = lower
        self.upper[indices] = self.basic_upper[positions] = upper
        self.width[indices] = upper - lower

    def compute_values(self) -> None:
        """Solve for the basic variables, with one step of iterative refinement."""
        x = self.x.copy()
        x[self.basic] = values = -self.inverse.solve(self.columns.times(x))
        self.values = values - self.inverse.solve(self.columns.times(x))
        noise = ROUNDING * largest(values)
        self.primal_tolerance = self.strictness * max(self.tolerances.primal, noise)

    def multipliers(self, basic_cost: Array) -> Array:
        """The y with B'y = basic_cost, with one step of iterative refinement."""
        y = self.inverse.solve_transposed(basic_cost)
        return y + self.inverse.solve_transposed(basic_cost - self.columns.price(y)[self.basic])

    def compute_reduced_costs(self) -> None:
        y = self.multipliers(self.cost[self.basic])
        self.reduced_costs = self.cost - self.columns.price(y)
        self.reduced_costs[self.basic] = 0.0
        self.dual_noise = ROUNDING * largest(y)
        self.dual_tolerance = self.strictness * max(self.tolerances.dual, self.dual_noise)

    @property
    def is_fresh(self) -> bool:
        return self.inverse.updates == 0

    @property
    def is_stale(self) -> bool:
        return self.inverse.updates >= self._patience

    def refresh(self) -> None:
        """Factor the basis and recompute all that has been updated since the last time."""
        try:
            self.inverse.reset(self.basic)
        except SingularBasis:
            self._retreat()
        else:
            self._sound_basis = self.basic.copy()
            self._patience = min(2 * self._patience, MOST_UPDATES)
            self.compute_values()
        self.compute_reduced_costs()

    def _retreat(self) -> None:
        """Return to the last basis that could be factored, and go on in shorter stages."""
        self._setbacks += 1
        if self._setbacks % 20 == 0:
            raise SimplexBreakdown
        self._patience = 1
        self.basic = self._sound_basis.copy()
        self.inverse.reset(self.basic)
        self.set_bounds(self.lower, self.upper)

    def violations(self) -> Array:
        """How far each basic variable lies outside its bounds; negative inside."""
        return np.maximum(self.basic_lower - self.values, self.values - self.basic_upper)

    def gains(self) -> Array:
        """How fast each nonbasic variable could lower the cost; zero or less if it cannot."""
        if self.free.size:
            self.side[self.free] = np.where(self.reduced_costs[self.free] > 0, -1.0, 1.0)
        return -self.side * self.reduced_costs

    def is_primal_feasible(self) -> bool:
        return bool(self.violations().max(initial=0.0) <= self.primal_tolerance)

    def is_dual_feasible(self) -> bool:
        return bool(self.gains().max(initial=0.0) <= self.dual_tolerance)

    def solved_column(self, index: int) -> Array:
        return self.inverse.solve(self.columns.column(index))

    def flip(self, indices: Indices) -> None:
        """Move nonbasic variables to their other bounds."""
        rising = self.side[indices] > 0
        targets = np.where(rising, self.upper[indices], self.lower[indices])
        change = np.zeros(len(self.x))
        change[indices] = targets - self.x[indices]
        self.x[indices] = targets
        self.side[indices] *= -1.0
        self.values -= self.inverse.solve(self.columns.times(change))

    def exchange(self, position: int, entering: int, column: Array, to_upper: bool) -> None:
        """Move `entering` until the basic variable at `position` meets a bound, and swap them."""
        leaving = self.basic[position]
        bound = self.upper[leaving] if to_upper else self.lower[leaving]
        step = (self.values[position] - bound) / column[position]
        self.values -= step * column
        self.values[position] = self.x[entering] + step
        self.x[leaving], self.x[entering] = bound, 0.0
        self.side[leaving] = (-1.0 if to_upper else 1.0) if self.width[leaving] > 0 else 0.0
        self.side[entering] = 0.0
        self.basic[position] = entering
        self.basic_lower[position] = self.lower[entering]
        self.basic_upper[position] = self.upper[entering]
        if self.free.size:
            self.free = self.free[self.free != entering]

    def update_reduced_costs(self, entering: int, pivot_row: Array) -> None:
        self.reduced_costs -= (self.reduced_costs[entering] / pivot_row[entering]) * pivot_row
        self.reduced_costs[entering] = 0.0

    def point(self) -> Array:
        """The basic solution, without the logicals."""
        x = self.x.copy()
        x[self.basic] = self.values
        return x[: self.n]

    def basis(self) -> Basis:
        statuses = np.where(self.x == self.upper, AT_UPPER, AT_LOWER).astype(np.int8)
        statuses[self.basic] = BASIC
        return Basis(statuses[: self.n], statuses[self.n :])
