"""Is a point clearly not a minimum? The test behind "false success".

The verdict needs two witnesses: a large KKT residual, and a local descent that really lowers f.
So another local minimum, or a point on a steep wall of a solved valley, is not held against a
solver.
"""

import contextlib
import math

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize, nnls

from .problem import Array, LinearRows, NonlinearRows, Problem

# The share of the gap, or of max(1, |f|) if that is less, that counts as a clear gain.
CLEARLY = 1e-3
# A gain within this many standard deviations of the noise is hidden from a solver.
NOISE_BAND = 10.0
# The polishing box, relative to max(1, |x|): small, so that descent stays in its basin.
FIRST_REACH, LAST_REACH, STAGES = 1e-4, 0.1, 20


def clearly_not_stationary(problem: Problem, x: Array, noise: float = 0.0) -> bool:
    size = abs(problem.fun(x))
    level = max(CLEARLY * min(problem.gap, max(1.0, size)), NOISE_BAND * noise * size)
    return kkt_residual(problem, x) > level and can_descend(problem, x, level)


def kkt_residual(problem: Problem, x: Array) -> float:
    """The least norm of (Lagrangian gradient * max(1, |x|), multipliers * slacks), in units of f.

    It is minimised over multipliers of the right sign, so no active set has to be guessed.
    Where it cannot be computed it is infinite, which leaves the verdict to the descent.
    """
    size = np.maximum(1.0, np.abs(x))
    gradient = problem.gradient(x) * size
    normals, slacks = _sides(problem, x)
    columns = np.vstack([(normals * size).T, np.diag(slacks)])
    if not (np.isfinite(columns).all() and np.isfinite(gradient).all()):
        return math.inf
    if not len(slacks):
        return float(np.linalg.norm(gradient))
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    target = np.concatenate([gradient, np.zeros_like(slacks)])
    try:
        return float(nnls(columns, target, maxiter=100 * len(slacks))[1])
    except (RuntimeError, np.linalg.LinAlgError):
        return math.inf


def _sides(problem: Problem, x: Array) -> tuple[Array, Array]:
    """The inward normal and the slack of every finite side of a bound or constraint."""
    box = LinearRows(np.eye(problem.n), problem.lower, problem.upper)
    blocks: list[LinearRows | NonlinearRows] = [box, *problem.linear, *problem.nonlinear]
    normals, slacks = [], []
    for rows in blocks:
        values, jacobian = rows.values(x), rows.jacobian(x)
        for sign, side in ((1.0, rows.lower), (-1.0, rows.upper)):
            finite = np.isfinite(side)
            slack = np.where(rows.lower == rows.upper, 0.0, np.maximum(0.0, sign * (values - side)))
            normals.append(sign * jacobian[finite])
            slacks.append(slack[finite])
    return np.vstack(normals), np.concatenate(slacks)


def can_descend(problem: Problem, x: Array, gain: float) -> bool:
    """Whether local descent from `x`, no less feasible than it, lowers f by more than `gain`."""
    descent = Descent(problem, x, max(1e-9, problem.violation(x)), goal=problem.fun(x) - gain)
    descent.polish()
    return descent.value < descent.goal


class _GoalReached(Exception):
    pass


class Descent:
    """SciPy's local methods at a tight tolerance, and the best point that they pass."""

    def __init__(
        self, problem: Problem, x: Array, violation: float, goal: float = -math.inf
    ) -> None:
        self.problem, self.violation, self.goal = problem, violation, goal
        self.x = x
        self.value = problem.fun(x) if problem.violation(x) <= violation else math.inf
        self._constraints = [_independent(rows) for rows in problem.constraints()]

    def polish(self) -> None:
        """Descend in a box about the best point, which triples while descent nears its wall."""
        lower, upper = self.problem.lower, self.problem.upper
        with contextlib.suppress(_GoalReached, ValueError, ArithmeticError):
            for stage in range(STAGES):
                centre = np.clip(self.x, lower, upper)
                reach = min(LAST_REACH, FIRST_REACH * 3**stage) * np.maximum(1.0, np.abs(centre))
                box = Bounds(np.maximum(lower, centre - reach), np.minimum(upper, centre + reach))
                self.within(box, centre)
                if (np.abs(self.x - centre) < 0.5 * reach).all():
                    break

    def within(self, box: Bounds, centre: Array) -> None:
        """Run each method from the best point. SLSQP runs twice, as the scale of f sways it."""
        if not self._constraints:
            self._run("L-BFGS-B", 1.0, box)
        slope = float(np.linalg.norm(self.problem.gradient(centre)))
        for weight in (1.0, 1.0 / slope if 0 < slope < math.inf else 1e-3):
            self._run("SLSQP", weight, box)

    def _run(self, method: str, weight: float, box: Bounds) -> None:
        minimize(
            lambda x: weight * self.watch(x),
            np.clip(self.x, box.lb, box.ub),
            jac=lambda x: weight * self.problem.gradient(x),
            method=method,
            bounds=box,
            constraints=self._constraints,
            tol=1e-15,
            options={"maxiter": 150},
        )

    def watch(self, x: Array) -> float:
        """The objective, for a method whose best point is to be kept."""
        value = self.problem.fun(x)
        if -math.inf < value < self.value and self.problem.violation(x) <= self.violation:
            self.x, self.value = np.array(x), value
            if value < self.goal:
                raise _GoalReached
        return value


def _independent(
    rows: LinearConstraint | NonlinearConstraint,
) -> LinearConstraint | NonlinearConstraint:
    """Drop redundant linear equalities, at which SLSQP gives up."""
    if not isinstance(rows, LinearConstraint) or (rows.lb != rows.ub).any():
        return rows
    keep = qr(rows.A.T, pivoting=True)[2][: np.linalg.matrix_rank(rows.A)]
    return LinearConstraint(rows.A[keep], rows.lb[keep], rows.ub[keep])
