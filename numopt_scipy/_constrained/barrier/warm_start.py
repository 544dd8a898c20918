"""A start that is the answer already is confirmed where it lies: the first push would lose it."""

from dataclasses import replace

import numpy as np

from ..._arrays import EPS
from ..._core.constraints import FEASIBILITY
from ..._core.stop import Iterate, Status, Stop
from ..._termination.quadratic_model import MOST_DIRECTIONS
from ..._termination.tolerances import XTOL, StoppingTest, Tolerances
from .checks import check_derivatives, check_face
from .face import FaceCandidate
from .interior import Derivatives, EvaluatedPoint, State
from .kkt import Kkt, metric
from .newton import PrimalDualSystem
from .programme import Programme


def confirm_start(
    programme: Programme, tolerances: Tolerances, point: Iterate, slopes: Derivatives | None
) -> Stop | None:
    """Success, or nothing. Among many variables only the iteration's inertia rules out a saddle."""
    system = _stationary(programme, point, slopes) if point.x.size <= MOST_DIRECTIONS else None
    if system and programme.gradient.use_central():
        system = _stationary(programme, point, programme.linearise(point.x, point.value))
    if system is None:
        return None
    test = StoppingTest(programme.objective, tolerances)
    test.observe(point.value)
    test.imply(float(np.abs(system.state.slopes.gradient) @ system.units.x))
    candidate = FaceCandidate.of(programme, test, system, None)
    finding = check_derivatives(candidate) or check_face(candidate)
    return finding if isinstance(finding, Stop) and finding.status == Status.CONVERGED else None


def _stationary(
    programme: Programme, point: Iterate, slopes: Derivatives | None
) -> PrimalDualSystem | None:
    """The system at x itself, if that is a KKT point with strict complementarity."""
    x, sides, rows = point.x, programme.sides, programme.constraints.values(point.x)
    if slopes is None or not programme.is_feasible(x, rows):
        return None
    units = programme.units(slopes)
    units = replace(units, f=max(units.f, abs(point.value) / x.size))
    gaps, unit = sides.gaps(np.append(x, rows)), np.append(units.x, units.rows)[sides.index]
    # With these gaps and z, a step keeps to the sides that x touches and feels no others. So it is
    # the projected gradient, and its multipliers are those of least squares.
    touches = gaps <= FEASIBILITY * unit
    at_x = EvaluatedPoint(x, rows, np.where(touches, EPS * unit, gaps), point.value, rows)
    state = State(at_x, slopes, 0 * rows, np.where(touches, FEASIBILITY, EPS**2) * units.f / unit)
    system = PrimalDualSystem(Kkt(x.size, rows.size), sides, state, metric(units), units)
    step, system.active = system.affine, touches
    presses = step.z * unit > XTOL * units.f
    return system if np.mean(np.abs(step.x) / units.x) <= XTOL and presses[touches].all() else None
