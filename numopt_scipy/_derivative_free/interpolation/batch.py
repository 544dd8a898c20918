"""Fill a round: further trial steps, and the points that teach the model most."""

import math

import numpy as np

from ..._arrays import Array
from .model import Model
from .subproblem import Sides

# The radii of the further trial steps, in the order in which a growing batch gains them.
OTHER_RADII = (3.0, 0.35, 8.0)
# Trial steps take no more than this share of a batch.
TRIAL_SHARE = 0.4
# Two trial steps are alike within this share of their length.
ALIKE = 0.2
# The other points lie this far from the trial step, as a share of its length.
SPREAD = 0.3


def trial_steps(model: Model, sides: Sides, step: Array, batch_size: int) -> list[Array]:
    """`step`, and the model's minimisers in larger and smaller regions."""
    steps, length = [step], math.sqrt(step @ step)
    for radius in OTHER_RADII:
        if len(steps) + 1 > TRIAL_SHARE * batch_size:
            break
        other = sides.best_step(model.gradient, model.hessian, radius * length)
        if min(np.linalg.norm(other - s) for s in steps) > ALIKE * np.linalg.norm(other):
            steps.append(other)
    return steps


def informative_steps(
    model: Model,
    sides: Sides,
    chosen: list[Array],
    around: Array,
    spread: float,
    count: int,
    generator: np.random.Generator,
) -> list[Array]:
    """Points near `around`, each where f is least certain once those before it are known."""
    if count < 1:
        return []
    size = around.size
    directions = generator.standard_normal((2 * count + size, size))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    there = Sides(sides.normals, np.maximum(sides.distances - sides.normals @ around, 0.0))
    candidates = [around + there.along(direction, spread) for direction in directions]
    steps = np.array([*chosen, *candidates])
    covariance, picked = model.covariance(steps), []
    open_ = np.ones(len(steps), bool)
    for turn in range(len(chosen) + count):
        variances = np.where(open_, covariance.diagonal(), -np.inf)
        index = turn if turn < len(chosen) else int(np.argmax(variances))
        picked.append(steps[index])
        open_ &= (steps != steps[index]).any(axis=1)
        if not open_.any():
            break
        if (pivot := variances[index] + model.blur**2) > 0:
            covariance = covariance - np.outer(covariance[index], covariance[index] / pivot)
    return picked[len(chosen) :]
