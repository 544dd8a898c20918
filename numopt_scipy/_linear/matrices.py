"""The few operations that differ between a dense matrix and a sparse (CSC) one."""

import numpy as np
from scipy import sparse

from .._arrays import Array, Indices, Mask, Operator

# A sparse product costs some microseconds before it starts, and several times more per entry.
ALWAYS_DENSE_ENTRIES = 20_000
DENSE_SHARE = 0.25
# Full columns are worth keeping apart, as an array, if they hold this share of the entries.
DOMINANT_SHARE = 0.8
# Slack variables are found in the first pass or two, and a long chain of pivots may lose digits.
TRIANGULAR_PASSES = 3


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
        if (
            isinstance(matrix, sparse.csc_array)
            and matrix.has_canonical_format
            and matrix.data.all()
        ):
            return matrix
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


def largest(values: Array) -> float:
    """The largest magnitude. Unlike `max_norm` it passes on a NaN, which ends an iteration."""
    return float(np.abs(values).max(initial=0.0))


def entry_counts(matrix: Operator, axis: int) -> Indices:
    """The number of entries in each column (axis 0) or row (axis 1); a sparse one may be CSR."""
    if is_dense(matrix):
        return np.asarray(np.count_nonzero(matrix, axis=axis))
    if (matrix.format == "csc") == (axis == 0):
        return np.asarray(np.diff(matrix.indptr))
    return np.bincount(matrix.indices, minlength=matrix.shape[1 - axis])


def single_entries(matrix: Operator) -> tuple[Indices, Indices, Array]:
    """The columns that have just one entry, and the row and the value of each."""
    columns = np.flatnonzero(entry_counts(matrix, 0) == 1)
    if is_dense(matrix):
        rows = matrix[:, columns].T.nonzero()[1]
        return columns, rows, matrix[rows, columns]
    positions = matrix.indptr[columns]
    return columns, matrix.indices[positions], matrix.data[positions]


def triangular_pivots(matrix: Operator, is_open: Mask, smallest: float) -> tuple[Indices, Indices]:
    """Open rows and a column for each, which form a triangle with pivots above `smallest`.

    A column with one entry in the open rows closes that row; the first such column has it.
    """
    pattern = with_entries(matrix, (entries(matrix) != 0).astype(float)).T
    owners, weights = np.full(len(is_open), -1), is_open.astype(float)
    for _ in range(TRIANGULAR_PASSES):
        singles = np.flatnonzero(pattern @ weights == 1)
        if singles.size:
            singles = singles[np.abs(weights @ matrix)[singles] > smallest]
        if not singles.size:
            break
        places = (pattern @ (weights * np.arange(len(weights))))[singles].astype(np.intp)
        closed, first = np.unique(places, return_index=True)
        owners[closed], weights[closed] = singles[first], 0.0
    rows = np.flatnonzero(owners >= 0)
    return rows, owners[rows]


def rescaled(matrix: Operator, rows: Array, columns: Array) -> Operator:
    """diag(rows) A diag(columns)."""
    if is_dense(matrix):
        product = matrix * columns
        product *= rows[:, None]
        return product
    values = np.repeat(columns, np.diff(matrix.indptr))
    values *= matrix.data
    values *= rows.take(matrix.indices)
    return with_entries(matrix, values)


def row_maxima(magnitudes: Operator) -> Array:
    maxima = np.zeros(magnitudes.shape[0])
    if is_dense(magnitudes):
        magnitudes.max(axis=1, initial=0.0, out=maxima)
    else:
        np.maximum.at(maxima, magnitudes.indices, magnitudes.data)
    return maxima


def column_maxima(magnitudes: Operator, rows: Array) -> Array:
    """Those of diag(rows) A, for a nonnegative A."""
    maxima = np.zeros(magnitudes.shape[1])
    if is_dense(magnitudes):
        (magnitudes * rows[:, None]).max(axis=0, initial=0.0, out=maxima)
    elif (filled := np.diff(magnitudes.indptr) > 0).any():
        values = magnitudes.data * rows.take(magnitudes.indices)
        maxima[filled] = np.maximum.reduceat(values, magnitudes.indptr[:-1][filled])
    return maxima


def dominant_columns(matrix: Operator) -> Mask | None:
    """The full columns of a large sparse matrix, if they hold most of its entries."""
    if is_dense(matrix) or matrix.nnz <= ALWAYS_DENSE_ENTRIES:
        return None
    counts = np.diff(matrix.indptr)
    full: Mask = counts >= DENSE_SHARE * matrix.shape[0]
    return full if counts[full].sum() > DOMINANT_SHARE * matrix.nnz else None


def has_dense_core(matrix: Operator) -> bool:
    """Whether it is dense, or dense but for a fringe such as the slack variables of a fit."""
    return is_dense(matrix) or dominant_columns(matrix) is not None


class MatrixProducts:
    """A x and A'y, with the full columns of a sparse A kept apart as an array for speed."""

    def __init__(self, matrix: Operator) -> None:
        self._block: Array | None = None
        if (full := dominant_columns(matrix)) is not None:
            counts = np.diff(matrix.indptr)
            self._full, self._block = np.flatnonzero(full), matrix[:, full].toarray()
            rest, starts = np.repeat(~full, counts), np.append(0, np.cumsum(counts * ~full))
            matrix = sparse.csc_array(
                (matrix.data[rest], matrix.indices[rest], starts), matrix.shape
            )
        self._matrix, self._transposed = matrix, matrix.T

    def times(self, x: Array) -> Array:
        product: Array = self._matrix @ x
        if self._block is not None:
            product += self._block @ x[self._full]
        return product

    def transposed_times(self, y: Array) -> Array:
        product: Array = self._transposed @ y
        if self._block is not None:
            product[self._full] = y @ self._block
        return product
