"""What the methods of Levenberg-Marquardt and of Madsen share: steps within a trusted region.

The textbook's loop is extended in three ways. The region is scaled to the variables. A step that
disappoints is bent by the curvature that it has revealed and tried again, which costs one call
where a new Jacobian costs n (Fletcher's second-order correction; compare the geodesic acceleration
of Transtrum and Sethna). And a bound is approached before it is stepped on, since many models lose
a parameter there.
"""

import math
from abc import abstractmethod

import numpy as np

from .._arrays import Array
from .._core.box import Box
from .model import Model, Region, Step
from .point import Point
from .residuals import Residuals
from .strategy import Strategy, take

# A step with less than this share of its expected gain is corrected, at most so many times.
GOOD_RATIO, MOST_CORRECTIONS = 0.9, 4
# A correction longer than this share of its step is beyond the reach of a second-order term.
LONGEST_CORRECTION = 0.5
# It is worth a call if it promises to add this share of the expected gain.
LEAST_HOPE = 0.1
# A full step leaves 1/4 of a square and 1/e of an exponential, and does so each time.
POWER_SHARES, SAME_SHARE = (0.2, 0.4), 0.03
# A step covers this share of the way to a bound, until so many in a row have pressed towards it.
APPROACH, PATIENCE = 0.9, 2
# A bound within this share of a variable's size is stepped on at once.
NEAR_BOUND = 1e-3
# A start this far below the change that doubles the residuals stands for zero, and not for a size.
NEGLIGIBLE_START = 1e-5
# A first radius of 1 would put variables on exactly zero, where many models have a saddle.
FIRST_RADIUS = 0.9
# The least radius for a model that replaces a faulty one; more if noise was the fault.
FRESH_RADIUS, NOISY_RADIUS = 1e-3, 0.3
# The first step may change the residuals by at least this share, however small x is.
LEAST_FIRST_EFFECT = 1e-3


class TrustRegion(Strategy):
    """With `textbook`, the region is not scaled unless by `x_scale`, and no step is corrected."""

    #: A step is accepted if it achieves this share of its expected gain.
    acceptable: float

    def __init__(
        self,
        residuals: Residuals,
        initial_trust_radius: float | None = None,
        textbook: bool = False,
    ) -> None:
        super().__init__(residuals)
        self.textbook, self._first_radius = textbook, initial_trust_radius
        self._radius = self._last_good_radius = math.nan
        self._typical: Array | None = None
        self._presses = np.zeros(residuals.n, int)
        self._last_share = 0.0
        self._region: Region

    @abstractmethod
    def next_radius(self, model: Model, step: Step, trial: Point, region: Region) -> float:
        """The radius after this trial."""

    def working_model(self, model: Model) -> Model:
        """The model whose minimiser is the step."""
        return model

    def propose(self, model: Model) -> Step:
        widths = self._widths(model)
        box = self._inner_box(model, widths)
        if math.isnan(self._radius):
            self._radius = self._last_good_radius = self._start_radius(model, widths)
        self._region = Region(box, widths, self._radius)
        return self.working_model(model).step(self._region)

    def attempt(self, model: Model, step: Step) -> Point | None:
        region, trial = self._region, take(self.residuals, model, step.change)
        if not self.textbook:
            trial = self._correct(model, step, self._extend(model, step, trial))
        self._radius = self.next_radius(model, step, trial, region)
        if not model.gain_at(trial) > self.acceptable * step.gain:
            return None
        pressed = (step.change <= region.box.lower) | (step.change >= region.box.upper)
        self._presses = np.where(pressed, self._presses + 1, 0)
        self._last_good_radius = max(self._radius, region.radius)
        return trial

    def restart(self) -> None:
        least = NOISY_RADIUS if self.residuals.residual_noise.measured else FRESH_RADIUS
        self._radius = max(self._radius, self._last_good_radius, 0.0 if self.textbook else least)

    def _extend(self, model: Model, step: Step, trial: Point) -> Point:
        """Where the residuals are a power of the distance, steps fall short: try a double one."""
        share, before = trial.value / model.point.value, self._last_share
        self._last_share = share
        is_power = POWER_SHARES[0] < share < POWER_SHARES[1] and abs(share - before) < SAME_SHARE
        if not (is_power and step.gain > 0.99):
            return trial
        further = take(self.residuals, model, self._region.box.clip(2 * step.change))
        return further if further.value < trial.value else trial

    def _correct(self, model: Model, step: Step, trial: Point) -> Point:
        region, change = self._region, step.change
        longest = LONGEST_CORRECTION * model.length(change / region.widths)
        for _ in range(MOST_CORRECTIONS):
            if trial.value == math.inf or model.gain_at(trial) >= GOOD_RATIO * step.gain:
                break
            deviation = model.deviation(change, trial)
            bent = self.working_model(model).corrected(step, deviation, region)
            if not 0 < model.length((bent - change) / region.widths) <= longest:
                break
            expected = trial.residuals + model.jacobian.matrix @ (bent - change)
            hope = model.measure.gain(model.point.value, model.measure.size(expected))
            if hope < max(model.gain_at(trial), 0.0) + LEAST_HOPE * step.gain:
                break
            second = take(self.residuals, model, bent)
            if not second.value < trial.value:
                break
            trial, change = second, bent
        return trial

    def _widths(self, model: Model) -> Array:
        """Each variable's own size, with room to pass through zero.

        Moré's scaling by the columns alone would let a variable of little effect run away.
        """
        residuals = self.residuals
        if self.textbook:
            return np.ones(residuals.n) if not residuals.scale.is_given else residuals.scale.typical
        if self._typical is None:
            is_zero = (residuals.scale.typical < NEGLIGIBLE_START * model.reach) & (
                model.reach < np.inf
            )
            is_zero &= not residuals.scale.is_given
            self._typical = np.where(
                is_zero, np.maximum(residuals.scale.typical, 1.0), residuals.scale.typical
            )
        return np.maximum(np.abs(model.point.x), np.minimum(model.reach, self._typical))

    def _start_radius(self, model: Model, widths: Array) -> float:
        if self._first_radius is not None:
            return self._first_radius
        least = LEAST_FIRST_EFFECT * float((model.reach / widths).min())
        radius = FIRST_RADIUS * max(1.0, model.length(model.point.x / widths))
        return max(radius, least) if least < math.inf else radius

    def _inner_box(self, model: Model, widths: Array) -> Box:
        if self.textbook or not model.box.bounded:
            return model.box
        sides = np.array([model.box.lower, model.box.upper])
        is_far = (self._presses < PATIENCE) & (np.abs(sides) > NEAR_BOUND * widths)
        return Box(*np.where(is_far, APPROACH * sides, sides))
