"""The trust-region method (Werner, section 7.5), in variables scaled to their units.

    s = the minimiser of g's + s'Bs/2 with |s| <= radius, within the bounds
    ratio = (f(x) - f(x + s)) / -(g's + s'Bs/2)
    x <- x + s if the ratio is above eta;  the radius shrinks or grows with the ratio

B is the user's Hessian, or else its symmetric rank-one estimate. Every trial is an iteration.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .._arrays import Array, Operator, is_finite, norm2
from .._core.objective import Objective
from .._core.sizes import require_size
from .._core.stop import Point, Steps, Stop
from .._derivatives.hessian import hessian_at, scaled
from .._steps.radius import RadiusRule, reduction_ratio
from .._steps.ray import least_decrease
from .._steps.trust_subproblem import box_step, model_change
from .._steps.updates import update_rank_one
from .._termination.tolerances import Tolerances
from .first_step import step_units
from .newton import Forcing
from .termination import Curvature, GradientRun

# With a better gradient, a region that had collapsed gets this share of its first radius back.
REOPENED = 1e-3
# The exact subproblem costs n³: a sparse Hessian beyond this order goes to conjugate gradients.
MOST_DENSIFIED = 200
MOST_RANK_ONE_VARIABLES = 2_000


def trust_region_steps(
    objective: Objective,
    tolerances: Tolerances,
    *,
    initial_trust_radius: float | None = None,
    max_trust_radius: float = np.inf,
    eta: float = RadiusRule.accept,
    textbook: bool = False,
) -> Steps:
    has_hessian = objective.problem.has_hessian
    if not has_hessian:
        require_size("trust_region", objective.n, MOST_RANK_ONE_VARIABLES, "`lbfgs`, or `hessp`")
    run = GradientRun(objective, tolerances, textbook)
    point = run.start()
    # A radius that the user gives is in the units of x, or of x_scale.
    plain = textbook or initial_trust_radius is not None or max_trust_radius < np.inf
    by_units = not plain or objective.scale.is_given
    units = step_units(objective, point) if by_units else np.ones(objective.n)
    model = GivenHessian(run, units) if has_hessian else RankOneHessian(run, units, point)
    radius = min(initial_trust_radius or 1.0, max_trust_radius)
    rule = RadiusRule(accept=eta, poor=eta)
    return (yield from _iterate(run, model, point, rule, radius, max_trust_radius))


def _iterate(
    run: GradientRun,
    model: "GivenHessian",
    point: Point,
    rule: RadiusRule,
    radius: float,
    most_radius: float,
) -> Steps:
    objective, reopened, is_new = run.objective, REOPENED * radius, True
    # Rounding can spoil a rank-one estimate for good, so a long run gets measured Newton steps.
    trusted = Curvature.NONE if isinstance(model, RankOneHessian) else Curvature.LEARNT
    while True:
        if is_new:
            point.details = model.details
            yield point
        old, (step, predicted, length) = point, model.minimise(point, radius)
        is_inside, x = length < 0.99 * radius, objective.box.move(point.x, step)
        reason = None
        if not model.shows_saddle(point, step, predicted):
            reason = run.arrival(point, step if is_inside else None, predicted)
        least = 0.0 if is_inside else least_decrease(run.gradient, point, step)
        if not reason and predicted > least and (x != point.x).any():
            value = objective.value(x)
            ratio = reduction_ratio(point.value - value, predicted)
            trial = model.visit(point, x, value, ratio, rule.accepts(ratio))
            radius = min(rule.next(radius, length, ratio if trial else -np.inf), most_radius)
            point, is_new = trial or old, True
            if not trial or run.is_progress(point, run.observe(old, point), 1.0, trusted):
                continue
        outcome = run.verify(point, reason, predicted, model.curvature(), model.solve)
        if isinstance(outcome, Stop):
            return outcome
        for pair in outcome[1]:
            model.absorb(*pair)
        moved = norm2((outcome[0].x - point.x) / model.units)
        radius = min(max(radius, moved or reopened), most_radius)
        point, is_new = outcome[0], outcome[0] is not old


class TrustStep(NamedTuple):
    step: Array
    predicted: float
    # In the region's units.
    length: float


class GivenHessian:
    """The quadratic model with the user's Hessian, which is fetched once for each point."""

    def __init__(self, run: GradientRun, units: Array) -> None:
        self._objective, self._gradient, self.units = run.objective, run.gradient, units
        self._forcing = Forcing()
        self._x: Array | None = None
        # For the variables x / units.
        self._matrix: Operator = None

    def minimise(self, point: Point, radius: float) -> TrustStep:
        self._move_to(point)
        room, gradient = (
            self._objective.box.steps_from(point.x, self.units),
            self.units * point.gradient,
        )
        accuracy = self._forcing(room.projected_gradient(np.zeros(gradient.size), gradient))
        step = box_step(gradient, self._matrix, radius, room, accuracy)
        return TrustStep(
            self.units * step, -model_change(gradient, self._matrix, step), norm2(step)
        )

    def visit(
        self, point: Point, x: Array, value: float, ratio: float, is_accepted: bool
    ) -> Point | None:
        """The next iterate, if the trial is accepted and its gradient is finite."""
        if not is_accepted:
            return None
        gradient = self._gradient(x, value)
        return Point(x, value, gradient) if is_finite(gradient) else None

    def absorb(self, step: Array, change: Array) -> None:
        """There is nothing to learn."""

    def shows_saddle(self, point: Point, step: Array, predicted: float) -> bool:
        """A decrease beyond the tangent's comes from negative curvature."""
        return predicted > -float(step @ point.gradient)

    def curvature(self) -> Curvature:
        is_definite = (
            isinstance(self._matrix, np.ndarray) and np.linalg.eigvalsh(self._matrix)[0] > 0
        )
        return Curvature.EXACT if is_definite else Curvature.NONE

    def solve(self, gradient: Array) -> Array:
        return self.units * np.linalg.lstsq(self._matrix, self.units * gradient, rcond=0)[0]

    def details(self) -> dict[str, Any]:
        if not isinstance(self._matrix, np.ndarray):
            return {}
        return {"hess": self._objective.variables.pad_matrix(scaled(self._matrix, 1 / self.units))}

    def _move_to(self, point: Point) -> None:
        if self._x is not point.x:
            matrix = hessian_at(self._gradient, point)
            if issparse(matrix) and point.x.size <= MOST_DENSIFIED:
                matrix = np.nan_to_num(matrix.toarray(), nan=0.0, posinf=0.0, neginf=0.0)
            self._x, self._matrix = point.x, scaled(matrix, self.units)


