"""Factorisations of M = G diag(w) G' + diag(e), for a fixed G and changing positive w and e.

Near an optimum M is singular to working precision, and dependent rows make it so from the start.
Its diagonal is therefore raised in a late digit; the caller's iterative refinement makes up for it.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk, dtrsv, ssyrk
from scipy.linalg.lapack import dpotrf
from scipy.sparse.linalg import splu

from .._arrays import Array, Indices, Mask, Operator
from .._core.sizes import MOST_DENSE_VARIABLES
from .matrices import DENSE_SHARE, entry_counts, is_dense, to_dense

Solve = Callable[[Array], Array]

# Relative increases of the diagonal, tried in turn.
SHIFTS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-5)
# Seconds per multiplication in a dense product, a sparse factorisation and a sparse product.
DENSE_TIME, SPARSE_FACTOR_TIME, SPARSE_PRODUCT_TIME = 5e-11, 7e-10, 4e-9
SPARSE_CALL_TIME = 3e-4
# A column is kept out of M if it alone would fill it with this many times the entries of G, and
# then only if that is so many times faster as to be worth the lost digits.
FULL_COLUMN_FILL, SPLIT_PENALTY = 5.0, 10.0
ALWAYS_DENSE_ORDER = 200
LARGE_DENSE = 100_000  # entries


class FactorizationFailed(Exception):
    """No shift of the diagonal has made the matrix regular."""


class NormalMatrix(Protocol):
    def factorize(self, weights: Array, diagonal: Array, rough: bool) -> Solve:
        """With `rough`, six digits of M will do."""


def plan(matrix: Operator) -> tuple[float, Callable[[], NormalMatrix]]:
    """A rough time per factorisation, by the best of the forms below, and its constructor."""
    order, inner = matrix.shape
    dense_time = _dense_time(order, inner)
    if is_dense(matrix):
        return dense_time, lambda: DenseNormal(matrix)
    counts = entry_counts(matrix, 0).astype(float)
    sparse_time = _sparse_time(order, counts)
    if dense_time <= sparse_time:
        return dense_time, lambda: DenseNormal(matrix.toarray())
    long = entry_counts(matrix, 1) >= DENSE_SHARE * inner
    if long.any() and entry_counts(matrix[~long], 0).max() <= 1:
        return _dense_time(int(long.sum()), 2 * inner), lambda: ArrowNormal(matrix, long)
    full = counts**2 > FULL_COLUMN_FILL * (matrix.nnz + order)
    split_time = _sparse_time(order, counts[~full]) * (1 + 0.1 * np.count_nonzero(full))
    if SPLIT_PENALTY * split_time < sparse_time:
        return SPLIT_PENALTY * split_time, lambda: SplitNormal(matrix, full)
    return sparse_time, lambda: SparseNormal(matrix)


def _sparse_time(order: int, column_counts: Array) -> float:
    products = float(column_counts @ column_counts)
    fill = min(products, order**2)
    factoring = min(DENSE_TIME * order**3 / 3, SPARSE_FACTOR_TIME * fill**2 / max(order, 1))
    return SPARSE_CALL_TIME + SPARSE_PRODUCT_TIME * (products + 5 * fill) + factoring


def _dense_time(order: int, inner: int) -> float:
    if order > MOST_DENSE_VARIABLES:
        return np.inf
    return DENSE_TIME * order**2 * (inner / 2 + order / 3) + 1e-9 * order * inner


class DenseNormal:
    """Forming a large M takes most of a step's time, and half as long in single precision."""

    def __init__(self, matrix: Array) -> None:
        self._matrix = self._working = matrix
        self._weighted = np.empty((0, 0))

    def factorize(self, weights: Array, diagonal: Array, rough: bool) -> Solve:
        precision = np.float32 if rough and self._matrix.size > LARGE_DENSE else np.float64
        if self._weighted.shape != self._matrix.shape or self._weighted.dtype != precision:
            self._working = self._matrix.astype(precision, copy=False)
            self._weighted = np.empty_like(self._working)
        np.multiply(self._working, np.sqrt(weights).astype(precision), out=self._weighted)
        return _cholesky(_gram(self._weighted), diagonal)


class ArrowNormal:
    """A few long rows of G, and short ones that share no column, as in an L1 fit.

    The short rows' block of M is diagonal, so only the long rows' Schur complement is factored.
    """

    def __init__(self, matrix: Operator, long: Mask) -> None:
        self._long, self._short = np.flatnonzero(long), np.flatnonzero(~long)
        self._dense = np.ascontiguousarray(matrix[self._long].T.toarray())
        self._sparse = sparse.csr_array(matrix[self._short])
        self._transposed, self._weighted = self._sparse.T.tocsr(), self._sparse.copy()
        self._squares = self._sparse.multiply(self._sparse)

    def factorize(self, weights: Array, diagonal: Array, rough: bool) -> Solve:
        long, short = self._long, self._short
        pivots = self._squares @ weights + diagonal[short]
        shares = weights[self._sparse.indices] / np.repeat(pivots, np.diff(self._sparse.indptr))
        np.multiply(self._sparse.data, shares, out=self._weighted.data)
        multipliers = self._weighted @ self._dense
        # The complement as a sum of squares, since a difference of them would cancel.
        rest = self._transposed @ multipliers
        rest -= self._dense
        rest *= np.sqrt(weights)[:, None]
        complement = _gram(rest.T) + _gram(multipliers.T * np.sqrt(diagonal[short]))
        solve_long = _cholesky(complement, diagonal[long])

        def solve(b: Array) -> Array:
            z = np.empty(len(b))
            z[long] = solve_long(b[long] - b[short] @ multipliers)
            z[short] = b[short] / pivots - multipliers @ z[long]
            return z

        return solve


