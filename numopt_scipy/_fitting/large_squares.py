"""The sum of squares for a large Jacobian that is sparse or known only by its products.

The radius is met exactly in the span of the gradient and a few damped Gauss-Newton steps, which
extends the plane of Byrd, Schnabel and Shultz (1988).
"""

import math

import numpy as np

from .._arrays import Array, Mask, Operator, norm2
from .damped import DampedSolver
from .jacobian import triangle
from .levenberg_marquardt import DampedSteps
from .model import FitStep
from .squares import Squares

# Solves for one face: each starts from the damping that the one before has shown, unless that is
# within this factor of the last and would add nothing to the span.
MOST_SOLVES, SAME_DAMPING = 3, 3.0
# LSMR's tolerance: rough while even the gradient promises this much, as in an inexact Newton method
# (Dembo, Eisenstat and Steihaug, 1982), and otherwise that of the fit.
STEEP, ROUGH_SOLVE, FINE_SOLVE = 1e-2, 1e-4, 1e-8


class LargeSquares(Squares):
    """|vector + matrix p|^2 / size^2, where matrix / size has column norms 1 / units."""

    def __init__(
        self, matrix: Operator, vector: Array, size: float, units: Array, solver: DampedSolver
    ) -> None:
        self._matrix, self._transpose, self._vector = matrix, matrix.T, vector / size
        self._size, self._units, self._solver = size, units, solver
        self._tolerance = FINE_SOLVE

    def _image(self, step: Array) -> Array:
        return np.asarray(self._matrix @ step / self._size)

    def change(self, step: Array) -> float:
        image = self._image(step)
        return float(image @ (image + 2 * self._vector))

    def slope(self, step: Array) -> Array:
        return np.asarray(self._transpose @ (self._vector + self._image(step)) / self._size)

    def solve_face(self, free: Mask, held: Array, radius: float) -> tuple[Array, float]:
        widths = self._widths
        vector = self._vector + self._image(held) if held.any() else self._vector
        span = _Span(self, widths * free, vector, radius)
        span.add(span.scales * (self._transpose @ vector))
        is_steep = radius < math.inf and span.predicted > STEEP
        self._tolerance = ROUGH_SOLVE if is_steep else FINE_SOLVE
        for solves in range(MOST_SOLVES):
            # The gradient alone overrates the damping, and most steps need none.
            tried = span.damping if solves else span.damping / 100
            span.add(self._damped(vector, free, widths, tried) / widths)
            if tried / SAME_DAMPING <= span.damping <= tried * SAME_DAMPING:
                break
        return held + span.step(), span.damping

    def solve_damped(self, step: FitStep, vector: Array, widths: Array) -> Array:
        free = widths > 0 if step.free is None else step.free
        return self._damped(vector, free, widths, step.damping)

    def _damped(self, vector: Array, free: Mask, widths: Array, damping: float) -> Array:
        """Minimise |vector + A p|^2 + damping |p / widths|^2, in columns of equal length."""
        penalties = math.sqrt(damping) / widths
        scales = free * self._units / np.sqrt(1 + (penalties * self._units) ** 2)
        return scales * self._solver(
            self._matrix, vector, scales / self._size, scales * penalties, self._tolerance
        )


class _Span:
    """The minimiser within the radius, in a growing orthonormal basis of steps over `scales`."""

    def __init__(self, squares: LargeSquares, scales: Array, vector: Array, radius: float) -> None:
        self._image, self.scales, self._vector = squares._image, scales, vector
        self._basis: list[Array] = []
        self._images: list[Array] = []
        self._radius, self._parts, self.damping = radius, np.empty(0), 0.0
        #: What the last basis could remove, without the radius.
        self.predicted = 0.0

    def add(self, direction: Array) -> None:
        before = norm2(direction)
        for known in self._basis * 2:  # twice is enough
            direction = direction - (known @ direction) * known
        if 1e-14 * before < (length := norm2(direction)) < math.inf:
            self._basis.append(direction / length)
            self._images.append(self._image(self.scales * self._basis[-1]))
            top = triangle(np.array(self._images).T, self._vector)
            self.predicted = float(top[:, -1] @ top[:, -1])
            self._parts, self.damping = DampedSteps(top[:, :-1]).within(top[:, -1], self._radius)

    def step(self) -> Array:
        return self.scales * sum(map(np.multiply, self._parts, self._basis))
