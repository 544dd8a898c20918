"""The length of a step, judged by f plus a price on each nonlinear row's violation.

The merit function is Han's (1977), with Powell's prices (1978). Linear rows hold throughout.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._steps.line import Trial, between, parabola_minimum
from .correction import corrected
from .derivatives import Derivatives
from .site import Plan, Site

ARMIJO = 1e-4
MOST_TRIALS = 40
# A row's price is this many times its multiplier, which makes the planned step downhill.
MARKUP = 2.0
# A step is lengthened if the values put the minimum this many times as far, by this factor at most.
LEAST_GROWTH, MOST_GROWTH = 3.0, 10.0
# The first trial is no longer than a radius, in sizes of x: its start, and how fast it changes.
FIRST_RADIUS, WIDENING, NARROWING = 3.0, 4.0, 0.2
# f is not called where a row has got worse by this share of its reach, since the merit may have
# no lower bound out there; nor by the smaller share, if even a linear f could not pay for it.
FAR_OUTSIDE, OUTSIDE = 0.5, 0.1
# The first step along negative curvature, as in Zettl's paper, but relative to the size of x.
ESCAPE = 0.01


@dataclass(frozen=True)
class Landing:
    x: Array
    value: float
    merit: float


class MeritSearch:
    def __init__(self, derivatives: Derivatives, max_step: float = np.inf) -> None:
        self._derivatives, self._max_step = derivatives, max_step
        self._objective, self._region = derivatives.objective, derivatives.region
        self._constraints = self._objective.constraints
        self._curved = not self._constraints.linear.all()
        self._prices = np.zeros(self._constraints.lower.size)
        self._markup, self._radius = MARKUP, FIRST_RADIUS

    def merit(self, site: Site) -> float:
        return site.value + self._penalty(site.rows)

    def restart(self) -> None:
        self._radius = FIRST_RADIUS

    def stay_closer(self) -> None:
        """Make violations dearer for the rest of the run."""
        self._markup *= 10

    def along(self, site: Site, plan: Plan, last: bool = False) -> Landing | None:
        """A point of lower merit, or a full step that noise hides; None if there is neither.

        The `last` step of a run is tried once, as it is.
        """
        self._set_prices(plan)
        start = Trial(0.0, self.merit(site), self._slope(site, plan.step))
        noise = self._derivatives.resolution(site, self._prices)
        length = float(np.abs(plan.step / plan.unit).max())
        if not (length and start.slope <= noise):
            return None
        t = first = min(1.0, np.inf if last else self._radius / length, self._room(plan.step))
        shortest = self._derivatives.shortest_share(site.x, plan.step)
        # A step that noise hides is taken on trust if the gradient is exact or the rows need it.
        blind = not self._derivatives.estimated or bool(self._constraints.infeasibility(site.x))
        for failures in range(MOST_TRIALS):
            landing = self._try(site, plan, t * plan.step)
            if landing is None:
                return None
            fall = start.value - landing.merit
            hidden = t == 1 and blind and max(-start.slope, -fall) <= noise
            if hidden or fall > max(0.0, -ARMIJO * t * start.slope):
                break
            least = 0.1 ** min(failures + 1, 3) if landing.merit < np.inf else 0.25
            t = between(parabola_minimum(start, Trial(t, landing.merit)), 0.0, t, least, 0.5)
            if last or -t * start.slope <= noise or t < shortest:
                return None
        else:
            return None
        if t < first:
            self._radius = max(2 * t * length, NARROWING * self._radius)
            return landing
        if not last and fall > noise:
            landing = self._further(site, plan, t, landing)
        self._radius = max(self._radius, WIDENING * np.abs((landing.x - site.x) / plan.unit).max())
        return landing

    def escape(self, site: Site, plan: Plan, direction: Array, enough: float) -> Landing | None:
        """A short step from a stationary point that gains `enough`, widened while it gains."""
        self._set_prices(plan)
        size = self._region.scale.at(site.x)
        direction = direction / np.abs(direction / size).max()
        best, goal = None, self.merit(site) - enough
        for length in ESCAPE * WIDENING ** np.arange(4):
            step = self._region.feasible_part(site.x, length * direction)
            landing = self._try(site, plan, step * min(1.0, self._room(step)))
            if landing is None or not landing.merit < goal:
                break
            best, goal = landing, landing.merit
        return best

    def _further(self, site: Site, plan: Plan, t: float, best: Landing) -> Landing:
        """Lengthen a step while the values show far less curvature than the model has."""
        slope = self._slope(site, t * plan.step)
        for _ in range(MOST_TRIALS):
            growth = parabola_minimum(Trial(0.0, self.merit(site), slope), Trial(1.0, best.merit))
            if growth < LEAST_GROWTH or plan.stretched is None:
                break
            t *= min(growth, MOST_GROWTH)
            step = t * plan.step if t <= 1 else plan.stretched(t)
            step = step * min(1.0, self._room(step))
            slope, before = self._slope(site, step), slope
            # Constraints may keep the step from growing.
            landing = self._try(site, plan, step) if slope < LEAST_GROWTH / 2 * before else None
            if landing is None or not landing.merit < best.merit:
                break
            best = landing
        return best

    def _room(self, step: Array) -> float:
        return float(self._max_step / np.linalg.norm(step))

    def _penalty(self, rows: Array) -> float:
        if not self._curved:
            return 0.0
        misses = self._constraints.misses(rows)
        return float(self._prices @ misses) if np.isfinite(misses).all() else np.inf

    def _slope(self, site: Site, step: Array) -> float:
        """The change of the merit over this step, if everything were linear."""
        expected = self._penalty(site.rows + site.slopes @ step)
        return float(site.gradient @ step) + expected - self._penalty(site.rows)

    def _set_prices(self, plan: Plan) -> None:
        needed = np.where(self._constraints.linear, 0.0, self._markup * np.abs(plan.multipliers))
        self._prices = np.maximum(needed, (needed + self._prices) / 2)

    def _try(self, site: Site, plan: Plan, step: Array) -> Landing | None:
        """The point for this step; None if that is where the search began."""
        region, constraints, penalty = self._region, self._constraints, 0.0
        x = region.box.move(site.x, step)
        if self._curved:
            x = corrected(self._derivatives, site, plan, x)
        x = region.nearest(x)  # rounding adds up over long steps
        if np.array_equal(x, site.x):
            return None
        if self._curved:
            rows = constraints.values(x)
            penalty = self._penalty(rows)
            hope = site.value + float(site.gradient @ (x - site.x)) + penalty
            hopeless = hope > self.merit(site)
            reach = np.abs(site.slopes) @ plan.unit
            limit = constraints.misses(site.rows) + (OUTSIDE if hopeless else FAR_OUTSIDE) * reach
            if (constraints.misses(rows) > limit + constraints.allowance(site.x)).any():
                return Landing(x, np.inf, hope if hopeless else np.inf)
        value = self._objective.value(x)
        return Landing(x, value, value + penalty)
