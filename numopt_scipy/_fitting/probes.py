"""Trial points that check a model where it may mislead, before a verdict is given."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Mask
from .model import Model, Region
from .modeller import Modeller
from .point import Point
from .residuals import Residuals
from .squares import SquaresModel
from .strategy import take
from .verdicts import Judge

# Radii, relative to x, at which a model gets another chance.
RADII, SHORTER_RADII = (1.0, 1e-2), (1e-3, 1e-4)
# A probe confirms a model if it achieves this share of the expected gain.
CONFIRMED = 0.25
# And that gain must be this many times the noise.
CLEAR = 8.0
# The axes that promise most are probed, and no more than this many.
MOST_AXES = 20
# A variable has lost its effect if it would take this many times its size to double the residuals.
FLAT_REACH = 1e4
PLATEAU_FACTORS, MOST_PLATEAUS = (0.3, 0.1, 10.0, 1e-2, 100.0, 1e-3, 1e-4, 1e-6), 4


def probe_neglected(modeller: Modeller, model: Model, judge: Judge) -> Point | None:
    """A better point along the directions that seem lost in the errors of the Jacobian."""
    if modeller.bold or not model.is_blind:
        return None
    bold = modeller.build(model.point, model.jacobian.taken_as_exact())
    return _probe_radii(modeller.residuals, bold, judge, RADII)


def probe_afresh(residuals: Residuals, model: Model, judge: Judge) -> Point | None:
    """A better point from the plain model, in case a radius or learnt curvature was misled."""
    return _probe_radii(residuals, model, judge, RADII)


def _probe_radii(
    residuals: Residuals, model: Model, judge: Judge, radii: tuple[float, ...]
) -> Point | None:
    for radius in radii:
        step = model.step(region := Region(model.box, judge.sizes(model), radius))
        if not (step.gain > max(radius * judge.tolerance(model), CLEAR * model.blur)):
            break
        if not residuals.has_room():
            break
        trial = take(residuals, model, step.change)
        if model.gain_at(trial) <= CONFIRMED * step.gain and trial.value < math.inf:
            # A long step magnifies the errors of the Jacobian in the other directions.
            bent = model.corrected(step, model.deviation(step.change, trial), region)
            if residuals.has_room() and model.length(bent / region.widths) <= 2 * radius:
                trial = take(residuals, model, bent)
        if model.gain_at(trial) > CONFIRMED * step.gain:
            return trial
    return None


def find_plateaus(residuals: Residuals, model: Model) -> Mask:
    """The variables that have lost their effect, while there is still something to gain."""
    x = model.point.x
    flat = model.reach > FLAT_REACH * np.maximum(np.abs(x), residuals.scale.typical)
    return np.asarray(flat & (x != 0) & (model.blur < 1))


def probe_plateaus(residuals: Residuals, model: Model, judge: Judge) -> Point | None:
    """A better point at another order of magnitude of a variable that has lost its effect.

    A rate that is far too high, say, makes its exponential vanish, and with it every slope.
    """
    x = model.point.x
    axes = np.flatnonzero(find_plateaus(residuals, model))[:MOST_PLATEAUS]
    for factor in PLATEAU_FACTORS:
        for axis in axes:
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
    if not isinstance(model, SquaresModel):  # its kinks are oblique, so the axes say nothing
        findings.better = _probe_radii(residuals, model, judge, SHORTER_RADII)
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
