"""Second-order checks: Newton's step, from curvature that is measured at the point.

A method's own model knows only the directions that its steps have explored. In the others may
lie a saddle that symmetry has hidden, or a valley so flat that its slope passed for zero. The
Hessian that the user gave is not asked either, since it may be what misled the method.
"""

import functools
import math

import numpy as np
from scipy.linalg.lapack import dsyev

from .._arrays import EPS, Array, max_norm, norm2
from .._core.stop import Stop
from . import messages
from .candidate import Finding, GradientCandidate, Resume
from .checks import along_newton_step
from .quadratic_model import (
    LONGEST,
    MOST_DIRECTIONS,
    MOST_WIDENING,
    model_cost,
    quadratic_minimum,
)
from .subspace import Subspace

# A check may cost as much as the run did, and this many gradients however short that was.
FEW_GRADIENTS, MOST_GRADIENTS = 8, 100
# The Lanczos vectors hold at most this many numbers, or 160 MB.
MOST_ENTRIES = 2 * 10**7
# The relative step between exact gradients, and between differences in multiples of their own.
PROBE, PROBE_STEPS = 1e-6, 100.0
# Below this share of the largest, a measured curvature may be nothing but the error of the probes.
WEAK = 1e-5
# Lanczos's process ends at this relative residual.
RESIDUAL = 1e-3
# A direction is explored if it has this share in the changes of the gradient: more than the errors
# of forward differences give it. Steps count within the second share of x, or if f is quadratic.
EXPLORED, NEARBY = 1e-2, 0.3


def second_order(candidate: GradientCandidate) -> Finding:
    """On the whole face, the curvature is nowhere negative and Newton's step gains nothing."""
    if candidate.reason and candidate.test.meets_gtol(candidate.projected_slopes()):
        return unexplored_directions(candidate)
    test = _confirm if candidate.reason else _newton_test
    return test(candidate, candidate.face())


def unexplored_directions(candidate: GradientCandidate) -> Finding:
    """The same holds along the directions in which the gradient has never changed.

    If those are many, the run was merely short, and they are left alone unless there is a sign of
    symmetry. The user's `gtol` says which slopes matter, so then only symmetry is a reason.
    """
    face = candidate.face()
    is_symmetric = _shows_symmetry(candidate, face)
    if not is_symmetric and candidate.test.meets_gtol(candidate.projected_slopes()):
        return None
    # Rounding breaks a symmetry in the end, but too late for the model to learn from it.
    is_all = is_symmetric and candidate.gradient.is_given and _is_cheap(candidate, face.dimension)
    if face.dimension <= MOST_DIRECTIONS and not is_all:
        face = _unexplored(candidate, face)
    if not (is_symmetric or _is_cheap(candidate, face.dimension)):
        return None
    return _confirm(candidate, face)


def _confirm(candidate: GradientCandidate, space: Subspace) -> Finding:
    """The method's own reason stands, unless the measured model objects."""
    finding = _newton_test(candidate, space)
    return None if isinstance(finding, str) else finding


def _shows_symmetry(candidate: GradientCandidate, face: Subspace) -> bool:
    """Two free variables have moved exactly alike, or one has not moved at all."""
    moves = np.sort(np.abs(candidate.point.x - candidate.gate.x0)[face.unit > 0])
    # The errors of differences break a symmetry, and a saddle magnifies those of rounding.
    slack = 1e-5 if candidate.gradient.is_estimated or moves.size <= FEW_GRADIENTS else 1e-12
    ties = np.count_nonzero(moves[1:] - moves[:-1] <= slack * moves[1:])
    # Among many variables some are that close by chance.
    return bool(moves.size and (moves[0] == 0 or ties > 10 * slack * moves.size**2))


