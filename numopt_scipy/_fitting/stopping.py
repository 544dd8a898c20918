"""The tolerances of `least_squares`, and the first test of a point: that of the fit's own model.

Every test is free of the units of x and of the residuals. It looks at the full step of the model,
never at one that a radius has cut short, so a collapsed region cannot pass for convergence (compare
Werner, 1992, lemma 5.4).
"""

import enum
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .._arrays import EPS, Array, max_norm
from .._core.noise import NOISE_MARGIN
from .._termination.tolerances import StoppingTest, Tolerances
from .forward_columns import LEAST_SPAN, MOST_SPAN
from .model import FitModel, FitStep
from .point import FitPoint
from .residuals import Residuals

# The cost is flat at a minimum, so `ftol` also asks that x moves by at most this many times it.
# At the default that gives the six digits which NIST's tests ask for.
SETTLED = 100.0
# So many steps in a row that each gain less than `ftol` end a fit whose x does not settle.
CREEPING_STEPS = 8
# So does a long run towards an asymptote that gains less than this, which no data can resolve.
LONG_RUN, ASYMPTOTIC = 40, 1e-4
# A stalled fit counts as stationary up to this predicted reduction, by the power of its norm. That
# of a kinked cost goes with the distance, that of a smooth one with its square.
LEVEL_REDUCTION = {1: 1e-5, 2: 1e-7}


class Criterion(enum.IntEnum):
    """The tolerance that is met, by SciPy's status."""

    GTOL = 1
    FTOL = 2
    XTOL = 3
    FTOL_AND_XTOL = 4


class Passed(NamedTuple):
    criterion: Criterion
    reason: str


