"""The trust-region method (Werner, section 7.5), in variables scaled to their units."""

import numpy as np
from scipy.sparse import issparse

from .._core.arrays import EPS, Array, Operator
from .._core.box import Box
from .._core.objective import Objective
from .._core.settings import Tolerances
from .._core.sizes import require_size
from .._core.stop import Point, Steps, Stop
from .._steps.trust_subproblem import box_step, model_change
from .._steps.updates import update_rank_one
from .curvature import densified, hessian_at, scaled
from .descent import first_point
from .judge import Judge
from .move import Move
from .newton import Forcing
from .units import first_length, step_units

# Of the ratio of the actual to the predicted decrease: below ACCEPT a step is rejected, and from
# VERY_GOOD on the region grows.
ACCEPT, VERY_GOOD = 0.01, 0.75
SHRINKAGE, GROWTH = 0.25, 2.0
# The exact subproblem costs n³: a sparse Hessian beyond this order goes to conjugate gradients.
MOST_DENSIFIED = 200
MOST_RANK_ONE_VARIABLES = 2_000


class GivenHessian:
    """The user's Hessian, fetched once for each point."""

    learns = False

    def __init__(self, objective: Objective, units: Array) -> None:
        self._objective, self._units = objective, units
        self._known: tuple[Array, Operator] | None = None

    def at(self, point: Point) -> Operator:
        if self._known is None or self._known[0] is not point.x:
            matrix = hessian_at(self._objective, point)
            matrix = densified(matrix, MOST_DENSIFIED) if issparse(matrix) else matrix
            self._known = point.x, scaled(matrix, self._units)
        return self._known[1]

    def absorb(self, step: Array, change: Array) -> None:
        """There is nothing to learn."""


class RankOneHessian:
    """The symmetric rank-one estimate, which may be as indefinite as the Hessian itself."""

    learns = True

    def __init__(self, objective: Objective, start: Point, units: Array) -> None:
        self._units, self._guessed = units, True
        self._matrix = np.eye(objective.n) / first_length(objective, start, units)

    def at(self, point: Point) -> Operator:
        return self._matrix

    def absorb(self, step: Array, change: Array) -> None:
        s, y = step / self._units, change * self._units
        if self._guessed and s @ y > 0:
            self._matrix = np.eye(s.size) * (s @ y / (s @ s))
        self._guessed = False
        update_rank_one(self._matrix, s, y)


def trust_region(
    objective: Objective,
    tolerances: Tolerances,
    *,
    initial_trust_radius: float | None = None,
    max_trust_radius: float = np.inf,
    eta: float = ACCEPT,
    textbook: bool = False,
) -> Steps:
    given = objective.problem.hess is not None or objective.problem.hessp is not None
    if not given:
        require_size("trust_region", objective.n, MOST_RANK_ONE_VARIABLES, "`lbfgs`, or `hessp`")
    point = first_point(objective)
    # A radius that the user gives is in the units of x, or of x_scale.
    plain = textbook or initial_trust_radius is not None or max_trust_radius < np.inf
    by_units = not plain or objective.settings.x_scale is not None
    units = step_units(objective, point) if by_units else np.ones(objective.n)
    model = GivenHessian(objective, units) if given else RankOneHessian(objective, point, units)
    judge, forcing = Judge(objective, tolerances, point, textbook), Forcing()
    radius = first_radius = min(initial_trust_radius or 1.0, max_trust_radius)
    yield point
    while True:
        hessian = model.at(point)
        step, predicted = _propose(objective.box, point, hessian, units, radius, forcing)
        length = float(np.linalg.norm(step / units))
        whole = step if length < 0.99 * radius else None
        on_saddle = given and whole is None and (step / units) @ (hessian @ (step / units)) < 0
        arrived = not on_saddle and judge.accepts(point, whole)
        stuck = not predicted > judge.least_gain(point, step) and (
            whole is None or not predicted > 0
        )
        if not (arrived or stuck or np.array_equal(point.x + step, point.x)):
            x = objective.box.clip(point.x + step)
            value = objective.value(x)
            ratio = (point.value - value) / predicted
            # A rejected step shows what the estimate lacks, unless it went far astray.
            if ratio >= eta or (model.learns and ratio > -1 / ACCEPT):
                trial = Point(x, value, objective.gradient(x, value))
                if np.isfinite(trial.gradient).all():
                    model.absorb(x - point.x, trial.gradient - point.gradient)
                else:
                    ratio = -np.inf
            radius = min(_next_radius(radius, length, ratio, eta), max_trust_radius)
            if ratio < eta or not value < point.value:
                yield point
                continue
            old, point = point, trial
            yield point
            if judge.sees_progress(Move(old, point)):
                continue
        review = judge.review(point, whole, arrived, model.learns or _is_definite(hessian))
        if isinstance(review, Stop):
            return review
        for pair in review.pairs:
            model.absorb(*pair)
        moved = float(np.linalg.norm((review.point.x - point.x) / units))
        radius = min(max(radius, moved or 1e-3 * first_radius), max_trust_radius)
        point = review.point
        if moved:
            yield point


def _propose(
    box: Box, point: Point, hessian: Operator, units: Array, radius: float, forcing: Forcing
) -> tuple[Array, float]:
    """The step, in the units of x, and the decrease that the model predicts."""
    # A little too wide, so that rounding cannot leave a variable just short of its bound.
    room = Box(*((side - point.x) / units * (1 + 8 * EPS) for side in (box.lower, box.upper)))
    gradient = units * point.gradient
    accuracy = forcing(room.projected_gradient(np.zeros(units.size), gradient))
    step = box_step(gradient, hessian, radius, room, accuracy)
    return units * step, -model_change(gradient, hessian, step)


def _next_radius(radius: float, length: float, ratio: float, eta: float) -> float:
    if ratio < eta or ratio <= 0:
        return SHRINKAGE * length
    return radius if ratio < VERY_GOOD else max(radius, GROWTH * length)


def _is_definite(hessian: Operator) -> bool:
    return isinstance(hessian, np.ndarray) and bool(np.linalg.eigvalsh(hessian)[0] > 0)
