"""The points that have been paid for, with their outputs."""

import numpy as np

from .._arrays import Array
from .ellipsoid import Ellipsoid
from .model import squares

# The most distant points are forgotten when there are this many times as many as a model uses.
SURPLUS = 4
# Closer or further than this, in local units, a point would only overflow the kernel.
NEAREST, FURTHEST = 1e-8, 1e15
# The Hessians, and the outputs of the points that are kept, each fill at most 200 MB.
MOST_STORED, POINTS_STORED = 25 * 10**6, 750


def most_outputs(n: int) -> int:
    return MOST_STORED // max(n * n, POINTS_STORED)


class InterpolationSet:
    def __init__(self, points: Array, outputs: Array) -> None:
        """Both have a row for each call."""
        self.points, self.outputs = points, outputs

    def __len__(self) -> int:
        return len(self.points)

    def add(self, points: Array, outputs: Array) -> None:
        self.points = np.concatenate([self.points, points])
        self.outputs = np.concatenate([self.outputs, outputs])

    def nearest(self, centre: Array, region: Ellipsoid, count: int) -> tuple[Array, Array]:
        """The local coordinates and the outputs of the points nearest to the centre."""
        local = region.local(self.points - centre)
        distances = squares(local)
        order = distances.argsort(kind="stable")
        first, last = distances[order].searchsorted((NEAREST**2, FURTHEST**2))
        chosen = order[first : min(last, first + count)]
        found = local.take(chosen, axis=0), self.outputs.take(chosen, axis=0)
        if order.size > (SURPLUS + 1) * count:
            kept = np.sort(order[: SURPLUS * count])
            self.points, self.outputs = self.points[kept], self.outputs[kept]
        return found
