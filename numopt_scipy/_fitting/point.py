"""A point of a fit, with its residuals."""

from dataclasses import dataclass

from .._arrays import Array
from .._core.stop import Iterate


@dataclass(slots=True, kw_only=True)
class FitPoint(Iterate):
    """`value` is the size of the residuals, and +inf where they are not finite."""

    residuals: Array
    # Their 2-norm, whatever the norm of the fit.
    length: float
