"""The few operations that differ between a dense matrix and a sparse (CSC) one."""

import numpy as np
from scipy import sparse

from .._core.arrays import Array, Indices, Operator

# A sparse product costs some microseconds before it starts, and several times more per entry.
ALWAYS_DENSE_ENTRIES = 20_000
DENSE_SHARE = 0.25


def is_dense(matrix: Operator) -> bool:
    return isinstance(matrix, np.ndarray)


def to_dense(matrix: Operator) -> Array:
    dense: Array = matrix if is_dense(matrix) else matrix.toarray()
    return dense


def best_storage(matrix: Operator) -> Operator:
    """The matrix as an array or as CSC without stored zeros, whichever is faster to work with."""
    rows, columns = matrix.shape
    if rows * columns <= ALWAYS_DENSE_ENTRIES:
        return to_dense(matrix)
    if not is_dense(matrix):
        if matrix.nnz >= DENSE_SHARE * rows * columns:
            return matrix.toarray()
        matrix = sparse.csc_array(matrix, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
    pattern = matrix != 0
    if np.count_nonzero(pattern) >= DENSE_SHARE * rows * columns:
        return matrix
    # Several times faster than SciPy's conversion, which goes through two-dimensional indices.
    positions = np.flatnonzero(pattern)
    starts = np.searchsorted(positions, columns * np.arange(rows + 1))
    entries = (matrix.ravel()[positions], positions % columns, starts)
    return sparse.csr_array(entries, shape=matrix.shape).tocsc()


def entries(matrix: Operator) -> Array:
    """The stored entries."""
    values: Array = matrix if is_dense(matrix) else matrix.data
    return values


def with_entries(matrix: Operator, values: Array) -> Operator:
    """A matrix of the same pattern with other entries."""
    if is_dense(matrix):
        return values
    return sparse.csc_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def entry_columns(matrix: Operator) -> Indices:
    """The column of each stored entry of a CSC matrix."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


def rescaled(matrix: Operator, rows: Array, columns: Array) -> Operator:
    """diag(rows) A diag(columns)."""
    if is_dense(matrix):
        product = matrix * columns
        product *= rows[:, None]
        return product
    factors = rows[matrix.indices] * np.repeat(columns, np.diff(matrix.indptr))
    return with_entries(matrix, matrix.data * factors)


def largest(magnitudes: Operator, axis: int) -> Array:
    """The greatest entry of each column (axis 0) or row (axis 1) of a nonnegative matrix."""
    if is_dense(magnitudes):
        result: Array = magnitudes.max(axis=axis, initial=0.0)
        return result
    result = np.zeros(magnitudes.shape[1 - axis])
    lines = magnitudes.indices if axis else entry_columns(magnitudes)
    np.maximum.at(result, lines, magnitudes.data)
    return result
