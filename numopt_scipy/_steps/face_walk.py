"""The minimum of a quadratic model in a box and a ball, by a walk over the faces of the box.

The step heads for the minimiser on its face. A variable that meets a side stays there, and the
rest is solved again. At the minimum of a face, the bounds whose multipliers have the wrong sign
are released.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from .._arrays import Array, Mask, norm2
from .._core.box import Box

# What one step may spend. The next iteration goes on from there.
MOST_FACES, MOST_RELEASES = 30, 5


class FaceModel(Protocol):
    def change(self, step: Array) -> float:
        """The model at the end of a step."""

    def slope(self, step: Array) -> Array:
        """Its gradient there."""

    def solve_face(self, free: Mask, held: Array, radius: float) -> tuple[Array, float]:
        """The best step that equals `held` outside `free`, and the multiplier of its radius.

        The radius is what is left for the free variables.
        """


class FaceStep(NamedTuple):
    step: Array
    change: float
    # The multiplier of the radius, and the variables that no side holds.
    shift: float
    free: Mask


def walk_faces(model: FaceModel, box: Box, radius: float, unit: Array | float = 1.0) -> FaceStep:
    """A step in `box`, which holds 0, with |step / unit| <= radius."""
    origin, movable = np.zeros(box.lower.size), box.lower < box.upper
    free = movable & ~box.blocks(origin, -model.slope(origin))
    best = _descend(model, box, radius, unit, FaceStep(origin, 0.0, 0.0, free))
    for _ in range(MOST_RELEASES):
        if not (held := movable & ~best.free).any():
            break
        slope = model.slope(best.step) + best.shift * best.step / unit**2
        released = held & ~box.blocks(best.step, -slope) & (slope != 0)
        if not released.any():
            break
        other = _descend(model, box, radius, unit, best._replace(free=best.free | released))
        if not other.change < best.change:
            break
        best = other
    return best


def _descend(
    model: FaceModel, box: Box, radius: float, unit: Array | float, best: FaceStep
) -> FaceStep:
    step, free = best.step, best.free
    for _ in range(MOST_FACES):
        held = np.where(free, 0.0, step)
        used = norm2(held / unit) / radius
        if not (used < 1 and free.any()):
            break
        goal, shift = model.solve_face(free, held, radius * math.sqrt(1 - used * used))
        step, change, met = _towards(model, box, step, goal)
        free = free & ~met
        if change <= best.change:
            best = FaceStep(step, change, shift, free)
        if not met.any():
            break
    return best


def _towards(model: FaceModel, box: Box, start: Array, goal: Array) -> tuple[Array, float, Mask]:
    """The better of the goal's projection and the way to the first side, and the sides met."""
    projected = box.clip(goal)
    outside, change = projected != goal, model.change(projected)
    if outside.any() and np.isfinite(goal).all():
        times = box.breakpoints(start, goal - start)
        first = outside & (times <= times[outside].min())
        partial = np.where(first, projected, box.clip(start + times[first][0] * (goal - start)))
        if (partial_change := model.change(partial)) < change:
            return partial, partial_change, first
    return projected, change, outside
