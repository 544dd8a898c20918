"""The Levenberg-Marquardt method as a trust region (Moré, 1978; Werner, 1992, section 7.5.3).

Where the residuals stay large, the term sum r_i r_i'' that Gauss-Newton drops makes it slow. A
secant estimate of that term is kept, and used whenever it predicted the last step better (Dennis,
Gay and Welsch, 1981).
"""

import numpy as np

from .._arrays import Array
from .dense_squares import DenseSquares
from .model import Model, Region, Step
from .point import Point
from .residuals import Residuals
from .trust_region import TrustRegion

POOR_RATIO, GOOD_RATIO = 0.25, 0.75
GROWTH = 3.0
LEAST_CUT, DEEPEST_CUT = 0.5, 0.25
# A step that gains more than this shows that the residuals are not yet what will remain.
FAST_GAIN = 0.2


class LevenbergMarquardt(TrustRegion):
    acceptable = 1e-4

    def __init__(
        self,
        residuals: Residuals,
        initial_trust_radius: float | None = None,
        textbook: bool = False,
    ) -> None:
        super().__init__(residuals, initial_trust_radius, textbook)
        self._secant = SecantTerm(residuals.n)

    def working_model(self, model: Model) -> Model:
        if self.textbook or not isinstance(model, DenseSquares):
            return model
        return self._secant.improve(model)

    def attempt(self, model: Model, step: Step) -> Point | None:
        trial = super().attempt(model, step)
        if trial is not None and trial.value and isinstance(model, DenseSquares):
            self._secant.note(model, trial, model.gain_at(trial))
        return trial

    def next_radius(self, model: Model, step: Step, trial: Point, region: Region) -> float:
        gain, length = model.gain_at(trial), model.length(step.change / region.widths)
        if gain >= GOOD_RATIO * step.gain:
            return GROWTH * length
        if gain > POOR_RATIO * step.gain:
            return min(region.radius, GROWTH * length)
        # The minimum of the parabola through the cost, its slope and the trial.
        descent = step.gain + step.damping * length * length
        cut = descent / (2 * descent - gain) if 2 * descent > gain else DEEPEST_CUT
        return min(max(cut, DEEPEST_CUT), LEAST_CUT) * length


class SecantTerm:
    """The estimate of sum r_i r_i'', as a share of the cost like all else in a model."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._matrix: Array | None = None
        self._is_better = False
        self._pending: tuple[Array, Array, Array] | None = None
        self._plain: DenseSquares | None = None
        self._improved: DenseSquares

    def improve(self, model: DenseSquares) -> DenseSquares:
        if model is not self._plain:
            if self._pending is not None:
                self._update(model, *self._pending)
            self._pending, self._plain, self._improved = None, model, model
            if self._is_better and self._matrix is not None:
                self._improved = model.with_curvature(self._matrix)
        return self._improved

    def note(self, model: DenseSquares, trial: Point, gain: float) -> None:
        """Judge both models by an accepted step, and keep what the update will need."""
        change, growth = trial.x - model.point.x, np.square(model.point.value / trial.value)
        if self._matrix is not None:
            miss = model.gain(change) - gain
            self._is_better = gain < FAST_GAIN and (
                abs(miss - float(change @ self._matrix @ change)) < abs(miss)
            )
            self._matrix = growth * self._matrix
        self._pending = change, growth * model.gradient, model.pull(trial)

    def _update(self, model: DenseSquares, change: Array, old_gradient: Array, pull: Array) -> None:
        matrix = np.zeros((self._n, self._n)) if self._matrix is None else self._matrix
        wanted = model.jacobian.significant(model.gradient - pull, 1 / model.point.value)
        turn = model.gradient - old_gradient
        if curvature := abs(float(change @ matrix @ change)):
            matrix = matrix * min(1.0, abs(float(change @ wanted)) / curvature)
        if (inner := change @ turn) > 0:
            miss, turn = wanted - matrix @ change, turn / inner
            half = np.outer(miss - 0.5 * (miss @ change) * turn, turn)
            matrix = matrix + half + half.T
        self._matrix = matrix if np.isfinite(matrix).all() else None
