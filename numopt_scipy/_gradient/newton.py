"""Newton's method, damped by a line search (Werner, section 7.3.1).

    p = -B^-1 g,  or the minimum of that model within the bounds, with B the Hessian

Where the Hessian is not positive definite the step comes from one that is: a dense matrix gets
the absolute values of its eigenvalues, a sparse one a shift, and an operator is solved by
conjugate gradients that stop at negative curvature.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dposv
from scipy.sparse import csc_array, diags_array, issparse
from scipy.sparse.linalg import splu

from .._arrays import Array, Mask, Operator, restricted
from .._core.objective import Objective
from .._core.stop import Point, Steps
from .._derivatives.hessian import hessian_at, natural_units, scaled
from .._steps.secant import Secant
from .._steps.trust_subproblem import truncated_step
from .._termination.tolerances import Tolerances
from .bounds import bounded_step
from .descent import Direction, descend
from .first_step import step_units, warm_diagonal
from .step_rule import SearchChoice
from .termination import Curvature, GradientRun

# A modified matrix has no eigenvalue below this share of its largest.
LEAST_EIGENVALUE = 1e-8
FIRST_SHIFT, SHIFT_GROWTH, MOST_SHIFTS = 1e-4, 10.0, 20
# A step may be this many times the size of x or of the last step: the model is local.
MOST_GROWTH = 10.0


def newton_steps(objective: Objective, tolerances: Tolerances, **options: Any) -> Steps:
    choice = SearchChoice(**options)
    method = partial(NewtonDirection, most_growth=np.inf if choice.textbook else MOST_GROWTH)
    rule = choice.weak_wolfe(objective, "armijo")
    return descend(objective, tolerances, method, rule, choice.textbook)


class Forcing:
    """How accurately to solve for an inexact Newton step, so that convergence is superlinear."""

    def __init__(self) -> None:
        self._largest = 0.0

    def __call__(self, gradient: Array) -> float:
        norm = float(np.abs(gradient).max())
        self._largest = max(self._largest, norm)
        return min(0.1, float(np.sqrt(norm / self._largest))) if norm else 0.1


class NewtonDirection(Direction):
    def __init__(self, run: GradientRun, start: Point, most_growth: float) -> None:
        self._objective, self._gradient = run.objective, run.gradient
        self._units, self._forcing = step_units(run.objective, start), Forcing()
        self._most_growth = self._longest = most_growth
        self._x, self._hessian = start.x, None

    def step(self, point: Point) -> Array:
        box, gradient = self._objective.box, point.gradient
        if self._hessian is None and not self._objective.problem.has_hessian:
            # To confirm a start at the answer takes less than a Hessian from differences.
            slopes = box.projected_gradient(point.x, gradient)
            if (warm := warm_diagonal(self._gradient, point)) is not None or not slopes.any():
                return -slopes if warm is None else -warm * slopes
        if self._hessian is None or self._x is not point.x:
            self._x, self._hessian = point.x, hessian_at(self._gradient, point)
        hessian: Operator = self._hessian
        forcing = self._forcing(self._units * box.projected_gradient(point.x, gradient))

        def on_face(held: Mask | None, move: Array) -> tuple[Array, Array | None]:
            if held is None:
                return self._solve(hessian, gradient, self._units, forcing), None
            step, free = np.where(held, move, 0.0), ~held
            if free.any():
                slope = gradient + hessian @ step if step.any() else gradient
                matrix = restricted(hessian, free)
                step[free] = self._solve(matrix, slope[free], self._units[free], forcing)
            return step, gradient + hessian @ step

        step = bounded_step(on_face, box, point.x, gradient)[0]
        length = self._relative_length(step)
        return step if length <= self._longest else step * self._longest / length

    def learn(self, secant: Secant, length: float) -> None:
        self._longest = self._most_growth * max(1.0, self._relative_length(secant.step))

    def solve(self, gradient: Array) -> Array:
        return -self._solve(self._hessian, gradient, self._units, 0.1)

    def _relative_length(self, step: Array) -> float:
        return float(np.abs(step / np.maximum(np.abs(self._x), np.maximum(self._units, 1.0))).max())

    def _solve(self, hessian: Operator, gradient: Array, units: Array, forcing: float) -> Array:
        is_definite = False
        if isinstance(hessian, np.ndarray):
            step, is_definite = _dense_step(hessian, gradient, units)
        elif issparse(hessian):
            step, is_definite = _sparse_step(hessian, gradient, units)
        else:
            step = units * truncated_step(units * gradient, scaled(hessian, units), np.inf, forcing)
        # Differences cannot tell a flat direction from their own error.
        known = Curvature.EXACT if self._objective.problem.has_hessian else Curvature.LEARNT
        self.curvature = known if is_definite else Curvature.NONE
        return step


def _dense_step(hessian: Array, gradient: Array, size: Array) -> tuple[Array, bool]:
    """The step, and whether the matrix was positive definite."""
    _, step, failed = dposv(hessian, -gradient)
    if not failed:
        return step, True
    if not hessian.any():
        return _steepest_step(gradient, size), False
    units = natural_units(hessian, size)
    values, vectors = eigh(scaled(hessian, units), check_finite=False)
    values = np.maximum(np.abs(values), LEAST_EIGENVALUE * np.abs(values).max())
    return -units * (vectors @ ((units * gradient) @ vectors / values)), False


def _sparse_step(hessian: Operator, gradient: Array, size: Array) -> tuple[Array, bool]:
    weights = abs(hessian) @ size / size
    weights = np.maximum(weights, LEAST_EIGENVALUE * (weights * size**2).max() / size**2)
    for attempt in range(MOST_SHIFTS):
        shift = FIRST_SHIFT * SHIFT_GROWTH ** (attempt - 1) if attempt else 0.0
        try:  # pivots on the diagonal make this LDL', so their signs are those of the eigenvalues
            factors = splu(
                csc_array(hessian + diags_array(shift * weights)),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            continue
        if (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all():
            return factors.solve(-gradient), not attempt
    return _steepest_step(gradient, size), False


def _steepest_step(gradient: Array, size: Array) -> Array:
    return -size * (size * gradient / (np.abs(size * gradient).max() or 1.0))
