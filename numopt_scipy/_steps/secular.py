"""The trust-region subproblem for a diagonal matrix, of eigenvalues or squared singular values.

The minimiser of g's + s'Ds/2 in the ball |s| <= radius is s = -(D + shift I)^-1 g, with the least
shift >= 0 that makes the matrix semidefinite and the step short enough. Newton's method on the
secular equation 1/|s| = 1/radius finds it (Werner, 1992, sections 7.5.2 and 7.5.3). The hard case
is due to Moré and Sorensen (1983).
"""

import math

import numpy as np

from .._arrays import EPS, Array, max_norm

# From the left of the root the iterates rise to it, in about a dozen steps at worst.
MOST_NEWTON_STEPS = 60
SECULAR_RTOL = 1e-12


def solve_secular(
    gradient: Array, diagonal: Array, radius: float, rtol: float = SECULAR_RTOL
) -> tuple[Array, float]:
    """The global minimiser and its shift. On the boundary, |s| meets the radius to `rtol`."""
    if radius == math.inf:
        return -gradient / diagonal, 0.0
    # In units where the radius and the larger of the model's two terms are 1, nothing overflows.
    unit = max(max_norm(gradient) / radius, max_norm(diagonal)) or 1.0
    slopes, curvatures = gradient / radius / unit, diagonal / unit
    lowest = int(curvatures.argmin())
    least_shift = max(0.0, -float(curvatures[lowest]))
    shifted = curvatures + least_shift
    # A slope at rounding level along a singular direction is none.
    live = (np.abs(slopes) > EPS * max_norm(slopes)) | (shifted > EPS)
    a, d = -slopes[live], shifted[live]
    shift = float((np.abs(a) - d).max(initial=0.0))
    for _ in range(MOST_NEWTON_STEPS):
        part = a / (denominators := d + shift)
        length = math.sqrt(part.dot(part))
        if length <= 1 + rtol:
            break
        shift += (length - 1) * length**2 / float(part.dot(part / denominators))
    step = np.zeros(gradient.size)
    step[live] = part / max(length, 1.0)
    if shift == 0 and least_shift > gradient.size * EPS and length < 1:  # the hard case
        step[lowest] = math.sqrt(1 - length**2)
    return radius * step, (least_shift + shift) * unit
