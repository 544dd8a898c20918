"""The working set of an active-set method, with the QR factors of its normals.

A bound in the set just fixes its variable. With the other variables' part of the rows in the set,

    A' = [Y Z] [R; 0],

the columns of Z span the steps that keep the set (Nocedal and Wright, section 16.5). LAPACK factors
a new set, and plane rotations follow each single change in O(n^2) operations.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh, qr, qr_delete, qr_insert
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dgeqp3, dgeqrt, dorgqr, dormqr, dpotrf, dpotrs

from .._arrays import EPS, Array, Indices, matrix_product, max_norm, norm2
from .._core.box import Box
from .._core.constraints import LinearRows

# For each variable and then each row: -1 if it is held at its lower side, 1 at its upper, else 0.
Sides: TypeAlias = NDArray[np.int8]

# Rows that are exact but for rounding count as dependent at this angle.
EXACT_ROWS = 1e-11
# An inequality at a smaller angle to the others joins only when it blocks a step.
CLEARLY_INDEPENDENT = 1e-4
# A sum is taken for zero within this share of its terms, and a curvature within the second.
SUM_ROUNDING, ZERO_CURVATURE = 50 * EPS, 10 * EPS
# Workspace for each column, which lets LAPACK work in blocks.
LAPACK_BLOCK = 64


class UnitConstraints:
    """The n bounds and then the rows, each scaled to length 1."""

    def __init__(self, rows: LinearRows, box: Box, accuracy: float = EXACT_ROWS) -> None:
        """`accuracy` is the relative error of the rows' entries."""
        self.box, self.accuracy, self.n = box, accuracy, box.lower.size
        self.lengths = lengths = row_lengths(rows.matrix)
        self.matrix = rows.matrix / lengths[:, None]
        self.lower = np.concatenate((box.lower, rows.lower / lengths))
        self.upper = np.concatenate((box.upper, rows.upper / lengths))
        self.equal = self.lower == self.upper

    def values(self, x: Array) -> Array:
        return np.concatenate((x, self.matrix.dot(x)))

    def normal(self, index: int) -> Array:
        n = self.n
        return np.asarray(np.eye(1, n, index)[0] if index < n else self.matrix[index - n])

    def misses(self, x: Array) -> Array:
        """The violations that are more than rounding."""
        values = self.values(x)
        misses = np.maximum(self.lower - values, values - self.upper)
        return np.where(misses > SUM_ROUNDING * max_norm(x), misses, 0.0)

    def tight_sides(self, x: Array) -> Sides:
        values, margin = self.values(x), np.zeros(self.lower.size)
        margin[self.n :] = SUM_ROUNDING * max_norm(x)
        at_lower, at_upper = values <= self.lower + margin, values >= self.upper - margin
        return np.where(at_lower, -1, at_upper).astype(np.int8)

    def widen(self, x: Array) -> None:
        """Move the sides just so far that x is feasible."""
        values = self.values(x)
        self.lower = np.where(self.equal, values, np.minimum(self.lower, values))
        self.upper = np.where(self.equal, values, np.maximum(self.upper, values))

    def ratio_test(
        self, x: Array, direction: Array, sides: Sides, first: bool = False
    ) -> tuple[float, int, int]:
        """How far x can go, and the blocking constraint and side: the steepest, or the first."""
        rates = self.values(direction)
        moving = (np.abs(rates) > self.accuracy * norm2(direction)) & (sides == 0)
        if not (candidates := moving.nonzero()[0]).size:
            return np.inf, 0, 0
        gaps = np.where(rates > 0, self.upper, self.lower) - self.values(x)
        rooms = np.maximum(gaps[candidates] / rates[candidates], 0.0)
        room = rooms.min()
        tied = candidates[rooms <= room * (1 + ZERO_CURVATURE)]
        index = int(tied[0 if first else np.abs(rates[tied]).argmax()])
        return float(room), index, 1 if rates[index] > 0 else -1


