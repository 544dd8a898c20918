"""Cheap looks around a point that seems to be the answer, each for one way of being wrong."""

import numpy as np

from .._arrays import Array
from .._core.noise import probe_direction
from .._core.objective import Objective
from .._core.stop import Point
from .._steps.line_rules import powell
from .._steps.ray import search
from .convergence import XTOL

# All lengths are relative to the size of x. The steps off a saddle:
ESCAPES = (0.1, 1e-3)
# Beyond this distance a point is another candidate, and no mere difference node:
ELSEWHERE = 1e-4
# A variable that the run has changed by less than this may be in other units than supposed:
IDLE = 1e-3
MOST_IDLE_PROBES = 10
# The probes of the tangent lie a little beyond the accuracy that is claimed:
TANGENT_PROBE = 10 * XTOL


def with_gradient(objective: Objective, x: Array, value: float) -> Point | None:
    gradient = objective.gradient(x, value)
    return Point(x, value, gradient) if np.isfinite(gradient).all() else None


def off_saddle(objective: Objective, point: Point, direction: Array, gain: float) -> Point | None:
    """A point lower by `gain` along a direction of negative curvature, either way."""
    for length in ESCAPES:
        points = objective.box.clip(point.x + np.outer([length, -length], direction))
        values = objective.values(points)
        if values.min() < point.value - gain:
            lower = with_gradient(objective, points[values.argmin()], float(values.min()))
            further = search(objective, lower, lower.x - point.x, powell) if lower else None
            return further[1] if further else lower
    return None


def lowest_elsewhere(objective: Objective, point: Point, gain: float) -> Point | None:
    """The run returns the lowest point seen, so the verdict has to be about that one."""
    best = objective.best
    if best is None or best.value >= point.value - gain:
        return None
    if (np.abs(best.x - point.x) <= ELSEWHERE * objective.size(point.x)).all():
        return None
    return with_gradient(objective, best.x, best.value)


def along_idle_variable(
    objective: Objective, point: Point, x0: Array, least_gain: float, ample_gain: float
) -> Point | None:
    """Try each variable that has hardly moved: f may fall along it, gently, for a long way."""
    x = point.x
    slopes = objective.box.projected_gradient(x, point.gradient)
    reach = np.maximum(objective.size(x), 1.0)
    room = np.minimum(reach, objective.box.breakpoints(x, -np.sign(slopes)))
    promise = np.where(np.abs(x - x0) <= IDLE * reach, np.abs(slopes) * room, 0.0)
    suspects = np.flatnonzero(promise > least_gain)
    for axis in suspects[np.argsort(-promise[suspects])[:MOST_IDLE_PROBES]]:
        gain = min(promise[axis], max(least_gain, ample_gain))
        step = np.zeros(x.size)
        step[axis] = -gain / slopes[axis]
        # With nine tenths of the tangent's gain, the minimum is at least five times as far.
        if objective.value(x + step) <= point.value - 0.9 * gain and (
            found := search(objective, point, 10 * step, powell)
        ):
            return found[1]
    return None


def fall_below_tangent(objective: Objective, point: Point) -> float:
    """How far f lies under its tangent nearby. Near a minimum it cannot, unless `jac` is wrong."""
    direction = probe_direction(objective.box, point.x, objective.size(point.x), TANGENT_PROBE)
    points = objective.box.clip(point.x + np.outer([TANGENT_PROBE, -TANGENT_PROBE], direction))
    tangent = point.value + (points - point.x) @ point.gradient
    return float((tangent - objective.values(points)).max())
