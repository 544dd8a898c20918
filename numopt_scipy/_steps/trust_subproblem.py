"""The trust-region subproblem: minimise g's + s'Bs/2 subject to |s| <= radius.

A dense matrix is solved exactly, by its eigenvalues; any other by the truncated conjugate gradients
of Steihaug (1983) and Toint (1981).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from .._arrays import Array, Mask, Operator, restricted
from .._core.box import Box
from .dense import eigenpairs
from .face_walk import walk_faces
from .secular import SECULAR_RTOL, solve_secular


def model_change(gradient: Array, hessian: Operator, step: Array) -> float:
    return float(step.dot(gradient + 0.5 * (hessian @ step)))


def exact_step(gradient: Array, hessian: Array, radius: float, rtol: float = SECULAR_RTOL) -> Array:
    """The global minimiser, for any symmetric matrix."""
    return _exact_step(gradient, hessian, radius, rtol)[0]


def _exact_step(
    gradient: Array, hessian: Array, radius: float, rtol: float = SECULAR_RTOL
) -> tuple[Array, float]:
    _, newton, failed = dposv(hessian, -gradient)
    if not failed and newton.dot(newton) <= radius * radius:
        return np.asarray(newton), 0.0
    values, vectors = eigenpairs(hessian)
    step, shift = solve_secular(gradient.dot(vectors), values, radius, rtol)
    return vectors.dot(step), shift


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
    """A step within the radius and within `box`, which holds 0."""
    model = _QuadraticModel(gradient, hessian, forcing)
    if not box.bounded:
        return model.solve(gradient, hessian, radius)[0]
    step, change, *_ = walk_faces(model, box, radius)
    # Negative curvature may have led every face's minimiser out of the box.
    return step if change < 0 else _cauchy_step(gradient, hessian, radius, box)


@dataclass(frozen=True)
class _QuadraticModel:
    gradient: Array
    hessian: Operator
    forcing: float

    def change(self, step: Array) -> float:
        return model_change(self.gradient, self.hessian, step)

    def slope(self, step: Array) -> Array:
        return self.gradient + self.hessian @ step if step.any() else self.gradient

    def solve_face(self, free: Mask, held: Array, radius: float) -> tuple[Array, float]:
        step, matrix = held.copy(), restricted(self.hessian, free)
        step[free], shift = self.solve(self.slope(held)[free], matrix, radius)
        return step, shift

    def solve(self, gradient: Array, matrix: Operator, radius: float) -> tuple[Array, float]:
        if isinstance(matrix, np.ndarray):
            return _exact_step(gradient, matrix, radius)
        return truncated_step(gradient, matrix, radius, self.forcing), 0.0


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
