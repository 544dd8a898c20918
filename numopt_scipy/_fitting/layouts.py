"""Which variables are moved together for a difference, and where the quotients are stored.

Columns that share no row can be had from one call (Curtis, Powell and Reid, 1974). Without a
pattern each column is a group of its own.
"""

from typing import Any

import numpy as np
from scipy.sparse import csc_array

from .._core.arrays import Array, Indices, Operator
from .jacobian import require_dense_size
from .measure import length


class DenseLayout:
    """The storage has a row for each column of the Jacobian."""

    def __init__(self, m: int, n: int) -> None:
        require_dense_size(m, n)
        self.shape = m, n
        self.groups: list[Indices] = list(np.arange(n)[:, None])

    def storage(self) -> Array:
        return np.zeros(self.shape[::-1])

    def places(self, group: int) -> Any:
        """Where the group's entries lie in the storage."""
        return group

    def rows(self, group: int) -> Any:
        """The row of each of the group's entries."""
        return slice(None)

    def columns(self, group: int) -> Any:
        """The column of each of the group's entries."""
        return group

    def norms(self, group: int, entries: Array) -> Array:
        """The norm of each of the group's columns."""
        return np.array([length(entries)])

    def matrix(self, storage: Array) -> Operator:
        return storage.T


class SparseLayout:
    """The same for a pattern. The storage is the data of a matrix in compressed columns."""

    def __init__(self, pattern: csc_array) -> None:
        self._pattern = pattern
        colours = colour_columns(pattern)
        self._owners = np.repeat(np.arange(colours.size), np.diff(pattern.indptr))
        count = int(colours.max(initial=-1)) + 1
        self.groups = _split_by(colours, count)
        self._places = _split_by(colours[self._owners], count)

    def storage(self) -> Array:
        return np.zeros(self._pattern.nnz)

    def places(self, group: int) -> Any:
        return self._places[group]

    def rows(self, group: int) -> Any:
        return self._pattern.indices[self._places[group]]

    def columns(self, group: int) -> Any:
        return self._owners[self._places[group]]

    def norms(self, group: int, entries: Array) -> Array:
        squares = np.bincount(self.columns(group), entries**2, self._pattern.shape[1])
        return np.asarray(np.sqrt(squares[self.groups[group]]))

    def matrix(self, storage: Array) -> Operator:
        pattern = self._pattern
        return csc_array((storage, pattern.indices, pattern.indptr), shape=pattern.shape).tocsr()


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


def _split_by(labels: Indices, count: int) -> list[Indices]:
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])
