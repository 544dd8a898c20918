"""The Gauss-Newton method on quadratics that are fitted to the residuals already paid for.

At the centre x, in the trust region x + A s with |s| <= 1, an iteration takes

    q_i(s) = r_i(x) + J_i s + s'H_i s/2,   fitted to the nearest points, for each residual,
    s      = argmin |q(s)|                 within the region and the bounds,

and calls the function once. Gauss-Newton steps on q find s, and cost no call. With n + 1 points
this is the method of Cartis and Roberts (DFO-GN, 2019); further points give the curvature, as in
Zhang, Conn and Scheinberg (2010), and average out noise. `_interpolation.iteration` chooses between
this step and a geometry step, and sets the radius.
"""

import math
from collections.abc import Callable

import numpy as np

from .._arrays import EPS, Array, matrix_product, max_norm, norm2
from .._core.noise import NOISE_MARGIN, NoiseModel
from .._core.stop import Iterate, Status, Steps, limit_message
from .._interpolation.builder import HESSIAN_CHANGE, ModelBuilder
from .._interpolation.design import FIRST_RADIUS, first_steps
from .._interpolation.ellipsoid import Ellipsoid
from .._interpolation.merit import MeritFunction, Subproblem
from .._interpolation.model import InterpolationModel, squares
from .._interpolation.sample import most_outputs
from .._interpolation.termination import InterpolationRun
from .._steps.half_spaces import HalfSpaces
from .._termination import messages
from .._termination.tolerances import FTOL, Tolerances
from .iteration import fit
from .jacobian import Jacobian
from .levenberg_marquardt import LevenbergMarquardt
from .linearisation import FitLineariser
from .madsen import Madsen
from .model import FitModel, StepRegion
from .point import FitPoint
from .residuals import Residuals, TrialsSpent
from .stopping import Criterion
from .termination import FitConverged

# An iteration takes of the order of m n^3 operations.
MOST_PARAMETERS = 100
# Steps on the quadratics. They end early once one adds less than this share to the decrease.
INNER_STEPS, INNER_GAIN = 4, 0.01
# A short step is taken at once if it predicts this share of the residuals' size.
DECISIVE = 0.1
# The final models' slopes have about five digits, so they cannot vouch for a singular value of the
# normalised Jacobian below this.
FLAT_DIRECTION = 1e-4
# No column is claimed to be more accurate than a forward difference.
LEAST_COLUMN_ERROR = EPS**0.5


def is_within_limits(m: int, n: int) -> bool:
    return n <= MOST_PARAMETERS and m <= most_outputs(n)


def interpolation_gauss_newton(
    lineariser: FitLineariser,
    tolerances: Tolerances,
    given: Tolerances,
    start: FitPoint | None = None,
    radius: float | None = None,
    noise: float | None = None,
) -> Steps:
    """`radius` is relative to the size of x, and `noise` is the error of each residual.

    A doubtful answer is confirmed by differences, with the tolerances as they were `given`.
    """
    residuals = lineariser.residuals
    yield (start := start or residuals.start())
    if not residuals.n:
        return FitConverged(Status.CONVERGED, "The bounds fix every variable.", start)
    if not is_within_limits(residuals.m, residuals.n):
        raise ValueError(
            f"`interpolation_gauss_newton` takes at most {MOST_PARAMETERS} parameters and "
            f"{most_outputs(residuals.n):,} residuals, but there are "
            f"{residuals.n} and {residuals.m:,}. Use `levenberg_marquardt`."
        )
    unit = first_steps(residuals, start.x, None) * (radius or FIRST_RADIUS) / FIRST_RADIUS
    merit = ResidualMerit(lineariser, tolerances, noise)
    builder = ModelBuilder(merit, start, unit)
    rounds = InterpolationRun(builder).rounds()
    try:
        while True:
            next(rounds)
            residuals.current = residuals.point(builder.x, builder.outputs)
            yield residuals.current
            if builder.value <= (limit := merit.vanishing_size(builder.value)):
                break
        builder.fit()
        stop = messages.converged(messages.vanished(builder.value, limit))
    except StopIteration as end:
        stop = end.value
        if builder.is_noisy and residuals.has_room():
            _move_to_model_minimum(builder)
    finally:
        _leave_jacobian(lineariser, builder)
    if stop.status != Status.CONVERGED:
        return stop
    point = residuals.point(builder.x, builder.outputs)
    if builder.value > merit.vanishing_size(builder.value) and _is_in_doubt(builder):
        kind = LevenbergMarquardt if residuals.norm.order == 2 else Madsen
        lineariser.forget()
        return (yield from fit(lineariser, kind(residuals, None, False), given, point))
    return FitConverged(stop.status, stop.message, point, Criterion.FTOL)


