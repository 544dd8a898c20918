"""Eigenvalues and singular values, after chapter 5 of J. Werner, *Numerische Mathematik 2* (1992).

These are for what SciPy does not offer in one call: enclosures, counts, relative accuracy and
iterations that can be watched. For a plain decomposition `scipy.linalg` is much faster.
"""

from ._bisection import bisection_eigvalsh, sturm_count
from ._bounds import bauer_fike, gershgorin, residual_bound
from ._jacobi import jacobi_eigh
from ._qr import qr_eigvals
from ._reductions import hessenberg, tridiagonalize
from ._svd import golub_reinsch_svd
from ._symmetric_qr import qr_eigh
from ._vector_iterations import inverse_iteration, power_iteration

__all__ = [
    "bauer_fike",
    "bisection_eigvalsh",
    "gershgorin",
    "golub_reinsch_svd",
    "hessenberg",
    "inverse_iteration",
    "jacobi_eigh",
    "power_iteration",
    "qr_eigh",
    "qr_eigvals",
    "residual_bound",
    "sturm_count",
    "tridiagonalize",
]
