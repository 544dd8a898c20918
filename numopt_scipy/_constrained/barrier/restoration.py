"""Back towards the constraints, without calling f.

Levenberg and Marquardt's method lowers ψ = ½ Σ ((c - s) / unit)² - μ Σ log g. Its equations are
the KKT system of the main iteration, with W = λI and with unit² added to D.
"""

import math

import numpy as np

from ..._arrays import Array, is_finite
from .filter_search import ARMIJO, MOST_HALVINGS
from .interior import BOUNDARY_SHARE, Derivatives, EvaluatedPoint, State
from .kkt import Hessian, Kkt, Units, diagonal_matrix
from .newton import PrimalDualSystem
from .programme import Programme

# The phase aims to cut the norm of the violation to this share.
GOAL = 1e-2
# It is at a minimum of the violation when a step promises less than this share of it.
STATIONARY = 1e-10
# A backstop, after which the main iteration has another try.
MOST_STEPS = 300
# The first μ, as a share of the violation, and its fall; the first λ over the norm of c - s.
MU_SHARE, FIRST_DAMPING = 0.1, 1e-2
# A stationary point may be a saddle, as x = 0 is for |x| = 1. So x is moved by this share, once.
NUDGE = 0.1


def restore(programme: Programme, x: Array, units: Units) -> tuple[Array, bool]:
    """A less infeasible x, and whether the violation has a local minimum there."""
    units = Units(units.x, units.rows, 1.0)

    def violation(x: Array) -> float:
        return _squares(programme.constraints.misses(programme.constraints.values(x)), units)

    goal = GOAL**2 * violation(x)
    x, is_least = _descend(programme, x, units, goal)
    if is_least and programme.nonlinear:
        perturbed = x + NUDGE * programme.box.irregular_direction(x, units.x, 2 * NUDGE)
        other, is_other_least = _descend(programme, perturbed, units, goal)
        if violation(other) < (1 - GOAL) * violation(x):
            return other, is_other_least
    return x, is_least


def _descend(programme: Programme, x: Array, units: Units, goal: float) -> tuple[Array, bool]:
    n, sides, constraints = x.size, programme.sides, programme.constraints
    kkt, rows = Kkt(n, programme.m), constraints.values(x)
    best, least = x, _squares(constraints.misses(rows), units)
    if not goal < least < math.inf:
        return x, False
    margin = MU_SHARE * min(math.sqrt(least), 0.1)
    v = sides.inside(np.append(x, rows), margin * np.append(units.x, units.rows), margin)
    point = EvaluatedPoint(v[:n], v[n:], sides.gaps(v), 0.0, constraints.values(v[:n]))
    mu = MU_SHARE * least / max(sides.count, 1)
    z, damping = mu / point.gaps, FIRST_DAMPING

    def merit(trial: EvaluatedPoint) -> float:
        return _squares(trial.residual, units) - mu * float(np.log(trial.gaps).sum())

    for _ in range(MOST_STEPS):
        programme.objective.check_time()
        squares, jacobian = _squares(point.residual, units), programme.jacobian.at(point.x)
        if not (squares < math.inf and is_finite(jacobian.data)):
            break
        y = -point.residual / units.rows**2
        state = State(point, Derivatives(point.x, 0 * x, jacobian), y, z)
        hessian = Hessian(diagonal_matrix(damping * math.sqrt(squares / n) / units.x**2))
        system = PrimalDualSystem(kkt, sides, state, hessian, units, units.rows**2)
        direction = system.direction(mu, np.zeros(programme.m))
        slope = y @ (direction.slacks - jacobian @ direction.x)
        slope -= mu * np.sum(direction.gaps / point.gaps)
        if max(-slope, mu * sides.count) <= STATIONARY * squares:
            return best, True

        (longest, dual), before = system.lengths(direction, BOUNDARY_SHARE), merit(point)
        for length in longest / 2.0 ** np.arange(MOST_HALVINGS):
            x, slacks, gaps = point.moved(direction, length, programme.box)
            trial = EvaluatedPoint(x, slacks, gaps, 0.0, constraints.values(x))
            if merit(trial) <= before + ARMIJO * length * slope:
                break
        else:
            return best, True
        is_good = length == longest and merit(trial) <= before + length * slope / 4
        damping *= 1 / 4 if is_good else 2 * longest / length
        point, z = trial, z + dual * direction.z
        if not -slope > mu * sides.count or mu * sides.count > squares:
            mu *= MU_SHARE
        if (violation := _squares(constraints.misses(point.rows), units)) < least:
            best, least = point.x, violation
        if least <= goal:
            break
    return best, False


def _squares(residual: Array, units: Units) -> float:
    total = float(np.square(residual / units.rows).sum()) / 2
    return total if math.isfinite(total) else math.inf
