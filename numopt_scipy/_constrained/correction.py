"""Second-order correction: a trial point is pulled back onto curved rows before f is called.

The search thus follows the rows, keeps full steps near the answer (there is no Maratos effect),
and arrives feasible. The price is a few calls of the constraints.
"""

import numpy as np

from .._arrays import Array
from .._core.box import Box
from .._core.constraints import LinearRows
from .._geometry.quadratic_programme import solve_quadratic
from .derivatives import Derivatives
from .site import Plan, Site

MOST_CORRECTIONS = 4
# A distance from the rows is left alone below this share of the step's squared length,
CLOSE_ENOUGH = 1e-3
# or this share of what a feasible point may miss by.
ALLOWANCE_SHARE = 0.1


def corrected(derivatives: Derivatives, site: Site, plan: Plan, x: Array) -> Array:
    """x, moved so that the binding rows have their predicted values and no other is violated."""
    constraints, region = derivatives.objective.constraints, derivatives.region
    unit, origin = plan.unit, x
    predicted, binding = site.rows + site.slopes @ (x - site.x), plan.multipliers != 0
    lower = np.where(binding, predicted, np.minimum(constraints.lower, predicted))
    upper = np.where(binding, predicted, np.maximum(constraints.upper, predicted))
    slopes, length = site.slopes * unit, float(np.linalg.norm((x - site.x) / unit))
    reach, harmless = np.abs(slopes).sum(axis=1), ALLOWANCE_SHARE * constraints.allowance(site.x)

    def distance(rows: Array) -> float:
        errors = np.maximum(lower - rows, rows - upper) - harmless
        return float((errors / np.where(reach > 0, reach, np.inf)).max())

    rows = constraints.values(x)
    for _ in range(MOST_CORRECTIONS):
        if not np.isfinite(rows).all() or distance(rows) <= CLOSE_ENOUGH * length**2:
            break
        walls = region.box.steps_from(x, unit)
        held = (plan.bound_multipliers != 0) & ((walls.lower == 0) | (walls.upper == 0))
        move = solve_quadratic(
            np.zeros(x.size),
            np.eye(x.size),
            LinearRows(slopes, lower - rows, upper - rows),
            Box(np.where(held, 0.0, walls.lower), np.where(held, 0.0, walls.upper)),
            accuracy=derivatives.row_accuracy,
            firm=constraints.linear,
        ).x
        moved = region.box.move(x, move * unit)
        if not move.any() or np.linalg.norm((moved - origin) / unit) > length:
            break
        new_rows = constraints.values(moved)
        if not distance(new_rows) < distance(rows):
            break
        surprise = np.where(constraints.linear, 0.0, new_rows - rows - slopes @ move)
        slopes = slopes + np.outer(surprise, move / (move @ move))  # Broyden's update
        x, rows = moved, new_rows
    return x
