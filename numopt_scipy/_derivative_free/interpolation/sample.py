"""The points that have been paid for. The lowest of them is the centre."""

import math

import numpy as np

from ..._core.arrays import Array
from ..._core.stop import Iterate
from .region import Region

# The most distant points are forgotten when there are this many times as many as a model uses.
SURPLUS = 4
# Closer or further than this, in local units, a point would only overflow the kernel.
NEAREST, FURTHEST = 1e-8, 1e15


class Sample:
    def __init__(self, start: Iterate) -> None:
        self.x, self.value = start.x, start.value
        self.points, self.values = start.x[None], np.array([start.value])
        #: Where f is not defined.
        self.failures: Array = np.empty((0, start.x.size))

    def add(self, points: Array, values: Array) -> None:
        defined = values < math.inf
        if not defined.all():
            self.failures = np.vstack([self.failures, points[~defined]])
        self.points = np.vstack([self.points, points[defined]])
        self.values = np.concatenate([self.values, values[defined]])
        lowest = np.argmin(values)
        if values[lowest] < self.value:
            self.x, self.value = points[lowest], float(values[lowest])

    def nearest(self, region: Region, count: int) -> tuple[Array, Array]:
        """The local coordinates of the points nearest to the centre, and f's rise to each."""
        local = region.local(self.points - self.x)
        squares = np.einsum("ij,ij->i", local, local)
        order = np.argsort(squares, kind="stable")
        chosen = order[(squares[order] > NEAREST**2) & (squares[order] < FURTHEST**2)][:count]
        rises = self.values[chosen] - self.value
        if order.size > (SURPLUS + 1) * count:
            kept = np.sort(order[: SURPLUS * count])
            self.points, self.values = self.points[kept], self.values[kept]
        return local[chosen], rises
