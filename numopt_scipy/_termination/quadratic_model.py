"""The second-order check from values alone, which holds in any units and under any noise.

A quadratic is interpolated on nodes along some directions. It counts only when f clearly rises
along each of its eigenvectors, so the directions are turned to those, the flat ones are
lengthened, and f is sampled again. No curvature that is itself noise can pass.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import EPS, Array, irregular, max_norm
from .._core.box import Box
from .._core.noise import NOISE_MARGIN
from .._derivatives.stencil import Stencil, parabola
from . import messages
from .candidate import Candidate, Finding, Resume
from .checks import along_newton_step, lower_along
from .tolerances import VANISHED

# A model of this many directions takes 1,325 values.
MOST_DIRECTIONS = 50
# The first nodes, as a share of each direction: second differences keep half their digits.
FIRST_LENGTH = 1e-4
# A round lengthens a direction by this factor at most; so many rounds reach any unit.
MOST_WIDENING, MOST_ROUNDS = 100.0, 12
# Where f has vanished its rounding has too, and any wrinkle counts. Two rounds reach the size of x.
ROUNDS_AT_ZERO = 2
# No node moves a variable further than this share of its reach, which keeps its sign.
LONGEST = 0.9
# A predicted decrease that no step attains is the model's error, up to this share of f's scale.
UNATTAINABLE = 1e-8
# The test of the model's shape goes this many times as far as its nodes. A second difference
# then grows 4-fold at a kink, 16-fold on a parabola and 256-fold on a quartic.
STRETCH = 4.0


class Eigenmodel(NamedTuple):
    """f(x + t @ directions) - f(x) is about `slopes @ t + curvatures @ t**2 / 2`."""

    directions: Array
    slopes: Array
    curvatures: Array


def model_cost(dimension: int) -> int:
    """The values that one round takes."""
    return dimension * (dimension + 3) // 2


def face_minimum(candidate: Candidate) -> Finding:
    """f rises along every direction of the face, and a quadratic through it gains nothing."""
    face = candidate.face()
    if face.dimension > MOST_DIRECTIONS:
        return None
    return quadratic_minimum(candidate, face.rows() * face.unit)


def quadratic_minimum(
    candidate: Candidate, directions: Array, first: float = FIRST_LENGTH
) -> Finding:
    """The same in the span of these steps, each about as long as x. None if no quadratic fits."""
    if not len(directions):
        return messages.decrease_within(0.0, candidate.negligible)
    lower: list[Resume] = []
    finding = _refine(candidate, directions, first, lower)
    return min(lower, key=lambda found: found.point.value) if lower else finding


def _refine(candidate: Candidate, directions: Array, first: float, lower: list[Resume]) -> Finding:
    """The rounds. The lower points that they meet are added to `lower`."""
    value = candidate.point.value
    variation, depth = candidate.test.variation(value), candidate.test.depth(value)
    length = math.sqrt(candidate.resolution / variation) if variation else 0.0
    directions = min(max(length, first), 0.1) * directions
    has_narrowed = False
    for attempt in range(MOST_ROUNDS):
        model, at_node = _interpolate(candidate, directions)
        if model is None:
            return None
        # Noise alone gives eigenvalues of up to about 4 sqrt(k) deviations; twice that is clear.
        clear = candidate.resolution * (1 + math.sqrt(len(directions)))
        if not candidate.gate.noise.holds_at(value):  # it may be far more than rounding
            clear = max(clear, 1e-3 * min(model.curvatures[-1], _ample(candidate)))
        finding = at_node or _newton_step(candidate, model, clear)
        if isinstance(finding, Resume):
            lower.append(finding)
            factors = _widening(candidate, model, clear)
            # A small gain from an unfinished model would only be the first of many.
            gain = value - finding.point.value
            if (factors == 1).all() or gain > FIRST_LENGTH * candidate.test.scale(value):
                return None
            directions = factors[:, None] * model.directions
            continue
        if lower:
            return None
        if (
            finding
            and not attempt
            and model.curvatures[-1] <= clear
            and _is_level(candidate, model)
        ):
            candidate.flat = model.directions
            return finding
        is_doubtful = not candidate.reason and clear < model.curvatures[0] < _ample(candidate) / 10
        if (finding is None or is_doubtful) and candidate.measure_noise():
            continue
        # What has been too wide once would be so again, as where f is level up to a wall.
        is_final = has_narrowed or (attempt >= ROUNDS_AT_ZERO and abs(value) < VANISHED * depth)
        factors = np.ones(len(model.slopes)) if is_final else _widening(candidate, model, clear)
        if finding is None:
            if _shows_kink(candidate, model, clear):
                return None
            # The nodes are too far apart for a quadratic.
            narrowing = np.sqrt(3 * clear / np.abs(model.curvatures)).clip(1 / MOST_WIDENING)
            factors = np.where(narrowing < 0.5, narrowing, factors)
            has_narrowed |= attempt > 0 and bool((narrowing < 0.5).any())
        elif has_narrowed and model.curvatures[0] <= clear and candidate.is_noise_heavy():
            # f is not level along that direction: it is a valley that curves away.
            return messages.hidden_by_noise(candidate.resolution / NOISE_MARGIN)
        if (factors == 1).all():
            verdict = finding and _with_shape_tested(candidate, model, clear, finding)
            if verdict or not candidate.measure_noise():
                return verdict
        directions = factors[:, None] * model.directions
    return None


def _ample(candidate: Candidate) -> float:
    """A second difference with half of the digits of f."""
    return FIRST_LENGTH**2 * candidate.test.scale(candidate.point.value)


def _is_level(candidate: Candidate, model: Eigenmodel) -> bool:
    """Whether f has not changed at either end of one long step that mixes all the directions."""
    reach = candidate.gate.scale.reach(candidate.point.x)
    directions = model.directions / np.abs(model.directions / reach).max(axis=1, keepdims=True)
    step = irregular(len(directions)) @ directions
    step *= LONGEST / max_norm(step / reach)
    if min(candidate.room(step), candidate.room(-step)) < 1:
        return False
    ahead, behind = candidate.probe(np.array([step, -step])).changes
    tolerable = candidate.test.negligible(candidate.point.value)
    return bool(abs(ahead - behind) <= candidate.resolution and abs(ahead + behind) <= tolerable)


def _interpolate(
    candidate: Candidate, directions: Array
) -> tuple[Eigenmodel | None, Resume | None]:
    """From two nodes on each direction and one for each pair; and a clearly lower node."""
    rooms = np.array([[candidate.room(side * step) for step in directions] for side in (-1, 1)])
    directions, rooms = directions[usable := rooms.max(axis=0) > EPS], rooms[:, usable]
    if not (k := len(directions)):
        return None, None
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
        return None, None
    slopes, diagonal = parabola(np.ones(k), b / a, changes[:k], changes[k : 2 * k])
    hessian = np.diag(diagonal)
    hessian[i, j] = hessian[j, i] = changes[2 * k :] - changes[i] - changes[j]
    curvatures, axes = np.linalg.eigh(hessian)
    model = Eigenmodel(axes.T @ first, slopes @ axes, curvatures)
    if changes.min() < -candidate.negligible and not curvatures[0] > candidate.resolution:
        lowest = int(changes.argmin())
        return model, lower_along(candidate, steps[lowest]) or Resume(points[lowest])
    return model, None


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
    if found := along_newton_step(candidate, step, predicted):
        changes = curvatures[:, None] * np.linalg.pinv(directions / candidate.size).T
        return Resume(
            found.point, list(zip(directions, changes / candidate.size, strict=True))[::-1]
        )
    if predicted <= (limit := candidate.test.negligible(candidate.point.value, UNATTAINABLE)):
        return messages.decrease_within(predicted, limit)
    # Where f is exactly zero nothing is negligible, but a step far inside the nodes is their error.
    limit = FIRST_LENGTH**2 * curvatures[-1]
    return (
        messages.decrease_within(predicted, limit) if np.abs(lengths).max() < FIRST_LENGTH else None
    )


def _widening(candidate: Candidate, model: Eigenmodel, clear: float) -> Array:
    """The factors that lengthen the directions which show no curvature, as far as they may go."""
    directions, slopes, curvatures = model
    if not (is_weak := curvatures <= clear).any():
        return np.ones(curvatures.size)
    wanted = max(3 * clear, _ample(candidate))
    factors = np.fmin(np.sqrt(wanted / np.abs(curvatures)), MOST_WIDENING).clip(2.0)
    room = LONGEST / np.abs(directions / candidate.gate.scale.reach(candidate.point.x)).max(axis=1)
    # Where f has a slope and no curvature, x is longer than was thought.
    room[np.abs(slopes) > candidate.resolution] = np.inf
    if candidate.gate.box.bounded or candidate.gate.constraints:
        room = np.minimum(room, [max(map(candidate.room, (one, -one))) / 4 for one in directions])
    return np.where(is_weak & (room > 1.5), np.minimum(factors, room), 1.0)


def _with_shape_tested(
    candidate: Candidate, model: Eigenmodel, clear: float, reason: str
) -> Finding:
    """Further out, f bends as the model says: not less, as at a kink.

    Under heavy noise not more either, as across a curved valley, unless x is level with its nodes.
    """
    is_weak = model.curvatures <= clear
    lengths = np.abs(model.directions / candidate.size).max(axis=1)
    if (is_flat := is_weak | (model.curvatures <= candidate.negligible * lengths**2)).any():
        candidate.flat = model.directions[is_flat]
    if candidate.reason:
        return reason
    if _shows_kink(candidate, model, clear):
        return None
    noise = candidate.resolution / NOISE_MARGIN
    if candidate.is_noise_heavy():
        for t in np.eye(is_weak.size)[~is_weak & (np.abs(model.slopes) > 3 * noise)]:
            if _growth(candidate, model, t) > STRETCH / 2:
                return messages.hidden_by_noise(noise)
        # The model's minimum is a better answer than x, though no single value could prove it.
        t = np.where(is_weak, 0.0, -model.slopes / model.curvatures)
        candidate.probe(t[None] @ model.directions)
    return reason


def _shows_kink(candidate: Candidate, model: Eigenmodel, clear: float) -> bool:
    """Whether one value further out shows the model's curvature to be that of a kink."""
    t = 1.0 * (model.curvatures > clear)
    return bool(t.any()) and _growth(candidate, model, t / math.sqrt(t.sum())) < 2 / STRETCH


def _growth(candidate: Candidate, model: Eigenmodel, t: Array) -> float:
    """The bend of f far out along a combination of the directions, over the model's."""
    step = t @ model.directions
    side = 1.0 if candidate.room(step) >= min(STRETCH, candidate.room(-step)) else -1.0
    t = t * side * min(STRETCH, candidate.room(side * step))
    (change,) = candidate.probe(t[None] @ model.directions).changes
    return float((change - model.slopes @ t) / (model.curvatures @ t**2 / 2))
