"""The units in which a constrained method measures its steps."""

import numpy as np

from .._core.arrays import Array
from .._core.objective import Objective
from .._steps.polyhedron import Polyhedron, revised_scale
from .site import Site

# Sizes within this factor of the largest are no evidence of different units.
ALIKE = 10.0


class Units:
    """The sizes of x0, as far as the gradients seen so far bear them out."""

    def __init__(self, objective: Objective, region: Polyhedron) -> None:
        self._objective, self._region = objective, region
        self._guess = region.least_size
        # The steepest slope so far of f and of each row, in each variable.
        self._steepest = np.zeros((1 + objective.constraints.lower.size, objective.n))

    def observe(self, site: Site) -> None:
        objective = self._objective
        if objective.settings.x_scale is None:
            slopes = np.abs(np.vstack([site.gradient, site.slopes]))
            self._steepest = np.maximum(self._steepest, slopes)
            gaps = np.append(0.0, objective.constraints.misses(site.rows))
            sizes = np.maximum(self._guess, np.abs(site.x))
            most = self._region.most_size(sizes)
            revised = revised_scale(sizes, self._steepest, gaps, most, 1.0)
            self._region.least_size = np.where(revised > sizes, revised, self._guess)

    def at(self, x: Array) -> Array:
        size = self._region.size(x)
        if self._objective.settings.x_scale is not None:
            return size
        return np.asarray(np.minimum(size.max(), ALIKE * size))
