"""The minimum of a convex quadratic model within the bounds.

Each round holds some variables on their bounds and minimises over the rest; then it holds those
that left the box and releases those whose multipliers have the wrong sign. This is the primal-dual
active-set method of Hintermüller, Ito and Kunisch (2002), which usually ends in two or three rounds
at any size.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._arrays import Array, Mask
from .._core.box import Box

# From the held variables and their moves to the model's best step and the bounds' multipliers.
# Both the mask and the multipliers are None if no variable is held.
FaceSolver: TypeAlias = Callable[[Mask | None, Array], tuple[Array, Array | None]]

# Exchanges of the active set usually settle in a few rounds, but they can cycle.
MOST_ROUNDS = 12


def bounded_step(
    solve: FaceSolver, box: Box, x: Array, gradient: Array
) -> tuple[Array, Array | None]:
    """The step, and the model's gradient at its end unless that is zero."""
    below, above = box.lower - x, box.upper - x
    held, move = np.where(gradient > 0, box.lower, box.upper) == x, np.zeros(x.size)
    # If the rounds cycle, the first step is still downhill once the search bends it at the bounds.
    first = step, multipliers = solve(held if np.count_nonzero(held) else None, move)
    for _ in range(MOST_ROUNDS):
        move = np.minimum(np.maximum(step, below), above)
        changing = move != step
        if multipliers is not None:
            changing |= held & np.where(move <= below, multipliers < 0, multipliers > 0)
        if not np.count_nonzero(changing):
            return (step, multipliers) if gradient.dot(step) < 0 else first
        held ^= changing
        step, multipliers = solve(held if np.count_nonzero(held) else None, move)
    return first
