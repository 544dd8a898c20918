"""The ordinary iteration of a small fit, in which the Gauss-Newton step needs no damping or care.

    J by forward differences;  J = QR;  p = -R⁻¹Q'r;  x <- x + p

With few parameters, arrays of their length cost more time than the model does, so this works on
numbers. It decides nothing: at a doubtful column, a step beyond the radius, a reduction that was
not predicted or a sign of the end, `iteration` takes over, with the same Jacobian and trial point.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2, dscal
from scipy.linalg.lapack import dgeqrf, dtrtrs

from .._arrays import EPS, Array
from .._derivatives.stencil import nodes
from .differences import GOOD_ENOUGH, LEAST_SPAN, MOST_SPAN
from .jacobian import CACHED_ENTRIES, Jacobian
from .point import FitPoint
from .residuals import Residuals

# Beyond this many variables, arrays are quicker than numbers.
MOST_SCALAR_VARIABLES = 20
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
    """The difference steps follow the rule of `differences`."""

    def __init__(self, residuals: Residuals, start: Array) -> None:
        self._residuals, self._typical = residuals, residuals.scale.typical.tolist()
        # A row for each column of [J, r].
        self._rows = np.empty((residuals.n + 1, residuals.m))
        self._shares = [EPS**0.5] * residuals.n
        self._least = [
            0.0 if x else size for x, size in zip(start.tolist(), self._typical, strict=True)
        ]

    @staticmethod
    def suits(residuals: Residuals) -> bool:
        settings, n, m = residuals.settings, residuals.n, residuals.m
        return (
            n <= min(m, MOST_SCALAR_VARIABLES)
            and m * (n + 1) <= CACHED_ENTRIES
            and not (residuals.box.bounded or residuals.problem.jac or residuals.norm.loss)
            and settings.finite_difference == "2-point"
            and settings.finite_diff_rel_step is None
        )

    def jacobian(self, point: FitPoint) -> Jacobian | None:
        """None unless every column is good enough."""
        residuals, rows, base, x = self._residuals, self._rows, point.residuals, point.x.tolist()
        axes, shares, least = range(len(x)), self._shares, self._least
        places = [x[j] + shares[j] * max(abs(x[j]), least[j]) for j in axes]
        norms, terms, errors = [], [], []
        for j, values in enumerate(residuals.at_nodes(nodes(point.x, places, axes))):
            row = np.subtract(values, base, rows[j])
            dscal(1 / (places[j] - x[j] or math.nan), row)
            norms.append(norm := dnrm2(row))
            terms.append(abs(x[j]) * norm)
        magnitude = point.length + math.hypot(*terms)
        terms.sort()
        rest = terms[-2] if len(x) > 1 else residuals.first.length
        if not (
            min(norms) > 0
            and magnitude < math.inf
            and terms[-1] <= MOST_SPAN * (rest + point.length)
        ):
            return None
        for j in axes:
            doubling = magnitude / norms[j]
            errors.append(EPS * doubling / (places[j] - x[j]) + shares[j])
            least[j] = min(self._typical[j], LEAST_SPAN * doubling)
            shares[j] = math.sqrt(EPS * doubling / (max(abs(x[j]), least[j]) or math.nan))
        if not sum(errors) <= GOOD_ENOUGH[1]:
            return None
        self._norms, self._magnitude = norms, magnitude
        return Jacobian(rows[:-1].T, np.array(norms), np.array(errors), False)

    def step(self, point: FitPoint) -> FullStep | None:
        """From the last Jacobian, if that is well-conditioned."""
        n, length, x = len(self._norms), point.length, point.x.tolist()
        np.negative(point.residuals, self._rows[n])
        factors = dgeqrf(self._rows.T)[0]
        image, diagonal = factors[:n, n], factors.diagonal().tolist()
        change = dtrtrs(factors[:, :n], image)[0]
        shares = []
        for j, (norm, part) in enumerate(zip(self._norms, change.tolist(), strict=True)):
            if not abs(diagonal[j]) > OWN_SHARE * norm:
                return None
            shares.append(
                abs(part) / (max(abs(x[j]), min(length / norm, self._typical[j])) or math.nan)
            )
        predicted = (dnrm2(image) / length) ** 2
        resolution = 2 * EPS * self._magnitude / length
        return FullStep(change, predicted, math.hypot(*shares), max(shares), resolution)
