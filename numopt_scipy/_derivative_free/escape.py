"""The way down from a point where the axes, or a smooth model, show none.

At a kink, or on the floor of a narrow valley, few directions lead down, and random ones miss them.
But a direction that leads down for the gradients on all sides does. So gradients are sampled near
the point, each on the side where the last direction failed, until a direction works or none is
left. This is gradient sampling (Burke, Lewis and Overton, 2005), from differences. Where f is not
defined, the normal of that wall takes the place of a gradient.
"""

from collections.abc import Generator

import numpy as np

from .._arrays import Array
from .._core.box import Box
from .._core.constraints import LinearRows
from .._core.stop import Iterate, Status, Stop
from .._geometry.quadratic_programme import solve_quadratic
from .gauge import BARELY_RESOLVED, NARROWEST_SPACING, RESOLVED, Gauge
from .line import search_line
from .region import Region

# Gradients are sampled within a radius, in units, that is wide enough for f to be resolved.
LEAST_RADIUS, MOST_RADIUS = 1e-6, 0.1
# As shares of the radius: how far a sample is thrown off the kinks, and the least spacing of nodes.
SCATTER, LEAST_SPACING = 0.1, 1e-4
# A trial must bring this share of the fall that the gradients promise, or it has crossed a kink.
ENOUGH = 0.5
MOST_SAMPLES = 100
# These place a wall to 1e-5 of the radius.
BISECTIONS = 18
# After so many moves in a row, the method itself gets its turn again.
MOST_MOVES = 20

WALLED_IN = Stop(
    Status.STALLED,
    "f is not finite at points next to x, on too many sides to tell whether x is the answer. "
    "Give bounds or constraints that keep f defined.",
)


class Escape:
    """Its random offsets are seeded, so runs repeat."""

    def __init__(self, region: Region, gauge: Gauge) -> None:
        self._region, self._gauge = region, gauge
        self._random = np.random.default_rng(0)
        self._radius = LEAST_RADIUS
        self._walled_in = False
        #: The length of the last move, in units.
        self.move = 0.0

    def descend(self, point: Iterate, message: str) -> Generator[Iterate, None, Iterate | Stop]:
        """Yields lower points and returns the last; if there is none, success with the message."""
        start = point
        for _ in range(MOST_MOVES):
            if (lower := self._lower_point(point)) is None:
                break
            yield self._region.iterate(point := lower)
        if point is not start:
            return point
        return WALLED_IN if self._walled_in else Stop(Status.CONVERGED, message)

    def _lower_point(self, point: Iterate) -> Iterate | None:
        unit, radius = self._gauge.unit(point), self._radius
        while (lower := self._sampled(point, unit, radius)) is None and radius > LEAST_RADIUS:
            radius = max(radius / 100, LEAST_RADIUS)
        self._radius = LEAST_RADIUS
        if lower is not None:
            self.move = float(np.abs((lower.x - point.x) / unit).max())
            # Along a curved kink, a wider radius allows longer moves.
            self._radius = min(max(self.move / 30, LEAST_RADIUS), MOST_RADIUS)
        return lower

    def _sampled(self, point: Iterate, unit: Array, radius: float) -> Iterate | None:
        """A clearly lower point, or None if the gradients within the radius leave no way down."""
        region, level = self._region, self._gauge.least_change(point.value)
        near, reach, spacing = self._first_sample(point, unit, radius)
        gradients, walls = np.empty((2, 0, point.x.size))
        self._walled_in = True
        for _ in range(min(2 * point.x.size + 8, MOST_SAMPLES)):
            gradient = self._gradient(near, spacing) * reach
            near = self._scattered(point.x, reach)
            if np.isfinite(gradient).all():
                self._walled_in = False
                gradients = np.vstack([gradients, gradient])
            elif not gradients.size:
                continue
            if (direction := self._common_descent(point.x, gradients, walls, reach)) is None:
                break
            trial = region.box.clip(point.x + direction * reach)
            change = region.table.value(trial) - point.value
            if change < ENOUGH * (gradients @ direction).max():
                lower = search_line(region, point, direction * reach)[0]
                if lower.value < point.value - level:
                    return lower
            if change < np.inf:
                near = self._scattered(trial, SCATTER * reach)
                continue
            # Later directions graze the wall, so it is probed along its last normal.
            normal = self._wall_normal(trial, walls[-1] if walls.size else direction, reach)
            if normal.any():
                walls = np.vstack([walls, normal / np.linalg.norm(normal)])
            else:
                self._walled_in = True
                break
        return None

    def _first_sample(
        self, point: Iterate, unit: Array, radius: float
    ) -> tuple[Array, Array, Array]:
        """A point nearby, how near that is in each variable, and the spacing for gradients."""
        noise = self._gauge.noise(point.value)
        rounding = NARROWEST_SPACING / LEAST_SPACING * np.abs(point.x)
        least = np.maximum(self._gauge.least_step(unit), rounding)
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
        table, box = self._region.table, self._region.box
        beside = box.clip(x + np.where(box.upper - x >= x - box.lower, spacing, -spacing))
        values = table.values([x, *np.where(np.eye(x.size, dtype=bool), beside, x)])
        gradient: Array = (values[1:] - values[0]) / (beside - x)
        return gradient

    def _wall_normal(self, x: Array, direction: Array, reach: Array) -> Array:
        """The outward normal of a wall near x, from where parallel rays meet it; 0 if none."""
        box, table = self._region.box, self._region.table
        sideways = np.where(box.upper - x >= x - box.lower, SCATTER, -SCATTER)
        origins = x + reach * np.vstack([np.zeros(x.size), np.diag(sideways)])

        def defined(lengths: Array) -> Array:
            nodes = box.clip(origins + np.outer(lengths, direction * reach))
            return np.asarray(table.values(list(nodes)) < np.inf)

        inside, outside = np.full(x.size + 1, -3.0), np.full(x.size + 1, 3.0)
        if not defined(inside).all() or defined(outside).any():
            return np.zeros(x.size)
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = np.where(defined(middle), [middle, outside], [inside, middle])
        normal: Array = (inside[0] - inside[1:]) / sideways
        return normal

    def _common_descent(
        self, x: Array, gradients: Array, walls: Array, reach: Array
    ) -> Array | None:
        """The shortest feasible d with g'd <= -1 for every gradient and wall, as a unit vector."""
        if not gradients.any(axis=1).all():
            return None
        box = self._region.box
        cone = Box(
            np.where(x - box.lower < SCATTER * reach, 0.0, -np.inf),
            np.where(box.upper - x < SCATTER * reach, 0.0, np.inf),
        )
        normals = np.vstack([gradients / np.abs(gradients).max(), walls])
        rows = LinearRows(normals, np.full(len(normals), -np.inf), np.full(len(normals), -1.0))
        solution = solve_quadratic(np.zeros(x.size), np.eye(x.size), rows, cone)
        return None if solution.violation else solution.x / np.linalg.norm(solution.x)
