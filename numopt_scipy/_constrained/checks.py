"""Checks that only constrained methods need. Each docstring states what must hold."""

from itertools import pairwise

import numpy as np

from .._arrays import EPS, Array, Mask, max_norm
from .._core.noise import SURPRISE
from .._core.stop import Stop
from .._derivatives.differences import CENTRAL_STEP
from .._derivatives.mismatch import WRONG_SHARE, find_mismatch
from .._termination import gradient_checks, messages
from .._termination.candidate import Finding, Resume
from .._termination.checks import lower_along
from .._termination.nonsmooth import unless_lower
from .._termination.tolerances import SLOPE, XTOL
from .candidate import ConstrainedCandidate

# So many steps are evidence for the derivatives at their end.
LAST_STEPS = 3
# The first step out of a corner, as in Zettl's paper, but relative to the size of x.
ESCAPE = 0.01
# Differences of a smooth f miss far less than this share of its slopes.
KINK_SHARE = 0.05


def forward_differences(candidate: ConstrainedCandidate) -> Finding:
    """The shared check, unless the constraints alone determine x; after a stall, theirs too."""
    if candidate.reason:
        has_freedom = candidate.gradient.is_forward and candidate.face().dimension
        return gradient_checks.forward_differences(candidate) if has_freedom else None
    first_order = candidate.first_order
    is_doubtful = first_order.jacobian.estimated and candidate.binding[0].any()
    is_refined = is_doubtful and first_order.refine_jacobian(candidate.point.x)
    return Resume(candidate.point) if candidate.gradient.use_central() or is_refined else None


def unforeseen_noise(candidate: ConstrainedCandidate) -> Finding:
    """No earlier check has found heavy noise, of which the differences knew nothing."""
    is_news = candidate.resolution > SURPRISE * candidate.supposed_resolution
    if not (is_news and candidate.gradient.is_estimated and candidate.is_noise_heavy()):
        return None
    candidate.gradient.differences.refit()
    return Resume(candidate.point)


def steepest_descent(candidate: ConstrainedCandidate) -> Finding:
    """f does not fall, gently and for a long way, along the projected gradient.

    An edge without curvature may do so, whatever the model says. The steps so far bound the
    curvature from below: p'Bp >= (y'p)² / y's.
    """
    if candidate.test.meets_gtol(candidate.slopes):
        return None
    face = candidate.face()
    direction = -face.unit * face.project(face.unit * candidate.slopes)
    slope, enough = float(direction @ candidate.slopes), 100 * candidate.negligible
    convex = [one for one in candidate.secants if one.curvature > 0]
    curvature = max((one.change.dot(direction) ** 2 / one.curvature for one in convex), default=0)
    if not slope * slope > 2 * enough * curvature:
        return None
    step = -enough / slope * direction
    return lower_along(candidate, step) if 0 < max_norm(step / candidate.size) < 1 else None


def weakly_active(candidate: ConstrainedCandidate) -> Finding:
    """f does not fall on leaving the constraints that are active without a multiplier.

    The second-order checks need room on both sides, and so miss a saddle in such a corner.
    """
    point, constraints, box = candidate.point, candidate.gate.constraints, candidate.gate.box
    rows, bounds = candidate.binding
    to_sides = np.minimum(point.rows - constraints.lower, constraints.upper - point.rows)
    to_bounds = np.minimum(point.x - box.lower, box.upper - point.x)
    is_near = to_sides < XTOL * candidate.reach, to_bounds < XTOL * candidate.size
    if not (np.count_nonzero(is_near[0] > rows) or np.count_nonzero(is_near[1] > bounds)):
        return None
    # The forces of the multipliers, much magnified, keep a projection on the binding constraints.
    size, forces = candidate.size, (point.gradient - candidate.slopes) * candidate.size
    forces *= 1 / (XTOL * max_norm(forces) or 1.0)
    wish = box.irregular_direction(point.x, size, ESCAPE) / size
    near = XTOL * np.append(size, candidate.reach)
    for sign in (1, -1):
        way = candidate.first_order.polyhedron.steepest_descent(
            point.x, (forces - sign * wish) / size, size, point.jacobian, near
        ).x
        if max_norm(way) > ESCAPE:
            return lower_along(candidate, ESCAPE * size * way / max_norm(way))
    return None


