"""Where the nodes of a difference lie: inside the bounds, and where the function is defined."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._arrays import Array, Indices
from .._core.box import Box

# An undefined node is taken for the sign of a bound, this many times nearer.
RETREAT = 100.0


class Stencil:
    """The room on either side of x, along each axis."""

    def __init__(self, box: Box, x: Array) -> None:
        self._box, self._x = box, x
        self._room = (box.upper - x, x - box.lower) if box.bounded else None

    def places(self, steps: Array, count: int) -> Array:
        """`count` (1 to 3) rows of coordinates, at multiples of the steps from x.

        The multiples are 1, -1, 2 where there is room on both sides. Otherwise they are 1, 2, 3 on
        the side with more room, and the step is shortened to fit.
        """
        x = self._x
        if self._room is None:
            return (x + steps)[None] if count == 1 else x + np.outer((1, -1, 2)[:count], steps)
        above, below = self._room
        upward = (above >= count * steps) | (above >= below)
        ahead = np.where(upward, above, below)
        step = np.where(upward, 1.0, -1.0) * np.minimum(steps, ahead / count)
        offsets = step[None]
        if count > 1:
            both = np.minimum(above, below) >= steps
            step = np.where(both & (count == 2), steps, step)
            offsets = step * np.where(both, [[1], [-1], [2]], [[1], [2], [3]])[:count]
        return self._box.clip(x + offsets)

    def retreat(self, axes: Indices, offsets: Array) -> None:
        """The function is undefined at these offsets, one for each of the axes."""
        self._room = self._room or (np.full(self._x.size, np.inf), np.full(self._x.size, np.inf))
        above, below = self._room
        for room, side in ((above, offsets > 0), (below, offsets < 0)):
            np.minimum.at(room, axes[side], np.abs(offsets[side]) / RETREAT)


def nodes(x: Array, places: Any, groups: Iterable[Any]) -> Iterator[Array]:
    """For each axis or group of axes, x with those variables moved to their places.

    One at a time: all of them together would fill n by n numbers.
    """
    for group in groups:
        node = x.copy()
        node[group] = places[group]
        yield node


def parabola(a: Array, b: Array, change_a: Array, change_b: Array) -> tuple[Array, Array]:
    """The slope and the curvature at 0 of the parabola with these changes at the offsets a, b."""
    slope = change_a / a
    half_curvature = (change_b / b - slope) / (b - a)
    return slope - a * half_curvature, 2 * half_curvature
