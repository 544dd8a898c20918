"""The trust-region subproblem: minimise g's + s'Bs/2 subject to |s| <= radius.

The characterisation of the solution and Newton's method for its multiplier are in Werner (1992),
section 7.5.2; the hard case is due to Moré and Sorensen (1983), and truncated conjugate gradients
to Steihaug (1983) and Toint (1981).
"""

import math

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dposv
from scipy.sparse.linalg import LinearOperator

from .._arrays import EPS, Array, Mask, Operator
from .._core.box import Box

# Newton's method for the multiplier takes about a dozen steps at worst.
MOST_NEWTON_STEPS = 60
RADIUS_ACCURACY = 1e-12


def model_change(gradient: Array, hessian: Operator, step: Array) -> float:
    return float(step @ (gradient + 0.5 * (hessian @ step)))


def exact_step(gradient: Array, hessian: Array, radius: float) -> Array:
    """The global minimiser, for any symmetric matrix."""
    _, newton, failed = dposv(hessian, -gradient)
    if not failed and newton @ newton <= radius * radius:
        return np.asarray(newton)
    values, vectors = eigh(hessian, check_finite=False)
    return np.asarray(vectors @ diagonal_step(vectors.T @ gradient, values, radius))


def diagonal_step(gradient: Array, eigenvalues: Array, radius: float) -> Array:
    """The global minimiser for a diagonal matrix whose entries ascend."""
    # In units where the radius and the larger of the model's two terms are 1, nothing overflows.
    unit = max(np.abs(gradient).max() / radius, np.abs(eigenvalues).max()) or 1.0
    slopes, curvatures = gradient / radius / unit, eigenvalues / unit
    least_shift = max(0.0, -curvatures[0])
    shifted = curvatures + least_shift
    live = np.abs(slopes) > EPS * np.abs(slopes).max()
    a, d = slopes[live], shifted[live]
    # Left of the root, from where Newton's iterates rise to it.
    shift = (np.abs(a) - d).max(initial=0.0)
    for _ in range(MOST_NEWTON_STEPS):
        part = -a / (d + shift)
        length = math.sqrt(part @ part)
        if length <= 1 + RADIUS_ACCURACY:
            break
        shift += (length - 1) * length**2 / (part @ (part / (d + shift)))
    step = np.zeros(gradient.size)
    step[live] = part / max(length, 1.0)
    if shift == 0 and least_shift > gradient.size * EPS and length < 1:  # the hard case
        step[0] = math.sqrt(1 - length**2)
    return radius * step


def truncated_step(
    gradient: Array, hessian: Operator, radius: float, forcing: float, most: int | None = None
) -> Array:
    """Conjugate gradients, until the residual is `forcing` |g| or the boundary is reached.

    Negative curvature leads to the boundary; if the radius is infinite, it ends the iteration.
    """
    step, size = np.zeros(gradient.size), float(np.linalg.norm(gradient))
    if size == 0:
        return step
    residual, direction, square = gradient / size, -gradient / size, 1.0
    for _ in range(most or 2 * gradient.size + 10):
        product = hessian @ direction
        curvature = float(direction @ product)
        if curvature > 0:
            length = square / curvature
            further = step + (size * length) * direction
        if not curvature > 0 or np.linalg.norm(further) >= radius:
            if radius < math.inf:
                return step + _reach(step, direction, radius) * direction
            return step if step.any() else direction * (size / -curvature if curvature else 1.0)
        step, residual = further, residual + length * product
        square, before = float(residual @ residual), square
        if square <= forcing**2:
            break
        direction = (square / before) * direction - residual
    return step


def box_step(
    gradient: Array, hessian: Operator, radius: float, box: Box, forcing: float = 1e-2
) -> Array:
    """A step within the radius and within `box`, which holds 0.

    A variable that meets a side stays there, and the rest is solved again. A dense matrix is
    solved exactly, any other by truncated conjugate gradients.
    """

    def solve(slope: Array, matrix: Operator, room: float) -> Array:
        if isinstance(matrix, np.ndarray):
            return exact_step(slope, matrix, room)
        return truncated_step(slope, matrix, room, forcing)

    if not box.bounded:
        return solve(gradient, hessian, radius)
    step = np.zeros(gradient.size)
    best, lowest = step, 0.0
    free = ~box.blocks(step, -gradient)
    while free.any():
        held = np.where(free, 0.0, step)
        room = math.sqrt(max(0.0, 1 - float((held / radius) @ (held / radius)))) * radius
        if room == 0:
            break
        slope = gradient + hessian @ held if held.any() else gradient
        goal = held.copy()
        goal[free] = solve(slope[free], restricted(hessian, free), room)
        projected = box.clip(goal)
        outside = projected != goal
        change = model_change(gradient, hessian, projected)
        if change < lowest:
            best, lowest = projected, change
        if not outside.any():
            break
        times = box.breakpoints(step, goal - step)
        first = outside & (times <= times[outside].min())
        partial = np.where(first, projected, box.clip(step + times[first][0] * (goal - step)))
        partial_change = model_change(gradient, hessian, partial)
        if partial_change < lowest:
            best, lowest = partial, partial_change
        step, met = (partial, first) if partial_change < change else (projected, outside)
        free &= ~met
    return best if lowest < 0 else _cauchy_step(gradient, hessian, radius, box)


def restricted(matrix: Operator, free: Mask) -> Operator:
    """The rows and columns of the free variables."""
    if free.all():
        return matrix
    indices = np.flatnonzero(free)
    if not isinstance(matrix, LinearOperator):
        return matrix[indices][:, indices]

    def product(vector: Array) -> Array:
        padded = np.zeros(free.size)
        padded[indices] = vector.ravel()
        return np.asarray(matrix @ padded)[indices]

    return LinearOperator((indices.size, indices.size), matvec=product, dtype=float)


def _cauchy_step(gradient: Array, hessian: Operator, radius: float, box: Box) -> Array:
    """The minimum along the projected gradient, as far as the first side."""
    origin = np.zeros(gradient.size)
    direction = -box.projected_gradient(origin, gradient)
    size = float(np.linalg.norm(direction))
    if size == 0:
        return origin
    direction /= size
    curvature = float(direction @ (hessian @ direction))
    length = min(radius, size / curvature) if curvature > 0 else radius
    return box.clip(min(length, box.breakpoints(origin, direction).min()) * direction)


def _reach(step: Array, direction: Array, radius: float) -> float:
    """The t >= 0 with |step + t direction| = radius."""
    square, inner = float(direction @ direction), float(step @ direction)
    left = max(0.0, radius * radius - float(step @ step))
    root = math.sqrt(inner * inner + square * left)
    return left / (inner + root) if inner > 0 else (root - inner) / square
