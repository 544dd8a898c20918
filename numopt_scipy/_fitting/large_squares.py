"""The sum of squares for a large Jacobian that is sparse or known only by its products.

The radius is met exactly in the span of the gradient and a few damped Gauss-Newton steps, which
extends the plane of Byrd, Schnabel and Shultz (1988).
"""

import math

import numpy as np
from scipy.linalg import orth

from .._arrays import Array, Mask, norm2
from .damped import DampedSolver
from .model import Site, Step
from .squares import Ball, SquaresModel

# Solves for one face: each starts from the damping that the one before has shown.
MOST_SOLVES = 3
# A damping within this factor of the last one would add nothing to the span.
SAME_DAMPING = 3.0


class LargeSquares(SquaresModel):
    def __init__(
        self, site: Site, weights: tuple[Array, Array] | None, solver: DampedSolver
    ) -> None:
        super().__init__(site, weights)
        self._solver = solver

    def image(self, change: Array) -> Array:
        return np.asarray(self.matrix @ change / self.point.value)

    def slope(self, change: Array) -> Array:
        size = self.point.value
        return np.asarray(self.matrix.T @ (self.vector / size + self.image(change)) / size)

    def solve_face(self, free: Mask, held: Array, widths: Array, radius: float) -> Step:
        vector, scales = self.vector / self.point.value + self.image(held), widths * free
        directions = [scales * (self.matrix.T @ vector)]
        change, damping = self._solve_in_span(directions, vector, scales, radius)
        for _ in range(MOST_SOLVES):
            # The gradient alone overrates the damping, and most steps need none.
            tried = damping if len(directions) > 1 else damping / 100
            directions.append(self._damped(vector, free, widths, tried) / widths)
            change, damping = self._solve_in_span(directions, vector, scales, radius)
            if tried / SAME_DAMPING <= damping <= tried * SAME_DAMPING:
                break
        return Step(held + change, self.gain(held + change), damping, free)

    def solve_damped(self, step: Step, vector: Array, widths: Array) -> Array:
        if step.free is None:
            return np.zeros(widths.size)
        return self._damped(vector / self.point.value, step.free, widths, step.damping)

    def _solve_in_span(
        self, directions: list[Array], vector: Array, scales: Array, radius: float
    ) -> tuple[Array, float]:
        units = [each / size for each in directions if 0 < (size := norm2(each)) < math.inf]
        if not units:
            return np.zeros(scales.size), 0.0
        basis = scales[:, None] * orth(np.column_stack(units))
        images = np.column_stack([self.image(column) for column in basis.T])
        parts, damping = Ball(images).solve(vector, radius)
        return basis @ parts, damping

    def _damped(self, vector: Array, free: Mask, widths: Array, damping: float) -> Array:
        """Minimise |vector + A p|^2 + damping |p / widths|^2, in columns of equal length."""
        penalties = math.sqrt(damping) / widths
        scales = free / np.hypot(1 / self.units, penalties)
        return scales * self._solver(
            self.matrix, vector, scales / self.point.value, scales * penalties
        )
