"""Newton's method, damped by a line search (Werner, section 7.3.1).

Where the Hessian is not positive definite the step comes from one that is: a dense matrix gets
the absolute values of its eigenvalues, a sparse one a shift, and an operator is solved by
conjugate gradients that stop at negative curvature.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dposv
from scipy.sparse import csc_array, diags_array, issparse
from scipy.sparse.linalg import splu

from .._arrays import Array, Mask, Operator
from .._core.objective import Objective
from .._core.stop import Point
from .._steps.trust_subproblem import restricted, truncated_step
from .bounds import bounded_step
from .curvature import hessian_at, natural_units, scaled
from .descent import Model
from .move import Move
from .units import step_units

# A modified matrix has no eigenvalue below this share of its largest.
LEAST_EIGENVALUE = 1e-8
FIRST_SHIFT, SHIFT_GROWTH, MOST_SHIFTS = 1e-4, 10.0, 20
# A step may be this many times the size of x or of the last step: the model is local.
MOST_GROWTH = 10.0


class Forcing:
    """How accurately to solve for an inexact Newton step, so that convergence is superlinear."""

    def __init__(self) -> None:
        self._largest = 0.0

    def __call__(self, gradient: Array) -> float:
        norm = float(np.abs(gradient).max())
        self._largest = max(self._largest, norm)
        return min(0.1, float(np.sqrt(norm / self._largest))) if norm else 0.1


class NewtonModel(Model):
    def __init__(self, objective: Objective, textbook: bool, start: Point) -> None:
        self._objective, self._textbook = objective, textbook
        self._units = step_units(objective, start)
        self._forcing = Forcing()
        self._longest = MOST_GROWTH
        self._known: tuple[Array, Operator] | None = None

    def step(self, point: Point) -> Array:
        objective, gradient = self._objective, point.gradient
        if self._known is None or self._known[0] is not point.x:
            self._known = point.x, hessian_at(objective, point)
        hessian = self._known[1]
        forcing = self._forcing(self._units * objective.box.projected_gradient(point.x, gradient))

        def on_face(held: Mask, move: Array) -> tuple[Array, Array]:
            step, free = np.where(held, move, 0.0), ~held
            if free.any():
                slope = gradient + hessian @ step if step.any() else gradient
                matrix = restricted(hessian, free)
                step[free] = self._solve(matrix, slope[free], self._units[free], forcing)
            return step, gradient + hessian @ step if held.any() else np.zeros(step.size)

        if objective.box.bounded:
            step = bounded_step(on_face, objective.box, point.x, gradient)[0]
        else:
            step = self._solve(hessian, gradient, self._units, forcing)
        length = self._relative_length(point.x, step)
        return step if self._textbook or length <= self._longest else step * self._longest / length

    def learn(self, move: Move) -> None:
        self._longest = MOST_GROWTH * max(1.0, self._relative_length(move.old.x, move.step))

    def _relative_length(self, x: Array, step: Array) -> float:
        return float(np.abs(step / np.maximum(np.abs(x), np.maximum(self._units, 1.0))).max())

    def _solve(self, hessian: Operator, gradient: Array, units: Array, forcing: float) -> Array:
        if isinstance(hessian, np.ndarray):
            step, self.trusted = _dense_step(hessian, gradient, units)
        elif issparse(hessian):
            step, self.trusted = _sparse_step(hessian, gradient, units)
        else:
            step = units * truncated_step(units * gradient, scaled(hessian, units), np.inf, forcing)
            self.trusted = False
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
