"""Bounds and linear constraints, as the region sees them.

Equalities remove axes from the region. Everything else is a side that cuts it.
"""

import numpy as np
from scipy.linalg import null_space

from ..._arrays import EPS, Array
from ..._geometry.polyhedron import Polyhedron
from ..._geometry.quadratic_programme import EXACT_ROWS
from .region import Region
from .subproblem import Sides

# A point is on a side if it is within this share of the terms that make up its distance.
ROUNDING = 4 * EPS
# The error of a step that ends on a side, as a share of the step.
STEP_ERROR = 1e-10
# Two walls are one if their normals differ by less than this.
SAME_WALL = 1e-3


class Domain:
    """`normals @ x <= limits`, within the plane through x that `unit * basis` spans."""

    def __init__(self, polyhedron: Polyhedron, x: Array, unit: Array) -> None:
        self.box, self.size, self._unit = polyhedron.box, polyhedron.scale.at, unit
        rows, identity = polyhedron.rows, np.eye(x.size)
        normals = np.vstack([identity, -identity, rows.matrix, -rows.matrix])
        limits = np.concatenate([self.box.upper, -self.box.lower, rows.upper, -rows.lower])
        real = np.isfinite(limits) & normals.any(axis=1)
        lengths = np.hypot.reduce(normals[real] * unit, axis=1, initial=0.0)
        self._normals, self._limits = normals[real] / lengths[:, None], limits[real] / lengths
        self._basis = identity
        #: How many of the last sides were found by trial, where f fails.
        self.wall_count = 0
        if rows.lower.size:
            self._remove_equalities(polyhedron, x)

    def region(self, unit: Array, radius: float) -> Region:
        """A ball in `x / unit`."""
        basis = self._basis
        if basis.shape[1] < unit.size:
            basis = np.linalg.qr(basis * (self._unit / unit)[:, None])[0]
        return Region(radius * unit[:, None] * basis, basis.T / (radius * unit))

    def sides(self, x: Array, region: Region, walls: bool = True) -> Sides:
        count = self._limits.size - (0 if walls else self.wall_count)
        if not count:
            return Sides(np.empty((0, region.dimension)), np.empty(0))
        normals = self._normals[:count] @ region.axes
        lengths = np.hypot.reduce(normals, axis=1, initial=0.0)
        return Sides(normals / lengths[:, None], self._slacks(x)[:count] / lengths)

    def add_wall(self, normal: Array, edge: Array) -> None:
        """Add the side through `edge`, beyond which f fails, in place of any nearly like it."""
        normal = normal / np.hypot.reduce(normal * self._unit, initial=0.0)
        for index in reversed(range(self.wall_count)):
            difference = (self._normals[index - self.wall_count] - normal) * self._unit
            if np.linalg.norm(difference) < SAME_WALL:
                self.drop_wall(index)
        self._normals = np.vstack([self._normals, normal])
        self._limits = np.append(self._limits, normal @ edge)
        self.wall_count += 1

    def drop_walls(self) -> None:
        while self.wall_count:
            self.drop_wall(0)

    def drop_wall(self, index: int) -> None:
        row = index - self.wall_count
        self._normals = np.delete(self._normals, row, axis=0)
        self._limits = np.delete(self._limits, row)
        self.wall_count -= 1

    def move(self, x: Array, region: Region, step: Array) -> Array:
        """The point at the local `step` from x, exactly on each bound that it reaches."""
        moved: Array = x + region.axes @ step
        if not self.box.bounded:
            return moved
        margin = STEP_ERROR * np.abs(region.axes) @ np.abs(step)
        moved = np.where(moved <= self.box.lower + margin, self.box.lower, moved)
        return np.where(moved >= self.box.upper - margin, self.box.upper, moved)

    def _slacks(self, x: Array) -> Array:
        slacks = self._limits - self._normals @ x
        return np.where(slacks > ROUNDING * (np.abs(self._normals) @ np.abs(x)), slacks, 0.0)

    def _remove_equalities(self, polyhedron: Polyhedron, x: Array) -> None:
        """Find the sides that no feasible point leaves, whether written as equalities or not."""
        unit, pinned = self._unit, []
        for normal in self._normals[self._slacks(x) <= EXACT_ROWS]:
            inwards = polyhedron.steepest_descent(x, normal, unit).x
            if np.abs(inwards).max() <= 100 * EXACT_ROWS:
                pinned.append(normal * unit)
        rows = polyhedron.rows
        for normal in rows.matrix[(rows.lower == rows.upper) & rows.matrix.any(axis=1)] * unit:
            pinned.append(normal / np.hypot.reduce(normal, initial=0.0))
        if pinned:
            self._basis = null_space(np.array(pinned), rcond=EXACT_ROWS)
            cutting = np.linalg.norm(self._normals * unit @ self._basis, axis=1) > 100 * EXACT_ROWS
            self._normals, self._limits = self._normals[cutting], self._limits[cutting]
