"""The quadratics that explain the known outputs best, and how far they can be trusted.

What an output's last Hessian leaves unexplained is taken for g's, plus random Taylor terms of
degree 2 to 4, plus noise. Generalised least squares then gives g and the change of the Hessian.
With the term of degree 2 alone this is Powell's update of least Frobenius norm (2004); the higher
terms make distant points count for less, so none has to be thrown away. It is kriging with a
polynomial kernel: see Rasmussen and Williams, "Gaussian Processes for Machine Learning" (2006),
section 2.7. The covariance depends only on the points, so one factorisation serves all outputs.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dpotrs

from .._arrays import EPS, Array, matrix_product, max_norm
from .._steps.dense import eigenpairs

# The variances of the terms of degree 2, 3 and 4 at the region's edge. A fivefold change in one of
# the last two moves the calls on the Moré-Wild and CUTEst problems by a few per cent.
QUADRATIC, CUBIC, QUARTIC = 0.25, 5e-5, 2e-7
# The variance, times |s|^8, of what no polynomial of degree 4 explains.
REMAINDER = 1e-12
# With many axes the curvatures tend to change together: by this much for each beyond the first few.
ISOTROPIC, FEW_AXES = 0.03, 10
# The range of a prior. The Hessian was fitted to the same values, which makes it look certain.
MOST_AMPLITUDE, HIGHER_TERMS = 1e3, (1e-3, 1e4)
# No value is surer than this, or what the nearest points say would round all else away.
LEAST_VARIANCE = 1e-13
# The share by which the diagonal is raised, at least, so that coinciding points do no harm.
NUGGET = 1e-12


class KernelPrior(NamedTuple):
    """How much more than usual the Hessian changes, and how much the higher terms matter.

    Exact values are interpolated whatever these are. Noisy ones need them, and they are chosen
    by the marginal likelihood of the values.
    """

    amplitude: float = 1.0
    higher: float = 1.0

    def kernel(self, left: Array, right: Array) -> Array:
        """The covariance of the Taylor terms at the rows of `left` with those at `right`."""
        products = matrix_product(left, right.T)
        covariance = (QUARTIC * self.higher**2) * products
        covariance += CUBIC * self.higher
        covariance *= products
        covariance += QUADRATIC
        products *= products
        covariance *= products
        if isotropic := _isotropic_variance(left.shape[1]):
            covariance += np.outer(isotropic * squares(left), squares(right))
        return covariance

    def neighbours(self, turn: int) -> list["KernelPrior"]:
        """This prior and those next to it, in one parameter or the other by turns."""
        if turn % 2:
            others = [self._replace(amplitude=self.amplitude * 3.0**k) for k in (1, -1)]
        else:
            others = [self._replace(higher=self.higher * 9.0**k) for k in (1, -1)]
        return [self, *(other for other in others if other._is_plausible())]

    def _is_plausible(self) -> bool:
        least, most = HIGHER_TERMS
        return 1 <= self.amplitude <= MOST_AMPLITUDE and least <= self.higher <= most


class InterpolationModel:
    """Output i changes by `offsets[i] + jacobian[i] @ s + s @ hessians[i] @ s / 2`."""

    def __init__(
        self, points: Array, rises: Array, hessians: Array, noise_ratio: float, prior: KernelPrior
    ) -> None:
        """Fit to `rises`, a row for each of the `points`, changing `hessians` no more than likely.

        `noise_ratio` is the noise in units of the expected change of a Hessian.
        """
        self._points, self.noise_ratio, self.prior = points, noise_ratio, prior
        n, variance, norms = points.shape[1], noise_ratio**2, squares(points)
        covariance = prior.kernel(points, points)
        if variance > EPS * LEAST_VARIANCE:  # the centre's noise is in every difference
            covariance += variance
        own = REMAINDER * prior.higher**2 * np.square(norms * norms) + (variance + LEAST_VARIANCE)
        self._factor = _cholesky(covariance, own + NUGGET * covariance.diagonal())
        whitened = self._whiten(
            np.concatenate([points, rises - _quadratic_terms(hessians, points)], axis=1)
        )
        self._design = whitened[:, :n]
        moments = matrix_product(self._design.T, whitened)
        self._information = moments[:, :n]
        ridge = EPS * max(max_norm(self._information.diagonal()), 1.0)
        slopes = dpotrs(_cholesky(self._information, ridge), moments[:, n:], lower=1)[0]
        self.jacobian: Array = slopes.T
        self._residuals = whitened[:, n:] - matrix_product(self._design, slopes)
        shares = dtrsm(1.0, self._factor, self._residuals, lower=1, trans_a=1)
        self.hessians: Array = hessians + _outer_sums(points, 2 * QUADRATIC * shares)
        if isotropic := _isotropic_variance(n):
            self.hessians[:, range(n), range(n)] += 2 * isotropic * (norms @ shares)[:, None]
        #: By how much noise has lowered each output at the centre.
        self.offsets: Array = variance * _ones(len(points)).dot(shares)

    def changes(self, step: Array) -> Array:
        return (self.jacobian + 0.5 * (self.hessians @ step)) @ step

    @cached_property
    def slope_errors(self) -> Array:
        """A root of a gradient's covariance, in units of the change of its Hessian.

        Its columns are orthogonal, and the longest is first.
        """
        information, directions = eigenpairs(self._information)
        return directions / np.sqrt(np.maximum(information, EPS * max(information[-1], 1.0)))

    def log_likelihood(self, weights: Array, unit: float) -> float:
        """That of a weighted sum of outputs whose Hessian changes by `unit`, less a constant."""
        residual = self._residuals @ weights / unit
        volume = (
            np.log(self._factor.diagonal()).sum() - np.log(squares(self.slope_errors.T)).sum() / 2
        )
        volume += (residual.size - self._points.shape[1]) * np.log(unit)
        return -float(volume + residual @ residual / 2)

    def covariance(self, steps: Array) -> Array:
        """The joint uncertainty of an output at the rows of `steps`."""
        variance = self.noise_ratio**2
        known = self._whiten(self.prior.kernel(self._points, steps) + variance)
        slopes = matrix_product(steps - matrix_product(known.T, self._design), self.slope_errors)
        prior = self.prior.kernel(steps, steps) + variance
        return np.asarray(prior - matrix_product(known.T, known) + matrix_product(slopes, slopes.T))

    def _whiten(self, columns: Array) -> Array:
        return np.asarray(dtrsm(1.0, self._factor, columns, lower=1))


def squares(points: Array) -> Array:
    return np.asarray((points * points).dot(_ones(points.shape[1])))


def _quadratic_terms(hessians: Array, points: Array) -> Array:
    """s'Hs / 2, with a row for each point s and a column for each Hessian H."""
    count, n = points.shape
    if len(hessians) > n:
        return 0.5 * matrix_product(_outer_products(points), hessians.reshape(-1, n * n).T)
    terms = (
        matrix_product(points, hessians.reshape(-1, n).T).reshape(count, -1, n) * points[:, None]
    )
    return np.asarray(0.5 * terms.reshape(-1, n).dot(_ones(n)).reshape(count, -1))


