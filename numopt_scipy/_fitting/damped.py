"""Large damped least-squares problems: minimise |b + A (scales u)|^2 + |penalties u|^2.

LSMR (Fong and Saunders, 2011) needs only products, and few of them if A is well-conditioned. Where
it is slow and the matrix can be ordered into a narrow band, as for a discretised differential
equation, the augmented system is factorised instead (Björck, 1967).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, lsmr, splu

from .._arrays import Array, Operator

# LSMR's code for the limit on its iterations, and the limit before a factorisation is considered.
UNFINISHED, FEW_ITERATIONS = 7, 100
# The factors then have at most about three times this many entries, or 700 MB.
MOST_BAND_ENTRIES = 2e7
# The weight of the residual block is best near the least singular value, which here is small.
BALANCE = 1e-7
# It keeps the system regular if A is not.
LEAST_PENALTY = 1e-13


class DampedSolver:
    """`options` are keywords for `lsmr`. The columns of A, once scaled, have length 1 at most."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self._may_factorise, self._lsmr_is_slow = "maxiter" not in options, False

    def __call__(
        self, matrix: Operator, vector: Array, scales: Array, penalties: Array, tolerance: float
    ) -> Array:
        options = {"atol": tolerance, "btol": tolerance, "conlim": 1e14, **self._options}
        if self._may_factorise and sparse.issparse(matrix):
            if not self._lsmr_is_slow:
                solution, code = _iterate(
                    matrix, vector, scales, penalties, FEW_ITERATIONS, options
                )
                if code != UNFINISHED:
                    return solution
            direct = _factorise(matrix @ sparse.diags_array(scales), vector, penalties)
            self._may_factorise = self._lsmr_is_slow = direct is not None
            if direct is not None:
                return direct
        # Rounding makes LSMR need more than the n steps of exact arithmetic.
        most = scales.size + 10 * FEW_ITERATIONS
        return _iterate(matrix, vector, scales, penalties, most, options)[0]


def _iterate(
    matrix: Operator,
    vector: Array,
    scales: Array,
    penalties: Array,
    most: int,
    options: Mapping[str, Any],
) -> tuple[Array, int]:
    (m, n), transpose = matrix.shape, matrix.T
    if penalties.any():
        vector = np.append(vector, np.zeros(n))
        products = (
            lambda u: np.concatenate([matrix @ (scales * u), penalties * u]),
            lambda v: scales * (transpose @ v[:m]) + penalties * v[m:],
        )
    else:
        products = lambda u: matrix @ (scales * u), lambda v: scales * (transpose @ v)
    operator = LinearOperator((vector.size, n), *products, dtype=float)
    solution, code, *_ = lsmr(operator, -vector, **{"maxiter": most, **options})
    return solution, code


def _factorise(matrix: Operator, vector: Array, penalties: Array) -> Array | None:
    """None if the band is too wide, or the system singular."""
    m, n = matrix.shape
    corner = sparse.diags_array(-(np.maximum(penalties, LEAST_PENALTY) ** 2) / BALANCE)
    blocks = [[BALANCE * sparse.eye_array(m), matrix], [matrix.T, corner]]
    system = sparse.block_array(blocks, format="csr")
    order = reverse_cuthill_mckee(system, symmetric_mode=True)
    banded = system[order][:, order].tocoo()
    if float(np.abs(banded.row - banded.col).max()) * (m + n) > MOST_BAND_ENTRIES:
        return None
    try:
        factors = splu(banded.tocsc(), permc_spec="NATURAL")
    except RuntimeError:
        return None
    solution = np.empty(m + n)
    solution[order] = factors.solve(np.append(-vector, np.zeros(n))[order])
    return solution[m:]
