"""Fill a round: further trial steps, and the points that teach the model most."""

import numpy as np

from .._arrays import Array, norm2
from .._steps.half_spaces import HalfSpaces
from .merit import Subproblem

# The radii of the further trial steps, in the order in which a growing batch gains them.
OTHER_RADII = (3.0, 0.35, 8.0)
# Trial steps take no more than this share of a batch.
TRIAL_SHARE = 0.4
# Two trial steps are alike within this share of their length.
SAME_STEP = 0.2


def trial_steps(subproblem: Subproblem, step: Array, batch_size: int) -> list[Array]:
    """`step`, and the model's minimisers in larger and smaller regions."""
    steps = [step]
    for radius in OTHER_RADII:
        if len(steps) + 1 > TRIAL_SHARE * batch_size:
            break
        other = subproblem.step(radius * norm2(step))
        if min(norm2(other - one) for one in steps) > SAME_STEP * norm2(other):
            steps.append(other)
    return steps


def informative_steps(
    subproblem: Subproblem,
    chosen: list[Array],
    around: Array,
    spread: float,
    count: int,
    generator: np.random.Generator,
) -> list[Array]:
    """Points near `around`, each where the model is least certain once those before are known."""
    if count < 1:
        return []
    model, sides, size = subproblem.model, subproblem.sides, around.size
    directions = generator.standard_normal((2 * count + size, size))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    there = HalfSpaces(sides.normals, sides.gaps(around))
    candidates = [around + there.along(direction, spread) for direction in directions]
    steps = np.array([*chosen, *candidates])
    covariance, picked = model.covariance(steps), []
    is_open = np.ones(len(steps), bool)
    for turn in range(len(chosen) + count):
        variances = np.where(is_open, covariance.diagonal(), -np.inf)
        index = turn if turn < len(chosen) else int(np.argmax(variances))
        picked.append(steps[index])
        is_open &= (steps != steps[index]).any(axis=1)
        if not is_open.any():
            break
        if (pivot := variances[index] + model.noise_ratio**2) > 0:
            covariance = covariance - np.outer(covariance[index], covariance[index] / pivot)
    return picked[len(chosen) :]
