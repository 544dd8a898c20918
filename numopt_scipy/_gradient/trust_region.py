"""The trust-region method (Werner, section 7.5), in variables scaled to their units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.linalg import eigvalsh
from scipy.sparse import issparse

from .._arrays import EPS, Array, Operator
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
from .probes import with_gradient
from .units import first_length, step_units

# Of the ratio of the actual to the predicted decrease: below ACCEPT a step is rejected, and from
# VERY_GOOD on the region grows.
ACCEPT, VERY_GOOD = 0.01, 0.75
SHRINKAGE, GROWTH = 0.25, 2.0
# With a better gradient, a region that had collapsed gets this share of its first radius back.
REOPENED = 1e-3
# The exact subproblem costs n³: a sparse Hessian beyond this order goes to conjugate gradients.
MOST_DENSIFIED = 200
MOST_RANK_ONE_VARIABLES = 2_000


class GivenHessian:
    """The user's Hessian, fetched once for each point."""

    learns = False

    def __init__(self, objective: Objective, units: Array) -> None:
        self._objective, self._units = objective, units
        self._x: Array | None = None
        #: For the variables x / units, at the point last visited.
        self.matrix: Operator = None

    def visit(self, point: Point) -> None:
        if self._x is not point.x:
            matrix = hessian_at(self._objective, point)
            matrix = densified(matrix, MOST_DENSIFIED) if issparse(matrix) else matrix
            self._x, self.matrix = point.x, scaled(matrix, self._units)

    def absorb(self, step: Array, change: Array) -> None:
        """There is nothing to learn."""


class RankOneHessian:
    """The symmetric rank-one estimate, which may be as indefinite as the Hessian itself."""

    learns = True

    def __init__(self, objective: Objective, start: Point, units: Array) -> None:
        self._units, self._guessed = units, True
        self.matrix: Operator = np.eye(objective.n) / first_length(objective, start, units)

    def visit(self, point: Point) -> None:
        """The estimate holds wherever the method is."""

    def absorb(self, step: Array, change: Array) -> None:
        s, y = step / self._units, change * self._units
        if self._guessed and s @ y > 0:
            self.matrix = np.eye(s.size) * (s @ y / (s @ s))
        self._guessed = False
        update_rank_one(self.matrix, s, y)


@dataclass
class Proposal:
    step: Array
    # The predicted decrease, and the length in the region's units.
    gain: float
    length: float
    # The region did not shorten the step, so it estimates the whole way to the minimum.
    whole: bool


@dataclass
class Region:
    objective: Objective
    model: GivenHessian | RankOneHessian
    units: Array
    radius: float
    most_radius: float
    eta: float
    forcing: Forcing = field(default_factory=Forcing)

    def propose(self, point: Point) -> Proposal:
        self.model.visit(point)
        box, units, hessian = self.objective.box, self.units, self.model.matrix
        # A little too wide, so that rounding cannot leave a variable just short of its bound.
        room = Box(*((side - point.x) / units * (1 + 8 * EPS) for side in (box.lower, box.upper)))
        gradient = units * point.gradient
        accuracy = self.forcing(room.projected_gradient(np.zeros(units.size), gradient))
        step = box_step(gradient, hessian, self.radius, room, accuracy)
        gain, length = -model_change(gradient, hessian, step), float(np.linalg.norm(step))
        return Proposal(units * step, gain, length, length < 0.99 * self.radius)

    def attempt(self, point: Point, proposal: Proposal) -> Point:
        """The new point, or the old one; the radius follows from how well the model did."""
        x = self.objective.box.clip(point.x + proposal.step)
        value = self.objective.value(x)
        ratio = (point.value - value) / proposal.gain
        good, trial = ratio >= self.eta and ratio > 0, None
        # A rejected step shows what an estimate lacks, unless it went far astray.
        if good or (self.model.learns and ratio > -1 / ACCEPT):
            trial = with_gradient(self.objective, x, value)
        if trial:
            self.model.absorb(x - point.x, trial.gradient - point.gradient)
        if not (good and trial):
            self.radius = SHRINKAGE * proposal.length
            return point
        if ratio >= VERY_GOOD:
            self.widen(GROWTH * proposal.length)
        return trial

    def widen(self, radius: float) -> None:
        self.radius = min(max(self.radius, radius), self.most_radius)

    def shows_saddle(self, point: Point, proposal: Proposal) -> bool:
        """A gain beyond the tangent's comes from negative curvature."""
        return not self.model.learns and proposal.gain > -float(proposal.step @ point.gradient)

    def is_trusted(self) -> bool:
        matrix = self.model.matrix
        return self.model.learns or (isinstance(matrix, np.ndarray) and eigvalsh(matrix)[0] > 0)

    def details(self) -> dict[str, Any]:
        if not isinstance(self.model.matrix, np.ndarray):
            return {}
        return {
            "hess": self.objective.variables.pad_matrix(scaled(self.model.matrix, 1 / self.units))
        }


def trust_region(
    objective: Objective,
    tolerances: Tolerances,
    *,
    initial_trust_radius: float | None = None,
    max_trust_radius: float = np.inf,
    eta: float = ACCEPT,
    textbook: bool = False,
) -> Steps:
    given = objective.problem.has_hessian
    if not given:
        require_size("trust_region", objective.n, MOST_RANK_ONE_VARIABLES, "`lbfgs`, or `hessp`")
    point = first_point(objective)
    # A radius that the user gives is in the units of x, or of x_scale.
    plain = textbook or initial_trust_radius is not None or max_trust_radius < np.inf
    by_units = not plain or objective.settings.x_scale is not None
    units = step_units(objective, point) if by_units else np.ones(objective.n)
    model = GivenHessian(objective, units) if given else RankOneHessian(objective, point, units)
    radius = min(initial_trust_radius or 1.0, max_trust_radius)
    region = Region(objective, model, units, radius, max_trust_radius, eta)
    return (yield from _iterate(region, Judge(objective, tolerances, point, textbook), point))


def _iterate(region: Region, judge: Judge, point: Point) -> Steps:
    """Every trial step is an iteration, accepted or not."""
    reopened, is_new = REOPENED * region.radius, True
    while True:
        if is_new:
            point.details = region.details
            yield point
        old, proposal = point, region.propose(point)
        whole = proposal.step if proposal.whole else None
        arrived = not region.shows_saddle(point, proposal) and judge.accepts(point, whole)
        least_gain = 0.0 if proposal.whole else judge.least_gain(point, proposal.step)
        if (
            not arrived
            and proposal.gain > least_gain
            and (point.x + proposal.step != point.x).any()
        ):
            point, is_new = region.attempt(old, proposal), True
            if point is old or judge.sees_progress(Move(old, point)):
                continue
        review = judge.review(point, whole, arrived, region.is_trusted())
        if isinstance(review, Stop):
            return review
        for pair in review.pairs:
            region.model.absorb(*pair)
        region.widen(float(np.linalg.norm((review.point.x - point.x) / region.units)) or reopened)
        point, is_new = review.point, review.point is not old
