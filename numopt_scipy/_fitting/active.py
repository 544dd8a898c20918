"""The residuals that decide a fit in the 1- or the maximum norm (Werner, 1992, section 7.1)."""

import numpy as np

from .._arrays import Indices
from .point import Point
from .residuals import Residuals

# A residual is at its level within this share of a typical one, or within this many noises.
SHARE, NOISES = 1e-6, 10.0


def active_residuals(residuals: Residuals, point: Point) -> Indices:
    """The indices of those that are zero in the 1-norm, or largest in the maximum norm."""
    sizes = np.abs(point.residuals)
    norms = np.zeros(residuals.n) if residuals.latest is None else residuals.latest[1].norms
    noise = NOISES * residuals.residual_noise.level(point, norms)
    if residuals.measure.norm == 1:
        return np.flatnonzero(sizes <= max(SHARE * float(np.median(sizes)), noise))
    return np.flatnonzero(point.value - sizes <= max(SHARE * point.value, noise))
