"""Bounds and linear constraints, as the trust region sees them.

Equalities remove axes from the region. Everything else is a half-space that cuts it.
"""

import numpy as np

from .._arrays import Array, matrix_product
from .._core.constraints import LinearRows
from .._core.gate import Gate
from .._geometry.affine_hull import affine_hull
from .._steps.half_spaces import HalfSpaces
from .ellipsoid import Ellipsoid

# The error of a step that ends on a side, as a share of the terms that make up the step.
STEP_ERROR = 1e-10


class LinearDomain:
    """`normals @ x <= limits`, within the plane through x that `unit * basis` spans."""

    def __init__(self, gate: Gate, x: Array, unit: Array) -> None:
        self._box, self._unit, self._basis = gate.box, unit, np.eye(x.size)
        matrix, lower, upper = self._basis, gate.box.lower, gate.box.upper
        if gate.constraints.linear.any():
            rows = gate.constraints.linear_rows()
            matrix = np.vstack([matrix, rows.matrix])
            lower, upper = np.append(lower, rows.lower), np.append(upper, rows.upper)
            below, above = np.minimum(lower - matrix @ x, 0.0), np.maximum(upper - matrix @ x, 0.0)
            self._basis, loose = affine_hull(LinearRows(matrix * unit, below, above))
            matrix, lower, upper = matrix[loose], lower[loose], upper[loose]
        normals, limits = np.vstack([matrix, -matrix]), np.append(upper, -lower)
        self._normals, self._limits = normals[limits < np.inf], limits[limits < np.inf]
        self._whole_space = HalfSpaces(np.empty((0, self._basis.shape[1])), np.empty(0))

    def ball(self, unit: Array, outputs: int = 0) -> Ellipsoid:
        """The unit ball in `x / unit`."""
        basis = self._basis
        if basis.shape[1] < unit.size:
            basis = np.linalg.qr(basis * (self._unit / unit)[:, None])[0]
        return Ellipsoid(unit[:, None] * basis, basis.T / unit, outputs)

    def sides(self, x: Array, region: Ellipsoid) -> HalfSpaces:
        if not self._limits.size:
            return self._whole_space
        slacks = np.maximum(self._limits - self._normals @ x, 0.0)
        return HalfSpaces.scaled(matrix_product(self._normals, region.axes), slacks)

    def move(self, x: Array, region: Ellipsoid, steps: Array) -> Array:
        """The points at local `steps` from x, exactly on each bound that they reach."""
        moves = steps.dot(region.axes.T)
        if not self._box.bounded:
            return np.asarray(x + moves)
        # Along a bound the terms of a move cancel, so it is their size that sets its error.
        margin, moved = STEP_ERROR * np.abs(steps) @ np.abs(region.axes.T), x + moves
        moved = np.where(moved <= self._box.lower + margin, self._box.lower, moved)
        return np.where(moved >= self._box.upper - margin, self._box.upper, moved)
