"""Whether a point lies on a kink or beside a wall, where no measured curvature means anything."""

import numpy as np

from ..._arrays import Array, irregular, max_norm
from ..._derivatives.differences import SECOND_STEP
from ..candidate import Candidate, Finding, GradientCandidate
from ..checks import ELSEWHERE
from ..tolerances import SLOPE

# Over this many times the distance, a second difference grows 8-fold at a kink and 64-fold on a
# parabola. Between them, in logarithms, is its power 3/2.
KINK_STRETCH = 8.0
KINK_NODES = np.array([1, -1, 1 / KINK_STRETCH, -1 / KINK_STRETCH])
# A leap is a rise that survives halving its interval down to the rounding of x, while the other
# half keeps less than this share of it. Most smooth functions fail at once, and so does noise.
LEAP_HALVINGS, BESIDE_LEAP = 32, 0.01


def is_kink(changes: Array) -> bool:
    """From the changes of f at `KINK_NODES`: it bends far less further out, or is undefined."""
    far, near = changes.reshape(2, 2).sum(axis=1)
    return not KINK_STRETCH**1.5 * near < far < np.inf


def shows_kink(candidate: Candidate) -> bool:
    """Along an irregular direction, f bends clearly, and as at a kink."""
    face = candidate.face()
    step = face.unit * face.project(irregular(face.unit.size))
    if not step.any():
        return False
    # A unit that the jump of a gradient has shrunk may fall short of the kink.
    inner = min(SECOND_STEP / max_norm(step / candidate.size), SECOND_STEP**0.5)
    length = min(KINK_STRETCH * inner, candidate.room(step), candidate.room(-step))
    changes = candidate.probe(np.outer(length * KINK_NODES, step)).changes
    if (near := changes[2:].sum()) <= 10 * candidate.resolution or not is_kink(changes):
        return False
    candidate.measure_noise()
    return bool(near > 10 * candidate.resolution)


def find_wall(candidate: Candidate) -> float | None:
    """A value that f exceeds only beyond a wall close to x, if there is such a wall.

    Beyond it f is undefined, or has leapt up by more than its own scale, as to a huge constant.
    """
    test, value = candidate.test, candidate.point.value
    steps = np.outer([1, -1], candidate.irregular_step(ELSEWHERE))
    changes = candidate.changes_of_f(steps)
    step, rise = steps[changes.argmax()], float(changes.max())
    if rise <= max(test.scale(value), SLOPE * test.depth(value), candidate.resolution):
        return None
    low, high = 0.0, 1.0
    for _ in range(LEAP_HALVINGS if rise < np.inf else 0):
        (change,) = candidate.changes_of_f((middle := (low + high) / 2) * step[None])
        if not min(abs(change), abs(change - rise)) < BESIDE_LEAP * rise:
            return None
        low, high = (middle, high) if change < rise / 2 else (low, middle)
    return value + rise / 2


def curvature_is_smooth(candidate: GradientCandidate) -> Finding:
    """If the point owes its reason to a curvature that outweighs a steep slope, that is no kink."""
    slope = float(np.abs(candidate.projected_slopes()) @ candidate.size)
    is_steep = slope > SLOPE * candidate.test.depth(candidate.point.value)
    if candidate.reason and is_steep and shows_kink(candidate):
        candidate.reason = None
    return None
