"""The gradients of f and of the rows, given or estimated, and how far they can be trusted.

Differences start cheap and get better on demand: forward, then central, then with steps fitted to
the noise that was measured.
"""

import math
from functools import partial

import numpy as np

from .._arrays import EPS, Array
from .._core.noise import NOISE_MARGIN
from .._core.objective import Objective
from .._derivatives.constraint_jacobian import ConstraintJacobian
from .._derivatives.differences import FORWARD_STEP
from .._derivatives.gradient import FORWARD_REACH, Gradient
from .._geometry.polyhedron import Polyhedron
from .inside_differences import InsideDifferences
from .site import Plan, Site

# A step that has to shrink to this share was planned on noise.
LEAST_SHARE = 1e-5


class Derivatives:
    def __init__(self, objective: Objective, region: Polyhedron, inside: bool) -> None:
        """With `inside`, differences of f keep to the linear rows."""
        self.objective, self.region, self._constraints = objective, region, objective.constraints
        self.keeps_inside = inside and bool(objective.constraints)
        self.gradient = Gradient(objective)
        #: The gradient of f comes from real differences.
        self.estimated = self.gradient.is_estimated
        self._inside = None
        if self.keeps_inside and self.estimated:
            self.gradient = self._inside = InsideDifferences(objective, region)
        self._sites = 0
        self.jacobian = ConstraintJacobian(objective)
        self._rows_measured_at: Site | None = None

    @property
    def noise(self) -> float:
        """The noise in f, once it has been measured."""
        return self.objective.noise.measured

    @property
    def forward(self) -> bool:
        return self.gradient.is_forward

    @property
    def row_accuracy(self) -> float:
        return self.jacobian.accuracy

    def site(self, x: Array, value: float) -> Site | None:
        """The linearisation at x, where f has this value; None if it is not finite."""
        self._sites += 1
        # A slope that happened to be zero at the start must not keep a wide step for good.
        if self._sites == 2 and self.forward and self.widened(x):
            self.gradient.differences.refit()
        rows = self._constraints.values(x)
        site = Site(x, value, self.gradient(x, value), rows=rows, slopes=self.jacobian.at(x))
        if not all(np.isfinite(part).all() for part in (site.gradient, rows, site.slopes)):
            return None
        whole = self._inside is None or not self._inside.lacks_directions
        site.details = partial(self.region.details, x, site.gradient if whole else None)
        return site

    def whole_gradient(self, site: Site) -> Array | None:
        """The gradient to report: differences inside the polyhedron miss a part of it."""
        if self._inside is None or not self._inside.lacks_directions:
            return site.gradient
        scale = abs(site.value) + np.abs(site.gradient) @ self.region.scale.at(site.x)
        return self._inside.completed(
            site, max(FORWARD_STEP, math.sqrt(self.noise / (scale or 1.0)))
        )

    def steps(self, x: Array) -> Array:
        """The difference step of f in each variable."""
        return self.gradient.steps(x)

    def widened(self, x: Array) -> bool:
        """Whether some forward step is longer than a function of double precision needs."""
        return bool((self.steps(x) > 10 * FORWARD_STEP * self.region.scale.at(x)).any())

    def resolution(self, site: Site, weights: Array) -> float:
        """The least change that is real in f plus these multiples of the rows."""
        constraints = self._constraints
        in_rows = np.maximum(EPS, constraints.noise) * (constraints.reach(site.x) + abs(site.rows))
        in_f = max(self.noise, EPS * abs(site.value))
        return NOISE_MARGIN * (in_f + float(np.abs(weights) @ in_rows))

    def slope_error(self, site: Site, plan: Plan) -> float:
        """What the measured noise, through the differences, adds to the slope along a step."""
        if not (self.estimated or self.jacobian.estimated):
            return 0.0
        noise = self.resolution(site, plan.multipliers) / NOISE_MARGIN
        size = self.region.scale.at(site.x)
        steps = self.steps(site.x) if self.estimated else self.jacobian.steps(site.x)
        # Directions mix the variables, so a long step in one does not make its slope exact.
        return noise * float(np.linalg.norm(plan.step / size)) / float(np.min(steps / size))

    def shortest_share(self, x: Array, step: Array) -> float:
        """The share of a step below which the gradient does not tell uphill from downhill."""
        if not self.forward:
            return 0.0
        return max(LEAST_SHARE, float(FORWARD_REACH / np.abs(step / self.steps(x)).max()))

    def sharpen(self, site: Site) -> Site | None:
        """The site again, with the next better kind of differences; None if there is none."""
        rows_changed = self.measure_rows(site) and self.jacobian.estimated
        if self.estimated and (self.gradient.use_central() or self.measure_noise(site)):
            return self.site(site.x, site.value)
        return self.site(site.x, site.value) if rows_changed and not self.estimated else None

    def measure_noise(self, site: Site) -> bool:
        """Measure the noise in f. False if the last measurement was near enough to hold here."""
        noise, way = self.objective.noise, self.way(site.x)
        if noise.holds_at(site.value):
            return False
        if noise.measure(
            lambda t: self.objective.values(self.region.box.move(site.x, np.outer(abs(t), way))),
            site.value,
        ):
            self.gradient.differences.refit()
        self.gradient.use_central()
        return True

    def measure_rows(self, site: Site) -> bool:
        """The same for the nonlinear rows, which are then held no closer than their noise."""
        constraints, x = self._constraints, site.x
        if constraints.linear.all() or self._still_holds(self._rows_measured_at, site):
            return False
        self._rows_measured_at, way = site, self.way(x)
        constraints.measure_noise(x, lambda t: self.region.box.move(x, abs(t) * way))
        self.jacobian.allow_for_noise()
        return True

    def way(self, x: Array) -> Array:
        """A fixed, irregular step of about the size of x, within the bounds and linear rows."""
        wish = self.region.box.irregular_direction(x, self.region.scale.at(x), 1.0)
        return max((self.region.feasible_part(x, s * wish) for s in (1, -1)), key=np.count_nonzero)

    def _still_holds(self, last: Site | None, site: Site) -> bool:
        if last is None:
            return False
        return abs(last.value - site.value) <= max(abs(site.value) / 2, NOISE_MARGIN * self.noise)
