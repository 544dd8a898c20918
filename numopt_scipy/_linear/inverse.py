"""The inverse of the basis matrix B, kept up to date while its columns are exchanged.

Replacing column r by a, with w = inv(B) a, multiplies the inverse from the left by
I - (w - e_r) e_r' / w_r (Werner, 1992, section 6.2.2). A small inverse is stored and updated in
full. A large one is an LU factorisation, followed by all those factors multiplied out into one
block, so that a solve is a few calls of compiled code however many updates there have been.

Both also track the squared norms of the inverse's rows: the weights of dual steepest edge.
"""

from typing import Protocol

import numpy as np
from scipy.linalg.blas import dger

from .._arrays import Array, Indices
from .columns import Columns

# Up to here a full inverse is faster than a call of the sparse solver (measured on Netlib).
LARGEST_EXPLICIT = 200
MOST_UPDATES = 64
SMALLEST_WEIGHT = 1e-4


class Inverse(Protocol):
    updates: int

    def reset(self, basic: Indices) -> None:
        """Factor afresh. On `SingularBasis` nothing has changed."""

    def solve(self, b: Array) -> Array:
        """inv(B) b."""

    def solve_transposed(self, b: Array) -> Array:
        """inv(B)' b."""

    def row(self, position: int) -> Array:
        """One row of inv(B)."""

    def weights(self) -> Array:
        """The squared norms of the rows of inv(B), or estimates of them."""

    def exchange(self, position: int, column: Array, row: Array | None = None) -> None:
        """Take in the solved `column`. Given the pivot's `row` of inv(B), mind the weights too."""


def inverse_for(columns: Columns, size: int) -> Inverse:
    kind = ExplicitInverse if size <= LARGEST_EXPLICIT else FactoredInverse
    return kind(columns, size)


class ExplicitInverse:
    def __init__(self, columns: Columns, size: int) -> None:
        self._columns = columns
        self._identity = np.eye(size)
        self._inverse = -self._identity
        self.updates = 0

    def reset(self, basic: Indices) -> None:
        self._inverse = np.ascontiguousarray(self._columns.factorize(basic)(self._identity, False))
        self.updates = 0

    def solve(self, b: Array) -> Array:
        z: Array = self._inverse.dot(b)
        return z

    def solve_transposed(self, b: Array) -> Array:
        z: Array = self._inverse.T.dot(b)
        return z

    def row(self, position: int) -> Array:
        row: Array = self._inverse[position].copy()
        return row

    def weights(self) -> Array:
        weights: Array = np.einsum("ij,ij->i", self._inverse, self._inverse)
        return weights

    def exchange(self, position: int, column: Array, row: Array | None = None) -> None:
        new_row = self._inverse[position] / column[position]
        dger(-1.0, new_row, column, 1, 1, self._inverse.T, 1, 1, 1)  # in place
        self._inverse[position] = new_row
        self.updates += 1


class FactoredInverse:
    """inv(B) = (I + U E') inv(B0), where E holds the unit vectors of the pivot positions."""

    def __init__(self, columns: Columns, size: int) -> None:
        self._columns = columns
        self._block = np.empty((MOST_UPDATES, size))  # U'
        self._positions = np.empty(MOST_UPDATES, dtype=np.intp)
        self._weights = np.ones(size)
        self._size = size
        self.updates = 0

    def reset(self, basic: Indices) -> None:
        self._solve_base = self._columns.factorize(basic)
        self.updates = 0

    def solve(self, b: Array) -> Array:
        z = self._solve_base(b, False)
        if k := self.updates:
            z += self._block[:k].T.dot(z[self._positions[:k]])
        return z

    def solve_transposed(self, b: Array) -> Array:
        if k := self.updates:
            b = b + np.bincount(self._positions[:k], self._block[:k].dot(b), self._size)
        return self._solve_base(b, True)

    def row(self, position: int) -> Array:
        k = self.updates
        sums = np.bincount(self._positions[:k], self._block[:k, position], self._size)
        b = sums.astype(float, copy=False)  # with no terms at all, NumPy returns integers
        b[position] += 1.0
        return self._solve_base(b, True)

    def weights(self) -> Array:
        return self._weights

    def exchange(self, position: int, column: Array, row: Array | None = None) -> None:
        eta = column / -column[position]
        if row is not None:
            self._update_weights(position, eta, row, column[position])
        eta[position] += 1.0 / column[position]
        if k := self.updates:
            block = self._block[:k]
            dger(1.0, eta, block[:, position].copy(), 1, 1, block.T, 1, 1, 1)  # in place
        self._block[k] = eta
        self._positions[k] = position
        self.updates += 1

    def _update_weights(self, position: int, eta: Array, row: Array, pivot: float) -> None:
        """The recurrence of Forrest and Goldfarb (1992): row i gains eta_i times the pivot row."""
        weight = row.dot(row)
        self._weights += eta * (eta * weight + 2.0 * self.solve(row))
        self._weights[position] = weight / pivot**2
        np.maximum(self._weights, SMALLEST_WEIGHT, out=self._weights)
