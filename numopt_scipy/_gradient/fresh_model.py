"""A second opinion: Newton's step from a Hessian measured here, whatever the method believed."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import eigh

from .._arrays import Array, Mask, Operator
from .._core.objective import Objective
from .._core.stop import Point
from .._derivatives.differences import CLEARLY_NEGATIVE, FLAT
from .._steps.trust_subproblem import restricted, truncated_step
from .curvature import densified, difference_steps, hessian_at, natural_units, scaled

# What conjugate gradients may spend on a large problem, and the residual at which they stop.
MOST_PRODUCTS, RESIDUAL = 100, 1e-3


@dataclass
class Opinion:
    step: Array
    # A direction of negative curvature, of about the size of x.
    escape: Array | None = None
    # Conjugate steps with their changes of the gradient, the flattest last.
    pairs: list[tuple[Array, Array]] = field(default_factory=list)


def second_opinion(objective: Objective, point: Point) -> Opinion:
    x, gradient, box = point.x, point.gradient, objective.box
    # A variable that presses on a bound within reach of the differences goes there and stays.
    downhill = x - np.sign(gradient) * difference_steps(objective, x)
    free = box.clip(downhill) == downhill
    step = np.where(free, 0.0, box.clip(downhill) - x)
    if not free.any():
        return Opinion(step)
    hessian = densified(restricted(hessian_at(objective, point), free))
    size = objective.size(x)[free]
    if isinstance(hessian, np.ndarray):
        found = _by_eigenvalues(hessian, gradient[free], size)
    else:
        cheap = objective.problem.has_hessian
        found = _by_iteration(scaled(hessian, size), gradient[free], size, cheap)
    step[free] = found.step
    escape = None
    if found.escape is not None:
        escape = _padded(found.escape / np.abs(found.escape / size).max(), free)
    return Opinion(step, escape, [(_padded(s, free), _padded(y, free)) for s, y in found.pairs])


def _by_eigenvalues(hessian: Array, gradient: Array, size: Array) -> Opinion:
    units = natural_units(hessian, size)
    values, vectors = eigh(scaled(hessian, units), check_finite=False)
    largest = np.abs(values).max()
    if not largest:
        return Opinion(-size * np.sign(gradient))
    curvatures = np.maximum(np.abs(values), FLAT * largest)
    steps, changes = vectors.T * units, vectors.T / units * curvatures[:, None]
    return Opinion(
        step=-((steps @ gradient) / curvatures) @ steps,
        escape=steps[0] if values[0] < -CLEARLY_NEGATIVE * largest else None,
        pairs=[(steps[i], changes[i]) for i in np.argsort(-curvatures)],
    )


def _by_iteration(hessian: Operator, gradient: Array, size: Array, cheap: bool) -> Opinion:
    """`hessian` is for the variables x / size."""
    opinion = Opinion(size * truncated_step(size * gradient, hessian, 1.0, RESIDUAL, MOST_PRODUCTS))
    if cheap or not gradient.any():
        # From a random right side, since the gradient may have no share in the way down.
        side = np.random.default_rng(0).standard_normal(size.size)
        way = truncated_step(side, hessian, 1e100, RESIDUAL**2, MOST_PRODUCTS)
        way /= np.abs(way).max()
        if way @ (hessian @ way) < 0:
            opinion.escape = size * way
    return opinion


def _padded(vector: Array, free: Mask) -> Array:
    full = np.zeros(free.size)
    full[free] = vector
    return full
