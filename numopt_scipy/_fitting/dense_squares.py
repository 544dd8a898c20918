"""The sum of squares for a dense Jacobian: one QR factorisation, then only n by n matrices."""

import copy
from functools import cached_property

import numpy as np

from .._core.arrays import Array, Mask
from .jacobian import ROUNDING, dense, triangle
from .measure import length
from .model import Step
from .squares import Ball, SquaresModel

# Added curvature leaves each direction at least this share of its own.
LEAST_CURVATURE = 0.05
# Below this singular value, in columns of length 1, its square cannot be added to safely.
LEAST_SINGULAR_VALUE = 1e-6


def resolved_part(factor: Array, errors: Array) -> tuple[Array, Array, Array]:
    """U, s and V' of factor / errors, without the directions that the errors could explain."""
    left, values, right = np.linalg.svd(factor / errors, full_matrices=False)
    kept = values > 1
    return left[:, kept], values[kept], right[kept]


class DenseSquares(SquaresModel):
    """Directions that are lost in the errors of the Jacobian are left alone."""

    @cached_property
    def _reduced(self) -> tuple[Array, Array]:
        """R and Q'c."""
        factor, vector = triangle(dense(self.matrix), self.vector)
        return factor / self.point.value * (self.jacobian.errors < 1), vector / self.point.value

    @cached_property
    def _errors(self) -> Array:
        norms = np.hypot.reduce(self._reduced[0], axis=0)
        return np.where(norms > 0, np.abs(norms) * self.jacobian.errors, 1.0)

    @cached_property
    def _faces(self) -> dict[bytes, tuple[Array, Array, Array]]:
        return {}

    @cached_property
    def _balls(self) -> dict[bytes, Ball]:
        return {}

    @cached_property
    def gradient(self) -> Array:
        factor, vector = self._reduced
        return vector @ factor

    def image(self, change: Array) -> Array:
        return self._reduced[0] @ change

    @property
    def is_blind(self) -> bool:
        rank = self._face(np.ones(self.units.size, bool))[1].size
        return rank < min(int((self.jacobian.errors < 1).sum()), self.vector.size)

    def solve_face(self, free: Mask, held: Array, widths: Array, radius: float) -> Step:
        left, values, right = self._face(free)
        vector = (self._reduced[1] + self.image(held)) @ left
        part, damping = -(vector / values) @ right / self._errors[free], 0.0
        if values.size < part.size or length(part / widths[free]) > radius:
            part, damping = self._ball(free, widths).solve(vector, radius)
            part *= widths[free]
        change = held.copy()
        change[free] = part
        return Step(change, self.gain(change), damping, free)

    def solve_damped(self, step: Step, vector: Array, widths: Array) -> Array:
        free, change, size = step.free, np.zeros(widths.size), self.point.value
        if free is not None and free.any():
            gradient = (widths * (self.matrix.T @ (vector / size)) / size)[free]
            change[free] = self._ball(free, widths).solve_damped(gradient, step.damping)
        return change * widths

    def with_curvature(self, extra: Array) -> "DenseSquares":
        """The model with p' extra p added, again as a sum of squares; A'A is never formed."""
        left, values, right = self._face(np.ones(self.units.size, bool))
        basis = left * values @ right * (self._errors * self.units)
        left, values, right = np.linalg.svd(basis, full_matrices=False)
        floored = np.maximum(values, LEAST_SINGULAR_VALUE)
        whitening = right * self.units / floored[:, None]
        whitened = np.diag((values / floored) ** 2) + whitening @ extra @ whitening.T
        if not np.isfinite(whitened).all():
            return self
        curvatures, axes = np.linalg.eigh(whitened)
        roots = np.sqrt(np.maximum(np.abs(curvatures), LEAST_CURVATURE))
        factor = (axes * roots).T @ (floored[:, None] * right / self.units)
        return self._with(factor, (self._reduced[1] @ left * values / floored) @ axes / roots)

    def taken_as_exact(self) -> "DenseSquares":
        """The model with no direction left out, unless it is lost in rounding."""
        return self._with(*self._reduced)

    def _with(self, factor: Array, vector: Array) -> "DenseSquares":
        model = copy.copy(self)
        for cached in ("gradient", "full_step", "_faces", "_balls"):
            vars(model).pop(cached, None)
        norms = np.abs(np.hypot.reduce(factor, axis=0))
        model._reduced, model._errors = (factor, vector), np.where(norms > 0, ROUNDING * norms, 1.0)
        return model

    def _face(self, free: Mask) -> tuple[Array, Array, Array]:
        key = free.tobytes()
        if key not in self._faces:
            self._faces[key] = resolved_part(self._reduced[0][:, free], self._errors[free])
        return self._faces[key]

    def _ball(self, free: Mask, widths: Array) -> Ball:
        key = free.tobytes() + widths.tobytes()
        if key not in self._balls:
            _, values, right = self._face(free)
            self._balls[key] = Ball(values[:, None] * right * (self._errors * widths)[free])
        return self._balls[key]
