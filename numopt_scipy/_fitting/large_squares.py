"""The sum of squares for a large Jacobian that is sparse or known only by its products.

LSMR (Fong and Saunders, 2011) gives damped Gauss-Newton steps. The radius is then met exactly in
the span of those and the gradient, which extends the plane of Byrd, Schnabel and Shultz (1988).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.sparse.linalg import LinearOperator, lsmr

from .._core.arrays import Array, Mask
from .measure import length
from .model import Site, Step
from .squares import Ball, SquaresModel

LSMR_DEFAULTS = {"atol": 1e-8, "btol": 1e-8, "conlim": 1e14}
# Solves for one face: each starts from the damping that the one before has shown.
MOST_SOLVES = 3
# A damping within this factor of the last one would add nothing to the span.
SAME_DAMPING = 3.0


class LargeSquares(SquaresModel):
    """`options` are keywords for `lsmr`."""

    def __init__(
        self, site: Site, weights: tuple[Array, Array] | None, options: Mapping[str, Any]
    ) -> None:
        super().__init__(site, weights)
        self._options = options

    def image(self, change: Array) -> Array:
        return np.asarray(self.matrix @ change / self.point.value)

    def solve_face(self, free: Mask, held: Array, widths: Array, radius: float) -> Step:
        vector, scales = self.vector / self.point.value + self.image(held), widths * free
        directions = [scales * (self.matrix.T @ vector)]
        change, damping = self._solve_in_span(directions, vector, scales, radius)
        for _ in range(MOST_SOLVES):
            # The gradient alone overrates the damping, and most steps need none.
            tried = damping if len(directions) > 1 else damping / 100
            directions.append(self._lsmr(vector, free, widths, tried) / widths)
            change, damping = self._solve_in_span(directions, vector, scales, radius)
            if tried / SAME_DAMPING <= damping <= tried * SAME_DAMPING:
                break
        return Step(held + change, self.gain(held + change), damping, free)

    def solve_damped(self, step: Step, vector: Array, widths: Array) -> Array:
        if step.free is None:
            return np.zeros(widths.size)
        return self._lsmr(vector / self.point.value, step.free, widths, step.damping)

    def _solve_in_span(
        self, directions: list[Array], vector: Array, scales: Array, radius: float
    ) -> tuple[Array, float]:
        units = [each / size for each in directions if 0 < (size := length(each)) < math.inf]
        if not units:
            return np.zeros(scales.size), 0.0
        basis = scales[:, None] * orth(np.column_stack(units))
        images = np.column_stack([self.image(column) for column in basis.T])
        parts, damping = Ball(images).solve(vector, radius)
        return basis @ parts, damping

    def _lsmr(self, vector: Array, free: Mask, widths: Array, damping: float) -> Array:
        """Minimise |vector + A p|^2 + damping |p / widths|^2, in columns of equal length."""
        m, n = self.matrix.shape
        penalties = math.sqrt(damping) / widths
        scales = free / np.hypot(1 / self.units, penalties)
        upper, lower, transpose = scales / self.point.value, scales * penalties, self.matrix.T
        operator = LinearOperator(
            (m + n, n),
            matvec=lambda u: np.concatenate([self.matrix @ (upper * u), lower * u]),
            rmatvec=lambda v: upper * (transpose @ v[:m]) + lower * v[m:],
            dtype=float,
        )
        # Rounding makes LSMR need more than the n steps of exact arithmetic.
        options = {**LSMR_DEFAULTS, "maxiter": 4 * n, **self._options}
        return np.asarray(scales * lsmr(operator, np.append(-vector, np.zeros(n)), **options)[0])
