"""Trial points that check a model where it may mislead, before a verdict is given."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Mask
from .dense_squares import DenseSquares
from .model import Model, Region
from .point import Point
from .residuals import Residuals
from .squares import SquaresModel
from .strategy import take
from .verdicts import Judge

# Radii, relative to x, at which the neglected directions are tried.
RADII = (1.0, 1e-2)
# A probe confirms a model if it achieves this share of the expected gain.
CONFIRMED = 0.25
# The axes that promise most are probed, and no more than this many.
MOST_AXES = 20
# A variable has lost its effect if it would take this many times its size to double the residuals.
FLAT_REACH = 1e4
PLATEAU_FACTORS, MOST_PLATEAUS = (0.3, 0.1, 10.0, 1e-2, 100.0, 1e-3, 1e-4, 1e-6), 4


def probe_neglected(residuals: Residuals, model: Model, judge: Judge) -> Point | None:
    """A better point along the directions that seemed lost in the errors of the Jacobian."""
    if not (isinstance(model, DenseSquares) and model.is_blind):
        return None
    bold = model.taken_as_exact()
    for radius in RADII:
        step = bold.step(Region(model.box, judge.sizes(model), radius))
        if not (step.gain > judge.tolerance(model) and residuals.has_room()):
            break
        trial = take(residuals, model, step.change)
        if model.gain_at(trial) > CONFIRMED * step.gain:
            return trial
    return None


def probe_plateaus(residuals: Residuals, model: Model, judge: Judge) -> Point | None:
    """A better point at another order of magnitude of a variable that has lost its effect.

    A rate that is far too high, say, makes its exponential vanish, and with it every slope.
    """
    x = model.point.x
    flat = (model.reach > FLAT_REACH * np.maximum(np.abs(x), residuals.scale)) & (x != 0)
    if model.blur > 1 / FLAT_REACH:
        return None
    for factor in PLATEAU_FACTORS:
        for axis in np.flatnonzero(flat)[:MOST_PLATEAUS]:
            change = model.box.clip(np.where(np.arange(x.size) == axis, (factor - 1) * x, 0.0))
            if not (change.any() and residuals.has_room()):
                continue
            trial = take(residuals, model, change)
            gain = model.gain_at(trial)
            if gain > judge.tolerance(model):
                return trial
    return None


@dataclass
class Findings:
    """The variables in which the cost rises both ways, a better point, and advice if neither."""

    kinks: Mask
    better: Point | None = None
    advice: str = "Try another start or method, or check that the residuals are smooth."


def probe_axes(residuals: Residuals, model: Model, judge: Judge) -> Findings:
    """Take a short step each way in the variables whose slope promises a gain."""
    findings = Findings(np.zeros(residuals.n, bool))
    if residuals.problem.jac is not None:
        findings.advice = "Check that `jac` is the derivative of the residuals."
    if not isinstance(model, SquaresModel):
        return findings
    steps, tolerance = model.single_steps(judge.sizes(model)), judge.tolerance(model)
    promises = np.abs(model.gradient * steps)
    for axis in np.argsort(-promises)[: min(MOST_AXES, int((promises > tolerance).sum()))]:
        change = np.zeros(residuals.n)
        change[axis] = steps[axis] * tolerance / promises[axis]
        ahead = take(residuals, model, change)
        if model.gain_at(ahead) > CONFIRMED * tolerance:
            findings.better = findings.better or ahead
            continue
        behind = take(residuals, model, model.box.clip(-change))
        name = f"x[{residuals.variables.user_index(int(axis))}]"
        if ahead.value == math.inf:
            advice = f"The residuals are not finite just beyond this {name}: give it a bound."
            return Findings(np.zeros(residuals.n, bool), advice=advice)
        if model.gain_at(behind) > CONFIRMED * tolerance:
            if residuals.problem.jac is not None:
                advice = f"`jac` has the wrong sign in {name}: check it against `fun`."
                return Findings(np.zeros(residuals.n, bool), advice=advice)
            findings.better = findings.better or behind
        else:
            findings.kinks[axis] = True
    return findings
