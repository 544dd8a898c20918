"""Does the user's `jac` belong to their `fun`?"""

import numpy as np

from .._arrays import Array, Indices
from .._core.noise import probe_direction
from .._core.objective import Objective
from .._core.stop import Iterate
from .differences import Differences

# A component is wrong if it is off by this share, and by this many times what differences can tell.
WRONG_SHARE, MARGIN = 1e-3, 10.0
# With more variables than this, halving the set of suspects is cheaper than trying each.
FEW_VARIABLES = 16


def describe_mismatch(objective: Objective, point: Iterate, noise: float) -> str | None:
    """A sentence that names a component of the gradient which differences contradict, if any."""
    differences = Differences(objective.values, objective)
    differences.use_central()
    x, gradient = point.x, np.asarray(point.gradient)
    steps = differences.steps(x) * max(1.0, np.cbrt(noise / (1e-15 * abs(point.value) or np.inf)))
    direction = probe_direction(objective.box, x, steps, 3.0)

    def discrepancy(axes: Indices) -> tuple[float, float]:
        """How wrong the slope along these axes is, in units of its doubt; and the true slope."""
        move = np.zeros(x.size)
        move[axes] = direction[axes]
        # On one side only: beyond a kink the slope is another, and `jac` is not to blame.
        found = np.diff(objective.values(x + np.outer([1, 2, 3], move)), prepend=point.value)
        slope, claimed = 1.5 * found[0] - 0.5 * found[1], float(gradient @ move)
        doubt = MARGIN * (abs(np.diff(found, 2)[0]) + 3 * noise) + WRONG_SHARE * abs(slope)
        return float(np.nan_to_num(abs(slope - claimed) / doubt)), slope

    suspects: Indices = np.arange(x.size)
    while suspects.size > FEW_VARIABLES:
        suspects = max(np.array_split(suspects, 2), key=lambda half: discrepancy(half)[0])
    (excess, slope), axis = max((discrepancy(np.array([axis])), axis) for axis in suspects)
    if excess <= 1 or _is_kink(objective, point, axis, direction):
        return None
    return (
        f"`jac` does not match `fun`: component {objective.variables.user_index(axis)} (counting "
        f"from 0) of the gradient is {gradient[axis]:.6g}, but differences give "
        f"{slope / direction[axis]:.6g}. Correct `jac`, or leave it out."
    )


def _is_kink(objective: Objective, point: Iterate, axis: int, direction: Array) -> bool:
    """Whether `jac` agrees with `fun` once both are taken a little way off."""
    move = np.zeros(point.x.size)
    move[axis] = direction[axis]
    before, after = objective.values(point.x + np.outer([1, 3], move))
    slope, claimed = (after - before) / 2, objective.gradient(point.x + 2 * move) @ move
    return bool(abs(slope - claimed) <= WRONG_SHARE * abs(slope))
