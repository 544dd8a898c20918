"""How small the region must become before its centre counts as an answer."""

import math

import numpy as np

from ..._arrays import EPS
from ..._termination.tolerances import Tolerances
from .model import Model
from .search import Search

# The region's relative size at the end. The last Newton step leaves x far more accurate than that.
RESOLUTION = 1e-5
# Changes of f are measured against its fall over this relative distance, at the end of the way.
LAST_STRETCH = 0.1
# As shares of that fall: a region in which f varies less is small enough, since a minimum that
# flat has no sharper place; and a decrease that is smaller is not worth going on for.
FLAT, NEGLIGIBLE = 1e-9, 1e-12
# Along a level valley f has no such fall. Its digits beyond this share are not worth it either.
LAST_DIGITS = 1e-10
# Users read `fun` as it stands, so an f in large units that tends to zero is held to this.
PLAINLY_SMALL = 1e-6
# A slope that would change f by this share over the size of x may be that of a long valley,
# unless f is within this many variations of zero.
SLOPE, NEAR_ZERO = 1e-3, 100.0
TIGHTENING = 10.0
# A region of this relative size holds only a few floating-point numbers.
FINEST = 100 * EPS


class Goal:
    def __init__(self, search: Search, tolerances: Tolerances) -> None:
        self._search, self._tolerances = search, tolerances
        self._first_value = search.sample.value
        self._strictness = 1.0
        #: The user has said when to stop.
        self.given = tolerances != Tolerances()

    def fall(self) -> float:
        """How far f has fallen on the last stretch of the way. A wild start must not count."""
        return self._search.sample.least_rise(self._search.size(), LAST_STRETCH)

    def usual_slope(self) -> float:
        """The slope of that fall, for a change of x by its own size."""
        return self.fall() / LAST_STRETCH

    def negligible(self) -> float:
        """The decrease of f that is not worth going on for."""
        size, limit = abs(self._search.sample.value), self._decrease_limit()
        if limit is None:
            limit = min(NEGLIGIBLE * self.fall(), max(PLAINLY_SMALL, FLAT * size))
            limit = max(limit, LAST_DIGITS * self._value_scale())
        return max(limit, self._search.noise, FINEST * size)

    def least_factor(self, variation: float) -> float:
        """By how much the region must still shrink, if f varies this much across it."""
        search, size = self._search, self._search.size()
        limit = self._tolerances.step_limit(size)
        limit = self._strictness * (RESOLUTION * size if limit is None else limit)
        by_x = 1 / float((search.region.reach / np.maximum(limit, FINEST * size)).max())
        decrease = self._decrease_limit() if self.given else FLAT * self.fall()
        by_f = self._strictness * math.sqrt(decrease / variation) if decrease and variation else 0
        return max(by_x, by_f)

    def accepts(self, promise: float) -> bool:
        """Whether a model of the final region may still promise this decrease."""
        return (self.given and self._decrease_limit() is None) or promise <= self.negligible()

    def is_level(self, model: Model) -> bool:
        """Whether the slope is small whatever the curvature, which may have been overestimated."""
        search, size = self._search, abs(self._search.sample.value)
        if self.given or size <= NEAR_ZERO * model.variation:
            return True
        gradient = model.gradient / model.variation if model.variation else model.gradient
        projected = search.sides().best_step(gradient, np.eye(gradient.size))
        return model.variation * float(np.linalg.norm(projected)) <= SLOPE * size * search.extent()

    def tighten(self) -> bool:
        """Ask for a smaller region, if there can be one."""
        self._strictness /= TIGHTENING
        return self._search.extent() > 2 * FINEST

    def _decrease_limit(self) -> float | None:
        return self._tolerances.decrease_limit(self._value_scale())

    def _value_scale(self) -> float:
        """The lesser of |f| and its whole fall, which neither a constant nor the start inflates."""
        value = self._search.sample.value
        return min(abs(value), abs(self._first_value - value))
