"""How small the region must become before its centre counts as an answer."""

import math

import numpy as np

from .._arrays import EPS, max_norm, norm2
from .._termination.tolerances import FTOL, VANISHED
from .builder import SIGNAL, ModelBuilder
from .merit import Subproblem

# The region's relative size at the end. The last Newton step leaves x far more accurate than that.
FINAL_EXTENT = 1e-5
# A slope that would change f by this share over the size of x may be that of a long valley.
VALLEY_SLOPE = 1e-3
# A region that proves too large after all must shrink by this factor more.
TIGHTENING = 10.0
# A region of this relative size holds only a few floating-point numbers.
LEAST_EXTENT = 100 * EPS


class FinalRadius:
    def __init__(self, builder: ModelBuilder) -> None:
        self._builder, self._merit, self._test = builder, builder.merit, builder.merit.test
        self._strictness = 1.0

    def factor(self, variation: float) -> float:
        """By how much the region must still shrink, if the merit varies this much across it.

        A minimum at which f is flat has no sharper place, so that too ends the shrinking.
        """
        builder, test, size = self._builder, self._test, self._builder.size
        limit = test.tolerances.step_limit(size)
        limit = self._strictness * (FINAL_EXTENT * size if limit is None else limit)
        by_x = 1 / max_norm(builder.region.reach / np.maximum(limit, LEAST_EXTENT * size))
        value = self._merit.objective(builder.outputs)
        if test.by_default:
            flat = max(FTOL / 10 * test.variation(value), VANISHED * test.depth(value))
        else:
            flat = test.tolerances.decrease_limit(test.scale(value)) or 0.0
        return max(by_x, self._strictness * math.sqrt(flat / variation) if variation else 0.0)

    def negligible(self, subproblem: Subproblem) -> float:
        builder = self._builder
        return self._merit.negligible(builder.x, builder.outputs, subproblem)

    def is_level(self, subproblem: Subproblem) -> bool:
        """Whether the slope is small whatever the curvature, which may have been overestimated."""
        size, variation = abs(self._builder.value), subproblem.variation
        if not (self._test.by_default and 0 < SIGNAL * variation < size):
            return True
        gradient = subproblem.gradient / variation
        projected = subproblem.sides.best_step(gradient, np.eye(gradient.size))
        scale = self._test.scale(self._builder.centre.value)
        return variation * norm2(projected) <= VALLEY_SLOPE * scale * self._builder.extent()

    def tighten(self) -> bool:
        """Ask for a smaller region, if there can be one."""
        self._strictness /= TIGHTENING
        return self._builder.extent() > 2 * LEAST_EXTENT
