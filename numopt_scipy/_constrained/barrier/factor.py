"""LDL' factorisations of symmetric indefinite matrices that share one pattern.

A quasi-definite matrix has such factors in any order of elimination (Vanderbei, 1995). So SuperLU,
held to diagonal pivots, serves as a sparse LDL', and the signs of its pivots give the inertia.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dlaswp, dsyconv, dsytrf, dtrtrs
from scipy.sparse import csc_array, identity
from scipy.sparse.linalg import splu

from ..._arrays import Array, Indices
from ..._core.sizes import MOST_DENSE_VARIABLES

Solve = Callable[[Array], Array]

# Up to this order a dense factorisation is cheap, so no estimate of the fill is made.
ALWAYS_DENSE_ORDER = 100
# A dense factorisation does this many multiplications in the time that SuperLU takes for one, and
# for each entry of its factors.
DENSE_SPEED, ENTRY_COST = 12.0, 600.0
# A row is dense with this many times √order entries (Amestoy, Davis and Duff use 10).
DENSE_ROW = 5.0
# Without pivoting it takes nearly √eps (Gill, Saunders and Shinnerl, 1996).
LEAST_SPARSE_PIVOT, LEAST_DENSE_PIVOT = 1e-10, 1e-13
DIAGONAL_PIVOTS = {"diag_pivot_thresh": 0.0, "relax": 1, "panel_size": 1}


class SymmetricPattern:
    """The places of the entries, in both triangles and on the whole diagonal; they may repeat."""

    def __init__(self, rows: Indices, columns: Indices, order: int) -> None:
        self._order = order
        self._dense = order <= ALWAYS_DENSE_ORDER or self._dense_is_faster(rows.size, 0.0)
        self._rows, self._columns = rows, columns
        if self._dense:
            self._places = rows * order + columns
            return
        self._position = _minimum_degree(rows, columns, order)
        self._sequence = np.argsort(self._position)
        keys = self._position[columns] * order + self._position[rows]
        keys, self._places = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(order + 1) * order).astype(np.intc)
        indices = (keys % order).astype(np.intc)
        self._matrix = csc_array((np.zeros(keys.size), indices, starts), shape=(order, order))
        self._fill_known = False

    @property
    def least_pivot(self) -> float:
        """What the diagonal of a matrix with entries of about 1 must keep from zero."""
        return LEAST_DENSE_PIVOT if self._dense else LEAST_SPARSE_PIVOT

    def factorise(self, entries: Array) -> tuple[Solve, int] | None:
        """A solver and the number of negative eigenvalues; None if the matrix is singular."""
        if self._dense:
            square = np.asarray(np.bincount(self._places, entries, self._order**2), float)
            return _bunch_kaufman(square.reshape(self._order, self._order).T)
        self._matrix.data = np.bincount(self._places, entries)
        try:
            lu = _superlu(self._matrix, "NATURAL")
        except RuntimeError:
            return None
        pivots = lu.U.diagonal()
        if not (np.array_equal(lu.perm_r, lu.perm_c) and np.isfinite(pivots).all()):
            return None
        if not self._fill_known:
            self._fill_known = True
            if self._dense_is_faster(lu.nnz, np.square(np.diff(lu.L.indptr), dtype=float).sum()):
                self._dense, self._places = True, self._rows * self._order + self._columns
        return lambda b: lu.solve(b[self._sequence])[self._position], int(np.sum(pivots < 0))

    def _dense_is_faster(self, entries: int, multiplications: float) -> bool:
        order = self._order
        sparse_cost = DENSE_SPEED * multiplications + ENTRY_COST * entries
        return order <= MOST_DENSE_VARIABLES and order**3 / 6 + 100 * order**2 < sparse_cost


def _superlu(matrix: csc_array, ordering: str) -> Any:
    return splu(matrix, ordering, **DIAGONAL_PIVOTS, options={"SymmetricMode": True})


def _minimum_degree(rows: Indices, columns: Indices, order: int) -> Indices:
    """When each unknown is eliminated. Dense rows, which would make the search slow, come last."""
    dense = np.bincount(rows) > DENSE_ROW * order**0.5
    kept = ~(dense[rows] | dense[columns])
    graph = csc_array((np.ones(kept.sum()), (rows[kept], columns[kept])), shape=(order, order))
    # SciPy gives SuperLU's ordering only with the factors of some matrix.
    found = _superlu(csc_array(graph + order * identity(order)), "MMD_AT_PLUS_A").perm_c
    position = np.empty(order, np.intp)
    position[np.argsort(found + order * dense)] = np.arange(order)
    return position


def _bunch_kaufman(square: Array) -> tuple[Solve, int] | None:
    """P L D L' P', with blocks of order 1 and 2 in D. SciPy 1.13 lacks LAPACK's solver for it."""
    order = np.arange(len(square))
    factors, swaps, failed = dsytrf(square, lower=1, lwork=64 * order.size, overwrite_a=1)
    pivots = factors.diagonal().copy()
    if failed or not np.isfinite(pivots).all():
        return None
    lower, couplings, _ = dsyconv(factors, swaps, lower=1, overwrite_a=1)
    first = np.flatnonzero(swaps < 0)[::2]
    second, partner = first + 1, order.copy()
    partner[first], partner[second] = second, first
    # The inverse of D: its diagonal, and the entry that each row has in its partner's column.
    direct, crossed = np.zeros((2, order.size))
    direct[swaps > 0] = 1 / pivots[swaps > 0]
    determinants = pivots[first] * pivots[second] - couplings[first] ** 2
    direct[first], direct[second] = pivots[second] / determinants, pivots[first] / determinants
    crossed[first] = crossed[second] = -couplings[first] / determinants
    exchanges = np.abs(swaps) - 1
    exchanges[first] = first
    sequence = dlaswp(order[:, None].astype(float), exchanges)[:, 0].astype(np.intp)
    position = np.argsort(sequence)

    def solve(b: Array) -> Array:
        z = dtrtrs(lower, b[sequence], lower=1, unitdiag=1)[0]
        z = (direct * z.T + crossed * z[partner].T).T
        return np.asarray(dtrtrs(lower, z, lower=1, trans=1, unitdiag=1)[0][position])

    # A block of order 2 has one eigenvalue of each sign.
    return solve, int(np.sum(pivots[swaps > 0] < 0)) + first.size
