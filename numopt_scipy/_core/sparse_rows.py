"""Sparse rows, handled by their three arrays: SciPy's own `vstack` costs more than a small step."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from .._arrays import Array, Indices, Operator
from .box import FreeVariables

# Up to here, making a sparse matrix takes longer than a pass over its entries.
FEW_ENTRIES = 10_000


def row_indices(matrix: csr_array) -> Indices:
    """The row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def combine_rows(weights: Array, matrix: csr_array) -> Array:
    """`weights @ matrix`, for which SciPy would first build the transpose."""
    if matrix.data.size > FEW_ENTRIES:
        return np.asarray(weights @ matrix)
    terms = matrix.data * weights.repeat(matrix.indptr[1:] - matrix.indptr[:-1])
    return np.bincount(matrix.indices, terms, matrix.shape[1]).astype(float, copy=False)


def stack_rows(blocks: Sequence[Operator], variables: FreeVariables) -> csr_array:
    """Arrays and CSR matrices, one below the other, without the columns of fixed variables."""
    nothing = np.empty(0), np.empty(0, np.intc), np.zeros(1, np.intc)
    entries, columns, counts = map(np.concatenate, zip(nothing, *map(_parts, blocks), strict=True))
    starts, free = np.cumsum(counts), variables.mask
    if not variables.all_free:
        kept = free[columns]
        entries, columns = entries[kept], (np.cumsum(free) - 1)[columns[kept]]
        starts = np.append(0, np.cumsum(kept))[starts]
    return csr_array((entries, columns, starts), shape=(starts.size - 1, np.count_nonzero(free)))


def _parts(block: Operator) -> tuple[Array, Indices, Indices]:
    """The entries, their columns, and how many each row has."""
    if isinstance(block, np.ndarray):
        rows, columns = np.nonzero(block)
        return block[rows, columns], columns, np.bincount(rows, minlength=len(block))
    return block.data, block.indices, block.indptr[1:] - block.indptr[:-1]
