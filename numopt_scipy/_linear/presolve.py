"""A light presolve (Brearley, Mitra and Williams, 1975; Andersen and Andersen, 1995).

It drops rows that the bounds already imply, turns rows of one variable into bounds, fixes the
variables of a row that can only just be met, and fixes columns that nothing keeps from their
cheaper bound. It draws no conclusions: a contradiction is left in for the method to prove.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._arrays import Array, Indices, Mask
from .matrices import ALWAYS_DENSE_ENTRIES, best_storage, has_dense_core
from .problem import AT_LOWER, AT_UPPER, BASIC, Basis, LinearProgram, LpOutcome

MOST_PASSES = 12
# Limits that agree to this share count as equal.
SAME = 1e-13


class _Tightening(NamedTuple):
    """A removed row that lives on in the bounds of its columns."""

    row: int
    columns: Indices
    entries: Array
    raised: Mask  # lower bounds that it raised
    lowered: Mask  # upper bounds that it lowered


class Presolve:
    """`reduced` is the smaller problem, and `restore` takes claims about it back."""

    def __init__(self, problem: LinearProgram, enabled: bool = True) -> None:
        self._problem = self.reduced = problem
        m, n = problem.shape
        if not enabled or (has_dense_core(problem.matrix) and m * n > ALWAYS_DENSE_ENTRIES):
            return
        self._lower, self._upper = problem.lower.copy(), problem.upper.copy()
        self._kept_rows = np.ones(m, dtype=bool)
        self._tightenings: list[_Tightening] = []
        self._by_rows = sparse.csr_array(problem.matrix)
        self._positive, self._negative = self._part(1.0), self._part(-1.0)
        for _ in range(MOST_PASSES):
            if not self._remove_rows() + self._fix_dominated_columns():
                break
        self._kept_columns = self._lower < self._upper
        self._reduce()

    def _part(self, sign: float) -> sparse.csr_array:
        """The entries of one sign, alone, so that no zero ever meets an infinite bound."""
        whole = self._by_rows
        chosen = np.flatnonzero(sign * whole.data > 0)
        arrays = (whole.data[chosen], whole.indices[chosen], chosen.searchsorted(whole.indptr))
        return sparse.csr_array(arrays, shape=whole.shape)

    def _remove_rows(self) -> int:
        problem, positive, negative = self._problem, self._positive, self._negative
        least = positive @ self._lower + negative @ self._upper
        most = positive @ self._upper + negative @ self._lower
        before = np.count_nonzero(self._kept_rows)
        self._kept_rows &= ~(_within(problem.row_lower, least) & _within(most, problem.row_upper))
        movable = (self._lower < self._upper).astype(float)
        counts = _signs(positive) @ movable - _signs(negative) @ movable
        forcing = _within(problem.row_upper, least) | _within(most, problem.row_lower)
        for row in np.flatnonzero(self._kept_rows & (forcing | (counts == 1))):
            self._absorb(int(row))
        return int(before - np.count_nonzero(self._kept_rows))

    def _absorb(self, row: int) -> None:
        """Replace a forcing row or a row of one variable by bounds, unless they would cross."""
        columns, entries = self._row(row)
        lower, upper = self._lower[columns], self._upper[columns]
        movable = lower < upper
        settled = entries[~movable] @ lower[~movable]
        low, high = self._problem.row_lower[row] - settled, self._problem.row_upper[row] - settled
        columns, entries = columns[movable], entries[movable]
        lower, upper = lower[movable], upper[movable]
        cheap, dear = np.where(entries > 0, lower, upper), np.where(entries > 0, upper, lower)
        if _same(entries.dot(cheap), high):
            new_lower = new_upper = cheap
        elif _same(entries.dot(dear), low):
            new_lower = new_upper = dear
        elif len(columns) == 1:
            ends = sorted([low / entries[0], high / entries[0]])
            new_lower, new_upper = np.maximum(lower, ends[0]), np.minimum(upper, ends[1])
            if not new_lower[0] <= new_upper[0]:
                return
        else:
            return
        self._tightenings.append(
            _Tightening(row, columns, entries, new_lower > lower, new_upper < upper)
        )
        self._lower[columns], self._upper[columns] = new_lower, new_upper
        self._kept_rows[row] = False

    def _fix_dominated_columns(self) -> int:
        problem, lower, upper = self._problem, self._lower, self._upper
        limits = np.column_stack([problem.row_lower > -np.inf, problem.row_upper < np.inf])
        limits = (limits & self._kept_rows[:, None]).astype(float)
        held_up, held_down = (self._positive.T @ limits - self._negative.T @ limits[:, ::-1]).T
        falls = (lower < upper) & (held_up == 0) & (problem.cost >= 0) & (lower > -np.inf)
        upper[falls] = lower[falls]
        rises = (lower < upper) & (held_down == 0) & (problem.cost <= 0) & (upper < np.inf)
        lower[rises] = upper[rises]
        return int(np.count_nonzero(falls | rises))

    def _reduce(self) -> None:
        problem, rows, columns = self._problem, self._kept_rows, self._kept_columns
        if not columns.any() or (rows.all() and columns.all()):
            return
        settled = problem.matrix @ np.where(columns, 0.0, self._lower)
        self.reduced = LinearProgram(
            problem.cost[columns],
            best_storage(self._by_rows[rows][:, columns]),
            (problem.row_lower - settled)[rows],
            (problem.row_upper - settled)[rows],
            self._lower[columns],
            self._upper[columns],
        )

    @property
    def is_trivial(self) -> bool:
        return self.reduced is self._problem

    def point(self, x: Array) -> Array:
        return x if self.is_trivial else _spread(x, self._kept_columns, self._lower)

    def restore(self, claim: LpOutcome) -> LpOutcome:
        if self.is_trivial:
            return claim
        whole = replace(claim, x=None if claim.x is None else self.point(claim.x))
        n = len(self._kept_columns)
        if claim.ray is not None:
            whole.ray = _spread(claim.ray, self._kept_columns, np.zeros(n))
        if claim.basis is not None:
            whole.basis = self._whole_basis(claim.basis)
        if claim.farkas is not None:
            whole.farkas = self._multipliers(claim.farkas, np.zeros(n), None)
        if claim.duals is not None:
            whole.duals = self._multipliers(claim.duals, self._problem.cost, whole.basis)
        return whole

    def _whole_basis(self, basis: Basis) -> Basis:
        columns = np.where(self._lower == self._problem.upper, AT_UPPER, AT_LOWER).astype(np.int8)
        rows = np.full(len(self._kept_rows), BASIC, dtype=np.int8)
        columns[self._kept_columns], rows[self._kept_rows] = basis.columns, basis.rows
        return Basis(columns, rows)

    def _multipliers(self, kept: Array, cost: Array, basis: Basis | None) -> Array:
        """Hand the multiplier of each bound back to the row that it came from, in the basis too."""
        y = _spread(kept, self._kept_rows, np.zeros(len(self._kept_rows)))
        reduced = cost - y @ self._problem.matrix
        # The bound that holds each column: 1 lower, -1 upper, 0 neither.
        sides = np.sign(reduced)
        if basis is not None:
            sides[self._kept_columns] = -basis.columns[self._kept_columns]
        for row, columns, entries, raised, lowered in reversed(self._tightenings):
            held = np.where(sides[columns] > 0, raised, lowered & (sides[columns] < 0))
            if not held.any():
                continue
            k = np.where(held, np.abs(reduced[columns] / entries), -1.0).argmax()
            y[row] = reduced[columns[k]] / entries[k]
            if basis is not None:
                basis.rows[row] = AT_LOWER if sides[columns[k]] * entries[k] > 0 else AT_UPPER
                basis.columns[columns[k]] = BASIC
            touched, weights = self._row(row)
            reduced[touched] -= y[row] * weights
            sides[touched] = np.sign(reduced[touched])
            sides[columns[k]] = 0.0
        return y

    def _row(self, row: int) -> tuple[Indices, Array]:
        span = slice(self._by_rows.indptr[row], self._by_rows.indptr[row + 1])
        return self._by_rows.indices[span], self._by_rows.data[span]


def _signs(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.sign(matrix.data), matrix.indices, matrix.indptr), matrix.shape)


def _within(small: Array, large: Array) -> Mask:
    result: Mask = (small <= large) | (small - large < SAME * np.abs(large))
    return result


def _same(first: float, second: float) -> bool:
    return bool(first == second or abs(first - second) < SAME * abs(second)) and abs(first) < np.inf


def _spread(values: Array, kept: Mask, others: Array) -> Array:
    whole = others.copy()
    whole[kept] = values
    return whole
