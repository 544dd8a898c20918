"""The covariance of fitted parameters, whatever their scales and the rank of the Jacobian.

Each column is measured in units of its own error. A direction whose singular value is then of
order 1 cannot be told from one that leaves the model unchanged, and a parameter that moves along
such a direction is not determined by the data.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from .._arrays import Array, Indices, norm2
from .jacobian import triangle

# A singular value means something once it is this many times the error of a column.
SIGNIFICANT = 3.0
# Errors tilt a null direction towards each parameter, in proportion to its standard error. A part
# beyond this many times that tilt, or beyond the second figure in any case, is real.
TILTS, SURE_PART = 10.0, 0.1
# The 97.5% point of the normal distribution.
NORMAL_POINT = 1.959964


class Covariance(NamedTuple):
    """The inverse of J'J as root' root, which holds for the parameters that are determined."""

    root: Array
    undetermined: Indices

    @property
    def rank(self) -> int:
        return len(self.root)

    def matrix(self, deviation: float) -> Array:
        """The covariance if each residual has this standard deviation."""
        root = deviation * self.root
        matrix: Array = root.T.dot(root)
        if self.undetermined.size:
            matrix[self.undetermined] = matrix[:, self.undetermined] = np.inf
        return matrix


def covariance(jacobian: Array, errors: Array) -> Covariance:
    """From a Jacobian and the relative errors of its columns."""
    m, n = jacobian.shape
    factor = triangle(jacobian, jacobian[:, 0])[:, :-1]
    if m < n:
        factor = np.pad(factor, ((0, n - m), (0, 0)))
    norms, (inverse, failure) = np.abs(np.hypot.reduce(factor)), dtrtri(factor)
    if not failure and SIGNIFICANT * norm2((inverse.T * (norms * errors)).ravel()) < 1:
        return Covariance(inverse.T, np.empty(0, int))
    units = np.where(norms > 0, norms * errors, 1.0)
    _, values, right = np.linalg.svd(factor / units)
    kept = values > SIGNIFICANT
    root = right[kept] / values[kept, None]
    tilts = np.linalg.norm(root, axis=0)
    undetermined = np.linalg.norm(right[~kept], axis=0) > np.minimum(TILTS * tilts, SURE_PART)
    return Covariance(root / units, np.flatnonzero(undetermined))


def median_deviation(residuals: Array, rank: int) -> float:
    """What takes the place of the standard deviation in a 1-norm fit: 1 / (2 density at 0).

    It is estimated from the length of a confidence interval for the median of the residuals that
    the fit does not force to zero (McKean and Schrader, 1984).
    """
    others = np.sort(residuals[np.argsort(np.abs(residuals))[rank:]])
    count = others.size
    if count < 2:
        return float(np.abs(others).sum())
    outside = max(0, round((count + 1) / 2 - NORMAL_POINT * math.sqrt(count) / 2) - 1)
    return float(math.sqrt(count) * (others[-1 - outside] - others[outside]) / (2 * NORMAL_POINT))
