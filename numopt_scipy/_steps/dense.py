"""Factorisations by SciPy's LAPACK, for loops that also need its triangular solvers.

NumPy's wheels bring another BLAS, and its threads and SciPy's would wait for each other.
"""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr, dsyevd

from .._arrays import Array


def complete_qr(columns: Array) -> tuple[Array, Array]:
    """A square Q, and R in an upper triangle. There are no more columns than rows."""
    n, count = columns.shape
    if not count:
        return np.eye(n), np.empty((0, 0))
    reflectors = np.zeros((n, n), order="F")
    reflectors[:, :count], factors, *_ = dgeqrf(columns)
    return dorgqr(reflectors, factors)[0], reflectors[:count, :count]


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues of a symmetric matrix, rising, and its eigenvectors as columns."""
    values, vectors, failed = dsyevd(matrix)
    if failed:
        raise np.linalg.LinAlgError("Eigenvalues did not converge")
    return values, vectors
