"""The second-order check from values alone, which holds in any units and under any noise.

A quadratic is interpolated on nodes along some directions. It counts only when f clearly rises
along each of its eigenvectors, so the directions are turned to those, the flat ones are
lengthened, and f is sampled again. No curvature that is itself noise can pass.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import EPS, Array
from .._core.box import Box
from .._core.noise import NOISE_MARGIN
from .._derivatives.stencil import Stencil, parabola
from . import messages
from .candidate import Candidate, Finding, Resume
from .checks import lower_along

# A model of this many directions takes 1,325 values.
MOST_DIRECTIONS = 50
# The first nodes, as a share of each direction: second differences keep half their digits.
FIRST_LENGTH = 1e-4
# A round lengthens a direction by this factor at most; so many rounds reach any unit.
MOST_WIDENING, MOST_ROUNDS = 30.0, 10
# No node moves a variable further than this share of its reach, which keeps its sign.
LONGEST = 0.9
# The test of the model's shape goes this many times as far as its nodes. A second difference
# then grows 4-fold at a kink, 16-fold on a parabola and 256-fold on a quartic.
STRETCH = 4.0
# Noise is heavy above this share of the scale of f: it then hides a decrease that users would miss.
HEAVY = 1e-6


class Eigenmodel(NamedTuple):
    """f(x + t @ directions) - f(x) is about `slopes @ t + curvatures @ t**2 / 2`."""

    directions: Array
    slopes: Array
    curvatures: Array


def model_cost(dimension: int) -> int:
    """The values that one round takes."""
    return dimension * (dimension + 3) // 2


def is_noise_heavy(candidate: Candidate) -> bool:
    value, test = candidate.point.value, candidate.test
    rounding = 1e4 * EPS * max(abs(value), test.variation(value))
    return candidate.resolution > max(HEAVY * test.scale(value), rounding)


def face_minimum(candidate: Candidate) -> Finding:
    """f rises along every direction of the face, and a quadratic through it gains nothing."""
    face = candidate.face()
    if face.dimension > MOST_DIRECTIONS:
        return None
    return quadratic_minimum(candidate, face.rows() * face.unit)


def quadratic_minimum(candidate: Candidate, directions: Array) -> Finding:
    """The same in the span of these steps, each about as long as x. None if no quadratic fits."""
    if not len(directions):
        return messages.decrease_within(0.0, candidate.negligible)
    value, variation = candidate.point.value, candidate.test.variation(candidate.point.value)
    length = math.sqrt(candidate.resolution / variation) if variation else 0.0
    directions = min(max(length, FIRST_LENGTH), 0.1) * directions
    for _ in range(MOST_ROUNDS):
        model = _interpolate(candidate, directions)
        if not isinstance(model, Eigenmodel):
            return model
        # Noise alone gives eigenvalues of up to about 4 sqrt(k) deviations; twice that is clear.
        clear = candidate.resolution * (1 + math.sqrt(len(directions)))
        finding = _newton_step(candidate, model, clear)
        if isinstance(finding, Resume):
            return finding
        if finding is None and candidate.measure_noise():
            continue
        # Half of the digits, where there are that many.
        wanted = max(3 * clear, FIRST_LENGTH**2 * candidate.test.scale(value))
        factors = _rescaling(candidate, model, clear, wanted, is_too_wide=finding is None)
        if (factors == 1).all():
            return finding and _with_shape_tested(candidate, model, clear, finding)
        directions = factors[:, None] * model.directions
    return None


def _interpolate(candidate: Candidate, directions: Array) -> Eigenmodel | Resume | None:
    """From two nodes on each direction and one for each pair; or a clearly lower node."""
    rooms = np.array([[candidate.room(side * step) for step in directions] for side in (-1, 1)])
    directions, rooms = directions[usable := rooms.max(axis=0) > EPS], rooms[:, usable]
    if not (k := len(directions)):
        return None
    # With half the room, the sum of two steps is feasible too.
    stencil = Stencil(Box(-rooms[0] / 2, rooms[1] / 2), np.zeros(k))
    i, j = np.triu_indices(k, 1)
    for _ in range(3):
        a, b = stencil.places(np.ones(k), 2)
        first = a[:, None] * directions
        steps = np.vstack([first, b[:, None] * directions, first[i] + first[j]])
        points, changes = candidate.probe(steps)
        if np.isfinite(changes).all():
            break
        undefined = np.flatnonzero(~np.isfinite(changes[: 2 * k]))
        if not undefined.size:
            directions = directions / MOST_WIDENING
        stencil.retreat(undefined % k, np.concatenate([a, b])[undefined])
    else:
        return None
    slopes, diagonal = parabola(np.ones(k), b / a, changes[:k], changes[k : 2 * k])
    hessian = np.diag(diagonal)
    hessian[i, j] = hessian[j, i] = changes[2 * k :] - changes[i] - changes[j]
    curvatures, axes = np.linalg.eigh(hessian)
    model = Eigenmodel(axes.T @ first, slopes @ axes, curvatures)
    if changes.min() < -candidate.negligible and not curvatures[0] > candidate.resolution:
        lowest = int(changes.argmin())
        return lower_along(candidate, steps[lowest]) or Resume(points[lowest])
    return model


def _newton_step(candidate: Candidate, model: Eigenmodel, clear: float) -> Resume | str | None:
    """A lower point; the reason, if the model predicts none; None if it predicts one in vain."""
    directions, slopes, curvatures = model
    if curvatures[0] < -clear:
        downhill = -math.copysign(1.0, slopes[0]) * directions[0]
        # A longer step than the nodes', which the noise could not tell from a level one.
        stretch = max(1.0, math.sqrt(10 * candidate.negligible / -curvatures[0]))
        found = lower_along(candidate, stretch * downhill)
        if found := found or lower_along(candidate, -stretch * downhill):
            return found
    curvatures = np.maximum(np.abs(curvatures), clear or EPS * np.abs(slopes).max() or 1.0)
    lengths = -slopes / curvatures
    candidate.predicted = predicted = -float(slopes @ lengths) / 2
    if predicted <= candidate.negligible:
        return messages.decrease_within(predicted, candidate.negligible)
    step = lengths @ directions
    share = min(1.0, 1 / np.abs(step / candidate.gate.scale.reach(candidate.point.x)).max())
    if found := lower_along(candidate, share * step, -2 * share * predicted):
        changes = curvatures[:, None] * np.linalg.pinv(directions / candidate.size).T
        return Resume(
            found.point, list(zip(directions, changes / candidate.size, strict=True))[::-1]
        )
    # Where f is exactly zero nothing is negligible, but a step far inside the nodes is their error.
    limit = FIRST_LENGTH**2 * curvatures[-1]
    return (
        messages.decrease_within(predicted, limit) if np.abs(lengths).max() < FIRST_LENGTH else None
    )


def _rescaling(
    candidate: Candidate, model: Eigenmodel, clear: float, wanted: float, is_too_wide: bool
) -> Array:
    """Lengthen the directions that show no curvature; shorten the others if the model was wrong."""
    curvatures, x = np.abs(model.curvatures), candidate.point.x
    factors = np.sqrt(wanted / np.maximum(curvatures, clear / NOISE_MARGIN))
    factors = np.clip(np.nan_to_num(factors, nan=np.inf), 1 / MOST_WIDENING, MOST_WIDENING)
    room = LONGEST / np.abs(model.directions / candidate.gate.scale.reach(x)).max(axis=1)
    if candidate.gate.box.bounded or candidate.gate.constraints:
        feasible = [max(map(candidate.room, (step, -step))) / 4 for step in model.directions]
        room = np.minimum(room, feasible)
    is_weak = model.curvatures <= clear
    longer = np.where(is_weak & (room > 1.5), np.clip(factors, 2.0, None).clip(None, room), 1.0)
    return np.where(is_too_wide & (curvatures > 100 * wanted), factors, longer)


def _with_shape_tested(
    candidate: Candidate, model: Eigenmodel, clear: float, reason: str
) -> Finding:
    """Further out, f bends as the model says: not less, as at a kink.

    Under heavy noise not more either, as across a curved valley, unless x is level with its nodes.
    """
    directions, slopes, curvatures = model
    is_weak = curvatures <= clear
    if is_weak.any():
        shares = np.abs(directions[is_weak] / candidate.size)
        candidate.flat = (shares > 0.1 * shares.max(axis=1)[:, None]).any(axis=0)
    if candidate.reason or is_weak.all():
        return reason
    directions, slopes, curvatures = directions[~is_weak], slopes[~is_weak], curvatures[~is_weak]

    def growth(t: Array) -> float:
        """The rise along a combination of the directions, over what the model predicts."""
        step = t @ directions
        side = 1.0 if candidate.room(step) >= min(STRETCH, candidate.room(-step)) else -1.0
        t = t * side * min(STRETCH, candidate.room(side * step))
        (change,) = candidate.probe(t[None] @ directions).changes
        return float((change - slopes @ t) / (curvatures @ t**2 / 2))

    if growth(np.full(slopes.size, slopes.size**-0.5)) < 2 / STRETCH:
        return None
    noise = candidate.resolution / NOISE_MARGIN
    if is_noise_heavy(candidate):
        for axis in np.flatnonzero(np.abs(slopes) > 3 * noise):
            if growth(np.eye(slopes.size)[axis]) > STRETCH / 2:
                return messages.hidden_by_noise(noise)
    return reason
