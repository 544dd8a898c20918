"""The way down from a point where the axes, or a smooth model, show none.

At a kink, or on the floor of a narrow valley, few directions lead down, and random ones miss them.
But a direction that leads down for the gradients on all sides does. So gradients are sampled near
the point, each on the side where the last direction failed, until a direction works or none is
left. This is gradient sampling (Burke, Lewis and Overton, 2005), from differences.
"""

import numpy as np

from .._core.arrays import Array
from .._core.box import Box
from .._core.constraints import LinearRows
from .._core.stop import Iterate
from .._steps.quadratic_programme import solve_quadratic
from .gauge import BARELY_RESOLVED, RESOLVED, Gauge
from .line import search_line
from .region import Region

# Gradients are sampled within a radius, in units, that is wide enough for f to be resolved.
LEAST_RADIUS, MOST_RADIUS = 1e-6, 0.1
# A trial must bring this share of the fall that the gradients promise, or it has crossed a kink.
ENOUGH = 0.5
# As shares of the radius: how far a sample is thrown off the kinks, and the least spacing of nodes.
SCATTER, LEAST_SPACING = 0.1, 1e-4
MOST_SAMPLES = 100


class Escape:
    """Its random offsets are seeded, so runs repeat."""

    def __init__(self, region: Region, gauge: Gauge) -> None:
        self._region, self._gauge = region, gauge
        self._random = np.random.default_rng(0)
        self._radius = LEAST_RADIUS

    def lower_point(self, point: Iterate) -> Iterate | None:
        """A clearly lower point, or None if the gradients near this one leave no way down."""
        unit, radius = self._gauge.unit(point), self._radius
        while (lower := self._sampled(point, unit, radius)) is None and radius > LEAST_RADIUS:
            radius = max(radius / 100, LEAST_RADIUS)
        move = 0.0 if lower is None else float(np.abs((lower.x - point.x) / unit).max())
        # Along a curved kink, a wider radius allows longer moves.
        self._radius = min(max(move / 30, LEAST_RADIUS), MOST_RADIUS)
        return lower

    def _sampled(self, point: Iterate, unit: Array, radius: float) -> Iterate | None:
        region, level = self._region, self._gauge.least_change(point.value)
        near, reach, spacing = self._first_sample(point, unit, radius)
        gradients = np.empty((0, point.x.size))
        for _ in range(min(2 * point.x.size + 4, MOST_SAMPLES)):
            gradient = self._gradient(near, spacing) * reach
            if np.isfinite(gradient).all() and gradient.any():
                gradients = np.vstack([gradients, gradient])
            if (direction := self._common_descent(point.x, gradients, reach)) is None:
                return None
            trial = region.box.clip(point.x + direction * reach)
            if region.table.value(trial) - point.value < ENOUGH * (gradients @ direction).max():
                lower = search_line(region, point, direction * reach)[0]
                if lower.value < point.value - level:
                    return lower
            near = self._scattered(trial, SCATTER * reach)
        return None

    def _first_sample(
        self, point: Iterate, unit: Array, radius: float
    ) -> tuple[Array, Array, Array]:
        """A point nearby, how near that is in each variable, and the spacing for gradients."""
        noise, least = self._gauge.noise(point.value), self._gauge.least_step(unit)
        while True:
            reach = np.maximum(radius * unit, least)
            near = self._scattered(point.x, reach)
            change = abs(self._region.table.value(near) - point.value)
            if change >= RESOLVED * noise or (radius := 10 * radius) > 2 * MOST_RADIUS:
                break
        share = BARELY_RESOLVED * noise / change if change else 1.0
        return near, reach, min(max(share, LEAST_SPACING), 1.0) * reach

    def _scattered(self, x: Array, reach: Array) -> Array:
        offset, box = reach * self._random.uniform(-1, 1, x.size), self._region.box
        outside = box.clip(x + offset) != x + offset
        return box.clip(x + np.where(outside, -offset, offset))

    def _gradient(self, x: Array, spacing: Array) -> Array:
        beside = self._gauge.place(x, np.maximum(spacing, 4 * np.spacing(np.abs(x))), 1)[1]
        nodes = np.where(np.eye(x.size, dtype=bool), beside, x)
        values = self._region.table.values([x, *nodes])
        gradient: Array = (values[1:] - values[0]) / (beside - x)
        return gradient

    def _common_descent(self, x: Array, gradients: Array, reach: Array) -> Array | None:
        """The shortest feasible d with g'd <= -1 for every gradient, scaled to length 1."""
        if not gradients.size:
            return None
        box, count = self._region.box, len(gradients)
        cone = Box(
            np.where(x - box.lower < SCATTER * reach, 0.0, -np.inf),
            np.where(box.upper - x < SCATTER * reach, 0.0, np.inf),
        )
        rows = LinearRows(
            gradients / np.abs(gradients).max(), np.full(count, -np.inf), np.full(count, -1.0)
        )
        solution = solve_quadratic(np.zeros(x.size), np.eye(x.size), rows, cone)
        return None if solution.violation else solution.x / np.linalg.norm(solution.x)
