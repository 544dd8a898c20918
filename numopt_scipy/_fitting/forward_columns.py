"""Forward differences of a dense Jacobian, in the usual case that the first steps are good enough.

The steps follow the rule of `differences`, for residuals whose only noise is rounding. This works
on numbers: with few parameters, arrays of their length would cost more time than the model does.
"""

import math

import numpy as np
from scipy.linalg.blas import dnrm2, dscal

from .._arrays import EPS, Array
from .._derivatives.stencil import Stencil, nodes
from .point import FitPoint
from .residuals import Residuals

# The error that is good enough for forward and for central differences: half the digits that each
# can have, and the digits of the default tolerances.
GOOD_ENOUGH = {1: 1e-4, 2: 1e-8}
# A variable near zero is taken to span at least this share of the change that would double the
# model, and a position far from zero at most this multiple of the change that doubles the rest.
LEAST_SPAN, MOST_SPAN = 1e-2, 1e3


class ForwardColumns:
    """`storage` has a row for each column of the Jacobian."""

    def __init__(self, residuals: Residuals, storage: Array) -> None:
        self._residuals, self._storage = residuals, storage
        self._typical: list[float] = residuals.scale.typical.tolist()
        # The next step is a share of the variable's span: its magnitude, or else the least span.
        self._shares = [EPS**0.5] * residuals.n
        self._least_spans = [0.0] * residuals.n
        #: The latest steps, and the norms of their columns.
        self.steps: list[float] = []
        self.norms: list[float] = []

    def sample(self, point: FitPoint) -> list[float] | None:
        """Store the columns. Their relative errors, unless one of them needs another step."""
        residuals, x, axes = self._residuals, point.x.tolist(), range(point.x.size)
        shares, least, typical = self._shares, self._least_spans, self._typical
        places = [x[j] + shares[j] * (max(abs(x[j]), least[j]) or typical[j]) for j in axes]
        if residuals.box.bounded:
            places = Stencil(residuals.box, point.x).places(places - point.x, 1)[0].tolist()
        steps, norms, terms, errors = [], [], [], []
        for j, values in enumerate(residuals.at_nodes(nodes(point.x, places, axes))):
            column = np.subtract(values, point.residuals, self._storage[j])
            steps.append(step := places[j] - x[j] or math.nan)
            norms.append(norm := dnrm2(dscal(1 / step, column)))
            terms.append(abs(x[j]) * norm)
        self.steps, self.norms = steps, norms
        magnitude = point.length + math.hypot(*terms)
        terms.sort()
        rest = point.length + (terms[-2] if len(x) > 1 else residuals.first.length)
        if not (min(norms) > 0 and magnitude < math.inf and terms[-1] <= MOST_SPAN * rest):
            return None
        for j in axes:
            doubling = magnitude / norms[j]
            errors.append(EPS * doubling / abs(steps[j]) + shares[j])
            least[j] = min(typical[j], LEAST_SPAN * doubling)
            shares[j] = math.sqrt(EPS * doubling / (max(abs(x[j]), least[j]) or typical[j]))
        return errors if max(errors) <= GOOD_ENOUGH[1] else None

    def follow(self, x: Array, spans: Array, resolutions: Array) -> None:
        """Go on with the steps that suit these spans and resolutions."""
        self._least_spans = np.where(spans > np.abs(x), spans, 0.0).tolist()
        self._shares = np.sqrt(resolutions / spans).tolist()
