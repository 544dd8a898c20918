"""The Gauss-Newton step of a small, well-conditioned fit, without the cost of building a model.

    J = QR;  p = -R⁻¹Q'r

It decides nothing. At a step beyond the radius, a reduction that was not predicted or a sign of the
end, `iteration` builds the model after all, from the same Jacobian.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2
from scipy.linalg.lapack import dgeqrf, dtrtrs

from .._arrays import EPS, Array
from .forward_columns import GOOD_ENOUGH
from .jacobian import CACHED_ENTRIES, Jacobian
from .point import FitPoint

# A column must keep this share of its length beside those before it: forward differences then
# give the six digits of the default tolerances.
OWN_SHARE = 1e-2


class FullStep(NamedTuple):
    change: Array
    predicted: float
    # The 2-norm and the largest entry of the change, relative to the sizes of the variables.
    length: float
    largest: float
    # The reduction that rounding hides.
    resolution: float


class FullSteps:
    """For m residuals, and variables of these typical sizes."""

    def __init__(self, m: int, typical: Array) -> None:
        self._typical = typical.tolist()
        # A row for each column of [J, -r].
        self._rows = np.empty((typical.size + 1, m))

    @staticmethod
    def suits(m: int, n: int) -> bool:
        return n <= m and m * (n + 1) <= CACHED_ENTRIES

    def step(self, point: FitPoint, jacobian: Jacobian) -> FullStep | None:
        """None for a Jacobian that is sparse, inaccurate or ill-conditioned."""
        matrix, rows, length, x = jacobian.matrix, self._rows, point.length, point.x.tolist()
        if type(matrix) is not np.ndarray or max(jacobian.errors.tolist()) > GOOD_ENOUGH[1]:
            return None
        n = len(x)
        rows[:n] = matrix.T
        np.negative(point.residuals, rows[n])
        factors = dgeqrf(rows.T, n + 1, True)[0]
        image, diagonal = factors[:n, n], factors.diagonal().tolist()
        change = dtrtrs(factors[:, :n], image)[0]
        parts, typical, shares, terms = change.tolist(), self._typical, [], []
        for j, norm in enumerate(jacobian.norms.tolist()):
            if not abs(diagonal[j]) > OWN_SHARE * norm:
                return None
            size = max(abs(x[j]), min(length / norm, typical[j]))
            shares.append(abs(parts[j]) / (size or math.nan))
            terms.append(x[j] * norm)
        resolution = 2 * EPS * (1 + math.hypot(*terms) / length)
        predicted = (dnrm2(image) / length) ** 2
        return FullStep(change, predicted, math.hypot(*shares), max(shares), resolution)
