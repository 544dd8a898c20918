"""The Hessian of the Lagrangian, from the steps taken so far.

The changes of f's gradient and of each constraint's are kept apart, and the updates are made anew
for the latest multipliers. So wrong multipliers early in a run leave no trace, and neither does a
poor first guess of the curvature. All updates are made at once, in the compact forms of Byrd,
Nocedal and Schnabel (Math. Programming 63, 1994).
"""

from collections import deque
from math import prod

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dsyev

from .._arrays import EPS, Array, Mask, is_finite, matrix_product, norm2
from .._steps.updates import RANK_ONE_COSINE
from .linearisation import Linearisation

# The most steps that are kept apart, and the most numbers that they may hold (160 MB).
MOST_SECANTS, MOST_SECANT_ENTRIES = 100, 2 * 10**7
# Where a step shows no positive curvature, the estimate along it shrinks by this factor, which is
# Powell's (1978). His damped update would also inflate the estimate across the step.
SHRINKING = 0.2
# A curvature below this share of the first guess is rounding in a linear function.
ROUNDING_CURVATURE = 1e-10
# The two estimates are compared by their errors in the secant equations of this many steps.
TRACK_RECORD = 3


class CompactHessian:
    def __init__(self, n: int, nonlinear: Mask) -> None:
        self._nonlinear = nonlinear.nonzero()[0]
        height = 1 + self._nonlinear.size
        memory = max(2, min(3 * n + 8, MOST_SECANTS, MOST_SECANT_ENTRIES // (n * height)))
        self._steps, self._changes = np.empty((memory, n)), np.empty((memory, height, n))
        # s'Bs for each step, as BFGS expected it.
        self._expected = np.empty(memory)
        self._weights, self._unit = np.ones(height), np.ones(n)
        self._earlier = np.tri(memory, k=-1)
        self._error_ratios: deque[float] = deque(maxlen=TRACK_RECORD)
        self._definite, self._guess = np.eye(n), 1.0
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._base: Array | None = None
        self._rank_one: Array | None = None
        self._error_ratios.clear()

    def estimate(self) -> Array:
        return np.asarray(self._definite / np.outer(self._unit, self._unit))

    def learn(self, old: Linearisation, new: Linearisation, factor: float = 1.0) -> None:
        row_changes = factor * (new.jacobian - old.jacobian)[self._nonlinear]
        self.absorb(new.x - old.x, factor * (new.gradient - old.gradient), row_changes)

    def absorb(self, step: Array, change: Array, row_changes: Array | float = 0.0) -> None:
        if self._count == len(self._steps):
            self._fold_older_half()
        k, self._count = self._count, self._count + 1
        self._steps[k], self._changes[k, 0], self._changes[k, 1:] = step, change, row_changes
        s = step / self._unit
        image = self._definite.dot(s)
        self._expected[k] = s.dot(image)
        if self._rank_one is not None:
            y = self._weights.dot(self._changes[k]) * self._unit
            self._error_ratios.append(norm2(y - self._rank_one.dot(s)) / (norm2(y - image) or EPS))

    def estimates(
        self, multipliers: Array, unit: Array, guess: float
    ) -> tuple[Array, Array | None]:
        """For x / unit: the BFGS estimate, and the rank-one estimate unless it has done worse.

        `guess` is the curvature to assume while none has been seen.
        """
        self._weights[1:], self._unit, self._guess = -multipliers[self._nonlinear], unit, guess
        self._definite, self._rank_one = self._update(self._count)
        ratios = self._error_ratios
        is_worse = len(ratios) == TRACK_RECORD and prod(ratios) > 1
        return self._definite, None if is_worse else self._rank_one

    def _update(self, k: int) -> tuple[Array, Array | None]:
        """Both estimates from the first k steps."""
        unit, guess = self._unit, self._guess
        if not k:
            return guess * np.eye(unit.size), None
        steps = self._steps[:k] / unit
        lengths = np.hypot.reduce(steps, axis=1, initial=0.0, keepdims=True)
        steps /= lengths
        changes = self._weights @ self._changes[:k] * unit / lengths
        curvatures = np.einsum("ij,ij->i", steps, changes)
        rounding = RANK_ONE_COSINE * np.hypot.reduce(changes, axis=1, initial=0.0)
        is_convex = curvatures > np.maximum(rounding, ROUNDING_CURVATURE * guess)
        # Too little curvature is corrected sooner than too much, so the least is taken.
        least = min(curvatures[is_convex].tolist(), default=guess)
        base = (
            least * np.eye(unit.size) if self._base is None else self._base * np.outer(unit, unit)
        )
        expected = self._expected[:k] / lengths[:, 0] ** 2
        earlier = self._earlier[:k, :k]
        gained = changes / np.sqrt(np.where(is_convex, curvatures, np.inf))[:, None]
        definite = bfgs_matrix(base, steps, gained, np.where(is_convex, 0.0, expected), earlier)
        if definite is None or not is_finite(definite.diagonal()):
            self.reset()
            return self._update(0)
        return definite, rank_one_matrix(base, steps, changes)

    def _fold_older_half(self) -> None:
        half = self._count // 2
        self._base = self._update(half)[0] / np.outer(self._unit, self._unit)
        self._count = kept = max(self._count - half, 0)
        for stored in self._steps, self._changes, self._expected:
            stored[:kept] = stored[half : half + kept]


def bfgs_matrix(
    base: Array, steps: Array, gained: Array, shrunk: Array, earlier: Array
) -> Array | None:
    """`base` after a BFGS update for each step s, with y / sqrt(y's) in the rows of `gained`.

    Where that is zero, `shrunk` has the curvature s'Bs that is to shrink. `earlier` is the strict
    lower triangle of ones. None if rounding has destroyed the definiteness.
    """
    images = matrix_product(steps, base)
    overlaps = matrix_product(steps, gained.T) * earlier
    products = matrix_product(images, steps.T) + matrix_product(overlaps, overlaps.T)
    diagonal = products.ravel("K")[:: len(steps) + 1]
    diagonal += 100 * EPS * diagonal + SHRINKING / (1 - SHRINKING) * shrunk
    factor, failed = dpotrf(products)
    if failed:
        return None
    lost = dtrsm(1.0, factor, images + matrix_product(overlaps, gained), trans_a=1)
    return base + matrix_product(gained.T, gained) - matrix_product(lost.T, lost)


def rank_one_matrix(base: Array, steps: Array, changes: Array) -> Array:
    """`base` after a symmetric rank-one (SR1) update for each row, the unstable ones left out."""
    residuals = changes - matrix_product(steps, base)
    denominators, axes, _ = dsyev(matrix_product(steps, residuals.T), lower=1)
    terms = matrix_product(residuals.T, axes)
    is_stable = np.abs(denominators) > RANK_ONE_COSINE * np.hypot.reduce(terms, initial=0.0)
    return base + matrix_product(terms / np.where(is_stable, denominators, np.inf), terms.T)
