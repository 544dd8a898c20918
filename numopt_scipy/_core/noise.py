"""How much of a function's value is noise, from a few values on a short line.

A cubic explains the smooth part, and what it leaves is noise. The idea is that of J. J. Moré and
S. M. Wild, "Estimating computational noise", SIAM J. Sci. Comput. 33 (2011).
"""

from collections.abc import Callable

import numpy as np

from .._arrays import EPS, Array
from .box import Box

# A change of f is real once it is this many times the noise.
NOISE_MARGIN = 10.0
# Uneven, so that rounding errors do not repeat; on one side, so that a kink at x is not crossed.
NODES = np.array([1.0, 2.3, 3.1, 4.4, 5.2, 6.7, 7.6, 9.0])
DEGREE = 3
FIRST_SPACING, WIDEST_SPACING, NARROWEST_SPACING = 1e-6, 1e-2, 1e-20
RESPACING = 100.0
# Noise does not fall with the spacing. What falls by this factor was the function's shape.
SHAPE_RATIO = 20.0
# A remainder this small a share of the values' range, or within this many roundings, is certain.
NEGLIGIBLE_SHARE, FEW_ROUNDINGS = 1e-7, 1e3


def probe_direction(box: Box, x: Array, size: Array, reach: float) -> Array:
    """A fixed, irregular direction of about `size`, with room for `reach` times itself."""
    wave = np.sin(np.arange(1.0, x.size + 1) ** 2)
    direction: Array = size * (0.5 * wave + np.copysign(0.5, wave))
    if not box.bounded:
        return direction
    ahead, behind = box.breakpoints(x, direction), box.breakpoints(x, -direction)
    turn = (ahead < reach) & (behind > ahead)
    room = np.where(turn, behind, ahead)
    direction *= np.where(turn, -1.0, 1.0) * np.minimum(1.0, room / reach)
    return direction


def estimate_noise(
    values: Callable[[Array], Array], box: Box, x: Array, value: float, size: Array
) -> float:
    """The standard deviation of the noise in f near x, at least that of rounding `value`.

    `values` gives f at the rows of an array. It is asked for 8 points at a time, once if f is
    accurate to rounding and typically twice if not.
    """
    rounding = EPS * abs(value)

    def sample(spacing: float) -> tuple[float, float] | None:
        """The remainder and the range of the values; None if they are too coarse to tell."""
        direction = probe_direction(box, x, size, spacing * NODES[-1])
        found = values(x + np.outer(spacing * NODES, direction))
        if not np.isfinite(found).all():
            found = values(x - np.outer(spacing * NODES, direction))
        if not np.isfinite(found).all() or np.unique(found).size <= DEGREE + 1:
            return None
        found = found - found[0]
        remainder = found - np.polyval(np.polyfit(NODES, found, DEGREE), NODES)
        deviation = np.hypot.reduce(remainder) / np.sqrt(NODES.size - DEGREE - 1)
        return float(deviation), float(np.ptp(found))

    spacing = FIRST_SPACING
    while (estimate := sample(spacing)) is None:
        spacing *= RESPACING
        if spacing > WIDEST_SPACING:
            return rounding
    noise, spread = estimate
    may_be_shape = spacing == FIRST_SPACING
    while may_be_shape and noise > max(NEGLIGIBLE_SHARE * spread, FEW_ROUNDINGS * rounding):
        spacing /= RESPACING
        if (estimate := sample(spacing)) is None:
            break
        may_be_shape = estimate[0] < noise / SHAPE_RATIO and spacing > NARROWEST_SPACING
        noise, spread = estimate if may_be_shape else (max(noise, estimate[0]), spread)
    return max(noise, rounding)
