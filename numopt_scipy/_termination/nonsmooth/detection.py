"""Whether a point lies on a kink, where a measured curvature is only the jump of the gradient."""

import numpy as np

from ..._arrays import Array, irregular, max_norm
from ..._derivatives.differences import SECOND_STEP
from ..candidate import Candidate, Finding, GradientCandidate
from ..tolerances import SLOPE

# Over this many times the distance, a second difference grows 8-fold at a kink and 64-fold on a
# parabola. Between them, in logarithms, is its power 3/2.
KINK_STRETCH = 8.0
KINK_NODES = np.array([1, -1, 1 / KINK_STRETCH, -1 / KINK_STRETCH])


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


def curvature_is_smooth(candidate: GradientCandidate) -> Finding:
    """If the point owes its reason to a curvature that outweighs a steep slope, that is no kink."""
    slope = float(np.abs(candidate.projected_slopes()) @ candidate.size)
    is_steep = slope > SLOPE * candidate.test.depth(candidate.point.value)
    if candidate.reason and is_steep and shows_kink(candidate):
        candidate.reason = None
    return None