def _is_in_doubt(builder: ModelBuilder) -> bool:
    """Whether exact residuals have a direction too flat for the models."""
    if builder.is_noisy or (matrix := builder.jacobian(builder.x)) is None:
        return False
    columns = np.nan_to_num(matrix / Jacobian.exact(matrix).norms)
    least = np.linalg.svd(columns, compute_uv=False)[-1]
    return bool(least < FLAT_DIRECTION)


def _move_to_model_minimum(builder: ModelBuilder) -> None:
    """It averages many calls, where the lowest point is only the luckiest."""
    if (subproblem := builder.fit()) is not None and (step := subproblem.step()).any():
        points = builder.points(step[None])
        values, outputs = builder.evaluate(points)
        if values[0] <= builder.value + NOISE_MARGIN * builder.noise:
            builder.move_to(points[0], outputs[0])


def _leave_jacobian(lineariser: FitLineariser, builder: ModelBuilder) -> None:
    """That of the last model, with the errors that the model admits to."""
    if builder.latest is None or (matrix := builder.jacobian(builder.x)) is None:
        return
    subproblem, _, inverse = builder.latest
    model, jacobian = subproblem.model, Jacobian.exact(matrix)
    # The expected change of a Hessian, summed in squares over the residuals.
    change = max(
        HESSIAN_CHANGE * norm2(model.hessians.ravel()) / len(inverse),
        builder.noise * math.sqrt(len(matrix)),
    )
    errors = change * np.sqrt(squares(inverse.T @ model.slope_errors)) / jacobian.norms
    jacobian.errors = np.nan_to_num(errors, nan=1.0).clip(LEAST_COLUMN_ERROR, 1.0)
    lineariser.latest = lineariser.residuals.point(builder.x, builder.outputs), jacobian


class SquaresSubproblem(Subproblem):
    """In the 2-norm, with or without a loss."""

    def __init__(
        self, gate: Residuals, model: InterpolationModel, sides: HalfSpaces, residuals: Array
    ) -> None:
        self.model, self.sides, self._norm, self._residuals = model, sides, gate.norm, residuals
        self._size = self._norm.size(residuals)
        self._unit = unit = max(self._size, max_norm(model.jacobian.ravel())) or 1.0
        self.variation = unit * math.sqrt(squares(model.jacobian.T / unit).max())
        self._first = self._derivatives(np.zeros(model.jacobian.shape[1]))
        self.gradient, self.hessian = (
            part * unit * (unit / (self._size or unit)) for part in self._first
        )

    def is_decisive(self, predicted: float) -> bool:
        return predicted > DECISIVE * self._size

    def step(self, radius: float = 1.0) -> Array:
        step, decrease = np.zeros(self.gradient.size), 0.0
        gradient, hessian = self._first
        for _ in range(INNER_STEPS):
            move = self.sides.best_step(gradient - hessian @ step, hessian, radius, step) - step
            for _ in range(INNER_STEPS):
                if (gain := self.decrease(step + move) - decrease) > 0:
                    step, decrease = step + move, decrease + gain
                    break
                move /= 3
            if not gain > INNER_GAIN * min(decrease, self._size - decrease):
                break
            gradient, hessian = self._derivatives(step)
        return step

    def decrease(self, step: Array) -> float:
        return self._size - self._norm.size(self._residuals + self.model.changes(step))

    def _derivatives(self, step: Array) -> tuple[Array, Array]:
        """Of the models' cost, in a unit that keeps the squares in range."""
        model, n = self.model, step.size
        bends = model.hessians @ step
        residuals = self._residuals + (model.jacobian + 0.5 * bends) @ step
        slopes, jacobian = (
            self._norm.slopes(residuals) / self._unit,
            (model.jacobian + bends) / self._unit,
        )
        weights = self._norm.weights(residuals)
        weighted = jacobian if weights is None else jacobian * np.maximum(weights[1], 0.0)[:, None]
        second = matrix_product(slopes[None] / self._unit, model.hessians.reshape(-1, n * n))
        return slopes @ jacobian, matrix_product(jacobian.T, weighted) + second.reshape(n, n)


