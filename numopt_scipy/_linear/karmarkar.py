"""Karmarkar's projective method (1984), after Werner (1992), section 6.4.

The method itself solves only the normal form: min c'x with A x = 0, sum(x) = n and x >= 0, where
x = (1, ..., 1) is feasible and the minimum is zero. A projective map takes the iterate to the
centre of the simplex; a step down the projected gradient there, mapped back, lowers the potential
n ln(c'x) - sum ln x by at least 1 - ln 2. A general problem gets that form by joining it to its
dual. The extra slack in the gap row, which settles problems without an optimum, is that of Goldman
and Tucker's (1956) homogeneous system.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from scipy.linalg import qr

from .._arrays import Array
from .certificate_check import CertificateCheck
from .driver import drive
from .matrices import to_dense
from .monitor import LpMonitor
from .presolve import Presolve
from .problem import LinearProgram, LpOutcome, LpTolerances, LpVerdict
from .simplex import cross_over

# Each step is a dense QR factorisation of about this many columns and twice as many rows.
LARGEST_SIZE = 1500
MOST_STEPS = 500
# Shares of the way to the boundary at which the potential is compared.
TRIAL_STEPS = np.concatenate([np.linspace(0.05, 0.9, 18), [0.95, 0.98, 0.99]])
# Verdicts are tried from here on, and below the second value x holds no more digits.
TELLING, EXHAUSTED = 1e-7, 1e-17


def reduced_size(problem: LinearProgram) -> int:
    """The inequalities plus the nonnegative variables that the reduction makes of a problem."""
    lower, upper = np.isfinite(problem.lower), np.isfinite(problem.upper)
    row_limits = np.isfinite(problem.row_lower).sum() + np.isfinite(problem.row_upper).sum()
    return int(row_limits + len(lower) + (lower == upper).sum())


def karmarkar(
    problem: LinearProgram,
    *,
    presolve: bool = True,
    tolerances: LpTolerances | None = None,
    monitor: LpMonitor | None = None,
) -> LpOutcome:
    """Solve a problem whose `reduced_size` is at most LARGEST_SIZE."""
    if (size := reduced_size(problem)) > LARGEST_SIZE:
        raise ValueError(
            f"karmarkar is limited to {LARGEST_SIZE} variables and inequalities together "
            f"(an equality, a free and a boxed variable count twice); this problem has {size}. "
            "Use interior_point."
        )
    return drive(partial(_solve, presolve), problem, tolerances, monitor)


def projective_steps(matrix: Array, cost: Array) -> Iterator[Array]:
    """The iterates for the normal form, until the potential stops falling."""
    n = len(cost)
    x = np.ones(n)
    while cost @ x > 0:
        span = qr(np.vstack([matrix * x, np.ones(n)]).T, mode="economic", check_finite=False)[0]
        scaled_cost = gradient = cost * x
        for _ in range(2):  # the second pass removes what rounding left of the span
            gradient = gradient - span @ (gradient @ span)
        y = _lowest_potential(scaled_cost, gradient)
        if y is None:
            return
        x = n * x * y / (x @ y)
        yield x


def _lowest_potential(cost: Array, gradient: Array) -> Array | None:
    """The best of some points down the gradient from the centre, the guaranteed one among them."""
    n = len(cost)
    guaranteed = 0.5 * np.sqrt(n / (n - 1)) / np.linalg.norm(gradient)
    trials = 1 - np.outer(np.append(TRIAL_STEPS / gradient.max(), guaranteed), gradient)
    changes = n * np.log(trials @ cost / cost.sum()) - np.log(trials).sum(axis=1)
    best = np.where(np.isfinite(changes), changes, np.inf).argmin()
    return trials[best] if -np.inf < changes[best] < 0 else None


class KarmarkarReduction:
    """The problem as min c'u with G u >= b and u >= 0, then joined to its dual (section 6.4.3).

    The normal form's variables are u, its slacks, the duals v, their slacks, the gap's slack kappa,
    the homogenising tau, and the artificial beta, which is the cost.
    """

    def __init__(self, problem: LinearProgram) -> None:
        has_lower, has_upper = np.isfinite(problem.lower), np.isfinite(problem.upper)
        identity = np.eye(len(has_lower))
        # x = origin + embedding @ u
        self._origin = np.where(has_lower, problem.lower, np.where(has_upper, problem.upper, 0.0))
        self._embedding = np.hstack([identity[:, has_lower | ~has_upper], -identity[:, ~has_lower]])
        matrix, boxed = to_dense(problem.matrix), has_lower & has_upper
        self._below, self._above = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
        rows = np.vstack([matrix[self._below], -matrix[self._above], -identity[boxed]])
        limits = [problem.row_lower[self._below], -problem.row_upper[self._above]]
        self._g = rows @ self._embedding
        self._b = np.concatenate([*limits, -problem.upper[boxed]]) - rows @ self._origin
        self._c = problem.cost @ self._embedding
        # Solutions of moderate size keep tau, and with it the accuracy, from being tiny.
        self._b_unit, self._c_unit = (np.abs(v).max(initial=1.0) for v in (self._b, self._c))

    def normal_form(self) -> tuple[Array, Array]:
        g, b, c = self._g, self._b / self._b_unit, self._c / self._c_unit
        k, n = g.shape
        system = np.block(
            [
                [g, -np.eye(k), np.zeros((k, k + n + 1)), -b[:, None]],
                [np.zeros((n, n + k)), g.T, np.eye(n), np.zeros((n, 1)), -c[:, None]],
                [c, np.zeros(k), -b, np.zeros(n), 1.0, 0.0],
            ]
        )
        matrix = np.column_stack([system, -system.sum(axis=1)])
        return matrix, np.append(np.zeros(system.shape[1]), 1.0)

    def point(self, w: Array) -> Array:
        return self._origin + self._direction(w) * float(self._b_unit / w[-2])

    def claims(self, w: Array) -> list[LpOutcome]:
        """What a point of the normal form says about the problem."""
        kappa, tau, _ = w[-3:]
        y = self._multipliers(w)
        if tau > kappa:
            return [LpOutcome(LpVerdict.OPTIMAL, x=self.point(w), duals=y * (self._c_unit / tau))]
        return [
            LpOutcome(LpVerdict.INFEASIBLE, farkas=y),
            LpOutcome(LpVerdict.UNBOUNDED, ray=self._direction(w)),
        ]

    def _direction(self, w: Array) -> Array:
        return self._embedding @ w[: len(self._c)]

    def _multipliers(self, w: Array) -> Array:
        v = w[sum(self._g.shape) :]
        below, above = np.count_nonzero(self._below), np.count_nonzero(self._above)
        y = np.zeros(len(self._below))
        y[self._below] += v[:below]
        y[self._above] -= v[below : below + above]
        return y


def _solve(presolve: bool, check: CertificateCheck, monitor: LpMonitor) -> LpOutcome | None:
    presolved, near = Presolve(check.scaling.scaled, presolve), None
    for claim in _claims(presolved, presolved.reduced, monitor):
        if claim.ray is not None and check.ray(claim.ray) is not None:
            return _complete(claim, presolved, check, monitor) or cross_over(check, monitor, None)
        if (outcome := check.confirm(claim)) is not None:
            return outcome
        near = claim
    return cross_over(check, monitor, near)


def _complete(
    ray: LpOutcome, presolved: Presolve, check: CertificateCheck, monitor: LpMonitor
) -> LpOutcome | None:
    """A ray proves nothing without a feasible point: seek one, with the costs left out."""
    for claim in _claims(presolved, presolved.reduced.without_costs(), monitor):
        outcome = check.confirm(claim if claim.x is None else replace(ray, x=claim.x))
        if outcome is not None:
            return outcome
    return None


def _claims(presolved: Presolve, problem: LinearProgram, monitor: LpMonitor) -> Iterator[LpOutcome]:
    reduction = KarmarkarReduction(problem)
    for w in islice(projective_steps(*reduction.normal_form()), MOST_STEPS):
        monitor.begin_iteration()
        with monitor.lifting(presolved.point):
            monitor.report(partial(reduction.point, w), 2)
        kappa, tau, beta = w[-3:]
        if beta <= TELLING * max(tau, kappa):
            yield from map(presolved.restore, reduction.claims(w))
        if beta <= EXHAUSTED:
            return
