"""The units in which a gradient method measures its steps, and the first of those steps."""

import numpy as np

from .._arrays import Array, max_norm
from .._core.objective import Objective
from .._core.stop import Point

# Entries of x0 within this factor of their median differ by chance, not by their units.
CHANCE = 10.0


def step_units(objective: Objective, start: Point) -> Array:
    """`x_scale`, or the sizes of x0 as far as the gradient bears them out.

    A small entry may be a small quantity, or a stand-in for zero. Its unit is raised towards 1
    until f is as sensitive to it as to any other variable.
    """
    scale = objective.scale
    if objective.settings.x_scale is not None:
        return scale
    slopes = np.abs(start.gradient)
    raised = np.minimum((slopes * scale).max() / slopes, 1.0)
    units = np.where(slopes > 0, np.maximum(scale, raised), scale)
    middle = _median(units)
    return np.where((units < CHANCE * middle) & (middle < CHANCE * units), middle, units)


def first_length(objective: Objective, start: Point, units: Array) -> float:
    """The multiple of -units² g that moves x by one unit."""
    slopes = objective.box.projected_gradient(start.x, start.gradient) * units
    steepest = max_norm(slopes)
    return 1 / (steepest * float(np.linalg.norm(slopes / steepest))) if steepest else 1.0


def _median(values: Array) -> float:
    """`np.median` would take a tenth of the time of a small run."""
    places = (values.size - 1) // 2, values.size // 2
    ordered = np.partition(values, places)
    return float(ordered[places[0]] + ordered[places[1]]) / 2