def _unexplored(candidate: GradientCandidate, face: Subspace) -> Subspace:
    """The part of the face that is conjugate to the latest steps."""
    rows, changes, distance = face.rows(), [], 0.0
    for secant in reversed(candidate.secants):
        distance += max_norm(secant.step / candidate.size)
        if distance > NEARBY and abs(secant.misfit) > WEAK * abs(secant.curvature):
            break
        changes.append(secant.change)
    if not (changes and rows.size):
        return face
    seen = (np.array(changes) * face.unit) @ rows.T
    lengths = np.sqrt((seen * seen).sum(axis=1))
    if candidate.gradient.is_estimated:
        x, value = candidate.point.x, candidate.point.value
        errors = candidate.gradient.differences.noise_at(value) / candidate.gradient.steps(x)
        lengths = np.maximum(lengths, 10 * norm2(errors * face.unit) / EXPLORED)
    seen = (seen / lengths[:, None])[(lengths > 0) & (lengths < np.inf)]
    squared_shares, axes, _ = dsyev(seen.T @ seen)
    return Subspace(face.unit, rows.T @ axes[:, squared_shares <= EXPLORED**2])


def _is_cheap(candidate: GradientCandidate, dimension: int) -> bool:
    if candidate.gradient.is_given:
        return dimension <= FEW_GRADIENTS
    return model_cost(dimension) <= _few_values(candidate)


def _few_values(candidate: GradientCandidate) -> int:
    """What two central difference gradients cost."""
    return 4 * (candidate.size.size + 1)


