"""A Jacobian with what is known of its accuracy, and the operations that all its forms share."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgeqrf
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._arrays import EPS, Array, Mask, Operator, norm2
from .._derivatives.sparsity import require_dense_size

# The relative error of a column that the user's own formula gave, and of its factorisation.
EXACT_ERROR = 10 * EPS
# Rows are factorised in blocks of about this many entries, which stay in the cache, and LAPACK
# gets the work space to treat this many columns at a time.
CACHED_ENTRIES, PANEL = 2**15, 64
# Products with random signs that estimate the column norms of a LinearOperator.
NORM_PROBES = 8


@dataclass(slots=True, eq=False)
class Jacobian:
    """The matrix (dense, sparse or a LinearOperator), and the 2-norm and error of each column."""

    matrix: Operator
    norms: Array
    # Relative to the norms.
    errors: Array
    # False for forward differences, which are good enough to move by but not to judge by.
    accurate: bool = True

    @classmethod
    def exact(cls, matrix: Operator) -> "Jacobian":
        return cls(matrix, column_norms(matrix), np.full(matrix.shape[1], EXACT_ERROR))

    def taken_as_exact(self) -> "Jacobian":
        """With no error but rounding in the columns that are more than noise."""
        return replace(self, errors=np.where(self.errors < 1, EXACT_ERROR, 1.0))


def column_norms(matrix: Operator) -> Array:
    if isinstance(matrix, LinearOperator):
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (NORM_PROBES, matrix.shape[0]))
        squares = np.mean([matrix.rmatvec(row) ** 2 for row in signs], axis=0)
        # Signs can cancel by chance, and a column that seems to be zero would be ignored.
        return np.asarray(np.sqrt(np.where(squares == 0, squares.mean(), squares)))
    if issparse(matrix):
        return np.asarray(np.sqrt(matrix.multiply(matrix).sum(axis=0))).ravel()
    return np.array([norm2(column) for column in matrix.T])


def dense(matrix: Operator) -> Array:
    if isinstance(matrix, np.ndarray):
        return matrix
    require_dense_size(*matrix.shape)
    if issparse(matrix):
        return np.asarray(matrix.toarray())
    return np.column_stack([matrix @ unit for unit in np.eye(matrix.shape[1])])


def scale_rows(matrix: Operator, factors: Array) -> Operator:
    if isinstance(matrix, np.ndarray):
        return factors[:, None] * matrix
    places = np.arange(factors.size + 1)
    diagonal = csr_array((factors, places[:-1], places))
    return (diagonal if issparse(matrix) else aslinearoperator(diagonal)) @ matrix


def triangle(matrix: Array, vector: Array) -> Array:
    """[R, Q'v] of the factorisation matrix = QR, by Householder reflections, without Q."""
    m, n = matrix.shape
    rows, top = max(CACHED_ENTRIES // (n + 1), 20 * n), np.empty((0, n + 1))
    for start in range(0, m, rows):
        kept = len(top)
        block = np.empty((kept + min(rows, m - start), n + 1), order="F")
        if kept:
            block[:kept] = top
        block[kept:, :n] = matrix[start : start + rows]
        block[kept:, n] = vector[start : start + rows]
        top = dgeqrf(block, PANEL * (n + 1), True)[0][:n]
        top = top * _upper_ones(*top.shape)
    return top


@lru_cache(maxsize=4)
def _upper_ones(rows: int, columns: int) -> Mask:
    """`np.triu` would take longer than the factorisation of a small matrix."""
    return ~np.tri(rows, columns, k=-1, dtype=bool)
