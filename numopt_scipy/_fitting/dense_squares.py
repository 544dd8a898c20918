"""The sum of squares for a dense Jacobian: one QR factorisation, then only n by n matrices.

Each column is measured in units of its error. A direction whose singular value is then below 1 may
be nothing but error, and is left out. Mostly the inverse of R shows that there is none.
"""

import math

import numpy as np
from scipy.linalg.lapack import dtrtri

from .._arrays import Array, Mask, norm2
from .jacobian import EXACT_ERROR, triangle
from .levenberg_marquardt import DampedSteps, thin_svd
from .model import FitStep
from .squares import Squares

# Added curvature leaves each direction at least this share of its own.
KEPT_CURVATURE = 0.05
# With singular values this far above the errors, the covariance too has its digits.
WELL_RESOLVED = 1e5


class DenseSquares(Squares):
    """|c + R p|^2, from the small matrix [R, c], whose columns have these relative errors."""

    is_dense = True

    def __init__(self, top: Array, errors: Array | float) -> None:
        self.factor, self.vector = factor, vector = top[:, :-1], top[:, -1]
        #: The matrix and the size of which `top` is the triangle, for further right-hand sides.
        self.source: tuple[Array, float] | None = None
        self.norms: Array = np.abs(np.hypot.reduce(factor))
        self._errors: Array = self.norms * errors
        self._damped: dict[bytes, DampedSteps] = {}
        self._faces: dict[bytes, tuple[Array, Array, Array]] = {}
        self.inverse: Array
        self.inverse, failure = dtrtri(factor) if len(factor) == factor.shape[1] else (factor, 1)
        # At least the inverse of the least singular value, in units of the errors.
        self.condition = math.inf if failure else norm2((self.inverse.T * self._errors).ravel("K"))
        if self.condition < 1:
            self.newton = FitStep(-self.inverse.dot(vector), float(vector.dot(vector)))
        else:
            seen = (errors < 1) & (self._errors > 0) & (self._errors < math.inf)
            self.factor = np.where(seen, factor, 0.0)
            self._errors, self._seen = np.where(seen, self._errors, 1.0), int(seen.sum())

    @classmethod
    def of(cls, matrix: Array, vector: Array, size: float, errors: Array | float) -> "DenseSquares":
        """For |vector + matrix p|^2 / size^2."""
        squares = cls(triangle(matrix, vector) / size, errors)
        squares.source = matrix, size
        return squares

    def change(self, step: Array) -> float:
        image = self.factor.dot(step)
        return float(image.dot(image + 2 * self.vector))

    def slope(self, step: Array) -> Array:
        return np.asarray((self.vector + self.factor.dot(step)).dot(self.factor))

    def solve_face(self, free: Mask, held: Array, radius: float) -> tuple[Array, float]:
        if self.newton and np.count_nonzero(free) == free.size:
            step, damping = self._damped_steps(free, self._widths).within(self.vector, radius)
            return step * self._widths, damping
        (left, values, right), widths = self._face(free), self._widths[free]
        vector, part, damping = (self.vector + self.factor.dot(held)).dot(left), None, 0.0
        if values.size == widths.size:  # this is accurate however badly the widths scale it
            part = -(vector / values).dot(right) / self._errors[free]
        if part is None or not norm2(part / widths) <= radius:
            part, damping = self._damped_steps(free, self._widths).within(vector, radius)
            part *= widths
        step = held.copy()
        step[free] = part
        return step, damping

    def solve_damped(self, step: FitStep, vector: Array, widths: Array) -> Array:
        if self.source is None:
            return np.zeros(widths.size)
        gradient = vector.dot(self.source[0]) / self.source[1]
        if step is self.newton:
            return np.asarray(-self.inverse.dot(gradient.dot(self.inverse)))
        free, change = widths > 0 if step.free is None else step.free, np.zeros(widths.size)
        if free.any():
            steps = self._damped_steps(free, widths)
            change[free] = steps.with_damping((widths * gradient)[free], step.damping)
        return change * widths

    def _face(self, free: Mask) -> tuple[Array, Array, Array]:
        """U, s and V' of the free columns, in units of their errors."""
        if (key := free.tobytes()) not in self._faces:
            left, values, right = thin_svd((self.factor / self._errors)[:, free])
            rank = np.count_nonzero(values > 1)
            self._faces[key] = left[:, :rank], values[:rank], right[:rank]
        return self._faces[key]

    def _damped_steps(self, free: Mask, widths: Array) -> DampedSteps:
        """For R if all of it counts, or else for U'R, with the variables in their widths."""
        if (key := free.tobytes() + widths.tobytes()) not in self._damped:
            if self.newton and np.count_nonzero(free) == free.size:
                matrix = self.factor * widths
            else:
                _, values, right = self._face(free)
                matrix = values[:, None] * right * (self._errors * widths)[free]
            self._damped[key] = DampedSteps(matrix)
        return self._damped[key]

    def is_rank_deficient(self) -> bool:
        if self.newton:
            return False
        return bool(self._face(self._errors > 0)[1].size < min(self._seen, self.vector.size))

    def error_bound(self) -> Array | None:
        """Errors E in A move the minimiser by (A'A)^-1 E' times what remains of the residuals."""
        if not (self.newton and WELL_RESOLVED * self.condition <= 1):
            return None
        spreads = np.hypot.reduce((self.inverse * self._errors[:, None]).dot(self.inverse.T))
        return np.asarray(math.sqrt(max(0.0, 1 - self.newton.predicted)) * np.abs(spreads))

    def longest_reach(self, sizes: Array) -> float:
        return norm2((self.inverse.T / sizes).ravel("K")) if self.newton else math.inf

    def with_curvature(self, extra: Array) -> "DenseSquares":
        """Again as a sum of squares; A'A is never formed."""
        left, values, right = self._face(self._errors > 0)
        if not values.size:
            return self
        totals = np.hypot(self.norms, np.sqrt(np.abs(extra.diagonal())))
        units = 1 / np.where(totals > 0, totals, 1.0)
        left, values, right = thin_svd(left * values @ right * (self._errors * units))
        added = (right * units) @ extra @ (right * units).T
        # Along the singular vectors and with a diagonal of order 1, small curvatures survive.
        sizes = np.hypot(values, np.sqrt(np.abs(added.diagonal())))
        whitened = np.diag((values / sizes) ** 2) + added / np.outer(sizes, sizes)
        if not np.isfinite(whitened).all():
            return self
        curvatures, axes = np.linalg.eigh(whitened)
        roots = np.sqrt(np.maximum(np.abs(curvatures), KEPT_CURVATURE))
        factor = (axes * roots).T @ (sizes[:, None] * right / units)
        vector = (self.vector @ left * values / sizes) @ axes / roots
        squares = DenseSquares(triangle(factor, vector), EXACT_ERROR)
        squares.source = self.source
        return squares
