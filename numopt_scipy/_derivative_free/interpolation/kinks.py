"""Go on at a kink, where no quadratic fits: a proximal bundle method on differences.

Gradients taken around the centre give planes whose maximum models the kink. The method ends with
a proof: a convex combination of gradients from nearby points that is almost zero. It is Kiwiel's
("Methods of Descent for Nondifferentiable Optimization", 1985): a plane is lowered with its
distance, so f need not be convex.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._core.box import Box
from ..._core.constraints import LinearRows
from ..._geometry.quadratic_programme import solve_quadratic
from .goal import Goal
from .search import Search

# The proof: the combined gradient, and the drop of its planes, as shares of the gradients.
BALANCED, LEVEL = 1e-6, 1e-9
# The balance that will do once there is nothing left to gain.
NEARLY_BALANCED = 1e-4
FIRST_STRIDE, SHORTEST_STRIDE = 1e-3, 1e-9
# A plane is lowered by at least this share of its slope, times its squared distance.
LOCALITY = 0.01
# A step ends on the model's kink, so its gradient is taken this share of the step to one side,
# within these limits; and the differences are this share of that distance.
ASIDE, LEAST_ASIDE, MOST_ASIDE, DIFFERENCE = 1e-2, 1e-8, 1e-3, 1e-3
# A difference is to be this many times the noise.
CLEAR_OF_NOISE = 1e3
# Ratios of the actual to the predicted decrease.
FAR_TOO_LONG, SERIOUS, VERY_GOOD = -10.0, 0.1, 0.5
# The planes are stale if their drop makes up this share of a step's promise.
STALE = 0.9
PLANES_PER_AXIS, STEPS_PER_AXIS = 4, 60


class Plane(NamedTuple):
    x: Array
    value: float
    gradient: Array


class Proposal(NamedTuple):
    step: Array
    promise: float
    # The part of the promise that is due to the planes lying below f at the centre.
    drop: float
    # The length of the nearest plane's gradient, and the combined gradient's as a share of that.
    slope: float
    balance: float


class Bundle:
    def __init__(self, search: Search, goal: Goal) -> None:
        self._search, self._goal = search, goal
        self._region = search.domain.region(search.size(), 1.0)
        self._x, self._value = search.sample.x, search.sample.value
        self._planes: list[Plane] = []
        # The length of a step on a single plane.
        self._stride, self._misses = FIRST_STRIDE, 0
        #: The length of the combined gradient, as a share of f's usual slope.
        self.balance = 1.0

    def run(self) -> Generator[None, None, bool]:
        """Yield after each step, and say whether the centre was proved a minimum."""
        search, negligible = self._search, self._goal.negligible()
        if not self._add_plane(self._x, self._stride):
            return False
        usual = max(float(np.linalg.norm(self._planes[0].gradient)), self._goal.usual_slope())
        for _ in range(STEPS_PER_AXIS * (self._region.dimension + 2)):
            if (proposal := self._propose()) is None:
                break
            self.balance = proposal.balance
            if self.balance <= BALANCED and proposal.drop <= LEVEL * proposal.slope + search.noise:
                return True
            spent = proposal.promise <= max(10 * search.noise, negligible)
            if spent or self._stride < SHORTEST_STRIDE:
                self.balance *= min(1.0, proposal.slope / usual)
                return spent and self.balance <= NEARLY_BALANCED
            self._take(proposal)
            yield
        return False

    def _take(self, proposal: Proposal) -> None:
        """Try the step. Unless it does very well, add the plane at its end."""
        search, (step, promise, drop, slope, _) = self._search, proposal
        trial = search.domain.move(self._x, self._region, step)
        found = float(search.evaluate(trial[None])[0]) if step.any() else self._value
        ratio, length = (self._value - found) / promise, float(np.linalg.norm(step))
        if ratio > VERY_GOOD and drop < STALE * promise:
            self._stride *= 3
        elif found == math.inf or not self._add_plane(trial, max(length, promise / slope)):
            self._stride /= 4
        elif ratio < SERIOUS:
            self._misses += 1
            useless = self._planes[-1].gradient @ step - self._drops()[-1] < -0.5 * promise
            if useless or ratio < FAR_TOO_LONG or self._misses > step.size + 1:
                self._stride, self._misses = self._stride / 2, 0
        if ratio >= SERIOUS:
            self._x, self._value, self._misses = trial, found, 0

    def _drops(self) -> Array:
        """How far below f each plane is to pass at the centre."""
        points, values, gradients = (np.array(part) for part in zip(*self._planes, strict=True))
        steps = self._region.local(self._x - points)
        misses = np.abs(self._value - values - (gradients * steps).sum(axis=1))
        slopes = np.hypot.reduce(gradients, axis=1, initial=0.0)
        return np.asarray(np.maximum(misses, LOCALITY * slopes * (steps**2).sum(axis=1)))

    def _propose(self) -> Proposal | None:
        """Minimise the planes' maximum plus `slope |step|^2 / (2 stride)`. None on a plateau."""
        planes, size, stride = self._planes, self._region.dimension, self._stride
        gradients, drops = np.array([plane.gradient for plane in planes]), self._drops()
        slope = math.hypot(*gradients[np.argmin(drops)])
        if not 0 < slope < math.inf:
            return None
        sides = self._search.domain.sides(self._x, self._region)
        # The unknowns are step / stride and, last, the model's change / (slope * stride).
        upper = np.concatenate([drops / slope, sides.distances]) / stride
        heights = np.concatenate([-np.ones(len(planes)), np.zeros(sides.distances.size)])
        matrix = np.column_stack([np.vstack([gradients / slope, sides.normals]), heights])
        last = np.eye(size + 1)[-1]
        rows = LinearRows(matrix, np.full(upper.size, -np.inf), upper)
        solution = solve_quadratic(last, np.diag(1 - last), rows, Box.whole_space(size + 1))
        idle = np.flatnonzero(solution.multipliers[: len(planes)] == 0)
        if len(planes) > PLANES_PER_AXIS * (size + 1) and idle.size:
            del planes[idle[np.argmax(drops[idle])]]
        balance = float(np.linalg.norm(solution.x[:-1]))
        promise = -float(solution.x[-1]) * stride * slope
        drop = promise - balance**2 * stride * slope
        return Proposal(stride * solution.x[:-1], promise, drop, slope, balance)

    def _add_plane(self, x: Array, length: float) -> bool:
        """Take a gradient beside x, which a step of this length has reached."""
        search, domain, region = self._search, self._search.domain, self._region
        slope = math.hypot(*self._planes[-1].gradient) if self._planes else 0.0
        least = CLEAR_OF_NOISE * search.noise / slope / DIFFERENCE if slope else 0.0
        aside = min(max(ASIDE * length, LEAST_ASIDE, least), MOST_ASIDE)
        direction = search.generator.standard_normal(region.dimension)
        base = domain.move(x, region, domain.sides(x, region).inwards(direction, aside))
        sides = domain.sides(base, region)
        steps = [sides.along(axis, DIFFERENCE * aside) for axis in np.eye(region.dimension)]
        points = np.array([base, *(domain.move(base, region, step) for step in steps)])
        values = search.objective.values(points)
        if not np.isfinite(values).all():
            return False
        taken = region.local(points[1:] - base)
        gradient = np.linalg.lstsq(taken, values[1:] - values[0], rcond=None)[0]
        self._planes.append(Plane(base, float(values[0]), gradient))
        return True
