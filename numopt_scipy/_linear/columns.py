"""The matrix [A, -I] of a problem's columns and logicals, as the simplex method reads it."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from .._arrays import Array, Indices, Mask, Operator
from .matrices import dominant_columns, is_dense, triangular_pivots

# A pivot of the factorisation this small, in a scaled matrix, means a singular basis.
SINGULAR_PIVOT = 1e-11

# Solves B z = b, or B'z = b if the flag is set, for a vector b or the columns of a matrix.
Solver = Callable[[Array, bool], Array]


class SingularBasis(Exception):
    """The chosen columns are linearly dependent, or nearly so."""


class Columns(Protocol):
    def column(self, index: int) -> Array:
        """One column, dense."""

    def times(self, x: Array) -> Array:
        """[A, -I] x."""

    def price(self, y: Array) -> Array:
        """[A, -I]' y, for a vector or the columns of a matrix."""

    def factorize(self, basic: Indices) -> Solver:
        """Factor the square matrix B of the given columns, or raise `SingularBasis`."""

    def is_matched(self, basic: Indices) -> bool:
        """Whether the pattern allows B to be regular; a guess must pass this before `factorize`."""


def columns_of(matrix: Operator) -> Columns:
    if is_dense(matrix):
        return DenseColumns(matrix)
    full = dominant_columns(matrix)
    return SparseColumns(matrix) if full is None else BorderedColumns(matrix, full)


class DenseColumns:
    """The identity is never stored, so a tall matrix costs no more than a wide one."""

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._m, self._n = matrix.shape

    def column(self, index: int) -> Array:
        if index < self._n:
            return self._matrix[:, index]
        column = np.zeros(self._m)
        column[index - self._n] = -1.0
        return column

    def times(self, x: Array) -> Array:
        product: Array = self._matrix.dot(x[: self._n]) - x[self._n :]
        return product

    def price(self, y: Array) -> Array:
        return np.concatenate((self._matrix.T.dot(y), -y))

    def factorize(self, basic: Indices) -> Solver:
        """Only the kernel is factored: the basic columns of A in the rows that are tight."""
        is_logical = basic >= self._n
        logicals, structurals = is_logical.nonzero()[0], (~is_logical).nonzero()[0]
        loose = basic[logicals] - self._n
        tight = np.ones(self._m, dtype=bool)
        tight[loose] = False
        chosen = basic[structurals]
        solve_kernel = _dense_solver(self._matrix[tight][:, chosen])

        def solve(b: Array, transposed: bool) -> Array:
            z = np.zeros(b.shape)
            if transposed:
                z[loose] = -b[logicals]
                z[tight] = solve_kernel(b[structurals] - self._matrix.T.dot(z)[chosen], True)
            elif b.ndim == 1:
                x = np.zeros(self._n)
                z[structurals] = x[chosen] = solve_kernel(b[tight], False)
                z[logicals] = (self._matrix.dot(x) - b)[loose]
            else:
                z[structurals] = known = solve_kernel(b[tight], False)
                z[logicals] = self._matrix[loose][:, chosen].dot(known) - b[loose]
            return z

        return solve

    def is_matched(self, basic: Indices) -> bool:
        return True


