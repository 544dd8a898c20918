"""The scale of x: what a relative change of each variable is relative to.

Unless the user gives `x_scale`, the start is the only guess. An entry near zero may belong to a
variable in small units, or may just stand for zero. Derivatives tell which: a variable in small
units has steep slopes to match.
"""

import numpy as np

from .._arrays import Array
from .box import Box

# Entries between 1/ORDINARY and ORDINARY say nothing against the unit 1.
ORDINARY = 100.0
# A variable is no larger than this many widths of its box, however far that lies from zero.
BOX_WIDTHS = 2.5


class Scale:
    def __init__(self, x0: Array, box: Box, given: Array | None = None) -> None:
        self._x0, self._box = x0, box
        #: The user gave `x_scale`, which is never revised.
        self.is_given = given is not None
        #: The size of each variable at the start.
        self.typical = _typical_sizes(x0, box) if given is None else given
        # A large start need not mean a large answer, so a guessed size above 1 is not held to.
        self._floor = self._least = np.minimum(self.typical, 1.0) if given is None else given

    def at(self, x: Array) -> Array:
        return np.maximum(np.abs(x), self._least)

    def reach(self, x: Array) -> Array:
        """How far a probe may go. A guessed size may be far too small, so 1 gets its chance."""
        return self.at(x) if self.is_given else np.maximum(self.at(x), 1.0)

    def ceiling(self, sizes: Array) -> Array:
        """How large a variable may turn out to be: 1, its start or, from 0, the largest size."""
        most = np.maximum(np.where(self._x0 == 0, sizes.max(), self.typical), 1.0)
        return np.asarray(np.minimum(most, self._box.upper - self._box.lower))

    def balance(self, jacobian: Array, gaps: Array, share: float) -> None:
        """Revise the typical sizes by derivatives at the start; see `balanced_sizes`."""
        if not self.is_given:
            most = self.ceiling(self.typical)
            self.typical = balanced_sizes(self.typical, jacobian, gaps, most, share)
            self._floor = self._least = np.minimum(self.typical, 1.0)

    def observe(self, x: Array, jacobian: Array, gaps: Array) -> None:
        """Revise the sizes near x by these derivatives, until the next call."""
        if not self.is_given:
            sizes = np.maximum(self._floor, np.abs(x))
            balanced = balanced_sizes(sizes, jacobian, gaps, self.ceiling(sizes), 1.0)
            self._least = np.where(balanced > sizes, balanced, self._floor)

    def enlarge(self, step: Array) -> None:
        """f has fallen along all of this step, so no variable is smaller than its part in it."""
        if not self.is_given:
            self._floor = np.maximum(self._floor, np.abs(step))
            self._least = np.maximum(self._least, self._floor)

    def confine(self, sizes: Array) -> None:
        """Longer steps than these have proved far too long, so no variable at zero is larger."""
        if not self.is_given:
            self._floor, self._least = (
                np.minimum(self._floor, sizes),
                np.minimum(self._least, sizes),
            )


def balanced_sizes(
    sizes: Array, jacobian: Array, gaps: Array, most: Array | float, share: float
) -> Array:
    """Enlarge each size, up to `most`, until it has `share` of the largest effect on some function.

    `jacobian` has a function's gradient in each row, and `gaps` the change that is expected of it.
    """
    effects = np.abs(jacobian) * sizes
    totals = np.maximum(effects.max(axis=1), np.where(gaps < np.inf, gaps, 0.0))
    shares = (effects / np.where(totals > 0, totals, 1.0)[:, None]).max(axis=0, initial=0.0)
    enlarged = sizes * share / np.where(shares > 0, shares, np.inf)
    return np.maximum(sizes, np.minimum(enlarged, most))


def median(values: Array) -> float:
    """`np.median` would take a tenth of the time of a small run."""
    places = (values.size - 1) // 2, values.size // 2
    ordered = np.partition(values, places)
    return float(ordered[places[0]] + ordered[places[1]]) / 2


def _typical_sizes(x0: Array, box: Box) -> Array:
    """|x0|, where a zero entry takes its size from the others or from its bounds."""
    sizes = np.abs(x0)
    if (count := np.count_nonzero(sizes)) < sizes.size:
        others = median(sizes[sizes > 0]) if count else 1.0
        sizes[sizes == 0] = 1.0 if 1 / ORDINARY <= others <= ORDINARY else others
    if box.bounded:
        sizes = np.minimum(sizes, BOX_WIDTHS * (box.upper - box.lower))
    return sizes
