"""From a point x to an interior iterate with slacks and multipliers."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._core.stop import Halt, Iterate, Status
from .hessian import LagrangianHessian
from .interior import Derivatives, EvaluatedPoint, State
from .kkt import Units
from .programme import Programme
from .restoration import restore

# The first gaps, as a share of each unit (κ₁ of Wächter and Biegler).
PUSH = 1e-2
# If f is undefined there, a push is cut by this factor, so many times.
RETREAT, MOST_RETREATS = 100.0, 4
# A slack starts as far inside as its row is outside, but within this share of their interval.
SLACK_SHARE = 0.25
# The curvature counts over this share of x, so that μ is not zero where the gradient is.
CURVED = 1e-3


@dataclass(frozen=True)
class Start:
    """Where the iteration begins, or begins again."""

    point: Iterate
    # The derivatives there, if they are known.
    slopes: Derivatives | None = None
    push: float = PUSH
    # By default the mean term of f.
    mu: float | None = None

    def state(self, programme: Programme, curvature: LagrangianHessian) -> tuple[State, Units]:
        value, rows, slopes = self._pushed_inside(programme)
        x, sides, constraints = slopes.x, programme.sides, programme.constraints
        units = programme.units(slopes)
        margins = np.append(0 * x, np.maximum(self.push * units.rows, constraints.misses(rows)))
        v = sides.inside(np.append(x, rows), margins, SLACK_SHARE)
        point = EvaluatedPoint(x, v[x.size :], sides.gaps(v), value, rows)
        state = State(point, slopes, np.zeros(rows.size), np.zeros(sides.count))
        units = programme.units(slopes, CURVED * curvature.first_diagonal(state, units))
        state.z = (self.mu or units.f) / point.gaps
        return state, units

    def _pushed_inside(self, programme: Programme) -> tuple[float, Array, Derivatives]:
        given, push = self.point, self.push
        for _ in range(MOST_RETREATS):
            x = programme.sides.inside(given.x, push * programme.unit(given.x), push)
            moved = not np.array_equal(x, given.x)
            value = programme.objective.value(x) if moved else given.value
            rows = programme.constraints.values(x)
            if math.isfinite(value) and np.isfinite(rows).all():
                slopes = (None if moved else self.slopes) or programme.linearise(x, value)
                if slopes is not None:
                    return value, rows, slopes
            if not moved:
                break
            push /= RETREAT
        raise Halt(Status.NOT_FINITE, _undefined(programme, value, rows))


def first_point(
    programme: Programme,
) -> Generator[Iterate, None, tuple[Iterate, Derivatives | None]]:
    """Yield x0. On a bound f may be undefined there, as x log x is, since no iterate stays."""
    objective = programme.objective
    point = Iterate(objective.x0, objective.value(objective.x0))
    yield point
    if not math.isfinite(point.value) and programme.m:
        point = _feasible(programme, point)
    slopes = None
    if math.isfinite(point.value) and np.isfinite(programme.constraints.values(point.x)).all():
        slopes = programme.linearise(point.x, point.value)
        is_estimated = programme.gradient.is_estimated or programme.jacobian.is_estimated
        if is_estimated and _fit_to_noise(programme, point):
            slopes = programme.linearise(point.x, point.value)
    if slopes is not None:
        programme.balance(slopes)
    return point, slopes


def _fit_to_noise(programme: Programme, point: Iterate) -> bool:
    """Differences of noise would send the first steps anywhere. True if f or a row has any."""
    is_news = programme.objective.measure_noise(point)
    if is_news and programme.gradient.is_estimated:
        programme.gradient.use_central()
        programme.gradient.differences.refit()
    return programme.jacobian.measure_noise(point.x) or is_news


def _feasible(programme: Programme, point: Iterate) -> Iterate:
    """The constraints may be there to keep f defined, so x first goes to meet them."""
    x, constraints = point.x, programme.constraints
    for _ in range(MOST_RETREATS):
        rows = constraints.values(x)
        if not np.isfinite(rows).all() or programme.is_feasible(x, rows):
            break
        units = programme.units(Derivatives(x, 0 * x, programme.jacobian.at(x)))
        x = restore(programme, x, units)[0]
    return point if x is point.x else Iterate(x, programme.objective.value(x))


def _undefined(programme: Programme, value: float, rows: Array) -> str:
    if not math.isfinite(value):
        return "`fun` is not finite at the start. Start where it is finite."
    if (undefined := np.flatnonzero(~np.isfinite(rows))).size:
        name = programme.constraints.name(undefined.tolist())
        return f"The value of {name} is not finite at the start. Start where it is finite."
    return (
        "A derivative of f or of a constraint is not finite at the start. "
        "Start where they are smooth."
    )
