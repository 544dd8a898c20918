"""Curvature for the 1- and the maximum norm: the model |r + J p| + p'B p / 2.

B estimates the Hessian of the Lagrangian y'r (Werner, 1992, section 7.5, exercise 5). Its minimiser
is sought by a quadratic programme in the few residuals that are nearly active. The step of the
linear programme remains a candidate, so the theory of Madsen's method still holds.
"""

import numpy as np

from .._arrays import Array, Indices
from .._core.box import Box
from .._core.constraints import LinearRows
from .._geometry.quadratic_programme import solve_quadratic
from .._steps.updates import update_rank_one
from .model import FitModel, FitStep, StepRegion
from .point import FitPoint
from .polyhedral import PolyhedralModel
from .trust_region import SecondOrderTerm

# The programme is dense, with up to 3 n + 10 variables.
MOST_CURVED_VARIABLES = 50
# While steps remove more than this, the multipliers change too fast for curvature to be learnt.
VERTEX_REDUCTION = 0.1


class RankOneTerm(SecondOrderTerm):
    """Symmetric rank-one updates, from the change in J'y over each step with its own y."""

    def __init__(self) -> None:
        self._matrix: Array | None = None
        self._pending: tuple[Array, Array, Array] | None = None
        self._is_slow = False

    def improve(self, model: FitModel) -> FitModel:
        if self._pending is not None:
            self._update(model, *self._pending)
            self._pending = None
        if self._is_slow and self._matrix is not None and isinstance(model, PolyhedralModel):
            return CurvedModel(model, self._matrix)
        return model

    def doubt(self, step: FitStep) -> bool:
        """If negative curvature made the step look good, that is not to be trusted."""
        if self._matrix is None or step.change @ self._matrix @ step.change >= 0:
            return False
        self._matrix = None
        return True

    def note(self, model: FitModel, step: FitStep, trial: FitPoint, ratio: float) -> None:
        """Keep what the update will need of an accepted step."""
        matrix, multipliers = model.jacobian.matrix, step.multipliers
        if multipliers is None or not isinstance(matrix, np.ndarray):
            return
        self._is_slow = (
            model.reduction(trial) < VERTEX_REDUCTION and trial.x.size <= MOST_CURVED_VARIABLES
        )
        if self._is_slow:
            self._pending = trial.x - model.point.x, multipliers, multipliers @ matrix
        else:
            self._matrix = None

    def _update(
        self, model: FitModel, change: Array, multipliers: Array, old_gradient: Array
    ) -> None:
        gradient_change, units = multipliers @ model.jacobian.matrix - old_gradient, model.units
        square = np.outer(units, units)
        scaled = np.zeros_like(square) if self._matrix is None else self._matrix * square
        update_rank_one(scaled, change / units, gradient_change * units)
        matrix = scaled / square
        self._matrix = matrix if np.isfinite(matrix).all() else None


class CurvedModel(PolyhedralModel):
    def __init__(self, plain: PolyhedralModel, hessian: Array) -> None:
        super().__init__(plain.point, plain.jacobian, plain.norm, plain.box, plain.sizes)
        self._plain, self._hessian = plain, hessian

    def step(self, region: StepRegion) -> FitStep:
        linear = self._plain.step(region)
        if self.length(linear.change / region.widths) < 0.99 * region.radius:
            return linear  # a vertex
        residuals, rise = self.point.residuals, self._second_order(linear.change)
        share = min(1.0, 0.5 * linear.predicted / rise) if rise > 0 else 1.0
        cauchy = self._predict(share * linear.change, linear.multipliers)
        curved = self._predict(*self._solve_quadratic(residuals, linear.change, region))
        return max(cauchy, curved, key=lambda step: step.predicted)

    def corrected(self, step: FitStep, deviation: Array, region: StepRegion) -> Array:
        """The shortest change that puts the active residuals back where the step meant them."""
        if step.multipliers is None:
            return step.change
        lower, upper = region.box.lower, region.box.upper
        widths = region.widths * ((step.change > lower) & (step.change < upper))
        sizes = np.abs(step.multipliers)
        active = sizes < 1 - 1e-9 if self.norm.order == 1 else sizes > 1e-9
        rows, misses = self.jacobian.matrix[active] * widths, deviation[active]
        if self.norm.order != 1 and active.any():  # only their differences matter
            signs = np.sign(step.multipliers[active])
            rows, misses = signs[:, None] * rows, signs * misses
            rows, misses = rows - rows.mean(axis=0), misses - misses.mean()
        if not (rows.size and np.isfinite(misses).all()):
            return step.change
        return region.box.clip(step.change - widths * np.linalg.lstsq(rows, misses, rcond=1e-12)[0])

    def _second_order(self, change: Array) -> float:
        return 0.5 * float(change @ self._hessian @ change) / self.point.value

    def _predict(self, change: Array, multipliers: Array | None) -> FitStep:
        after = self.norm.size(self.point.residuals + self.jacobian.matrix @ change)
        predicted = 1 - after / self.point.value - self._second_order(change)
        return FitStep(change, predicted, multipliers=multipliers)

    def _solve_quadratic(
        self, residuals: Array, guess: Array, region: StepRegion
    ) -> tuple[Array, Array]:
        """The variables are the step, in units of the region, and bounds on the residuals."""
        n, extent = guess.size, region.radius * region.widths
        chosen = self._nearly_active(guess, extent)
        matrix = self.jacobian.matrix[chosen] * extent
        unit = float(np.abs(matrix).max()) or 1.0
        matrix, values = matrix / unit, residuals[chosen] / unit
        if self.norm.order == 1:  # a bound for each; the other residuals keep their signs
            multipliers, ties, levels = np.sign(residuals), np.eye(chosen.size), np.abs(values)
        else:
            multipliers, ties = np.zeros(residuals.size), np.ones((chosen.size, 1))
            levels = np.abs(values).max(keepdims=True)
        multipliers[chosen] = 0.0
        hessian = np.zeros((n + levels.size, n + levels.size))
        hessian[:n, :n] = self._hessian * np.outer(extent, extent) / unit
        floors = np.concatenate([values - ties @ levels, -values - ties @ levels])
        (lower, upper), unlimited = region.sides(), np.full(levels.size, np.inf)
        solution = solve_quadratic(
            np.append(multipliers @ self.jacobian.matrix * extent / unit, np.ones(levels.size)),
            hessian,
            LinearRows(np.block([[-matrix, ties], [matrix, ties]]), floors, floors + np.inf),
            Box(np.append(lower / extent, -unlimited), np.append(upper / extent, unlimited)),
        )
        multipliers[chosen] = np.subtract(*solution.multipliers.reshape(2, -1))
        return np.clip(solution.x[:n] * extent, lower, upper), multipliers

    def _nearly_active(self, guess: Array, extent: Array) -> Indices:
        """The residuals that a step would most easily bring to their level, from here or there."""
        matrix, residuals = self.jacobian.matrix, self.point.residuals
        sizes = np.abs([residuals, residuals + matrix @ guess])
        gaps = sizes if self.norm.order == 1 else sizes.max(axis=1, keepdims=True) - sizes
        if self.norm.order == 1:
            gaps = gaps / (np.abs(matrix) @ extent)
        return np.argsort(np.fmin(*gaps))[: 2 * guess.size + 10]
