"""The second-order check from values alone, which holds in any units and under any noise.

A quadratic is interpolated on nodes along some directions. It counts only when f clearly rises
along each of its eigenvectors, so the directions are turned to those, the flat ones are
lengthened, and f is sampled again. No curvature that is itself noise can pass.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import EPS, Array, Mask, irregular, max_norm
from .._core.box import Box
from .._core.noise import NOISE_MARGIN
from .._derivatives.differences import LONGEST_STEP, SECOND_STEP
from .._derivatives.stencil import Stencil, parabola
from . import messages
from .candidate import REFUTING, Candidate, Finding, Resume
from .checks import along_newton_step, lower_along
from .nonsmooth.detection import shows_kink
from .tolerances import VANISHED

# A model of so many directions takes 1,325 values, which is all that a method with gradients
# spends on it. One of the second size takes 20,300.
MOST_DIRECTIONS, MOST_MODELLED = 50, 200
# A round lengthens a direction by this factor at most; so many rounds reach any unit.
MOST_WIDENING, MOST_ROUNDS = 100.0, 12
# Where f has vanished its rounding has too, and any wrinkle counts. Two rounds reach the size of x.
ROUNDS_AT_ZERO = 2
# No node moves a variable further than this share of its reach, which keeps its sign.
LONGEST = 0.9
# Over a shorter step, relative to its size, x is only rounded, and f would seem level.
SHORTEST = 10 * EPS
# A curvature is tested this many times as far out as its nodes. The second difference then grows
# 4-fold at a kink, 16-fold on a parabola and 256-fold on a quartic; that of noise does not grow.
STRETCH = 4.0
# No curvature below this share of an ample one is relied on.
SAFE_SHARE = 1e-3


class Eigenmodel(NamedTuple):
    """f(x + t @ directions) - f(x) is about `slopes @ t + curvatures @ t**2 / 2`."""

    directions: Array
    slopes: Array
    #: In ascending order.
    curvatures: Array
    #: A curvature up to this may be nothing but error.
    error: float
    #: The step to the lowest node, if f is clearly lower there.
    to_lower_node: Array | None

    @property
    def is_weak(self) -> Mask:
        return self.curvatures <= self.error


def model_cost(dimension: int) -> int:
    """The values that one round takes."""
    return dimension * (dimension + 3) // 2


def face_minimum(candidate: Candidate) -> Finding:
    """f rises along every direction of the face, and a quadratic through it gains nothing.

    Only a point that has no reason yet is looked at.
    """
    if candidate.reason or (face := candidate.face()).dimension > MOST_MODELLED:
        return None
    return quadratic_minimum(candidate, face.rows() * face.unit)


def quadratic_minimum(
    candidate: Candidate, directions: Array, first: float = SECOND_STEP
) -> Finding:
    """The same in the span of these steps, each about as long as x. None if no quadratic fits."""
    if not len(directions):
        return messages.decrease_within(0.0, candidate.negligible)
    value = candidate.point.value
    variation, depth = candidate.test.variation(value), candidate.test.depth(value)
    length = math.sqrt(candidate.resolution / variation) if variation else 0.0
    directions = min(max(length, first), LONGEST_STEP) * directions
    has_narrowed, passed = False, None
    for attempt in range(MOST_ROUNDS):
        if (model := _interpolate(candidate, directions)) is None:
            break
        if isinstance(finding := _descend(candidate, model), Resume):
            return _lowest_by_wider_models(candidate, model, finding)
        if finding and not attempt and model.is_weak.all() and _is_level(candidate, model):
            candidate.flat = model.directions
            return finding
        passed = (model, finding) if finding else passed
        if attempt == ROUNDS_AT_ZERO and abs(value) < VANISHED * depth:
            break
        # What has been too wide once would be so again, as where f is level up to a wall.
        factors = np.ones(len(model.slopes)) if has_narrowed else _widening(candidate, model)
        if finding is None:
            if candidate.measure_noise():
                continue
            if shows_kink(candidate):
                return None
            # The nodes are too far apart for a quadratic.
            narrowing = np.sqrt(3 * model.error / np.abs(model.curvatures)).clip(1 / MOST_WIDENING)
            factors = np.where(narrowing < 0.5, narrowing, factors)
            has_narrowed |= attempt > 0 and bool((narrowing < 0.5).any())
            if (factors == 1).all():
                return None
        elif (factors == 1).all():
            is_slight = model.error < model.curvatures[0] < _ample(candidate) / 10
            if is_slight and not candidate.reason and candidate.measure_noise():
                passed = None
                continue
            if candidate.reason or (spurious := _spurious_curvature(candidate, model)) is None:
                return _conclude(candidate, model, finding)
            if shows_kink(candidate):
                return None
            candidate.measure_noise()
            factors[spurious], passed = STRETCH, None
        directions = factors[:, None] * model.directions
    return passed and _conclude(candidate, *passed)


def _lowest_by_wider_models(candidate: Candidate, model: Eigenmodel, found: Resume) -> Resume:
    """A small gain from a model with weak directions would only be the first of many."""
    value, lowest = candidate.point.value, found
    for _ in range(MOST_ROUNDS):
        factors = _widening(candidate, model)
        is_large = value - lowest.point.value > SECOND_STEP * candidate.test.scale(value)
        if is_large or (factors == 1).all():
            break
        wider = _interpolate(candidate, factors[:, None] * model.directions)
        if wider is None or not isinstance(other := _descend(candidate, model := wider), Resume):
            break
        lowest = min(lowest, other, key=lambda one: one.point.value)
    return lowest


def _ample(candidate: Candidate) -> float:
    """A second difference with half of the digits that the noise leaves to f."""
    scale = candidate.test.scale(candidate.point.value)
    return math.sqrt(scale * max(EPS * scale, candidate.resolution / NOISE_MARGIN))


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


def _interpolate(candidate: Candidate, directions: Array) -> Eigenmodel | None:
    """From two nodes on each direction and one for each pair. None if f is not defined there."""
    lengths = np.abs(directions / candidate.size).max(axis=1, keepdims=True)
    directions = directions * np.where(lengths > 0, np.maximum(SHORTEST / lengths, 1.0), 1.0)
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
        changes = candidate.probe(steps).changes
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
    # Noise alone gives eigenvalues of up to about 4 sqrt(k) deviations; twice that is clear.
    error = candidate.resolution * (1 + math.sqrt(k))
    # The noise may be far more than is known: it is not yet measured, or has grown with x.
    is_measured, ample = candidate.gate.noise.holds_at(candidate.point.value), _ample(candidate)
    error = max(error, SAFE_SHARE * (ample if is_measured else min(curvatures[-1], ample)))
    to_node = steps[changes.argmin()] if changes.min() < -candidate.negligible else None
    return Eigenmodel(axes.T @ first, slopes @ axes, curvatures, error, to_node)


def _descend(candidate: Candidate, model: Eigenmodel) -> Resume | str | None:
    """A lower point; the reason, if the model predicts none; None if it predicts one in vain."""
    directions, slopes, curvatures, error, to_node = model
    is_convex = curvatures[0] > candidate.resolution
    if to_node is not None and not is_convex and (found := lower_along(candidate, to_node)):
        return found
    if curvatures[0] < -error:
        downhill = -math.copysign(1.0, slopes[0]) * directions[0]
        # A longer step than the nodes', which the noise could not tell from a level one.
        stretch = max(1.0, math.sqrt(10 * candidate.negligible / -curvatures[0]))
        found = lower_along(candidate, stretch * downhill)
        if found := found or lower_along(candidate, -stretch * downhill):
            return found
    curvatures = np.maximum(np.abs(curvatures), error or EPS * np.abs(slopes).max() or 1.0)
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
    # No step attains the decrease, and it is small enough to be the error of the model.
    limit = REFUTING * max(candidate.test.negligible(candidate.point.value), candidate.resolution)
    if predicted <= limit:
        return messages.decrease_within(predicted, limit)
    # Where f is exactly zero nothing is negligible, but a step far inside the nodes is their error.
    limit = SECOND_STEP**2 * curvatures[-1]
    return (
        messages.decrease_within(predicted, limit) if np.abs(lengths).max() < SECOND_STEP else None
    )


def _widening(candidate: Candidate, model: Eigenmodel) -> Array:
    """The factors that lengthen the directions which show no curvature, as far as they may go."""
    directions, slopes, curvatures, error, _ = model
    if not (is_weak := model.is_weak).any():
        return np.ones(curvatures.size)
    wanted = max(3 * error, _ample(candidate))
    factors = np.fmin(np.sqrt(wanted / np.abs(curvatures)), MOST_WIDENING).clip(2.0)
    room = LONGEST / np.abs(directions / candidate.gate.scale.reach(candidate.point.x)).max(axis=1)
    # Where f has a slope and no curvature, x is longer than was thought.
    room[np.abs(slopes) > candidate.resolution] = np.inf
    if candidate.gate.box.bounded or candidate.gate.constraints:
        room = np.minimum(room, [max(map(candidate.room, (one, -one))) / 4 for one in directions])
    return np.where(is_weak & (room > 1.5), np.minimum(factors, room), 1.0)


def _spurious_curvature(candidate: Candidate, model: Eigenmodel) -> int | None:
    """The index of the least clear curvature, if one value further out does not bear it out."""
    if model.is_weak.all():
        return None
    least = int(model.is_weak.argmin())
    growth = _growth(candidate, model, np.eye(model.slopes.size)[least])
    return least if growth < 2 / STRETCH else None


def _conclude(candidate: Candidate, model: Eigenmodel, reason: str) -> Finding:
    """Note the level directions. Under heavy noise, no slope may lead into a curved valley."""
    is_weak = model.is_weak
    lengths = np.abs(model.directions / candidate.size).max(axis=1)
    if (is_flat := is_weak | (model.curvatures <= candidate.negligible * lengths**2)).any():
        candidate.flat = model.directions[is_flat]
    if candidate.reason:
        return reason
    noise = candidate.resolution / NOISE_MARGIN
    if candidate.is_noise_heavy():
        for t in np.eye(is_weak.size)[~is_weak & (np.abs(model.slopes) > 3 * noise)]:
            if _growth(candidate, model, t) > STRETCH / 2:
                return messages.hidden_by_noise(noise)
        # The model's minimum is a better answer than x, though no single value could prove it.
        t = np.where(is_weak, 0.0, -model.slopes / model.curvatures)
        candidate.probe(t[None] @ model.directions)
    return reason


def _growth(candidate: Candidate, model: Eigenmodel, t: Array) -> float:
    """The bend of f far out along a combination of the directions, over the model's."""
    step = t @ model.directions
    side = 1.0 if candidate.room(step) >= min(STRETCH, candidate.room(-step)) else -1.0
    t = t * side * min(STRETCH, candidate.room(side * step))
    (change,) = candidate.probe(t[None] @ model.directions).changes
    return float((change - model.slopes @ t) / (model.curvatures @ t**2 / 2))
