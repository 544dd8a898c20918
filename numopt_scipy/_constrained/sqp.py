"""Sequential quadratic programming, after Han (1977) and Powell (1978).

With g the gradient of f, J the Jacobian of c, and B an estimate of the Lagrangian's Hessian:

    d solves   minimise g'd + d'Bd/2   with   lower <= c(x) + J d <= upper   and x + d in the box,
    x <- x + t d,   where t lowers the l1 merit function (merit.py),
    B <- its update for that step and the multipliers of d (hessian.py).

The rank-one estimate of B is usually the better one, but may be indefinite. It is used where the
subproblem has a minimum with it; elsewhere the positive definite BFGS estimate is. Where the
linearised constraints cannot hold, the run first restores the constraints without calling f, or
shows that they cannot hold (restoration.py).
"""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._core.constraints import FEASIBILITY, LinearRows
from .._core.objective import Objective
from .._core.sizes import require_size
from .._core.stop import Steps
from .._geometry.quadratic_programme import Solution, exchange_blocks, solve_quadratic
from .._geometry.working_set import Sides
from .._termination.tolerances import NO_TOLERANCES, Tolerances
from .hessian import CompactHessian
from .linearisation import FirstOrder, Linearisation, ModelStep
from .loop import MOST_VARIABLES, Loop
from .merit import MeritSearch
from .restoration import Restoration

# No step is longer than this many times the size of x, however small the curvature.
HORIZON = 1e3
# A tolerated violation of a regular row is worth about FEASIBILITY of f's variation.
DEAR_VIOLATION = 100 * FEASIBILITY


def sqp_steps(objective: Objective, tolerances: Tolerances) -> Steps:
    require_size("sqp", objective.n, MOST_VARIABLES, "SciPy's 'trust-constr'")
    loop = _loop(objective, tolerances)
    restoration = Restoration(loop.first_order, lambda inner: _loop(inner, NO_TOLERANCES).steps())
    loop.restore = restoration.restore
    return loop.steps()


def _loop(objective: Objective, tolerances: Tolerances) -> Loop:
    first_order = FirstOrder(objective)
    return Loop(first_order, tolerances, QpSubproblem(first_order), MeritSearch(first_order))


class QpSubproblem(CompactHessian):
    """The quadratic programme, in the variables x / unit."""

    def __init__(self, first_order: FirstOrder) -> None:
        self._first_order, self._constraints = first_order, first_order.constraints
        self._box = first_order.objective.box
        super().__init__(first_order.objective.n, ~self._constraints.linear)
        self._multipliers = np.zeros(self._constraints.lower.size)
        self._active: Sides | None = None

    def step(self, point: Linearisation) -> ModelStep:
        unit, constraints = point.unit, self._constraints
        guess = point.first_curvature(self._box.projected_gradient(point.x, point.gradient))
        hessian, rank_one = self.estimates(self._multipliers, unit, guess)
        solution, is_consistent = self._solve(point, hessian), True
        if point.is_feasible and self._is_degenerate(point, solution.multipliers):
            point = replace(point, rows=point.rows.clip(constraints.lower, constraints.upper))
            solution = self._solve(point, hessian)
        self._active = solution.active
        if solution.violation:
            left = constraints.misses(point.rows + point.jacobian.dot(solution.x * unit))
            is_consistent = bool((left <= point.allowance).all())
        elif rank_one is not None:
            better = exchange_blocks(point.gradient * unit, rank_one, solution.working_set)
            if better:
                hessian, solution = rank_one, better
        if is_consistent:  # otherwise the multipliers are those of relaxed constraints
            self._multipliers = solution.multipliers
        return ModelStep(
            solution.x * unit,
            solution.multipliers,
            solution.bound_multipliers / unit,
            hessian,
            unit,
            is_consistent,
            lambda factor: self._solve(point, hessian / factor, HORIZON * factor).x * unit,
            solution.working_set,
        )

    def _is_degenerate(self, point: Linearisation, multipliers: Array) -> bool:
        """Whether f would pay dearly for the removal of violations that are within tolerance.

        Where no constraint qualification holds, the multipliers grow without bound as the
        violations vanish. The problem whose sides are moved by those violations is regular.
        """
        rows, constraints = point.rows, self._constraints
        price = multipliers.dot(rows.clip(constraints.lower, constraints.upper) - rows)
        return bool(price > DEAR_VIOLATION * np.abs(point.gradient).dot(point.size))

    def _solve(self, point: Linearisation, hessian: Array, horizon: float = HORIZON) -> Solution:
        constraints, unit = self._constraints, point.unit
        lower, upper = constraints.lower - point.rows, constraints.upper - point.rows
        return solve_quadratic(
            point.gradient * unit,
            hessian,
            LinearRows(point.jacobian * unit, lower, upper),
            self._box.steps_from(point.x, unit, horizon),
            active=self._active,
            accuracy=self._first_order.jacobian.accuracy,
        )
