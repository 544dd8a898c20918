"""Checks of the gradient on which a verdict rests. Each docstring states what must hold."""

import numpy as np

from .._arrays import max_norm
from .._derivatives.differences import CENTRAL_STEP
from .._derivatives.mismatch import WRONG_SHARE, find_mismatch
from . import messages
from .candidate import Finding, GradientCandidate, Resume
from .checks import ELSEWHERE, lower_along
from .tolerances import FTOL, SLOPE, XTOL

# Noise gives first and second differences of one size. A smooth f at its minimum gives a first
# difference below this share of the second.
LEVEL_NODES = 1e-2
# A variable that the run has changed by less than this share may be in other units than supposed.
IDLE, MOST_IDLE_PROBES = 1e-3, 10


def forward_differences(candidate: GradientCandidate) -> Finding:
    """The error of forward differences would not move the model's minimum beyond the tolerances."""
    gradient, point = candidate.gradient, candidate.point
    if not gradient.is_forward:
        return None
    free = candidate.face().unit > 0
    untied = free & ~candidate.tied()
    # A slope of exactly zero is more likely a step that f did not notice.
    if candidate.reason and candidate.solve and candidate.slopes[untied].all():
        steps, noise = gradient.steps(point.x), gradient.differences.noise_at(point.value)
        error = free * (candidate.curvatures * steps / 2 + 2 * noise / steps)
        shift, gtol = candidate.solve(error), candidate.test.tolerances.gtol
        if candidate.test.meets_gtol(candidate.projected_slopes()) and gtol is not None:
            is_accurate = max_norm(error) <= gtol
        else:
            test, value = candidate.test, point.value
            allowed = max(
                test.negligible(value), min(FTOL * test.variation(value), 10 * abs(value))
            )
            is_accurate = abs(float(shift @ error)) / 2 <= allowed
            is_accurate &= max_norm(shift / candidate.size) <= XTOL
        if is_accurate and candidate.curvatures[untied].all():
            return None
    gradient.use_central()
    return Resume(point)


def noisy_differences(candidate: GradientCandidate) -> Finding:
    """The difference steps suit the noise, which is measured unless the nodes show none."""
    gradient = candidate.gradient
    if not gradient.is_estimated:
        return None
    second = candidate.curvatures * gradient.steps(candidate.point.x)
    if (np.abs(candidate.projected_slopes()) < LEVEL_NODES * second).all():
        return None
    if not candidate.measure_noise():
        return None
    gradient.differences.refit()
    return Resume(candidate.point)


def given_gradient(candidate: GradientCandidate) -> Finding:
    """The user's gradient explains the values: over the last step, or else on two probes."""
    if not candidate.gradient.is_given or _last_step_agrees(candidate):
        return None
    # Near a minimum f cannot lie under its tangent. The probes lie at the accuracy claimed.
    step = candidate.irregular_step(XTOL)
    points, changes = candidate.probe(np.array([step, -step]))
    steps = np.array([point.x for point in points]) - candidate.point.x
    shortfall = steps @ candidate.slopes - WRONG_SHARE * np.abs(steps) @ np.abs(candidate.slopes)
    return _mismatch(candidate) if (shortfall - changes).max() > candidate.negligible else None


def gradient_components(candidate: GradientCandidate) -> Finding:
    """Differences contradict no component of the user's gradient, if the point is in doubt."""
    if candidate.reason or not candidate.gradient.is_given:
        return None
    return _mismatch(candidate)


def _mismatch(candidate: GradientCandidate) -> Finding:
    candidate.measure_noise()
    noise, value = candidate.gate.noise.level(candidate.point.value), candidate.point.value
    length = CENTRAL_STEP * max(1.0, np.cbrt(noise / (1e-15 * abs(value) or np.inf)))
    found = find_mismatch(
        lambda steps: candidate.probe(steps).changes,
        candidate.gradient_after,
        candidate.slopes,
        candidate.irregular_step(3 * length) / 3,
        noise,
    )
    if found is None:
        return None
    index = candidate.gate.variables.user_index(found.axis)
    return messages.wrong_gradient(index, found.claimed, found.found)


def idle_variables(candidate: GradientCandidate) -> Finding:
    """f does not fall, gently and for a long way, along a variable that has hardly moved."""
    gate, x = candidate.gate, candidate.point.x
    reach = gate.scale.reach(x)
    if not np.count_nonzero(idle := np.abs(x - gate.x0) <= IDLE * reach):
        return None
    slopes = candidate.projected_slopes()
    idle &= np.abs(slopes) > XTOL * candidate.size * candidate.curvatures
    if not np.count_nonzero(idle) or candidate.test.meets_gtol(slopes):
        return None
    room = np.minimum(reach, gate.box.breakpoints(x, -np.sign(slopes)))
    tangent_fall = np.where(idle, np.abs(slopes) * room, 0.0)
    suspects = np.flatnonzero(tangent_fall > 10 * candidate.resolution)
    for axis in suspects[np.argsort(-tangent_fall[suspects])[:MOST_IDLE_PROBES]]:
        step = np.zeros(x.size)
        step[axis] = -min(tangent_fall[axis], 100 * candidate.negligible) / slopes[axis]
        if found := lower_along(candidate, step):
            return found
    return None


def corner(candidate: GradientCandidate) -> Finding:
    """f rises when all held variables leave their bounds at once, which differences never try."""
    if not candidate.gradient.is_estimated or not candidate.gate.box.bounded:
        return None
    inward = np.sign(candidate.slopes) * (candidate.face().unit == 0)
    if np.count_nonzero(inward) < 2:
        return None
    return lower_along(candidate, ELSEWHERE * candidate.size * inward)


def smaller_gradient(candidate: GradientCandidate) -> Finding:
    """Where the values all tie, Newton's step brings an exact gradient no nearer to `gtol`."""
    gtol, step = candidate.test.tolerances.gtol, candidate.newton_step
    if gtol is None or (norm := max_norm(candidate.projected_slopes())) <= gtol:
        return None
    if step is not None and not candidate.gradient.is_estimated:
        (point,), _ = candidate.probe(step[None])
        rise = point.value - (candidate.gate.best or point).value
        if rise > candidate.resolution:
            candidate.measure_noise()
        if rise <= candidate.resolution:
            slopes = candidate.face().unit.astype(bool) * candidate.gradient_after(step)
            if np.abs(slopes).max() < norm / 2:
                return Resume(point)
    candidate.remarks.append(messages.gtol_unmet(gtol, norm))
    return None


def _last_step_agrees(candidate: GradientCandidate) -> bool:
    """A wrong component would show in it, unless that variable has stood still."""
    if not (candidate.reason and candidate.secants):
        return False
    last, value = candidate.secants[-1], candidate.point.value
    relative = np.abs(last.step) / candidate.size
    moving = relative[candidate.point.x != candidate.gate.x0]
    if moving.size < relative.size:
        return False
    error = abs(last.misfit) + candidate.resolution
    return bool(error <= SLOPE * candidate.test.variation(value) * moving.max())
