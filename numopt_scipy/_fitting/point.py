"""A point of a fit, with its residuals."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._arrays import Array, norm2
from .._core.stop import Iterate


@dataclass
class Point(Iterate):
    """`value` is the size of the residuals, and +inf where they are not finite."""

    residuals: Array = field(default_factory=lambda: np.empty(0))

    @cached_property
    def length(self) -> float:
        """The 2-norm of the residuals, whatever the norm of the fit."""
        return norm2(self.residuals)
