"""The minimum of a convex quadratic model within the bounds.

Each round holds some variables on their bounds and minimises over the rest; then it holds those
that left the box and releases those that pull inward. This is the primal-dual active-set method of
Hintermüller, Ito and Kunisch (2002), which usually ends in two or three rounds at any size.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._arrays import EPS, Array, Mask
from .._core.box import Box

# Given the held variables and their moves: the model's best step, and its gradient there.
FaceSolver: TypeAlias = Callable[[Mask, Array], tuple[Array, Array]]

MOST_ROUNDS = 12


def bounded_step(solve: FaceSolver, box: Box, x: Array, gradient: Array) -> tuple[Array, Array]:
    """The step and the model's gradient at its end, which is zero in the free variables."""
    # A little too far, so that rounding cannot leave a variable just short of its bound.
    below, above = (box.lower - x) * (1 + 4 * EPS), (box.upper - x) * (1 + 4 * EPS)
    held, move = box.blocks(x, -gradient), np.zeros(x.size)
    # If the rounds cycle, the first step is still downhill once the search bends it at the bounds.
    first = step, force = solve(held, move)
    for _ in range(MOST_ROUNDS):
        move = np.clip(step, below, above)
        leaving = move != step
        pulling = held & np.where(move <= below, force < 0, force > 0)
        if not (leaving.any() or pulling.any()):
            return (step, force) if gradient @ step < 0 else first
        held = (held & ~pulling) | leaving
        step, force = solve(held, move)
    return first
