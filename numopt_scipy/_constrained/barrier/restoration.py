"""Back towards the constraints, without calling f.

Levenberg and Marquardt's method lowers ψ = ½ Σ ((c - s) / unit)² - μ Σ log g. Its equations are
the KKT system of the main iteration, with W = λI and with unit² added to D.
"""

import math

import numpy as np

from ..._arrays import Array, is_finite
from .interior import EvaluatedPoint, Linearization, State
from .kkt import Hessian, Kkt, Units, diagonal_matrix
from .newton import PrimalDualSystem
from .programme import Programme

# The phase aims to cut the norm of the violation to this share.
GOAL = 1e-2
# It is at a minimum of the violation when a step promises less than this share of it.
STATIONARY = 1e-10
MOST_STEPS, MOST_HALVINGS = 300, 30
BOUNDARY_SHARE, ARMIJO, MU_SHARE, FIRST_DAMPING = 0.99, 1e-4, 0.1, 1e-2
# A stationary point may be a saddle, as x = 0 is for |x| = 1. So x is moved by this share, once.
JOLT = 0.1


def restore(programme: Programme, x: Array, units: Units) -> tuple[Array, bool]:
    """A less infeasible x, and whether the violation has a local minimum there."""
    give = units.rows**2

    def missed(x: Array) -> float:
        return _squares(programme.constraints.misses(programme.constraints.values(x)), give)

    goal = GOAL**2 * missed(x)
    x, is_least = _descend(programme, x, units, goal)
    if is_least and programme.nonlinear:
        jolted = x + JOLT * programme.box.irregular_direction(x, units.x, 2 * JOLT)
        other, is_other_least = _descend(programme, jolted, units, goal)
        if missed(other) < (1 - GOAL) * missed(x):
            return other, is_other_least
    return x, is_least


def _descend(programme: Programme, x: Array, units: Units, goal: float) -> tuple[Array, bool]:
    n, give, sides, constraints = x.size, units.rows**2, programme.sides, programme.constraints
    kkt, rows = Kkt(n, programme.m), constraints.values(x)
    best, least = x, _squares(constraints.misses(rows), give)
    if not goal < least < math.inf:
        return x, False
    margin = MU_SHARE * min(math.sqrt(least), 0.1)
    v = sides.inside(np.append(x, rows), margin * np.append(units.x, units.rows), margin)
    point = EvaluatedPoint(v[:n], v[n:], sides.gaps(v), 0.0, constraints.values(v[:n]))
    mu = MU_SHARE * least / max(sides.count, 1)
    z, damping = mu / point.gaps, FIRST_DAMPING

    def merit(trial: EvaluatedPoint) -> float:
        return _squares(trial.residual, give) - mu * float(np.log(trial.gaps).sum())

    for _ in range(MOST_STEPS):
        programme.objective.check_time()
        squares, jacobian = _squares(point.residual, give), programme.jacobian.at(point.x)
        if not (squares < math.inf and is_finite(jacobian.data)):
            break
        state = State(point, Linearization(point.x, 0 * x, jacobian), -point.residual / give, z)
        hessian = Hessian(diagonal_matrix(damping * math.sqrt(squares / n) / units.x**2))
        system = PrimalDualSystem(kkt, sides, state, hessian, Units(units.x, units.rows, 1.0), give)
        direction = system.direction(mu, np.zeros(programme.m))
        slope = state.y @ (direction.slacks - jacobian @ direction.x)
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
        if (missed := _squares(constraints.misses(point.rows), give)) < least:
            best, least = point.x, missed
        if least <= goal:
            break
    return best, False


def _squares(residual: Array, give: Array) -> float:
    total = float(residual @ (residual / give)) / 2
    return total if math.isfinite(total) else math.inf
