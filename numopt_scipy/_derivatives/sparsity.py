"""Which variables are moved together for a difference, and where the quotients are stored.

Columns that share no row can be had from one call (Curtis, Powell and Reid, 1974). Without a
pattern each column is a group of its own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from .._arrays import Array, Indices, Mask, Operator, norm2

# A dense Jacobian with this many entries fills 8 GB.
MOST_DENSE_ENTRIES = 10**9


class TooManyEntries(ValueError):
    """For the caller to say which method was asked."""


def require_dense_size(m: int, n: int) -> None:
    if m * n > MOST_DENSE_ENTRIES:
        raise TooManyEntries(
            f"A dense Jacobian may have {MOST_DENSE_ENTRIES:,} entries, but {m:,} residuals and "
            f"{n:,} parameters need more. Give `jac_sparsity`, or a `jac` that is sparse."
        )


class DenseLayout:
    """The storage has a row for each column of the Jacobian."""

    def __init__(self, m: int, n: int) -> None:
        require_dense_size(m, n)
        # Fresh memory for each Jacobian would cost more time than all the arithmetic on it.
        self.storage = np.empty((n, m))
        #: The variable, or the variables, of each group.
        self.groups: Sequence[Any] = range(n)

    def groups_of(self, columns: Mask) -> list[int]:
        return list(map(int, columns.nonzero()[0]))

    def entries(self, group: int) -> tuple[Array, Any, Any]:
        """The group's part of the storage, and the row and the column of each entry of that."""
        return self.storage[group], ..., group

    def norms(self, group: int, entries: Array) -> Any:
        """The norm of each of the group's columns."""
        return norm2(entries)

    def matrix(self) -> Operator:
        """It is valid until the next differences are stored."""
        return self.storage.T


class SparseLayout:
    """The same for a pattern. The storage is a vector, with the entries of each group together."""

    def __init__(self, pattern: csc_array) -> None:
        self._shape, self._colours = pattern.shape, colour_columns(pattern)
        order = np.argsort(self._colours, kind="stable")
        ends = np.cumsum(np.bincount(self._colours))
        self.groups: Sequence[Any] = np.split(order, ends[:-1])
        regrouped = pattern[:, order]
        self._rows = regrouped.indices.astype(np.intp)
        self._columns = np.repeat(order, np.diff(regrouped.indptr))
        self._starts = regrouped.indptr[np.append(0, ends)]
        self.storage = np.empty(self._rows.size)
        # Its data say where each entry of a matrix by rows lies in the storage.
        places = np.arange(self._rows.size)
        self._by_rows = csr_array((places, (self._rows, self._columns)), shape=self._shape)

    def groups_of(self, columns: Mask) -> list[int]:
        return list(map(int, np.unique(self._colours[columns])))

    def entries(self, group: int) -> tuple[Array, Any, Any]:
        part = slice(self._starts[group], self._starts[group + 1])
        return self.storage[part], self._rows[part], self._columns[part]

    def norms(self, group: int, entries: Array) -> Any:
        squares = np.bincount(self.entries(group)[2], entries**2, self._shape[1])
        return np.sqrt(squares[self.groups[group]])

    def matrix(self) -> Operator:
        rows = self._by_rows
        return csr_array((self.storage[rows.data], rows.indices, rows.indptr), shape=self._shape)


def colour_columns(pattern: csc_array) -> Indices:
    """Give each column in turn the lowest colour that none of its rows has seen."""
    seen = [0] * pattern.shape[0]  # a bit for each colour
    starts, indices = pattern.indptr.tolist(), pattern.indices.tolist()
    colours = np.empty(pattern.shape[1], dtype=np.intp)
    for column in range(colours.size):
        rows, taken = indices[starts[column] : starts[column + 1]], 0
        for row in rows:
            taken |= seen[row]
        lowest_free = ~taken & (taken + 1)
        for row in rows:
            seen[row] |= lowest_free
        colours[column] = lowest_free.bit_length() - 1
    return colours