class RankOneHessian(GivenHessian):
    """The symmetric rank-one estimate, which may be as indefinite as the Hessian itself."""

    def __init__(self, run: GradientRun, units: Array, start: Point) -> None:
        super().__init__(run, units)
        slopes = self._objective.box.projected_gradient(start.x, start.gradient) * units
        self._matrix, self._is_guessed = np.eye(units.size) * (norm2(slopes) or 1.0), True

    def visit(
        self, point: Point, x: Array, value: float, ratio: float, is_accepted: bool
    ) -> Point | None:
        """A rejected step too shows what the estimate lacks, unless it went far astray."""
        trial = super().visit(point, x, value, ratio, is_accepted or ratio > -100)
        if trial:
            self.absorb(x - point.x, trial.gradient - point.gradient)
        return trial if is_accepted else None

    def absorb(self, step: Array, change: Array) -> None:
        s, y = step / self.units, change * self.units
        if self._is_guessed and s @ y > 0:
            self._matrix = np.eye(s.size) * (s @ y / (s @ s))
        self._is_guessed = False
        update_rank_one(self._matrix, s, y)

    def shows_saddle(self, point: Point, step: Array, predicted: float) -> bool:
        return False

    def curvature(self) -> Curvature:
        return Curvature.LEARNT

    def _move_to(self, point: Point) -> None:
        """The estimate holds wherever the method is."""
