"""The points of a curve, and whether residuals on them look like noise.

Noise at neighbouring points is uncorrelated, while a wrong curve leaves a smooth remainder (the
test of Durbin and Watson, 1950).
"""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array, Indices, norm2

# Neighbours in several dimensions are sought for this many points: they show 5% of correlation.
MOST_NEIGHBOURS = 2000


class Samples:
    """`coordinates` has a row for each dimension of x, if x can be read as numbers.

    `spread` holds the residuals of the best constant. With complex data there are two residuals
    for each of the `values`.
    """

    def __init__(self, coordinates: Array | None, values: Array, spread: Array) -> None:
        rows = [] if coordinates is None else list(coordinates)
        rows = [row for row in rows if np.isfinite(row).all() and row.min() < row.max()]
        self.coordinates: list[Array] = rows or [np.arange(float(values.size))]
        self.values, self.spread = values, spread

    @cached_property
    def order(self) -> Indices:
        """Sorts the points by their first coordinate."""
        return np.argsort(self.coordinates[0], kind="stable")

    @cached_property
    def _neighbours(self) -> list[tuple[Indices, Indices]]:
        """Pairs of nearest points, and pairs of the next nearest."""
        if len(self.coordinates) == 1:
            return [(self.order[:-lag], self.order[lag:]) for lag in (1, 2)]
        points = np.array([(row - row.min()) / np.ptp(row) for row in self.coordinates]).T
        chosen = np.arange(0, len(points), -(-len(points) // MOST_NEIGHBOURS))
        nearest = KDTree(points).query(points[chosen], k=min(3, len(points)), eps=0.5)[1]
        # Where points coincide, the first that is found need not be the point itself.
        others = np.where(nearest[:, 1:] == chosen[:, None], nearest[:, :1], nearest[:, 1:])
        return [(np.repeat(chosen, others.shape[1]), others.ravel())]

    def correlation(self, residuals: Array) -> float:
        """That of neighbouring residuals, in standard deviations of what noise would give."""
        if residuals.size % self.values.size or not 0 < (length := norm2(residuals)) < math.inf:
            return 0.0
        parts = (residuals * (math.sqrt(residuals.size) / length)).reshape(-1, self.values.size)
        scores = [
            np.vdot(parts[:, first], parts[:, second]) / math.sqrt(len(parts) * first.size or 1)
            for first, second in self._neighbours
        ]
        if len(scores) == 1:  # most pairs stand twice
            return float(scores[0]) / math.sqrt(2)
        # An oscillation with few points to the period alternates. So do the residuals of a good
        # fit, a little, so that counts for less.
        return float(max(scores[0], -min(scores) / 2))