class SparseNormal:
    """The first factorisation finds a minimum-degree order, and shows whether sparsity pays."""

    def __init__(self, matrix: Operator) -> None:
        identity = sparse.identity(matrix.shape[0], format="csr")
        self._adopt(sparse.hstack([matrix, identity], format="csr"))
        self._order: Indices | None = None
        self._is_full = matrix.shape[0] <= ALWAYS_DENSE_ORDER

    def _adopt(self, matrix: Operator) -> None:
        self._matrix, self._weighted = matrix, matrix.copy()
        self._transposed = matrix.T.tocsr()

    def factorize(self, weights: Array, diagonal: Array, rough: bool) -> Solve:
        if self._is_full:
            return _cholesky(to_dense(self._product(weights, diagonal)).T, 0 * diagonal)
        if self._order is None:
            lu = self._lu(weights, diagonal, "MMD_AT_PLUS_A")
            self._learn_from(lu)
            solve: Solve = lu.solve
            return solve
        order, lu = self._order, self._lu(weights, diagonal, "NATURAL")

        def solve_in_order(b: Array) -> Array:
            z = np.empty(len(b))
            z[order] = lu.solve(b[order])
            return z

        return solve_in_order

    def _product(self, weights: Array, diagonal: Array) -> Operator:
        factors = np.concatenate([weights, diagonal])
        np.multiply(self._matrix.data, factors[self._matrix.indices], out=self._weighted.data)
        return self._weighted @ self._transposed

    def _lu(self, weights: Array, diagonal: Array, ordering: str) -> Operator:
        product = self._product(weights, diagonal).T
        product.sort_indices()
        columns = np.repeat(np.arange(product.shape[0]), np.diff(product.indptr))
        on_diagonal = np.flatnonzero(product.indices == columns)
        for shift in SHIFTS:
            product.data[on_diagonal] *= 1 + shift
            try:
                return splu(product, ordering, 0.0, 1, 4, options={"SymmetricMode": True})
            except RuntimeError:
                continue
        raise FactorizationFailed

    def _learn_from(self, lu: Operator) -> None:
        order = lu.shape[0]
        work = np.square(np.diff(lu.L.indptr).astype(float)).sum()
        dense_time = DENSE_TIME * order**3 / 6 + 3e-9 * order**2
        if order <= MOST_DENSE_VARIABLES and dense_time < SPARSE_FACTOR_TIME * work + 2e-8 * lu.nnz:
            self._is_full = True
        else:
            self._order = np.argsort(lu.perm_c)
            self._adopt(self._matrix[self._order])


class SplitNormal:
    """A sparse M but for a few full columns U, which the formula of Woodbury (1950) puts back."""

    def __init__(self, matrix: Operator, full: Mask) -> None:
        self._full = full
        self._columns = matrix[:, full].toarray()
        self._rest = SparseNormal(matrix[:, ~full])

    def factorize(self, weights: Array, diagonal: Array, rough: bool) -> Solve:
        u = self._columns * np.sqrt(weights[self._full])
        # Without U the rest may be singular.
        diagonal = diagonal + SHIFTS[0] * np.einsum("ij,ij->i", u, u)
        solve_rest = self._rest.factorize(weights[~self._full], diagonal, rough)
        solved = np.column_stack([solve_rest(column) for column in u.T])
        solve_small = _cholesky(u.T @ solved, np.ones(u.shape[1]))

        def solve(b: Array) -> Array:
            z = solve_rest(b)
            return z - solved @ solve_small(z @ u)

        return solve


def _gram(matrix: Array) -> Array:
    """The lower triangle of G G', without a copy of G in either memory order."""
    if not matrix.size:
        return np.zeros((len(matrix), len(matrix)))
    syrk = dsyrk if matrix.dtype == np.float64 else ssyrk
    if matrix.flags.f_contiguous:
        return np.asarray(syrk(1.0, matrix, lower=1), dtype=float)
    return np.asarray(syrk(1.0, matrix.T, trans=1, lower=1), dtype=float)


def _cholesky(square: Array, diagonal: Array) -> Solve:
    if not square.size:
        return lambda b: b
    diagonal = diagonal + square.diagonal()
    for shift in SHIFTS:
        np.fill_diagonal(square, diagonal * (1 + shift))
        factor, failed = dpotrf(square, lower=1, clean=0)
        if not failed:
            break
    else:
        raise FactorizationFailed
    return lambda b: dtrsv(factor, dtrsv(factor, b, lower=1), lower=1, trans=1)
