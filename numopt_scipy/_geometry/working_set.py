"""The working set of an active-set method: a face of a polyhedron, and a quadratic on it.

A held bound just removes its variable. An orthonormal basis Z of the face and the reduced Hessian
Z'HZ follow each change of the set in O(n^2) operations.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from .._arrays import EPS, Array, Indices
from .._core.box import Box
from .._core.constraints import LinearRows

Sides: TypeAlias = NDArray[np.int8]

# A curvature within this many roundings of zero is zero.
FLAT = 10 * EPS
# An inequality at a smaller angle to the others is not held from the outset, only when it blocks.
CLEARLY_INDEPENDENT = 1e-4


class Face:
    """Constraints are numbered with the n bounds first. The rows must have length 1."""

    def __init__(
        self, hessian: Array | None, rows: LinearRows, box: Box, sides: Sides, accuracy: float
    ) -> None:
        """Hold the equalities, and an independent part of `sides`."""
        self._matrix, self._accuracy, self._n = rows.matrix, accuracy, box.lower.size
        self._lower = np.concatenate([box.lower, rows.lower])
        self._upper = np.concatenate([box.upper, rows.upper])
        self.equalities = self._lower == self._upper
        sides = np.where(self.equalities, -1, sides).astype(np.int8)
        sides[~np.isfinite(np.where(sides < 0, self._lower, self._upper))] = 0
        n = self._n
        self.sides: Sides = np.concatenate([sides[:n], np.zeros_like(sides[n:])])
        self._basis: Array = np.eye(n)[:, sides[:n] == 0]
        self._hessian: Array | None = None
        # An equality that the held bounds make redundant is held later, if it blocks a step.
        for index in sorted(np.flatnonzero(sides[n:]) + n, key=lambda i: not self.equalities[i]):
            least = accuracy if self.equalities[index] else max(accuracy, CLEARLY_INDEPENDENT)
            if np.linalg.norm(self._matrix[index - n] @ self._basis) > least:
                self.hold(int(index), sides[index])
        if hessian is not None:
            self._hessian, self._reduced = hessian, self._basis.T @ (hessian @ self._basis)

    def hold(self, index: int, side: int) -> None:
        """Reflect the basis so that only its first column leaves the constraint, and drop that."""
        basis, n = self._basis, self._n
        v = basis[index].copy() if index < n else self._matrix[index - n] @ basis
        v[0] += np.copysign(np.linalg.norm(v), v[0])
        v *= np.sqrt(2) / np.linalg.norm(v)
        self._basis = basis[:, 1:] - np.outer(basis @ v, v[1:])
        if index < n:
            self._basis[index] = 0.0
        if self._hessian is not None:
            w = self._reduced @ v
            w -= 0.5 * (v @ w) * v
            pair = np.array([v[1:], w[1:]])
            self._reduced = self._reduced[1:, 1:] - pair.T @ pair[::-1]
        self.sides[index] = side

    def release(self, index: int) -> None:
        """Extend the basis by the direction that leaves this constraint and keeps the others."""
        change = np.zeros(self.sides.size)
        change[index] = 1.0
        column = self._shortest_move(change)
        column -= self._basis @ (column @ self._basis)
        column /= np.linalg.norm(column)
        self._basis = np.column_stack([self._basis, column])
        if self._hessian is not None:
            border = (self._hessian @ column) @ self._basis
            self._reduced = np.column_stack([np.vstack([self._reduced, border[:-1]]), border])
        self.sides[index] = 0

    def nearest(self, x: Array) -> Array:
        """The point nearest to x at which the held constraints are tight."""
        goal = np.where(self.sides < 0, self._lower, self._upper)
        moved = x + self._shortest_move(np.where(self.sides != 0, goal - self._values(x), 0.0))
        return np.where(self.sides[: self._n] != 0, goal[: self._n], moved)

    def newton_step(self, gradient: Array) -> Array | None:
        """The step to the minimum on the face; None unless the curvature is clearly positive."""
        if not self._basis.shape[1]:
            return np.zeros(self._n)
        if self._hessian is None:
            return None
        factor, failed = dpotrf(self._reduced)
        if failed or not (np.diag(factor) ** 2 > self._rounding(self._hessian)).all():
            return None
        return np.asarray(-self._basis @ dpotrs(factor, gradient @ self._basis)[0])

    def singular_descent(self, gradient: Array, noise: Array) -> tuple[Array, float] | None:
        """Where Newton's step fails: a direction, and its best length, which is 1 or infinite.

        None at a minimum. `noise` is the error of each entry of the gradient.
        """
        basis = self._basis
        slopes, doubt = gradient @ basis, noise @ np.abs(basis)
        if self._hessian is None:
            return (-basis @ slopes, np.inf) if (np.abs(slopes) > doubt).any() else None
        curvatures, axes = np.linalg.eigh(self._reduced)
        zero = max(
            self._rounding(self._hessian).max(), FLAT * slopes.size * np.abs(curvatures).max()
        )
        along, flat = slopes @ axes, curvatures <= zero
        if curvatures[0] < -zero:
            return basis @ axes[:, 0] * (-1.0 if along[0] > 0 else 1.0), np.inf
        if np.linalg.norm(along[flat]) > np.linalg.norm(doubt):
            return -basis @ (axes[:, flat] @ along[flat]), np.inf
        return -basis @ (axes[:, ~flat] @ (along[~flat] / curvatures[~flat])), 1.0

    def obstacle(self, x: Array, direction: Array, first: bool) -> tuple[float, int, int]:
        """How far x can go, and the constraint and side in the way: the steepest, or the first."""
        rates = self._values(direction)
        moving = (np.abs(rates) > self._accuracy * np.linalg.norm(direction)) & (self.sides == 0)
        candidates = np.flatnonzero(moving)
        if not candidates.size:
            return np.inf, 0, 0
        gaps = np.where(rates > 0, self._upper, self._lower) - self._values(x)
        gaps[self._n :][np.abs(gaps[self._n :]) <= FLAT * np.abs(x).max()] = 0.0
        rooms = np.maximum(gaps[candidates] / rates[candidates], 0.0)
        room = rooms.min()
        tied = candidates[rooms <= room * (1 + FLAT)]
        index = int(tied[0 if first else np.argmax(np.abs(rates[tied]))])
        return float(room), index, 1 if rates[index] > 0 else -1

    def multipliers(self, gradient: Array) -> Array:
        """The weights with which the held constraints' normals make up the gradient."""
        n, multipliers = self._n, np.zeros(self.sides.size)
        free, held = self._free_and_held()
        if held.size:
            q, r = np.linalg.qr(self._matrix[held][:, free].T)
            multipliers[n + held] = dtrtrs(r, gradient[free] @ q)[0]
        multipliers[:n] = gradient - multipliers[n:] @ self._matrix
        multipliers[free] = 0.0
        return multipliers

    def most_hindering(self, gradient: Array, noise: Array, first: bool) -> int | None:
        """The inequality whose multiplier has the wrong sign by most, or the first that has."""
        n, multipliers = self._n, self.multipliers(gradient)
        wrong = np.where(self.equalities, 0.0, multipliers * self.sides)
        doubt = np.full(wrong.size, noise[self.sides[:n] == 0].max(initial=0.0))
        doubt += FLAT * np.abs(multipliers[n:]).max(initial=0.0)
        doubt[:n] += noise
        wrong[wrong <= doubt] = 0.0
        return int(np.argmax(wrong > 0 if first else wrong)) if wrong.any() else None

    def _rounding(self, hessian: Array) -> Array:
        """The error in each diagonal entry of the reduced Hessian."""
        return np.asarray(FLAT * (np.abs(np.diag(hessian)) @ self._basis**2))

    def _values(self, x: Array) -> Array:
        return np.concatenate([x, self._matrix @ x])

    def _free_and_held(self) -> tuple[Indices, Indices]:
        return np.flatnonzero(self.sides[: self._n] == 0), np.flatnonzero(self.sides[self._n :])

    def _shortest_move(self, change: Array) -> Array:
        """The shortest step that changes each held constraint by its entry of `change`."""
        free, held = self._free_and_held()
        move = change[: self._n].copy()
        if held.size:
            q, r = np.linalg.qr(self._matrix[held][:, free].T)
            wanted = change[self._n + held] - self._matrix[held] @ move
            move[free] = q @ dtrtrs(r, wanted, trans=1)[0]
        return move
