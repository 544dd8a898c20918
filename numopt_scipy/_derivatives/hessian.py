"""The Hessian at a point: the user's, or from differences of gradients or of values."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._arrays import Array, Operator
from .._core.stop import Point
from .gradient import Gradient
from .stencil import Stencil

# Up to this many variables a whole matrix costs little more than the products of one solve.
FEW_VARIABLES = 50
# For differences of exact gradients, relative to the size of x: above the square root of the
# rounding unit, since gradients near a minimum have lost digits to cancellation.
GRADIENT_STEP = 1e-7


def hessian_at(gradient: Gradient, point: Point) -> Operator:
    """Dense, sparse or a LinearOperator. Entries that are not finite are left out."""
    given = gradient.objective.hessian(point.x)
    if given is not None:
        matrix = given
    elif point.x.size > FEW_VARIABLES:
        matrix = _by_products(gradient, point)
    elif not gradient.is_estimated:
        matrix = _from_gradients(gradient, point)
    else:
        matrix = _from_values(gradient, point)
    if not isinstance(matrix, np.ndarray):
        return matrix
    matrix = np.where(np.isfinite(matrix), matrix, 0.0)
    return 0.5 * (matrix + matrix.T)


def _steps(gradient: Gradient, x: Array) -> Array:
    """How far from x the differences reach in each variable."""
    if not gradient.is_estimated:
        return GRADIENT_STEP * gradient.objective.scale.at(x)
    # Second differences of values need longer steps than first ones.
    return (1e3 if gradient.is_forward else 3.0) * gradient.steps(x)


def _inward_steps(gradient: Gradient, x: Array) -> Array:
    """Steps that can be taken twice within the bounds, and are exact in floating point."""
    (places,) = Stencil(gradient.objective.box, x).places(2 * _steps(gradient, x), 1)
    return np.asarray((x + (places - x) / 2) - x)


def _from_gradients(gradient: Gradient, point: Point) -> Array:
    steps = _inward_steps(gradient, point.x)
    gradients = np.array([gradient(point.x + move) for move in np.diag(steps)])
    return np.asarray((gradients - point.gradient) / steps[:, None])


def _from_values(gradient: Gradient, point: Point) -> Array:
    steps, n = _inward_steps(gradient, point.x), point.x.size
    moves, (i, j) = np.diag(steps), np.triu_indices(n)
    points = point.x + np.vstack([moves, moves[i] + moves[j]])
    single, double = np.split(gradient.objective.values(points) - point.value, [n])
    matrix = np.empty((n, n))
    matrix[i, j] = matrix[j, i] = (double - single[i] - single[j]) / steps[i] / steps[j]
    return matrix


def _by_products(gradient: Gradient, point: Point) -> Operator:
    steps, box = _steps(gradient, point.x), gradient.objective.box
    centre, base = point.x, point.gradient
    if box.bounded:  # from a point with room on all sides
        steps = np.minimum(steps, (box.upper - box.lower) / 2)
        centre = np.clip(point.x, box.lower + steps, box.upper - steps)
        if (centre != point.x).any():
            base = gradient(centre)

    def product(vector: Array) -> Array:
        vector = vector.ravel()
        reach = float(np.abs(vector / steps).max())
        if not 0 < reach < np.inf:
            return np.zeros(vector.size)
        change = (gradient(centre + vector / reach) - base) * reach
        return np.where(np.isfinite(change), change, 0.0)

    return LinearOperator((centre.size,) * 2, matvec=product, dtype=float)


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
