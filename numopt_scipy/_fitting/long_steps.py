"""A second descent from a start of ones, with Moré's own scaling and first radius (1978).

Ones say nothing of the size of a parameter, so a region that is scaled to them can be far too
careful: a peak then settles on a ripple beside its start. Moré's first steps may change a variable
of little effect a thousandfold. That ruins more fits than it saves, so it is tried only after the
careful descent has left residuals that are no noise.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._arrays import norm2
from .._core.stop import Halt, Status, Steps
from .._steps.radius import RadiusRule, reduction_ratio
from .linearisation import FitLineariser
from .model import StepRegion
from .point import FitPoint

# MINPACK's first radius, in multiples of x.
LONG_RADIUS = 100.0
# Half of the calls that SciPy allows it.
MOST_LONG_TRIALS = 100


def fit_from_ones(lineariser: FitLineariser, fit: Callable[[FitPoint | None], Steps]) -> Steps:
    """`fit` runs the method from a point, or from the start."""
    residuals = lineariser.residuals
    stop = yield from fit(None)
    point = residuals.current
    # The correlation of neighbours, in the order of the data.
    vector = point.residuals / (point.length or 1.0)
    is_smooth = point.value and vector[1:].dot(vector[:-1]) >= 0.5
    if stop.status == Status.LIMIT or not (residuals.n and is_smooth):
        return stop
    memory = lineariser.memory()
    with suppress(Halt), residuals.shielded():  # a limit leaves the first verdict as it is
        if lower := _descend(lineariser, point.value):
            lineariser.forget()
            second = yield from fit(lower)
            if second.status == Status.CONVERGED or stop.status != Status.CONVERGED:
                return second
    lineariser.recall(memory)
    return stop


def _descend(lineariser: FitLineariser, value: float) -> FitPoint | None:
    """The first point whose residuals are clearly smaller than `value`."""
    residuals = lineariser.residuals
    lineariser.forget()
    model = lineariser.at(residuals.first, accurate=False)
    norms = np.where(model.jacobian.norms > 0, model.jacobian.norms, 1.0)
    rule, radius = RadiusRule(), LONG_RADIUS * norm2(norms * model.point.x)
    for _ in range(MOST_LONG_TRIALS):
        step = model.step(StepRegion(model.box, 1 / norms, radius))
        if not step.predicted > 1e-8:
            break
        trial = residuals.after(model.point, step.change)
        if trial.value < 0.9 * value:
            return trial
        ratio = reduction_ratio(model.reduction(trial), step.predicted)
        length = model.length(step.change * norms)
        cut = max(0.1, 1 / (2 - min(ratio, 0.0)))  # the minimum of a parabola
        radius = (
            rule.next(radius, length, ratio, cut)
            if ratio < rule.poor or step.damping
            else 2 * length
        )
        if rule.accepts(ratio):
            model = lineariser.at(trial, accurate=False)
            norms = np.maximum(norms, model.jacobian.norms)
    return None
