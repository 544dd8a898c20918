"""When a fit has converged. Every test is free of the units of x and of the residuals.

The tests look at the full step of the model, never at one that a radius has cut short, so a
collapsed region cannot pass for convergence (compare Werner, 1992, lemma 5.4).
"""

import enum
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from .._arrays import EPS, Array
from .._core.stop import Status, Stop
from .._termination.tolerances import Tolerances
from .model import Model, Step
from .point import Point
from .residuals import Residuals

# The cost is flat at a minimum, so `ftol` also asks that x moves by at most this many times it.
SETTLED = 100.0
# A variable near zero is measured against this share of the change that doubles the residuals.
LEAST_SIZE = 1e-2
# So many steps in a row that each gain less than `ftol` end a fit whose x does not settle.
CREEPING_STEPS = 8
# A stalled fit counts as stationary up to this slack, by the power of its norm, or up to this many
# times the noise. The slack of a kinked cost goes with the distance, of a smooth one its square.
SLACK, NOISES, MEASURED_NOISES = {1: 1e-5, 2: 1e-7}, 100.0, 10.0
# Towards a singular root each step leaves more than this share of the cost.
SLOW_SHARE = 1e-4


class Test(enum.Flag):
    GRADIENT = enum.auto()
    COST = enum.auto()
    STEP = enum.auto()


@dataclass(frozen=True)
class Converged(Stop):
    passed: Test = Test.GRADIENT


def converged(passed: Test, message: str) -> Converged:
    return Converged(Status.CONVERGED, message, passed=passed)


class Judge:
    def __init__(self, residuals: Residuals, tolerances: Tolerances) -> None:
        self._residuals, self._power = residuals, residuals.measure.power
        self._ftol, self._xtol = tolerances.ftol or 0.0, tolerances.xtol or 0.0
        self._gtol = tolerances.gtol or 0.0
        self._gains: deque[float] = deque(maxlen=CREEPING_STEPS)
        self._changes = 0.0, 0.0

    def note(self, model: Model, trial: Point) -> None:
        """Take note of an accepted step."""
        self._gains.append(model.gain_at(trial))
        self._changes = self._changes[1], self.change(model, trial.x - model.point.x)

    def expects_verdict(self) -> bool:
        """At the rate of the last two steps, the next will pass a test."""
        before, last = self._changes
        expected = last * (last / before) if last < before else last
        limit = SETTLED * self._ftol if self._gains[-1] < 0.5 else self._xtol
        return expected <= limit

    def change(self, model: Model, change: Array) -> float:
        """The largest relative change of a variable."""
        sizes = np.minimum(LEAST_SIZE * model.reach, self._residuals.scale.typical)
        sizes = np.maximum(np.abs(model.point.x), sizes)
        return float(np.fmax(np.abs(change) / sizes, 0.0).max())

    def sizes(self, model: Model) -> Array:
        """Changes of the variables over which a slope ought to show."""
        return np.maximum(
            np.abs(model.point.x), np.minimum(model.reach, self._residuals.scale.typical)
        )

    def convergence(self, model: Model, proposed: Step) -> Converged | None:
        """The full step can cost as much as the proposed one, so that is tested first."""
        return self._test(model, proposed) and self._test(model, model.full_step)

    def is_sharp(self, model: Model) -> bool:
        """The errors of the Jacobian, as estimated, could not overturn a verdict."""
        drift = model.drift()
        limit = max(SETTLED * self._ftol, self._xtol, self._gtol)
        return bool(np.isfinite(drift).all()) and self.change(model, drift) <= limit

    def is_creeping(self) -> bool:
        gains = self._gains
        return len(gains) == CREEPING_STEPS and max(gains) <= self._ftol and gains[-1] <= gains[0]

    def is_obstructed(self, model: Model, failed: Step) -> bool:
        """A step that promised next to nothing has failed, although the slopes are steep."""
        is_slight = self._power == 2 and failed.gain <= (tolerance := self.tolerance(model))
        return is_slight and model.slack(self.sizes(model)) > NOISES * tolerance

    def tolerance(self, model: Model) -> float:
        """The slack that a point may keep when no step can improve it."""
        return max(self._ftol, SLACK[self._power], self.noise_slack(model))

    def noise_slack(self, model: Model) -> float:
        """The slack that the noise alone explains."""
        noises = MEASURED_NOISES if self._residuals.residual_noise.measured else NOISES
        return math.pow(noises * model.blur, self._power / 2)

    def stationarity(self, model: Model) -> Converged | None:
        """The verdict for a point that steps no longer improve, if its slopes are level."""
        slack, tolerance = model.slack(self.sizes(model)), self.tolerance(model)
        if not slack <= tolerance:
            return None
        return converged(
            Test.COST,
            f"The cost has stopped falling, and its slopes promise only {slack:.1e} of it "
            f"(tolerance {tolerance:.1e}).",
        )

    def _test(self, model: Model, step: Step) -> Converged | None:
        gain, change = max(step.gain, 0.0), self.change(model, step.change)
        said = f"A full step would change the cost by {gain:.1e} and x by {change:.1e}, relatively"
        if gain <= self._gtol**self._power:
            return converged(Test.GRADIENT, f"{said}: `gtol`={self._gtol:g} is satisfied.")
        if change <= self._xtol and gain <= self._ftol:
            both = f"`ftol`={self._ftol:g} and `xtol`={self._xtol:g}"
            return converged(Test.COST | Test.STEP, f"{said}: {both} are satisfied.")
        if change <= self._xtol or self._is_singular_root(model, step):
            return converged(Test.STEP, f"{said}: `xtol`={self._xtol:g} is satisfied.")
        if gain <= self._ftol and change <= SETTLED * self._ftol:
            return converged(Test.COST, f"{said}: `ftol`={self._ftol:g} is satisfied.")
        if gain <= model.blur:
            return converged(Test.COST, f"{said}, which the noise in the residuals hides.")
        return None

    def _is_singular_root(self, model: Model, step: Step) -> bool:
        """At a multiple root in zero, x shrinks for ever; its steps are set against the start."""
        residuals = self._residuals
        return (
            model.point.value <= EPS * residuals.first_value
            and step.gain > 0.5
            and bool(self._gains)
            and self._gains[-1] < 1 - SLOW_SHARE
            and bool((np.abs(step.change) <= self._xtol * residuals.scale.at(model.point.x)).all())
        )
