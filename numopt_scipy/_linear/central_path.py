"""Mehrotra's predictor-corrector iteration (1992), with Gondzio's centring correctors (1996).

The unknowns are v = (x, r) with [A, -I] v = 0, the multipliers y, and for every finite bound a
slack s > 0 and its multiplier z > 0. Newton's method is applied to the optimality conditions with
s z = mu in place of s z = 0, while mu is driven to zero. No equation need hold at the start.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .matrices import largest
from .newton_system import NewtonSystem
from .normal_matrix import FactorizationFailed
from .problem import LinearProgram

# The h of a fixed variable: it does not move.
RIGID = 1e100
# A free variable is damped as if it had a bound this many times its own size away.
FREE_REACH = 30.0
# The least h: beyond this range of weights the normal equations hold no digits.
LEAST_CURVATURE = 1e-14
# Bounds this many times farther than the typical one have no say in the starting point.
FAR = 1e5
# A solve that misses its targets by this factor calls for the careful factorisation.
INACCURATE = 100.0
# While the errors are above this, a factorisation of few digits will do.
ROUGH_ERROR = 5e-4
CORRECTORS = 2
# Products s z within these multiples of the target are central enough.
CENTRAL_BAND = (0.1, 10.0)


class PrimalDual(NamedTuple):
    """An iterate, or a direction."""

    v: Array
    y: Array
    s: Array
    z: Array


class CentralPath:
    """Holds the iterate and its errors; `advance` takes one step."""

    def __init__(self, problem: LinearProgram) -> None:
        m, self._n = problem.shape
        self._cost = np.concatenate([problem.cost, np.zeros(m)])
        lower, upper = problem.all_bounds()
        fixed = lower == upper
        free = (lower == -np.inf) & (upper == np.inf)
        self._fixed, self._free = np.flatnonzero(fixed), np.flatnonzero(free)
        below = np.flatnonzero((lower > -np.inf) & ~fixed)
        above = np.flatnonzero((upper < np.inf) & ~fixed)
        # Bound k reads s_k = sign_k (v[owner_k] - bound_k).
        self._owners = np.concatenate([below, above])
        self._signs = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self._bounds = np.concatenate([lower[below], upper[above]])
        self._system = NewtonSystem(problem.matrix, free[: self._n], fixed[self._n :])
        self._refines = False
        self._cost_size = 1 + largest(self._cost)
        self.point = self._starting_point(lower, upper)
        self._measure()

    @property
    def x(self) -> Array:
        return self.point.v[: self._n]

    def advance(self) -> None:
        """Take a step, and take it again with more care for as long as it proves inaccurate."""
        before = self.point
        while not self._step():
            self.point, self._refines = before, True
            self._measure()

    def _step(self) -> bool:
        """Solves go unrefined until a step fails to remove its share of the errors."""
        v, _, s, z = self.point
        h = self._to_variables(z / s)
        h[self._free] = self.mu / (FREE_REACH * (1 + np.abs(v[self._free]))) ** 2
        self._factorize(h, rough=not self._refines and self.error > ROUGH_ERROR)
        dual_residual, row_residual, targets = (
            self._dual_residual,
            self._row_residual,
            self._targets(),
        )
        direction, is_accurate = self._predict_and_correct()
        if not is_accurate and self._system.turn_careful():
            return False
        primal, dual = self._move(direction)
        dual_miss = self._dual_residual - (1 - dual) * dual_residual
        dual_miss[self._free] += dual * (h * direction.v)[self._free]  # the damping's part
        row_miss = self._row_residual - (1 - primal) * row_residual
        return self._refines or (
            largest(dual_miss) <= targets[0] and largest(row_miss) <= targets[1]
        )

    def _targets(self) -> tuple[float, float]:
        """The errors that a solve may leave in the dual and in the primal equations."""
        floor = max(min(1e-4 * self.gap, 1e-2 * self.mu, 1e-4), 1e-11)
        return (
            max(1e-2 * self.dual_error, floor) * self._cost_size,
            max(1e-2 * self.primal_error, floor) * self._primal_size,
        )

    def _predict_and_correct(self) -> tuple[PrimalDual, bool]:
        _, _, s, z = self.point
        affine, _ = self._direction(-s * z, refines=False)
        primal, dual = self._longest_steps(affine)
        predicted = _mean((s + primal * affine.s) * (z + dual * affine.z))
        target = self.mu * min(predicted / self.mu, 1.0) ** 3
        change = target - s * z - affine.s * affine.z
        direction, is_accurate = self._direction(change, self._refines)
        return self._recentred(direction, change, target), is_accurate

    def _starting_point(self, lower: Array, upper: Array) -> PrimalDual:
        """Least-squares solutions of the equations, pushed well inside the bounds."""
        v = np.clip(0.0, lower, upper)
        self._factorize(np.ones(len(v)), rough=True)
        v = v + self._solve(np.zeros(len(v)), -self._row_defects(v))[0]
        reduced, y = self._solve(self._cost, np.zeros(len(v) - self._n))[:2]
        s = self._signs * (v[self._owners] - self._bounds)
        z = self._signs * reduced[self._owners]
        if not len(s):
            return PrimalDual(v, -y, s, z)
        z = np.where(np.bincount(self._owners)[self._owners] == 2, np.maximum(z, 0.0), z)
        s, z = s + max(-1.5 * s.min(), 1e-2), z + max(-1.5 * z.min(), 1e-2)
        near = s <= FAR * (1 + largest(v))
        if near.any():
            product = s[near] @ z[near]
            s, z = s + 0.5 * product / z[near].sum(), z + 0.5 * product / s[near].sum()
        z[~near] = (_mean(s[near] * z[near]) or 1.0) / s[~near]
        return PrimalDual(v, -y, s, z)

    def _measure(self) -> None:
        v, y, s, z = self.point
        self._row_residual = -self._row_defects(v)
        self._bound_residual = self._signs * (v[self._owners] - self._bounds) - s
        reduced = self._cost - np.concatenate([self._system.products.transposed_times(y), -y])
        self._dual_residual = reduced - self._to_variables(self._signs * z)
        self._dual_residual[self._fixed] = 0.0
        self.mu = _mean(s * z) or 1e-16
        self.objective = float(self._cost @ v)
        self.bound = float((self._signs * z) @ self._bounds + reduced[self._fixed] @ v[self._fixed])
        self._primal_size = 1 + min(largest(v[self._n :]), 1e3)
        self.primal_error = max(
            largest(self._row_residual) / self._primal_size,
            largest(self._bound_residual / (self._primal_size + np.abs(self._bounds))),
        )
        self.dual_error = largest(self._dual_residual) / self._cost_size
        self.gap = abs(self.objective - self.bound) / (1 + abs(self.objective))
        self.error = float(np.max([self.primal_error, self.dual_error, self.gap]))

    def _factorize(self, h: Array, rough: bool) -> None:
        h = np.maximum(h, LEAST_CURVATURE)
        h[self._fixed] = RIGID
        self._e = np.where(h[self._n :] < RIGID, 1 / h[self._n :], 0.0)
        try:
            self._system.factorize(h[: self._n], self._e, rough)
        except FactorizationFailed:
            if not rough and not self._system.turn_careful():
                raise
            self._factorize(h, rough=False)

    def _solve(
        self, g: Array, r: Array, targets: tuple[float, float] | None = None
    ) -> tuple[Array, Array, float]:
        """Solve h dv - [A, -I]'dy = g and [A, -I] dv = r, refining if there are `targets`."""
        g_columns, g_rows = g[: self._n], g[self._n :]
        if targets is None:
            (dx, dy), error = self._system.estimate(g_columns, r + self._e * g_rows), 0.0
        else:
            dx, dy, error = self._system.solve(g_columns, r + self._e * g_rows, targets)
        return np.concatenate([dx, self._e * (g_rows - dy)]), dy, error

    def _direction(self, change: Array, refines: bool) -> tuple[PrimalDual, bool]:
        """The Newton step that removes all errors and changes the products s z by `change`."""
        _, _, s, z = self.point
        g = self._to_variables(self._signs * (change - z * self._bound_residual) / s)
        targets = self._targets() if refines else None
        dv, dy, error = self._solve(g - self._dual_residual, self._row_residual, targets)
        ds = self._signs * dv[self._owners] + self._bound_residual
        return PrimalDual(dv, dy, ds, (change - z * ds) / s), error <= INACCURATE

    def _recentred(self, direction: PrimalDual, change: Array, target: float) -> PrimalDual:
        """Aim at a longer step, and correct the products that would be off centre there."""
        _, _, s, z = self.point
        steps = self._longest_steps(direction)
        for _ in range(CORRECTORS):
            if min(steps) > 0.8:
                break
            primal, dual = (min(1.0, 1.3 * step + 0.2) for step in steps)
            products = (s + primal * direction.s) * (z + dual * direction.z)
            low, high = (edge * target for edge in CENTRAL_BAND)
            change = change + np.maximum(np.clip(products, low, high) - products, -high)
            trial, is_accurate = self._direction(change, self._refines)
            trial_steps = self._longest_steps(trial)
            if not (is_accurate and sum(trial_steps) > 1.02 * sum(steps)):
                break
            direction, steps = trial, trial_steps
        return direction

    def _longest_steps(self, direction: PrimalDual) -> tuple[float, float]:
        """The primal and the dual step, of at most one, that reach the boundary."""
        primal = (direction.s / self.point.s).min(initial=-1.0)
        dual = (direction.z / self.point.z).min(initial=-1.0)
        return -1 / primal, -1 / dual

    def _move(self, direction: PrimalDual) -> tuple[float, float]:
        """Go most of the way to the boundary; returns the primal and the dual step."""
        v, y, s, z = self.point
        steps = self._longest_steps(direction)
        share = max(0.9, min(0.9999, 1 - 0.1 * (1 - min(steps))))
        primal, dual = share * steps[0], share * steps[1]
        self.direction = direction
        self.point = PrimalDual(
            v + primal * direction.v,
            y + dual * direction.y,
            s + primal * direction.s,
            z + dual * direction.z,
        )
        self._measure()
        return primal, dual

    def _row_defects(self, v: Array) -> Array:
        return self._system.products.times(v[: self._n]) - v[self._n :]

    def _to_variables(self, per_bound: Array) -> Array:
        return np.bincount(self._owners, per_bound, len(self._cost)).astype(float, copy=False)


def _mean(values: Array) -> float:
    return float(values.sum() / max(len(values), 1))
