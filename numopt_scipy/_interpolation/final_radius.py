"""How small the region must become before its centre counts as an answer."""

import math

import numpy as np

from .._arrays import EPS, max_norm
from .._core.noise import NOISE_MARGIN
from .._termination.tolerances import FTOL, VANISHED
from .builder import ModelBuilder
from .merit import Subproblem

# The region's relative size at the end. The last Newton step leaves x far more accurate than that.
FINAL_EXTENT = 1e-5
# On the floor of a long valley, failed steps predicted down to this share of a negligible decrease.
VALLEY_SHARE = 1e-3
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

    def may_hide_valley(self, missed: float) -> bool:
        """Whether a step has failed while a constant in f hides how far it can still fall."""
        test, value = self._test, self._builder.centre.value
        least = max(VALLEY_SHARE * test.negligible(value), NOISE_MARGIN * self._builder.noise)
        return test.by_default and test.variation(value) < abs(value) and missed > least

    def tighten(self) -> bool:
        """Ask for a smaller region, if there can be one."""
        self._strictness /= TIGHTENING
        return self._builder.extent() > 2 * LEAST_EXTENT