class PolyhedralSubproblem(Subproblem):
    """In the 1- and the maximum norm: Madsen's step, in a box that fits into the region."""

    def __init__(
        self, linear: FitModel, model: InterpolationModel, sides: HalfSpaces, region: Ellipsoid
    ) -> None:
        self.model, self.sides, self._linear, self._inverse = model, sides, linear, region.inverse
        self._widths = 1 / np.sqrt(squares(region.inverse.T))
        self._step = self._solve(1.0)
        self.gradient = linear.multipliers() @ model.jacobian
        effects = np.array(list(map(linear.norm.size, model.jacobian.T)))
        self.variation = max_norm(effects)
        # A diagonal keeps the region to the axes, as the box is, and evens out their effects.
        self.hessian = np.diag(effects * (effects / (self.variation or 1.0)))

    def step(self, radius: float = 1.0) -> Array:
        return self._step if radius == 1 else self._solve(radius)

    def decrease(self, step: Array) -> float:
        linear = self._linear
        return linear.point.value - linear.norm.size(
            linear.point.residuals + self.model.changes(step)
        )

    def _solve(self, radius: float) -> Array:
        """The better of the step and its second-order correction."""
        linear, model = self._linear, self.model
        region = StepRegion(linear.box, self._widths, radius / math.sqrt(self._widths.size))
        found = linear.step(region)
        step = self._inverse @ found.change
        if self.decrease(step) >= (1 - INNER_GAIN) * found.predicted * linear.point.value:
            return step
        deviation = model.changes(step) - model.jacobian @ step
        corrected = self._inverse @ linear.corrected(found, deviation, region)
        return max(step, corrected, key=self.decrease)


class ResidualMerit(MeritFunction):
    """The outputs are the residuals, and the merit is their size."""

    gate: Residuals

    def __init__(
        self, lineariser: FitLineariser, tolerances: Tolerances, noise: float | None
    ) -> None:
        super().__init__(lineariser.residuals, tolerances)
        self._lineariser, self._norm, self._given = lineariser, lineariser.residuals.norm, noise
        # The gate's is the noise of the whole vector; this is that of its size.
        self.noise_model = NoiseModel(noise)
        self._magnitude = 0.0

    def evaluate(self, points: Array) -> Array:
        gate, room = self.gate, self.gate.max_nfev - self.gate.trials
        before = gate.nfev
        try:
            results = gate.evaluate(points[: int(min(room, len(points)))])
        finally:
            gate.trials += gate.nfev - before
        if len(results) < len(points):
            raise TrialsSpent(Status.LIMIT, limit_message("max_nfev", gate.max_nfev))
        return np.array(results)

    def outputs_at(self, point: Iterate) -> Array:
        if isinstance(point, FitPoint):
            return point.residuals
        if self.gate.best is not None and np.array_equal(self.gate.best.x, point.x):
            return np.asarray(self.gate.best_result)
        return np.asarray(self.evaluate(point.x[None])[0])

    def prior_points(self) -> list[tuple[Array, Array]]:
        return self.gate.prior_points()

    def values(self, outputs: Array) -> Array:
        return np.array([self._norm.size(row) for row in outputs])

    def objective(self, outputs: Array) -> float:
        return self._norm.size(outputs)

    def weights(self, outputs: Array) -> Array:
        if self._norm.order == 2:
            return self._norm.slopes(outputs) / (self._norm.size(outputs) or 1.0)
        return (
            np.sign(outputs)
            if self._norm.order == 1
            else np.sign(outputs) * (np.abs(outputs) == max_norm(outputs))
        )

    def noise(self, x: Array, outputs: Array) -> float:
        if self._given is not None:
            level = self._given * (math.sqrt(outputs.size) if self._norm.order == 1 else 1.0)
        else:
            level = self.noise_model.level(self.objective(outputs))
        return max(level, EPS * self._magnitude)

    def measure_noise(self, x: Array, outputs: Array, line: Callable[[Array], Array]) -> None:
        # Unlike the size, this sum has no kink where residuals vanish.
        weights, size = self.weights(outputs), self.objective(outputs)
        self.noise_model.measure(lambda t: self.evaluate(line(t)) @ weights, size)

    def subproblem(
        self,
        model: InterpolationModel,
        sides: HalfSpaces,
        x: Array,
        outputs: Array,
        region: Ellipsoid,
    ) -> Subproblem:
        # Residuals are differences of terms of about this size, and keep their rounding errors.
        matrix = matrix_product(model.jacobian, region.inverse)
        self._magnitude = max_norm(np.abs(matrix) @ np.abs(x) + np.abs(outputs))
        if self._norm.order == 2 or not outputs.any():
            return SquaresSubproblem(self.gate, model, sides, outputs)
        lineariser = self._lineariser
        lineariser.model = lineariser.build(self.gate.point(x, outputs), Jacobian.exact(matrix))
        return PolyhedralSubproblem(lineariser.model, model, sides, region)

    def negligible(self, x: Array, outputs: Array, subproblem: Subproblem) -> float:
        negligible = super().negligible(x, outputs, subproblem)
        vanishing = self.vanishing_size(self.objective(outputs))
        return max(negligible, vanishing, self.noise(x, outputs))

    def vanishing_size(self, size: float) -> float:
        """Residuals this small count as zero: their cost has twice as many digits."""
        return FTOL * min(self.test.depth(size), self._magnitude) if self.test.by_default else 0.0
