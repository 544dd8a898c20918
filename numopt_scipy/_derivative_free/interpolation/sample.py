"""The points that have been paid for. The lowest of them is the centre."""

import math

import numpy as np

from ..._arrays import Array
from ..._core.stop import Iterate
from .region import Region

# The most distant points are forgotten when there are this many times as many as a model uses.
SURPLUS, THINNING = 4, 4
# Closer or further than this, in local units, a point would only overflow the kernel.
NEAREST, FURTHEST = 1e-8, 1e15


class Sample:
    def __init__(self, start: Iterate) -> None:
        self.x, self.value = start.x, start.value
        self.points, self.values = start.x[None], np.array([start.value])
        # A share of the forgotten points, each with its value, as a record of the way.
        self._retired: Array = np.empty((0, start.x.size + 1))
        #: Where f is not defined.
        self.failures: Array = np.empty((0, start.x.size))
        #: A value from here up is a failure too: a penalty, or an overflow on its way.
        self.ceiling = math.inf

    def add(self, points: Array, values: Array) -> Array:
        """Keep the points, and return their values, with infinity for each failure."""
        defined = values < self.ceiling
        if not defined.all():
            self.failures = np.vstack([self.failures, points[~defined]])
        self.points = np.vstack([self.points, points[defined]])
        self.values = np.concatenate([self.values, values[defined]])
        lowest = np.argmin(values)
        if values[lowest] < self.value:
            self.recentre(points[lowest], float(values[lowest]))
        return np.where(defined, values, math.inf)

    def recentre(self, x: Array, value: float) -> None:
        self.x, self.value = x, value

    def nearest(self, region: Region, count: int) -> tuple[Array, Array]:
        """The local coordinates of the points nearest to the centre, and f's rise to each."""
        local = region.local(self.points - self.x)
        squares = np.einsum("ij,ij->i", local, local)
        order = np.argsort(squares, kind="stable")
        chosen = order[(squares[order] > NEAREST**2) & (squares[order] < FURTHEST**2)][:count]
        rises = self.values[chosen] - self.value
        if order.size > (SURPLUS + 1) * count:
            rest = order[SURPLUS * count :]
            rest = rest[np.argsort(self.values[rest], kind="stable")][::THINNING]
            self._retired = np.vstack(
                [self._retired, np.column_stack([self.points[rest], self.values[rest]])]
            )
            kept = np.sort(order[: SURPLUS * count])
            self.points, self.values = self.points[kept], self.values[kept]
        return local[chosen], rises

    def least_rise(self, size: Array, distance: float) -> float:
        """The least that f is known to rise at this relative distance from the centre."""
        points = np.vstack([self.points, self._retired[:, :-1]])
        rises = np.concatenate([self.values, self._retired[:, -1]]) - self.value
        distances = (np.abs(points - self.x) / size).max(axis=1)
        distant = distances >= 0.5 * min(distance, distances.max())
        shares = distance / np.maximum(distances[distant], distance)
        return max(0.0, float((rises[distant] * shares**2).min()))
