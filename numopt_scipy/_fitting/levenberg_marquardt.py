"""The Levenberg-Marquardt method as a trust region (Moré, 1978; Werner, 1992, section 7.5.3).

    p solves (J'J + λ D²) p = -J'r,  with the least damping λ >= 0 for which |D p| <= radius
    ρ = (|r(x)|² - |r(x + p)|²) / (|r|² - |r + J p|²)
    x <- x + p  if ρ > 1e-4;  the radius triples if ρ >= 3/4, and shrinks if ρ < 1/4

D holds the inverse sizes of the variables. One singular value decomposition of the triangular
factor of J gives p for every λ, so the normal equations are never formed.

Where the residuals stay large, the term Σ r_i r_i'' that J'J lacks makes this slow. A secant
estimate of that term is then added, whenever it predicted the last step better (Dennis, Gay and
Welsch, 1981).
"""

import math

import numpy as np
from scipy.linalg.lapack import dgesdd

from .._arrays import EPS, Array
from .._steps.radius import RadiusRule
from .._steps.secular import solve_secular
from .model import FitModel, FitStep, StepRegion
from .point import FitPoint
from .squares import SquaresModel
from .trust_region import SHORTFALL, SecondOrderTerm, TrustRegionFit, is_power_share

# Moré's ratios. A growth of 3 for his 2 saves calls on NIST's and on Moré and Wild's problems.
RULE = RadiusRule(accept=1e-4, grow=3.0, keep=0.0)
# Gauss-Newton's error falls by the factor |1 - ρ| a step. Below this one, no secant term is needed.
FAST_RATE = 0.03
# A step that removes more than this share shows that the residuals are not yet what will remain
# (the switch of Fletcher and Xu, 1987).
FAST_REDUCTION = 0.2


class LevenbergMarquardt(TrustRegionFit):
    rule = RULE

    def new_curvature(self) -> SecondOrderTerm:
        return SecantTerm()

    def undamped_radius(self) -> float:
        if self.textbook or self._curvature.is_learning:
            return 0.0
        return math.inf if math.isnan(self._radius) else self._radius

    def takes_full_step(self, length: float, predicted: float, actual: float) -> bool:
        # A step on a power of the distance is to be doubled.
        if not _is_as_predicted(actual, actual / predicted) or is_power_share(1 - actual):
            return False
        self._radius = RULE.grow * length
        return True

    def next_radius(
        self, model: FitModel, step: FitStep, trial: FitPoint, region: StepRegion, ratio: float
    ) -> float:
        length = model.length(step.change / region.widths)
        # After a poor step: the minimum of the parabola through the cost, its slope and the trial.
        descent, actual = step.predicted + step.damping * length * length, model.reduction(trial)
        cut = descent / (2 * descent - actual) if 2 * descent > actual else 0.0
        return RULE.next(region.radius, length, ratio, min(max(cut, RULE.shrink), 0.5))


def _is_as_predicted(reduction: float, ratio: float) -> bool:
    """The step shows no need for a secant term."""
    return abs(1 - ratio) <= (FAST_RATE if reduction < FAST_REDUCTION else SHORTFALL)


class DampedSteps:
    """The minimisers u of |b + M u|² + λ |u|², from one singular value decomposition of M."""

    def __init__(self, matrix: Array) -> None:
        left, values, right = thin_svd(matrix)
        rank = np.count_nonzero(values > EPS * values[0]) if values.size else 0
        self._left, self._values, self._right = left[:, :rank], values[:rank], right[:rank]

    def within(self, vector: Array, radius: float) -> tuple[Array, float]:
        """The u of the least λ for which |u| <= radius, and that λ."""
        if not self._values.size:
            return np.zeros(self._right.shape[1]), 0.0
        unit = float(self._values[0])
        values, parts = self._values / unit, vector.dot(self._left) / unit
        # Moré asks no more of the radius than to be met within a tenth.
        parts, damping = solve_secular(values * parts, values * values, radius, rtol=0.1)
        return parts.dot(self._right), damping * unit * unit

    def with_damping(self, gradient: Array, damping: float) -> Array:
        """The u for this λ, from M'b."""
        return np.asarray(-(self._right @ gradient / (self._values**2 + damping)) @ self._right)


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Straight from LAPACK, which halves the time for a small matrix."""
    if matrix.size:
        left, values, right, failure = dgesdd(matrix, full_matrices=False)
        if not failure:
            return left, values, right
    return np.linalg.svd(np.nan_to_num(matrix), full_matrices=False)


class SecantTerm(SecondOrderTerm):
    """The estimate of Σ r_i r_i'', as a share of the cost like all else in a model."""

    def __init__(self) -> None:
        self._matrix: Array | None = None
        self._is_better = False
        self._pending: tuple[Array, Array, Array] | None = None

    def improve(self, model: FitModel) -> FitModel:
        if self._pending is not None and isinstance(model, SquaresModel):
            self._update(model, *self._pending)
            self._pending = None
        if self._is_better and self._matrix is not None:
            return model.with_curvature(self._matrix)
        return model

    def note(self, model: FitModel, step: FitStep, trial: FitPoint, ratio: float) -> None:
        """Judge both models by an accepted step, and keep what the update will need."""
        actual, matrix = model.reduction(trial), model.jacobian.matrix
        if self._matrix is None and _is_as_predicted(actual, ratio):
            return
        if not (trial.value and isinstance(model, SquaresModel) and model.squares.is_dense):
            return
        change, growth = trial.x - model.point.x, np.square(model.point.value / trial.value)
        if self._matrix is not None:
            miss = -model.squares.change(change) - actual
            self._is_better = actual < FAST_REDUCTION and (
                abs(miss - float(change @ self._matrix @ change)) < abs(miss)
            )
            self._matrix = growth * self._matrix
        # The gradient that the new point would have with the old Jacobian.
        frozen = matrix.T @ (model.norm.slopes(trial.residuals) / trial.value) / trial.value
        self.is_learning = True
        self._pending = change, growth * model.gradient(), frozen

    def _update(self, model: SquaresModel, step: Array, old_gradient: Array, frozen: Array) -> None:
        matrix = np.zeros((step.size, step.size)) if self._matrix is None else self._matrix
        gradient = model.gradient()
        wanted = gradient - frozen
        change = gradient - old_gradient
        if curvature := abs(float(step @ matrix @ step)):
            matrix = matrix * min(1.0, abs(float(step @ wanted)) / curvature)
        if (inner := step @ change) > 0:
            miss, change = wanted - matrix @ step, change / inner
            half = np.outer(miss - 0.5 * (miss @ step) * change, change)
            matrix = matrix + half + half.T
        self._matrix = matrix if np.isfinite(matrix).all() else None
