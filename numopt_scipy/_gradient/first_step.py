"""The units in which a gradient method measures its steps, and the first of those steps."""

import numpy as np

from .._arrays import Array, norm2
from .._core.objective import Objective
from .._core.scale import balanced_sizes, median
from .._core.stop import Point
from .._derivatives.gradient import Gradient

# Entries of x0 within this factor of their median differ by chance, not by their units.
CHANCE = 10.0
# A start is warm within this share of a unit of the minimum along each axis.
WARM = 1e-5


def step_units(objective: Objective, start: Point) -> Array:
    """`x_scale`, or the sizes of x0 as far as the gradient bears them out."""
    units = objective.scale.typical
    if objective.scale.is_given:
        return units
    if units.min() < 1:
        units = balanced_sizes(units, start.gradient[None], np.zeros(1), 1.0, 1.0)
    middle = median(units)
    return np.where((units < CHANCE * middle) & (middle < CHANCE * units), middle, units)


def first_diagonal(gradient: Gradient, start: Point) -> Array:
    """The diagonal matrix D for which the step -D g moves x by one unit, unless x is warm."""
    if (warm := warm_diagonal(gradient, start)) is not None:
        return warm
    units = step_units(gradient.objective, start)
    slopes = gradient.objective.box.projected_gradient(start.x, start.gradient)
    return units**2 / (norm2(slopes * units) or 1.0)


def warm_diagonal(gradient: Gradient, start: Point) -> Array | None:
    """The inverse curvatures, if central differences show the start to be as good as the answer."""
    objective, curvatures = gradient.objective, gradient.differences.curvatures
    if curvatures is None:
        return None
    slopes = objective.box.projected_gradient(start.x, start.gradient)
    is_warm = (np.abs(slopes) < WARM * objective.scale.at(start.x) * curvatures).all()
    return 1 / curvatures if is_warm else None