def _outer_sums(points: Array, weights: Array) -> Array:
    """The sum of w s s' over the points s, for each column of weights w."""
    count, n = points.shape
    if weights.shape[1] > n:
        return matrix_product(weights.T, _outer_products(points)).reshape(-1, n, n)
    weighted = (weights[:, :, None] * points[:, None, :]).reshape(count, -1)
    return matrix_product(weighted.T, points).reshape(-1, n, n)


def _outer_products(points: Array) -> Array:
    return (points[:, :, None] * points[:, None, :]).reshape(len(points), -1)


@cache
def _ones(count: int) -> Array:
    """A product with them sums short rows in half the time of `sum`."""
    return np.ones(count)


def _isotropic_variance(dimension: int) -> float:
    """That of the term in |s|^2."""
    return (ISOTROPIC * max(0, dimension - FEW_AXES)) ** 2


def _cholesky(matrix: Array, shift: Array | float) -> Array:
    """The lower factor once the diagonal is raised by `shift`, or by as much more as it takes."""
    while True:
        shifted = matrix.copy()
        shifted.ravel()[:: len(matrix) + 1] += shift
        factor, failed = dpotrf(shifted.T, lower=1, clean=0, overwrite_a=1)
        if not failed or not np.isfinite(shift).all():
            return np.asarray(factor)
        shift = 100 * shift
