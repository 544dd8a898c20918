"""What the methods of Levenberg-Marquardt and of Madsen share: steps within a trust region.

The textbook's loop is extended in three ways. The region is scaled to the sizes of the variables;
Moré's scaling by the columns alone would let a variable of little effect run away. A step that
disappoints is corrected for the curvature that it has revealed, which costs one call where a new
Jacobian costs n (Fletcher's second-order correction; compare the geodesic acceleration of Transtrum
and Sethna). And a bound is approached before it is stepped on, since many models lose a parameter
there.
"""

import math
from abc import abstractmethod

import numpy as np

from .._arrays import Array
from .._core.box import Box
from .._steps.radius import RadiusRule, reduction_ratio
from .model import FitMethod, FitModel, FitStep, StepRegion
from .point import FitPoint
from .residuals import Residuals

# A step that misses this share of its predicted reduction is corrected, if that promises to make up
# as much, and at most so many times.
SHORTFALL, MOST_CORRECTED_TRIALS = 0.1, 4
# A step covers this share of the way to a bound, until it has pressed towards it twice in a row, or
# the bound is within the second share of the variable's size.
APPROACH, NEAR_BOUND = 0.9, 1e-3
# A first radius of 1 would put variables on exactly zero, where many models have a saddle.
FIRST_FIT_RADIUS = 0.9
# The least radius for a model that replaces a faulty one.
FRESH_RADIUS = 0.1
# The first step may change the residuals by at least this share, however small x is.
LEAST_FIRST_EFFECT = 1e-3


class SecondOrderTerm:
    """Curvature that a method learns from its steps. This one, the textbook's, learns nothing."""

    #: It has begun to learn, and must see every step.
    is_learning = False

    def improve(self, model: FitModel) -> FitModel:
        return model

    def note(self, model: FitModel, step: FitStep, trial: FitPoint, ratio: float) -> None:
        """A step has been accepted."""

    def doubt(self, step: FitStep) -> bool:
        """A step has failed. True if the term has changed on that account."""
        return False


class TrustRegionFit(FitMethod):
    """With `textbook`, the region is not scaled unless by `x_scale`, and no step is corrected."""

    rule: RadiusRule

    def __init__(
        self,
        residuals: Residuals,
        initial_trust_radius: float | None = None,
        textbook: bool = False,
    ) -> None:
        self._residuals, self.textbook, self.may_project = residuals, textbook, not textbook
        self._radius = initial_trust_radius or math.nan
        self._curvature = SecondOrderTerm() if textbook else self.new_curvature()
        self._widths: Array | None = None
        if textbook:
            scale = residuals.scale
            self._widths = scale.typical if scale.is_given else np.ones(residuals.n)
        self._presses = np.zeros(residuals.n, int)
        self._last_share = 0.0
        self._plain: FitModel | None = None
        self._improved: FitModel
        self._region: StepRegion

    @abstractmethod
    def new_curvature(self) -> SecondOrderTerm:
        """What the method adds to the linearisation."""

    @abstractmethod
    def next_radius(
        self, model: FitModel, step: FitStep, trial: FitPoint, region: StepRegion, ratio: float
    ) -> float:
        """The radius after this trial."""

    def propose(self, model: FitModel) -> FitStep:
        widths = model.sizes if self._widths is None else self._widths
        if math.isnan(self._radius):
            self._radius = _first_radius(model, widths)
        box = self._inner_box(model) if model.box.bounded and not self.textbook else model.box
        self._region = StepRegion(box, widths, self._radius)
        if model is not self._plain:
            self._plain, self._improved = model, self._curvature.improve(model)
        return self._improved.step(self._region)

    def attempt(self, model: FitModel, step: FitStep, trial: FitPoint | None) -> FitPoint | None:
        region, trial = self._region, trial or self._residuals.after(model.point, step.change)
        if not self.textbook:
            trial = self._correct(model, step, self._extend(model, step, trial))
        ratio = reduction_ratio(model.reduction(trial), step.predicted)
        self._radius = self.next_radius(model, step, trial, region, ratio)
        if not self.rule.accepts(ratio):
            if self._curvature.doubt(step):
                self._plain = None
            return None
        self._curvature.note(model, step, trial, ratio)
        if region.box.bounded:
            pressed = (step.change <= region.box.lower) | (step.change >= region.box.upper)
            self._presses = np.where(pressed, self._presses + 1, 0)
        return trial

    def restart(self) -> None:
        self._radius = max(self._radius, FRESH_RADIUS)

    def _extend(self, model: FitModel, step: FitStep, trial: FitPoint) -> FitPoint:
        """Where the residuals are a power of the distance, steps fall short: try a double one."""
        share, before = 1 - model.reduction(trial), self._last_share
        self._last_share = share
        is_steady = abs(share - before) < 2 * SHORTFALL * before and step.predicted >= 0.99
        if not (is_steady and is_power_share(share ** (2 / model.norm.power))):
            return trial
        further = self._residuals.after(model.point, self._region.box.clip(2 * step.change))
        return further if further.value < trial.value else trial

    def _correct(self, model: FitModel, step: FitStep, trial: FitPoint) -> FitPoint:
        region, change, shortfall = self._region, step.change, SHORTFALL * step.predicted
        for _ in range(MOST_CORRECTED_TRIALS):
            actual = model.reduction(trial)
            if trial.value == math.inf or actual >= step.predicted - shortfall:
                break
            corrected = self._improved.corrected(step, model.deviation(change, trial), region)
            # Beyond half the step, a correction is no longer of second order.
            length = model.length((corrected - change) / region.widths)
            if not 0 < length <= model.length(step.change / region.widths) / 2:
                break
            size = model.norm.size(trial.residuals + model.jacobian.matrix.dot(corrected - change))
            if model.norm.reduction(model.point.value, size) < max(actual, 0.0) + shortfall:
                break
            second = self._residuals.after(model.point, corrected)
            if not second.value < trial.value:
                break
            trial, change = second, corrected
        return trial

    def _inner_box(self, model: FitModel) -> Box:
        sides = np.array([model.box.lower, model.box.upper])
        is_far = (self._presses < 2) & (np.abs(sides) > NEAR_BOUND * model.sizes)
        lower, upper = np.where(is_far, APPROACH * sides, sides)
        return Box(lower, upper, True)


def is_power_share(squares: float) -> bool:
    """A full step leaves 1/4 of residuals that are a square, and 1/e of an exponential."""
    return 0.2**2 < squares < 0.4**2


def _first_radius(model: FitModel, widths: Array) -> float:
    """About as long as x, and long enough to change the residuals, however small x is."""
    least = LEAST_FIRST_EFFECT * min((model.reach / widths).tolist())
    radius = FIRST_FIT_RADIUS * max(1.0, model.length(model.point.x / widths))
    return max(radius, least) if least < math.inf else radius