class SparseColumns:
    def __init__(self, matrix: Operator) -> None:
        m, n = matrix.shape
        self._values = np.concatenate([matrix.data, -np.ones(m)])
        self._rows = np.concatenate([matrix.indices, np.arange(m)]).astype(np.intp)
        self._starts = np.concatenate([matrix.indptr, matrix.nnz + np.arange(1, m + 1)])
        compact = (self._values, self._rows.astype(np.intc), self._starts.astype(np.intc))
        self._matrix = sparse.csc_array(compact, shape=(m, n + m))
        # By columns the product has a few long loops, which is faster than many short ones.
        self._transposed = self._matrix.T.tocsc()
        self._m = m

    def column(self, index: int) -> Array:
        span = slice(self._starts[index], self._starts[index + 1])
        column = np.zeros(self._m)
        column[self._rows[span]] = self._values[span]
        return column

    def times(self, x: Array) -> Array:
        product: Array = self._matrix @ x
        return product

    def price(self, y: Array) -> Array:
        product: Array = self._transposed @ y
        return product

    def factorize(self, basic: Indices) -> Solver:
        return _sparse_solver(self._matrix[:, basic])

    def is_matched(self, basic: Indices) -> bool:
        """SuperLU is not safe on a matrix that is singular by its pattern alone.

        The matching is found as a flow, since `structural_rank` takes seconds on banded bases.
        """
        from scipy.sparse.csgraph import maximum_flow  # slow to import

        m, square = self._m, self._matrix[:, basic]
        # The nodes are the columns, the rows, a source and a sink.
        heads = np.concatenate([m + square.indices, np.full(m, 2 * m + 1), np.arange(m)])
        starts = np.concatenate([square.indptr, square.nnz + np.arange(1, m + 1), [len(heads)] * 2])
        arrays = (np.ones(len(heads)), heads, starts)
        network = sparse.csr_matrix(tuple(a.astype(np.intc) for a in arrays), (2 * m + 2,) * 2)
        return bool(maximum_flow(network, 2 * m, 2 * m + 1).flow_value == m)


class BorderedColumns(SparseColumns):
    """Full columns beside slack variables, as in an L1 fit.

    The basic slack variables form a sparse triangle T, so B = [[T, C], [0, K]] with a dense K.
    """

    def __init__(self, matrix: Operator, full: Mask) -> None:
        super().__init__(matrix)
        self._is_full = np.append(full, np.zeros(self._m, dtype=bool))

    def factorize(self, basic: Indices) -> Solver:
        light = np.flatnonzero(~self._is_full[basic])
        fringe, is_open = self._matrix[:, basic[light]], np.ones(self._m, dtype=bool)
        closed, pivots = triangular_pivots(fringe, is_open, SINGULAR_PIVOT)
        if not pivots.size or len(light) - len(pivots) > self._m - len(light):
            # K would be mostly zeros, or all of B.
            if not super().is_matched(basic):
                raise SingularBasis
            return super().factorize(basic)
        is_open[closed] = False
        first, rest = light[pivots], np.delete(np.arange(self._m), light[pivots])
        border = self._matrix[:, basic[rest]].toarray()
        solve_kernel, coupling = _dense_solver(border[is_open]), border[closed]
        solve_triangle = _sparse_solver(fringe[:, pivots][closed])

        def solve(b: Array, transposed: bool) -> Array:
            z = np.empty(b.shape)
            if transposed:
                z[closed] = known = solve_triangle(b[first], True)
                z[is_open] = solve_kernel(b[rest] - coupling.T.dot(known), True)
            else:
                z[rest] = known = solve_kernel(b[is_open], False)
                z[first] = solve_triangle(b[closed] - coupling.dot(known), False)
            return z

        return solve

    def is_matched(self, basic: Indices) -> bool:
        return True


def _sparse_solver(square: Operator) -> Solver:
    try:
        lu = splu(square, diag_pivot_thresh=0.1, relax=1, panel_size=1)
    except RuntimeError as error:
        raise SingularBasis from error
    if not np.abs(lu.U.diagonal()).min() > SINGULAR_PIVOT:
        raise SingularBasis
    return lambda b, transposed: lu.solve(b, "T" if transposed else "N")


def _dense_solver(square: Array) -> Solver:
    if not square.size:
        return lambda b, transposed: b
    lu, pivots, _ = dgetrf(square)
    if not np.abs(lu.diagonal()).min() > SINGULAR_PIVOT:
        raise SingularBasis
    return lambda b, transposed: dgetrs(lu, pivots, b, int(transposed))[0]
