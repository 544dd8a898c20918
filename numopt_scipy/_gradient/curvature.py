"""The Hessian at a point: the user's, or from differences of gradients or of values."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._arrays import Array, Operator
from .._core.objective import Objective
from .._core.stop import Point

# Up to this many variables a whole matrix costs little more than the products of one solve.
FEW_VARIABLES = 50
# For differences of exact gradients, relative to the size of x: above the square root of the
# rounding unit, since gradients near a minimum have lost digits to cancellation.
GRADIENT_STEP = 1e-7
# Second differences of values need longer steps than first ones.
VALUE_STEPS = {"2-point": 1e3, "3-point": 3.0}


def hessian_at(objective: Objective, point: Point) -> Operator:
    """Dense, sparse or a LinearOperator. Entries that are not finite are left out."""
    given = objective.hessian(point.x)
    if given is not None:
        matrix = given
    elif objective.n > FEW_VARIABLES:
        matrix = _by_products(objective, point)
    elif _is_exact(objective):
        matrix = _from_gradients(objective, point)
    else:
        matrix = _from_values(objective, point)
    if not isinstance(matrix, np.ndarray):
        return matrix
    matrix = np.where(np.isfinite(matrix), matrix, 0.0)
    return 0.5 * (matrix + matrix.T)


def densified(matrix: Operator, most: int = FEW_VARIABLES) -> Operator:
    """The matrix as an array, if its order is at most `most`."""
    if isinstance(matrix, np.ndarray) or matrix.shape[0] > most:
        return matrix
    return np.nan_to_num(matrix @ np.eye(matrix.shape[0]), nan=0.0, posinf=0.0, neginf=0.0)


def difference_steps(objective: Objective, x: Array) -> Array:
    """How far from x the differences reach in each variable."""
    if _is_exact(objective):
        return GRADIENT_STEP * objective.size(x)
    return VALUE_STEPS[objective.differences.scheme] * objective.differences.steps(x)


def _is_exact(objective: Objective) -> bool:
    return objective.has_gradient or objective.differences.scheme == "cs"


def _inward_steps(objective: Objective, x: Array) -> Array:
    """Steps that can be taken twice within the bounds, and are exact in floating point."""
    steps = difference_steps(objective, x)
    above, below = (objective.box.upper - x) / 2, (x - objective.box.lower) / 2
    upward = (above >= steps) | (above >= below)
    return (x + np.where(upward, np.minimum(steps, above), -np.minimum(steps, below))) - x


def _from_gradients(objective: Objective, point: Point) -> Array:
    steps = _inward_steps(objective, point.x)
    gradients = np.array([objective.gradient(point.x + move) for move in np.diag(steps)])
    return np.asarray((gradients - point.gradient) / steps[:, None])


def _from_values(objective: Objective, point: Point) -> Array:
    steps = _inward_steps(objective, point.x)
    moves, (i, j) = np.diag(steps), np.triu_indices(objective.n)
    values = objective.values(point.x + np.vstack([moves, moves[i] + moves[j]])) - point.value
    single, double = values[: objective.n], values[objective.n :]
    matrix = np.empty((objective.n, objective.n))
    matrix[i, j] = matrix[j, i] = (double - single[i] - single[j]) / steps[i] / steps[j]
    return matrix


def _by_products(objective: Objective, point: Point) -> Operator:
    steps, box = difference_steps(objective, point.x), objective.box
    centre, gradient = point.x, point.gradient
    if box.bounded:  # from a point with room on all sides
        steps = np.minimum(steps, (box.upper - box.lower) / 2)
        centre = np.clip(point.x, box.lower + steps, box.upper - steps)
        if (centre != point.x).any():
            gradient = objective.gradient(centre)

    def product(vector: Array) -> Array:
        vector = vector.ravel()
        reach = float(np.abs(vector / steps).max())
        if not 0 < reach < np.inf:
            return np.zeros(vector.size)
        change = (objective.gradient(centre + vector / reach) - gradient) * reach
        return np.where(np.isfinite(change), change, 0.0)

    return LinearOperator((objective.n,) * 2, matvec=product, dtype=float)


def scaled(matrix: Operator, units: Array) -> Operator:
    """The Hessian for the variables x / units."""
    if isinstance(matrix, np.ndarray):
        return matrix * units * units[:, None]
    return LinearOperator(
        matrix.shape, matvec=lambda vector: units * (matrix @ (units * vector.ravel())), dtype=float
    )


def natural_units(matrix: Array, size: Array) -> Array:
    """Units in which the matrix has a diagonal of ones, as far as `size` lets that make sense."""
    rows = np.abs(matrix * size * size[:, None])
    # A diagonal entry far below the rest of its row, or zero, is no measure of the variable.
    reach = rows.max(axis=1)
    diagonal = np.maximum(np.diag(rows), reach * (reach / (rows.max() or 1.0)))
    return np.asarray(size / np.sqrt(np.where(diagonal > 0, diagonal, rows.max() or 1.0)))
