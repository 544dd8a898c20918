"""The sum of squares for a dense Jacobian: one QR factorisation, then only n by n matrices."""

import math
from functools import cached_property

import numpy as np

from .._arrays import Array, Mask, norm2
from .jacobian import ROUNDING, dense, triangle
from .model import Step
from .squares import Ball, SquaresModel

# Added curvature leaves each direction at least this share of its own.
LEAST_CURVATURE = 0.05
# With singular values this far above the errors, the covariance too has its digits.
WELL_RESOLVED = 1e5


class Reduced:
    """|vector + factor p|^2 with a small matrix, whose columns have these relative errors.

    Each column is measured in units of its error. A direction whose singular value is then below 1
    may be nothing but error, and is left out.
    """

    def __init__(self, factor: Array, vector: Array, errors: Array | float) -> None:
        self.factor, self.vector = factor, vector
        sizes = np.abs(np.hypot.reduce(factor, axis=0)) * errors
        self.errors: Array = np.where(sizes > 0, sizes, 1.0)
        self._faces: dict[bytes, tuple[Array, Array, Array]] = {}
        self._balls: dict[bytes, Ball] = {}

    def face(self, free: Mask | None = None) -> tuple[Array, Array, Array]:
        """U, s and V' of the free columns, or of all, in units of their errors."""
        free = np.ones(self.errors.size, bool) if free is None else free
        if (key := free.tobytes()) not in self._faces:
            matrix = (self.factor / self.errors)[:, free]
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
            rank = np.count_nonzero(values > 1)
            self._faces[key] = left[:, :rank], values[:rank], right[:rank]
        return self._faces[key]

    def ball(self, free: Mask, widths: Array) -> Ball:
        """For U' factor, with the free variables in units of their widths."""
        if (key := free.tobytes() + widths.tobytes()) not in self._balls:
            _, values, right = self.face(free)
            self._balls[key] = Ball(values[:, None] * right * (self.errors * widths)[free])
        return self._balls[key]

    def with_curvature(self, extra: Array) -> "Reduced":
        """The same with p' extra p added, again as a sum of squares; A'A is never formed."""
        left, values, right = self.face()
        if not values.size:
            return self
        totals = np.hypot(np.hypot.reduce(self.factor, axis=0), np.sqrt(np.abs(np.diag(extra))))
        units = 1 / np.where(totals > 0, totals, 1.0)
        resolved = left * values @ right * (self.errors * units)
        left, values, right = np.linalg.svd(resolved, full_matrices=False)
        added = (right * units) @ extra @ (right * units).T
        # Along the singular vectors and with a diagonal of order 1, small curvatures survive.
        sizes = np.hypot(values, np.sqrt(np.abs(np.diag(added))))
        whitened = np.diag((values / sizes) ** 2) + added / np.outer(sizes, sizes)
        if not np.isfinite(whitened).all():
            return self
        curvatures, axes = np.linalg.eigh(whitened)
        roots = np.sqrt(np.maximum(np.abs(curvatures), LEAST_CURVATURE))
        factor = (axes * roots).T @ (sizes[:, None] * right / units)
        return Reduced(factor, (self.vector @ left * values / sizes) @ axes / roots, ROUNDING)


class DenseSquares(SquaresModel):
    @cached_property
    def _reduced(self) -> Reduced:
        factor, vector = triangle(dense(self.matrix), self.vector)
        errors, size = self.jacobian.errors, self.point.value
        factor = np.where((errors < 1) & (self.reach < np.inf), factor / size, 0.0)
        return Reduced(np.nan_to_num(factor), vector / size, errors)

    @property
    def is_blind(self) -> bool:
        visible = int((self.jacobian.errors < 1).sum())
        return self._reduced.face()[1].size < min(visible, self.vector.size)

    def image(self, change: Array) -> Array:
        return self._reduced.factor @ change

    def slope(self, change: Array) -> Array:
        return (self._reduced.vector + self.image(change)) @ self._reduced.factor

    def drift(self) -> Array:
        _, values, right = self._reduced.face()
        if values.size < self.units.size or values[-1] < WELL_RESOLVED:
            return super().drift()
        remainder = math.sqrt(max(0.0, 1 - self.full_step.gain))
        spreads = np.linalg.norm(right.T / values**2, axis=1)
        return np.asarray(remainder * spreads / self._reduced.errors)

    def solve_face(self, free: Mask, held: Array, widths: Array, radius: float) -> Step:
        reduced = self._reduced
        left, values, right = reduced.face(free)
        vector = (reduced.vector + self.image(held)) @ left
        part, damping = -(vector / values) @ right / reduced.errors[free], 0.0
        if values.size < part.size or not norm2(part / widths[free]) <= radius:
            part, damping = reduced.ball(free, widths).solve(vector, radius)
            part *= widths[free]
        change = held.copy()
        change[free] = part
        return Step(change, self.gain(change), damping, free)

    def solve_damped(self, step: Step, vector: Array, widths: Array) -> Array:
        free, change, size = step.free, np.zeros(widths.size), self.point.value
        if free is not None and free.any():
            gradient = (widths * (self.matrix.T @ (vector / size)) / size)[free]
            change[free] = self._reduced.ball(free, widths).solve_damped(gradient, step.damping)
        return change * widths

    def with_curvature(self, extra: Array) -> "DenseSquares":
        """The model with p' extra p added."""
        model = DenseSquares(self.site, self.weights)
        model._reduced = self._reduced.with_curvature(extra)
        return model
