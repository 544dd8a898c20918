"""Does a derivative that the user gave belong to their function?"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices

# A slope is wrong if it is off by this share, and by this many times what differences can tell.
WRONG_SHARE, MARGIN = 1e-3, 10.0
# With more variables than this, halving the set of suspects is cheaper than trying each.
FEW_VARIABLES = 16


class Mismatch(NamedTuple):
    axis: int
    claimed: float
    found: float


def find_mismatch(
    changes: Callable[[Array], Array],
    gradient_after: Callable[[Array], Array],
    gradient: Array,
    steps: Array,
    noise: float,
) -> Mismatch | None:
    """A component of `gradient` that differences contradict, if there is one.

    `changes` gives the change of the function over each row of an array of steps, and
    `gradient_after` its claimed gradient at the end of one. There must be room for 3 `steps`.
    """

    def along(axes: Indices) -> Array:
        step = np.zeros(steps.size)
        step[axes] = steps[axes]
        return step

    def discrepancy(step: Array) -> tuple[float, float]:
        """How wrong the slope along a step is, in units of its uncertainty; and the true slope."""
        # On one side only: beyond a kink the slope is another, and the gradient is not to blame.
        found = np.diff(changes(np.outer([1, 2, 3], step)), prepend=0.0)
        slope = 1.5 * found[0] - 0.5 * found[1]
        uncertainty = MARGIN * (abs(np.diff(found, 2)[0]) + 3 * noise) + WRONG_SHARE * abs(slope)
        return float(np.nan_to_num(abs(slope - gradient @ step) / uncertainty)), slope

    suspects: Indices = np.flatnonzero(steps)
    if not suspects.size:
        return None
    while suspects.size > FEW_VARIABLES:
        suspects = max(np.array_split(suspects, 2), key=lambda half: discrepancy(along(half))[0])
    (excess, slope), axis = max((discrepancy(along(axis)), axis) for axis in suspects)
    if excess <= 1:
        return None
    # At a kink the two agree once both are taken a little way off.
    step = along(axis)
    before, after = changes(np.outer([1, 3], step))
    aside = (after - before) / 2
    if abs(aside - gradient_after(2 * step) @ step) <= WRONG_SHARE * abs(aside) + MARGIN * noise:
        return None
    return Mismatch(int(axis), float(gradient[axis]), float(slope / steps[axis]))