class WorkingSet:
    def __init__(self, constraints: UnitConstraints, sides: Sides) -> None:
        """Hold an independent part of the equalities and of `sides`."""
        self.constraints, n, accuracy = constraints, constraints.n, constraints.accuracy
        self._reflectors: tuple[Array, Array] | None
        self.sides = sides = sides.copy()
        sides[constraints.equal] = -1
        self._free = free = (sides[:n] == 0).nonzero()[0]
        rows = sides[n:].nonzero()[0]
        if rows.size and free.size:
            # With these weights, column pivoting takes the equalities first.
            light = min(1.0, accuracy / CLEARLY_INDEPENDENT)
            weights = np.where(constraints.equal[n:][rows], 1.0, light)
            normals = constraints.matrix.take(rows, 0).take(free, 1).T * weights
            factors, order, scalars, rank = _rank_revealing_qr(normals, accuracy)
        else:
            order, rank = np.arange(rows.size), 0
        #: The constraints that were left out as dependent.
        self.dependent = n + rows[order[rank:]]
        sides[self.dependent] = 0
        self._rows = rows[order := order[:rank]]
        if rank:
            q = np.empty((free.size, free.size), order="F")
            q[:, :rank] = factors[:, :rank]
            q = dorgqr(q, scalars[:rank], LAPACK_BLOCK * free.size, True)[0]
            self._store(q, factors[:, :rank] / weights[order])
            self._reflectors = factors[:, :rank], scalars[:rank]
        else:
            self._store(np.eye(free.size), np.empty((free.size, 0)))

    def add(self, index: int, side: int) -> None:
        n, matrix = self.constraints.n, self.constraints.matrix
        self.sides[index] = side
        if index < n:
            place, self._free = int((self._free == index).argmax()), self._free[self._free != index]
            self._update(qr_delete, place, 1, "row")
        else:
            self._rows = np.append(self._rows, index - n)
            self._update(qr_insert, matrix[index - n, self._free], self._rows.size - 1, "col")

    def drop(self, index: int) -> None:
        n, matrix = self.constraints.n, self.constraints.matrix
        self.sides[index] = 0
        if index < n:
            self._free = np.append(self._free, index)
            self._update(qr_insert, matrix[self._rows, index], self._free.size - 1, "row")
        else:
            kept = self._rows != index - n
            self._rows = self._rows[kept]
            self._update(qr_delete, int(kept.argmin()), 1, "col")

    def shortest_move(self, changes: Array) -> Array:
        """The shortest step that changes each constraint of the set by its entry of `changes`."""
        n, rows = self.constraints.n, self._rows
        move = changes[:n].copy()
        move[self._free] = 0.0
        if rows.size:
            wanted = (changes[n:] - self.constraints.matrix.dot(move))[rows]
            move += self._range.dot(dtrsv(self._triangle, wanted, trans=1))
        return move

    def nearest(self, x: Array | None = None) -> Array:
        """The point nearest to x, or to 0, at which the constraints of the set are tight."""
        constraints, n = self.constraints, self.constraints.n
        goal = np.where(self.sides < 0, constraints.lower, constraints.upper)
        if x is None:
            return self.shortest_move(goal)
        moved = x + self.shortest_move(goal - constraints.values(x))
        return np.where(self.sides[:n], goal[:n], moved)

    def multipliers(self, gradient: Array) -> Array:
        """The weights with which the normals of the set make up the gradient."""
        of_rows = np.zeros(len(self.constraints.matrix))
        if self._rows.size:
            of_rows[self._rows] = dtrsv(self._triangle, gradient.dot(self._range))
        of_bounds = gradient - of_rows.dot(self.constraints.matrix)
        of_bounds[self._free] = 0.0
        return np.concatenate((of_bounds, of_rows))

    def reduced(self, hessian: Array) -> Array:
        """Z'HZ. Where the rows are few, their reflections are quicker than Z."""
        free, count = self._free, self._rows.size
        if not count or (self._reflectors and free.size > max(LAPACK_BLOCK, 4 * count)):
            block, work = hessian.take(free, 0).take(free, 1).T, LAPACK_BLOCK * (free.size + 65)
            for side, transposed in ("LT", "RN") if self._reflectors else ():
                block = dormqr(side, transposed, *self._reflectors or (), block, work, True)[0]
            return np.asarray(block[count:, count:])
        return matrix_product(self.basis.T, matrix_product(hessian, self.basis))

    def cholesky(self, hessian: Array) -> Array | None:
        """The upper factor of Z'HZ; None unless that is clearly positive definite."""
        factor, failed = dpotrf(self.reduced(hessian))
        is_flat = failed or np.count_nonzero(factor.diagonal() ** 2 <= self._rounding(hessian))
        return None if is_flat else factor

    def newton_step(self, gradient: Array, hessian: Array | None) -> Array | None:
        """The step to the minimum within the set; None unless the curvature is positive."""
        if not self.basis.shape[1]:
            return np.zeros(gradient.size)
        if hessian is None or (factor := self.cholesky(hessian)) is None:
            return None
        step: Array = self.basis.dot(dpotrs(factor, gradient.dot(self.basis))[0])
        return -step

    def singular_descent(
        self, gradient: Array, hessian: Array | None, noise: Array
    ) -> tuple[Array, float] | None:
        """Where Newton's step fails: a direction, and its best length, which is 1 or infinite.

        None at a minimum. `noise` is the error of each entry of the gradient.
        """
        basis = self.basis
        slopes, doubt = gradient @ basis, noise @ np.abs(basis)
        if hessian is None:
            return (-basis @ slopes, np.inf) if (np.abs(slopes) > doubt).any() else None
        curvatures, axes = eigh(self.reduced(hessian), check_finite=False)
        largest = slopes.size * max_norm(curvatures)
        zero = max(self._rounding(hessian).max(), ZERO_CURVATURE * largest)
        along, flat = slopes @ axes, curvatures <= zero
        if curvatures[0] < -zero:
            return basis @ axes[:, 0] * (-1.0 if along[0] > 0 else 1.0), np.inf
        if norm2(along[flat]) > norm2(doubt):
            return -basis @ (axes[:, flat] @ along[flat]), np.inf
        return -basis @ (axes[:, ~flat] @ (along[~flat] / curvatures[~flat])), 1.0

    def multiplier_test(self, gradient: Array, noise: Array, first: bool = False) -> int | None:
        """The inequality whose multiplier has the wrong sign by most, or the first that has."""
        n, multipliers = self.constraints.n, self.multipliers(gradient)
        wrong = np.where(self.constraints.equal, 0.0, multipliers * self.sides)
        doubt = max_norm(noise[self._free]) + ZERO_CURVATURE * max_norm(multipliers[n:])
        wrong[:n][wrong[:n] <= doubt + noise] = 0.0
        index = int((wrong > doubt if first else wrong).argmax())
        return index if wrong[index] > doubt else None

    def _rounding(self, hessian: Array) -> Array:
        """The error in each diagonal entry of the reduced Hessian."""
        errors: Array = np.abs(hessian.diagonal()).dot(np.square(self.basis))
        return ZERO_CURVATURE * errors

    def _update(self, rotate: Callable[..., tuple[Array, Array]], *change: Any) -> None:
        size, count = self._free.size, self._rows.size
        if count and self._r.size:
            self._store(*rotate(self._q, np.triu(self._r), *change, check_finite=False))
        elif count:  # SciPy's updates take no empty matrix
            self._store(*qr(self.constraints.matrix[self._rows][:, self._free].T))
        else:
            self._store(np.eye(size), np.empty((size, 0)))

    def _store(self, q: Array, r: Array) -> None:
        self._q, self._r = q, r
        # For BLAS: LAPACK's triangular solver wakes the threads of OpenBLAS at any size.
        self._triangle = np.asfortranarray(r[: self._rows.size])
        self._reflectors = None
        whole = np.zeros((self.constraints.n, len(q)), order="F")
        whole[self._free] = q
        self._range = whole[:, : self._rows.size]
        #: Z, with zeros for the fixed variables.
        self.basis = whole[:, self._rows.size :]


def row_lengths(matrix: Array) -> Array:
    """At any scale; 1 for a row of zeros."""
    lengths: Array = np.hypot.reduce(matrix, axis=1, initial=0.0)
    lengths[lengths == 0] = 1.0
    return lengths


def _rank_revealing_qr(columns: Array, least: float) -> tuple[Array, Indices, Array, int]:
    """LAPACK's factors, the order of the columns, its scalars, and the rank."""
    count, work = columns.shape[1], LAPACK_BLOCK * (columns.shape[1] + 1)
    if LAPACK_BLOCK // 2 < count <= len(columns):  # pivoting would take three times as long
        factors, scalars, _ = dgeqrt(LAPACK_BLOCK // 2, columns)
        if np.abs(factors.diagonal()).min() > least:
            index = np.arange(count)
            return factors, index, scalars[index % len(scalars), index], count
    factors, order, scalars, *_ = dgeqp3(columns, work, True)
    return factors, order - 1, scalars, int(np.count_nonzero(np.abs(factors.diagonal()) > least))