def _newton_test(candidate: GradientCandidate, space: Subspace) -> Finding:
    """By values where they are cheaper or surer, and otherwise by gradients."""
    gate, dimension = candidate.gate, space.dimension
    if not dimension:
        return messages.decrease_within(0.0, candidate.negligible)
    if candidate.gradient.is_given:
        count = max(FEW_GRADIENTS, 0 if candidate.reason else gate.njev)
        is_affordable = False
    else:
        calls = max(_few_values(candidate), 0 if candidate.reason else gate.nfev - 5 * gate.n)
        count = max(2, calls // (2 * gate.n + 1))
        is_affordable = model_cost(dimension) <= calls
    can_model = dimension <= MOST_DIRECTIONS
    if not (can_model and (is_affordable or candidate.is_noise_heavy())):
        count = min(count, MOST_GRADIENTS, max(FEW_GRADIENTS, MOST_ENTRIES // gate.n))
        finding = _by_gradients(candidate, space, count)
        if not candidate.is_noise_heavy():
            return finding
        if not can_model:
            noise = gate.noise.level(candidate.point.value)
            return finding if isinstance(finding, Resume) else messages.hidden_by_noise(noise)
    return quadratic_minimum(candidate, space.rows() * space.unit)


def _by_gradients(candidate: GradientCandidate, space: Subspace, count: int) -> Finding:
    """Rayleigh and Ritz's approximation, in the span of at most `count` probes."""
    directions, images = _hessian_products(candidate, space, count)
    if not directions.size:
        return None
    reduced = directions @ images.T
    curvatures, axes = np.linalg.eigh((reduced + reduced.T) / 2)
    steps, changes = axes.T @ directions * space.unit, axes.T @ directions / space.unit
    weakest = WEAK * max(curvatures[-1], candidate.test.scale(candidate.point.value))
    is_weak, curvatures = curvatures <= weakest, np.maximum(np.abs(curvatures), WEAK * weakest)
    slopes = steps @ candidate.slopes
    lengths = np.where(curvatures > 0, -slopes / curvatures, 0.0)
    candidate.newton_step = step = lengths @ steps
    candidate.predicted = predicted = -float(slopes @ lengths) / 2
    changes = np.where(space.unit > 0, changes, 0.0) * curvatures[:, None]
    pairs = [(steps[i], changes[i]) for i in np.argsort(-curvatures) if curvatures[i] > 0]
    if predicted > candidate.negligible:
        if found := along_newton_step(candidate, step, predicted):
            return Resume(found.point, pairs)
        candidate.measure_noise()
    # The rounding of x blurs all curvatures; and the strong ones leak into the weak directions.
    is_blurred = EPS * max_norm(candidate.point.x / candidate.unit) > WEAK * PROBE
    if is_weak.any():
        # Values decide, since they can go far enough to see what is there.
        finding = quadratic_minimum(candidate, steps[is_weak][:2], LONGEST / MOST_WIDENING)
        if candidate.flat is not None:
            candidate.flat = steps[is_weak]
        if isinstance(finding, Resume):
            return Resume(finding.point, pairs)
        if isinstance(finding, Stop):
            return finding
        if finding is not None:
            predicted = -float(slopes[~is_weak] @ lengths[~is_weak]) / 2
        candidate.predicted = predicted
        is_blurred |= candidate.flat is None and not is_weak.all()
    if is_blurred and not candidate.reason and space.dimension <= FEW_GRADIENTS:
        return quadratic_minimum(candidate, space.rows() * space.unit)
    if predicted > candidate.negligible:
        return None
    return messages.decrease_within(predicted, candidate.negligible)


def _hessian_products(
    candidate: GradientCandidate, space: Subspace, count: int
) -> tuple[Array, Array]:
    """Orthonormal directions, and the Hessian times each, in the units of the subspace.

    They are Lanczos vectors, unless there is no room for those and the basis is small enough.
    """
    directions, images, is_complete = _lanczos(candidate, space, min(count, space.dimension))
    if is_complete or space.dimension > count:
        return directions, images
    directions = space.rows()
    images = np.array([_product(candidate, space, u) for u in directions])
    usable = np.isfinite(images).all(axis=1)
    return directions[usable], images[usable]


def _lanczos(
    candidate: GradientCandidate, space: Subspace, count: int
) -> tuple[Array, Array, bool]:
    """From the gradient, and a random part for the directions that symmetry keeps out of it.

    Conjugate gradients cannot reduce the part of their residual that has no positive curvature. So
    once that residual is small, no such direction has a share in the start.
    """
    gradient = space.project(candidate.slopes * space.unit)
    random = space.project(_random_vector(gradient.size))
    start = gradient / (norm2(gradient) or 1.0) + 0.5 * random / norm2(random)
    directions, images = np.empty((2, count, start.size))
    u, residual, pivot, coupling = start / norm2(start), 1.0, math.inf, 0.0
    for k in range(count):
        directions[k], images[k] = u, _product(candidate, space, u)
        if not np.isfinite(images[k]).all():
            return directions[:k], images[:k], False
        # The residual of conjugate gradients, from the LDL' factors of the tridiagonal matrix.
        pivot = u @ images[k] - coupling**2 / pivot
        u = images[k] - (directions[: k + 1] @ images[k]) @ directions[: k + 1]
        coupling = norm2(u := u - (directions[: k + 1] @ u) @ directions[: k + 1])
        residual *= coupling / pivot
        if not abs(residual) > RESIDUAL or pivot < -WEAK * norm2(images[0]):
            break
        u /= coupling
    return directions[: k + 1], images[: k + 1], True


@functools.lru_cache(maxsize=1)
def _random_vector(size: int) -> Array:
    """Seeding takes as long as an iteration, and callers often solve many problems of one size."""
    return np.random.default_rng(0).standard_normal(size)


def _product(candidate: GradientCandidate, space: Subspace, u: Array) -> Array:
    """The Hessian times u, by a difference of gradients on the side with room; NaN if none has."""
    step, gradient = u * space.unit, candidate.gradient
    length = PROBE / max_norm(u)
    if gradient.is_estimated:
        reach = PROBE_STEPS if gradient.is_forward else PROBE_STEPS**0.5
        length = max(length, reach / max_norm(step / gradient.steps(candidate.point.x)))
    t = min(length, candidate.room(step))
    if t < length and (back := min(length, candidate.room(-step))) > t:
        t = -back
    if abs(t) < length / 100:
        return np.full(u.size, np.nan)
    change = candidate.gradient_after(t * step) - candidate.slopes
    return space.project(np.where(space.unit > 0, change, 0.0) * space.unit / t)
