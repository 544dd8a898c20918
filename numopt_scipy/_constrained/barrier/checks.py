"""The checks of a point at which `barrier` wishes to stop. Each docstring states what must hold."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import EPS, irregular, max_norm
from ..._core.stop import Status, Stop
from ..._derivatives.mismatch import WRONG_SHARE
from ..._termination import gradient_checks
from ..._termination.candidate import Finding, GradientCandidate, Resume, verify
from ..._termination.checks import lower_along, lowest_point, plateau
from ..._termination.curvature import second_order
from ..._termination.nonsmooth.detection import find_wall
from ..._termination.tolerances import XTOL
from .face import FaceCandidate
from .interior import State
from .programme import Programme

# The shift is within a factor of 8 of the lowest eigenvalue, so each iteration shrinks the
# directions of positive curvature by 7/8 at least: to a thousandth in so many.
INVERSE_ITERATIONS = 50
# A second probe of a Jacobian, this many times as long, tells a wrong slope (whose error grows as
# much) from curvature and from noise.
LONGER = 4.0
# A wrong Jacobian is harmless in a row that is further from its sides, relative to its reach.
NEAR = 1e-2


def check_derivatives(face: FaceCandidate) -> Stop | Resume | None:
    """The derivatives of f and of the rows are sound. They are probed one by one, off the face."""
    state = face.system.state
    candidate = GradientCandidate(
        *(face.gate, face.test, face.point, face.reason, face.predicted),
        gradient=face.gradient,
        slopes=state.slopes.gradient,
    )
    if not face.reason and find_wall(candidate) is not None:
        return face.stalled()
    finding = (
        gradient_checks.noisy_differences(candidate)
        or gradient_checks.given_gradient(candidate)
        or gradient_checks.gradient_components(candidate)
        or given_jacobian(face.programme, state)
    )
    if not (finding or face.reason) and face.programme.jacobian.measure_noise(face.point.x):
        return Resume(face.point)
    return None if isinstance(finding, str) else finding


def check_face(candidate: FaceCandidate, probe_curvature: bool = True) -> Stop | Resume:
    """The point is a minimum on the active constraints."""
    probes = negative_curvature, second_order, gradient_checks.idle_variables, plateau
    finding = verify(candidate, [*(probes if probe_curvature else ()), lowest_feasible])
    if isinstance(finding, Stop) and finding.status == Status.CONVERGED:
        return replace(finding, at=candidate.answer())
    return finding


def negative_curvature(candidate: FaceCandidate) -> Finding:
    """If the KKT matrix needed a shift, f does not fall along the direction that caused it."""
    system, unit = candidate.system, candidate.system.units.x
    least = max(candidate.negligible / system.units.f, EPS)
    enough = 100 * least * system.units.f
    system.lower_shift(least)
    step = unit * irregular(unit.size)
    for _ in range(INVERSE_ITERATIONS if system.kkt.shift > least else 0):
        step = system.kkt.solve(step / unit**2, np.zeros(candidate.binding.size))[0]
        step /= max_norm(step / unit) or 1.0
        if (curvature := float(step @ (system.hessian.matrix @ step))) < -enough:
            step *= math.sqrt(enough / -curvature)
            return lower_along(candidate, step) or lower_along(candidate, -step)
    return None


def lowest_feasible(candidate: FaceCandidate) -> Finding:
    """No point seen is clearly lower, by more than it gains from violating the rows a little."""
    best, constraints = candidate.gate.best or candidate.point, candidate.gate.constraints
    margin = candidate.point.value - candidate.negligible - best.value
    if margin <= 0:
        return None
    gained = np.abs(candidate.multipliers) @ constraints.misses(constraints.values(best.x))
    return lowest_point(candidate) if margin > 2 * gained else None


def given_jacobian(programme: Programme, state: State) -> Stop | None:
    """The Jacobians that the user gave explain the values of the rows that may be active."""
    constraints, x, rows = programme.constraints, state.point.x, state.point.rows
    given = np.array([part.jac is not None for part in constraints.given], bool)[constraints.owner]
    to_sides = np.minimum(rows - constraints.lower, constraints.upper - rows)
    if not (in_doubt := given & (to_sides <= NEAR * constraints.reach(x))).any():
        return None
    size, jacobian = programme.objective.scale.at(x), state.slopes.jacobian
    step = XTOL * programme.box.irregular_direction(x, size, LONGER * XTOL)
    near, far = (
        constraints.values(programme.box.clip(x + t * step)) - rows - t * (jacobian @ step)
        for t in (1, LONGER)
    )
    allowed = WRONG_SHARE * (abs(jacobian) @ np.abs(step)) + constraints.rounding(x)
    wrong = in_doubt & (np.abs(near) > allowed) & (np.abs(far - LONGER * near) < np.abs(near) / 2)
    if not wrong.any():
        return None
    return Stop(
        Status.STALLED,
        f"Stalled. The `jac` of {constraints.name(np.flatnonzero(wrong).tolist())} does not match "
        "its function, or that has a kink here. Correct it, or leave it out.",
    )