def smooth_corner(candidate: ConstrainedCandidate) -> Finding:
    """In a corner, f does not lie under the tangent that one-sided differences have given it.

    It would if a kink ran into the corner, and might then fall along that.
    """
    point, (rows, bounds) = candidate.point, candidate.binding
    sides = np.count_nonzero(bounds) + np.count_nonzero(rows & candidate.gate.constraints.linear)
    if not (candidate.reason and candidate.gradient.is_estimated and sides > 1):
        return None
    # A side that blocks a step is left by the opposite one, so this blend leaves them all.
    ahead, behind = (candidate.first_order.irregular_way(point.x, sign) for sign in (1, -1))
    x = candidate.gate.box.move(point.x, XTOL * (ahead + behind / 2))
    tangent = point.gradient * (x - point.x)
    shortfall = point.value + tangent.sum() - candidate.values(x[None])[0]
    if shortfall > KINK_SHARE * np.abs(tangent).sum() + candidate.negligible:
        candidate.measure_noise()
        return unless_lower(candidate) if shortfall >= candidate.negligible else None
    return None


def given_derivatives(candidate: ConstrainedCandidate) -> Finding:
    """Each `jac` of the user's that matters explains the last steps, or else a short probe.

    The slope over the probe must lie between those at its ends, as it does across a kink too.
    """
    gate, first_order, point = candidate.gate, candidate.first_order, candidate.point
    constraints = gate.constraints
    has_jac = np.array([part.jac is not None for part in constraints.given], bool)
    rows = has_jac[constraints.owner] & (candidate.binding[0] | candidate.working_rows)
    in_doubt = np.append(candidate.gradient.is_given, rows)
    if in_doubt.any() and candidate.reason:
        in_doubt &= ~_explains_last_steps(candidate)
    if not (in_doubt.any() and (way := first_order.irregular_way(point.x)).any()):
        return None
    x = gate.box.move(point.x, XTOL * way)
    step, slopes = x - point.x, np.vstack((point.gradient, point.jacobian))
    value = candidate.values(x[None])[0] if in_doubt[0] else point.value
    rows = first_order.rows(x) if in_doubt[1:].any() else point.rows
    errors = np.append(value - point.value, rows - point.rows) - slopes @ step
    allowed = WRONG_SHARE * np.abs(slopes) @ np.abs(step)
    allowed[0] += 10 * candidate.curvatures @ step**2

    def exceeds(errors: Array) -> Mask:
        noise = np.append(candidate.resolution, constraints.rounding(point.x))
        return np.asarray(in_doubt & np.isfinite(errors) & (np.abs(errors) > allowed + noise))

    if not (in_doubt := exceeds(errors)).any():
        return None
    gradient = candidate.gradient(x) if in_doubt[0] else point.gradient
    jacobian = first_order.jacobian.at(x) if in_doubt[1:].any() else point.jacobian
    bends = (np.vstack((gradient, jacobian)) - slopes) @ step
    errors -= np.clip(errors, np.minimum(bends, 0.0), np.maximum(bends, 0.0))
    if exceeds(errors).any():
        candidate.measure_noise()
    if (wrong := exceeds(errors))[1:].any():
        return messages.wrong_jacobian(constraints.name(np.flatnonzero(wrong[1:]).tolist()))
    return _wrong_component(candidate) if wrong[0] else None


def _explains_last_steps(candidate: ConstrainedCandidate) -> Mask:
    """For f and each row: would an error in any one slope have shown in the trapezoidal rule?"""
    path = [
        (one.x, np.append(one.value, one.rows), np.vstack((one.gradient, one.jacobian)))
        for one in list(candidate.path)[-LAST_STEPS - 1 :]
    ]
    slopes = np.abs(path[-1][2]) @ candidate.size
    slopes[0] += candidate.test.scale(candidate.point.value)
    is_seen = np.zeros(path[-1][2].shape, bool)
    for (x, values, gradients), (new_x, new_values, new_gradients) in pairwise(path):
        misfits = np.abs(new_values - values - (gradients + new_gradients) @ (new_x - x) / 2)
        shares = np.abs(new_x - x) / candidate.size
        is_seen |= (misfits + EPS * np.abs(values))[:, None] < SLOPE * np.outer(slopes, shares)
    return np.asarray(is_seen.all(axis=1))


def _wrong_component(candidate: ConstrainedCandidate) -> Stop | None:
    """Name one, if the linear constraints leave room for differences along the axes."""
    gate, point = candidate.gate, candidate.point
    steps = CENTRAL_STEP * gate.box.irregular_direction(point.x, candidate.size, 3 * CENTRAL_STEP)
    if candidate.first_order.polyhedron.rooms(point.x, np.diag(steps))[0].min() < 2:
        return messages.wrong_gradient_somewhere()
    found = find_mismatch(
        lambda steps: gate.values(gate.box.move(point.x, steps)) - point.value,
        lambda step: candidate.gradient(point.x + step),
        point.gradient,
        steps,
        gate.noise.level(point.value),
    )
    if found is None:
        return None
    return messages.wrong_gradient(gate.variables.user_index(found.axis), *found[1:])
