"""How much of a function's value is noise: one model, which every method asks.

The noise is taken for rounding until a stall gives reason to measure it, from a few values on a
short line. A cubic explains their smooth part, and what it leaves is noise. The idea is that of
J. J. Moré and S. M. Wild, "Estimating computational noise", SIAM J. Sci. Comput. 33 (2011).
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._arrays import EPS, Array

# The values at x + t * d for an array of t, where d is about as long as x and |t| <= LINE_LENGTH.
Section: TypeAlias = Callable[[Array], Array]
LINE_LENGTH = 0.1

# A change of f is real once it is this many standard deviations: the estimate itself may be off by
# a factor of 2, and the lowest of many values lies 3 deviations too low.
NOISE_MARGIN = 10.0
# So a new estimate is news only beyond this factor.
SURPRISE = 3.0
# Uneven, so that rounding errors do not repeat; on one side, so that a kink at x is not crossed.
NODES = np.array([1.0, 2.3, 3.1, 4.4, 5.2, 6.7, 7.6, 9.0])
# Its rows span what no cubic explains.
_BEYOND_CUBIC = np.linalg.svd(np.vander(NODES, 4).T)[2][4:]
FIRST_SPACING, NARROWEST_SPACING, RESPACING = 1e-6, 1e-20, 100.0
# Noise does not fall with the spacing. What falls by this factor was the function's shape.
SHAPE_RATIO = 20.0


class NoiseModel:
    """The standard deviation of the error in a value, as a function of that value.

    Noise is often relative, so a measurement is taken to fall with |f| until a later one shows
    that it has not. Too low a level only costs that measurement; too high a one, the answer.
    """

    def __init__(self, given: float | None = None) -> None:
        self.is_given = given is not None
        #: What was given or last measured; 0 before that.
        self.measured = given or 0.0
        self._measured_at = math.nan
        # The |f| in proportion to which the noise falls; 0 if it does not.
        self._relative_to = 0.0

    def level(self, value: float) -> float:
        size = abs(value)
        share = size / self._relative_to if size < self._relative_to else 1.0
        return max(EPS * size, share * self.measured)

    def resolution(self, value: float) -> float:
        """The least change from this value that is real."""
        return NOISE_MARGIN * self.level(value)

    def holds_at(self, value: float) -> bool:
        """Whether the noise was given, or measured where f was much the same."""
        change = abs(value - self._measured_at)
        return self.is_given or change <= max(abs(value) / 2, self.resolution(value))

    def measure(self, section: Section, value: float) -> bool:
        """Measure the noise, unless the last measurement holds. True if it is not as supposed."""
        if self.holds_at(value):
            return False
        supposed, size = self.level(value), abs(value)
        noise = estimate_noise(section, value)
        # Half-way, in logarithms, between noise that has fallen with f and noise that has not.
        stayed = size < self._relative_to and noise > SURPRISE * math.sqrt(supposed * self.measured)
        self._relative_to = 0.0 if stayed or size <= 2 * NOISE_MARGIN * noise else size
        self.measured, self._measured_at = noise, value
        return noise > SURPRISE * supposed or SURPRISE * noise < supposed


def estimate_noise(section: Section, value: float) -> float:
    """The standard deviation of the noise along a section, at least that of rounding `value`.

    It asks for 8 points at a time: once if f is accurate to rounding, and typically twice if not.
    """
    rounding, seen = EPS * abs(value), []

    def sample(spacing: float) -> tuple[float, float] | None:
        """The remainder and the range of the values; None if they are too coarse to tell."""
        values = section(spacing * NODES)
        if not np.isfinite(values).all():
            values = section(-spacing * NODES)
        if not np.isfinite(values).all():
            return None
        seen.append(values)
        if np.unique(values).size <= len(_BEYOND_CUBIC):
            return None
        remainder = _BEYOND_CUBIC @ (values - values[0])
        return math.hypot(*remainder) / math.sqrt(remainder.size), float(np.ptp(values))

    spacing = FIRST_SPACING
    while (estimate := sample(spacing)) is None:
        spacing *= RESPACING
        if spacing * NODES[-1] > LINE_LENGTH:
            # f is flat, or rounded to steps: an error that is uniform over the least of them.
            gaps = np.diff(np.unique(seen))
            return max(rounding, float(gaps.min()) / math.sqrt(12) if gaps.size else 0.0)
    noise, spread = estimate
    may_be_shape = spacing == FIRST_SPACING
    # A remainder so near to rounding needs no second look. Nor does one so far below the range,
    # unless f has grown so much along the line that its own rounding has.
    while (
        may_be_shape
        and noise > 1e3 * rounding
        and (noise > 1e-7 * spread or spread > abs(value) > 1e3 * noise)
    ):
        spacing /= RESPACING
        if (estimate := sample(spacing)) is None:
            break
        may_be_shape = estimate[0] < noise / SHAPE_RATIO and spacing > NARROWEST_SPACING
        if may_be_shape:
            noise, spread = estimate
    return max(noise, rounding)
