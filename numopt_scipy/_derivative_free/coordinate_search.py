"""Coordinate search: minimise along one axis after another.

    for i = 1, ..., n:   x <- x + t e_i,  where t minimises f(x + t e_i) within the bounds

The method is Friedman and Savage's. G. Donath and K.-H. Elster, "Zur Konvergenz des Verfahrens der
koordinatenweisen Suche" (1978), prove that it converges on a box if f is smooth and pseudoconvex.
"""

import math
from collections.abc import Generator

import numpy as np

from .._arrays import Array
from .._core.stop import Iterate
from . import section
from .line import search_line
from .section import LinePoint
from .space import SearchSpace
from .termination import ValueRun

# In one cycle a step shrinks to this share at most: the other axes may yet move its minimum.
IDLE_AXIS_SHRINK = 0.1


def search(run: ValueRun, point: Iterate, steps: Array) -> Generator[Iterate, None, Iterate]:
    """Rough line searches, each begun with the length of the last move on its axis.

    In a valley the cycles zigzag, so each ends with a search along the last two cycles' move.
    """
    space, steps, behind = run.space, steps.copy(), point
    while True:
        start, settled = point, True
        least, level = run.least_step(point), run.least_change(point.value)
        for axis in range(steps.size):
            step, before = steps[axis], point
            direction = np.where(np.arange(steps.size) == axis, step, 0.0)
            point, rise = search_line(space, point, direction)
            move = point.x[axis] - before.x[axis]
            flat = max(rise, before.value - point.value) <= level
            settled &= flat or max(step, abs(move)) <= least[axis]
            if not flat:
                steps[axis] = max(abs(move), IDLE_AXIS_SHRINK * step, least[axis] / 2)
        origin, behind = behind, point
        if point is not start and not settled:
            point = search_line(space, point, point.x - origin.x)[0]
        yield run.observe(point)
        if settled:
            return point


def printed_search(
    run: ValueRun, point: Iterate, steps: Array
) -> Generator[Iterate, None, Iterate]:
    """Golden section on each axis, until a whole cycle moves by less than the tolerance."""
    while True:
        start, least = point, run.least_step(point)
        for axis in range(steps.size):
            point = _axis_minimum(run.space, point, axis, steps[axis], least[axis])
        yield run.observe(point)
        small = (np.abs(point.x - start.x) <= least).all()
        if small or start.value - point.value <= run.least_change(point.value):
            return point


def _axis_minimum(
    space: SearchSpace, point: Iterate, axis: int, step: float, tolerance: float
) -> Iterate:
    """Over the whole side of the box, if that is finite. A point moves only to a lower value."""
    here, lower, upper = (float(x[axis]) for x in (point.x, space.box.lower, space.box.upper))

    def place(t: float) -> Array:
        return np.where(np.arange(point.x.size) == axis, t, point.x)

    def f(t: float) -> float:
        return space.table.value(place(t))

    if upper - lower < math.inf:
        starts = section.first_points(lower, upper, section.golden_cut, tolerance)
    else:
        step = max(step, tolerance)
        starts = here, here + step if here + step <= upper else here - step
    bracket = section.enclose(f, [LinePoint(t, f(t)) for t in starts], lower, upper)
    while bracket.reach > max(tolerance, 4 * math.ulp(bracket.best.t)):
        bracket = section.divide(f, bracket, section.golden_cut, tolerance)
    t, value = section.try_ends(f, bracket)
    return Iterate(place(t), value) if value < point.value else point