class FitTest(StoppingTest):
    """Follows the steps of a fit. `None` for a tolerance turns its test off, as in SciPy."""

    def __init__(self, residuals: Residuals, tolerances: Tolerances) -> None:
        super().__init__(residuals, tolerances)
        self._residuals, self._power = residuals, residuals.norm.power
        self._ftol, self._xtol = tolerances.ftol or 0.0, tolerances.xtol or 0.0
        self._gtol = tolerances.gtol or 0.0
        self._reductions: deque[float] = deque(maxlen=CREEPING_STEPS)
        self._changes = 0.0, 0.0
        self._sizes: Array
        self._earlier: FitPoint | None = None

    def enter(self, model: FitModel) -> None:
        """Set what a change of each variable is relative to: itself, unless it is near zero, or a
        position so far from zero that a small share of it outweighs all the residuals ever were."""
        first, reach = self._residuals.first, model.reach
        sizes = np.minimum(LEAST_SPAN * reach, model.sizes)
        longest = MOST_SPAN * max(1.0, first.length / model.point.length) * reach
        self._sizes = np.minimum(np.maximum(np.abs(model.point.x), sizes), longest)

    def change(self, step: Array) -> float:
        """The largest relative change of a variable."""
        return max_norm(step / self._sizes)

    def note(self, reduction: float, change: float) -> None:
        """Take note of an accepted step."""
        self._reductions.append(reduction)
        self._changes = self._changes[1], change

    def may_pass(self, predicted: float, change: float, resolution: float) -> bool:
        """False if a full step is so large that no test need be asked."""
        least = max(self._gtol**self._power, resolution)
        return not (predicted > least and change > self._xtol) or self._settles(predicted, change)

    def arrival(self, model: FitModel, proposed: FitStep, change: float) -> Passed | None:
        """The full step can cost as much as the proposed one, so that is tested first."""
        passed = self._test(model, proposed, change)
        if passed and (full := model.full_step()) is not proposed:
            return self._test(model, full, self.change(full.change))
        return passed

    def expects_arrival(self) -> bool:
        """At the rate of the last two steps, the next will pass a test."""
        before, last = self._changes
        expected = last * (last / before) if last < before else last
        return expected <= (SETTLED * self._ftol if self._reductions[-1] < 0.5 else self._xtol)

    def is_sharp(self, model: FitModel) -> bool:
        """The errors of the Jacobian, as estimated, could not overturn a verdict."""
        bound, limit = model.error_bound(), max(SETTLED * self._ftol, self._xtol, self._gtol)
        return bound is not None and self.change(bound) <= limit

    def is_creeping(self) -> bool:
        seen = self._reductions
        return len(seen) == CREEPING_STEPS and max(seen) <= self._ftol and seen[-1] <= seen[0]

    def asymptote(self, point: FitPoint) -> Passed | None:
        """The reason for a fit whose last steps have gained next to nothing as a variable grew."""
        earlier, self._earlier = self._earlier, point
        if earlier is None:
            return None
        residuals = self._residuals
        reduction = residuals.norm.reduction(earlier.value, point.value)
        growth = np.abs(point.x) / np.maximum(
            np.abs(earlier.x), 10 * residuals.scale.reach(residuals.x0)
        )
        if not (reduction <= ASYMPTOTIC and growth.max() > 1 + LEAST_SPAN):
            return None
        index = residuals.variables.user_index(int(growth.argmax()))
        return Passed(
            Criterion.FTOL,
            f"the cost has fallen by only {reduction:.1e} of it in {LONG_RUN} steps, while "
            f"x[{index}] grew, so the minimum seems to lie at infinity",
        )

    def tolerance(self, model: FitModel) -> float:
        """The reduction that the slopes may predict at a point which no step can improve."""
        return max(self._ftol, LEVEL_REDUCTION[self._power], self.noise_tolerance(model))

    def noise_tolerance(self, model: FitModel) -> float:
        """As much as the noise alone explains. An estimate of rounding gets the margin twice."""
        margin = NOISE_MARGIN if self._residuals.is_noisy else NOISE_MARGIN**2
        return math.pow(margin * model.resolution, self._power / 2)

    def level(self, model: FitModel) -> Passed | None:
        """The reason for a point that steps no longer improve, if its slopes are level."""
        predicted, tolerance = model.stationarity(), self.tolerance(model)
        if not predicted <= tolerance:
            return None
        return Passed(
            Criterion.FTOL,
            f"the cost has stopped falling, and its slopes predict a reduction of {predicted:.1e} "
            f"(tolerance {tolerance:.1e})",
        )

    def _test(self, model: FitModel, step: FitStep, change: float) -> Passed | None:
        predicted, ftol, xtol = max(step.predicted, 0.0), self._ftol, self._xtol
        # Far from zero a small share of x can be a long way, so the cost has its say in `xtol`.
        is_root = predicted > 0.5 and (change <= xtol or self._is_singular_root(model.point, step))
        if predicted <= self._gtol**self._power:
            criterion, met = Criterion.GTOL, f": `gtol`={self._gtol:g} is satisfied"
        elif change <= xtol and predicted <= ftol:
            criterion = Criterion.FTOL_AND_XTOL
            met = f": `ftol`={ftol:g} and `xtol`={xtol:g} are satisfied"
        elif is_root or (change <= xtol and predicted <= max(xtol, LEVEL_REDUCTION[self._power])):
            criterion, met = Criterion.XTOL, f": `xtol`={xtol:g} is satisfied"
        elif self._settles(predicted, change):
            criterion, met = Criterion.FTOL, f": `ftol`={ftol:g} is satisfied"
        elif predicted <= model.resolution:
            criterion, met = Criterion.FTOL, ", which is below the noise level"
        else:
            return None
        said = f"a full step would change the cost by {predicted:.1e} and x by {change:.1e}"
        return Passed(criterion, f"{said}, relatively{met}")

    def _settles(self, predicted: float, change: float) -> bool:
        """The test of `ftol`. If steps gain over a digit each, the last is credited with one."""
        before, last = self._changes
        is_fast = 20 * change < last and 20 * last < before
        return predicted <= self._ftol and change <= (10 if is_fast else 1) * SETTLED * self._ftol

    def _is_singular_root(self, point: FitPoint, step: FitStep) -> bool:
        """At a multiple root in zero, x shrinks for ever; its steps are set against the start."""
        residuals = self._residuals
        return (
            point.value <= EPS * residuals.first.value
            and bool(self._reductions)
            and self._reductions[-1] < 0.9999  # a simple root is approached faster
            and max_norm(step.change / residuals.scale.at(point.x)) <= self._xtol
        )
