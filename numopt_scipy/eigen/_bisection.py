"""Sturm counts and Givens's bisection (Werner 1992, section 5.3.2).

By Sylvester's law of inertia, T - x I has as many negative pivots as T has eigenvalues below x.
For a tridiagonal T the pivots cost O(n), and one pass serves any number of points x.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._arrays import EPS, Array, Indices, Operator
from ._input import dense_or_sparse, numbers, symmetric_part
from ._progress import Callback, Progress
from ._reductions import reflect_to_tridiagonal
from ._scaling import scaled, times

# Never reached: halving exhausts the 53 bits of a float first.
MAX_HALVINGS = 64


def sturm_count(A: Operator, x: ArrayLike) -> int | Indices:
    """Count the eigenvalues of a real symmetric matrix that are less than x, without finding them.

    Parameters
    ----------
    A : (n, n) array_like or sparse array
        A real symmetric matrix. A sparse one must be tridiagonal, and costs O(n) a point.
    x : float or array_like
        The point or points, which may be infinite.

    Returns
    -------
    count : int or ndarray of int
        The number of eigenvalues strictly below each point, with multiplicity. One that is
        within rounding, about ``eps * norm(A)``, of a point may be counted on either side.
    """
    points = numbers(x, "x", real=True, finite=False)
    d, e, unit = _tridiagonal_form(A)
    counts = _count_below(d, e, times(points, 1 / unit))
    return counts if points.ndim else int(counts)


def bisection_eigvalsh(
    A: Operator,
    *,
    subset_by_index: ArrayLike | None = None,
    subset_by_value: ArrayLike | None = None,
    callback: Callback = None,
) -> Array:
    """Find all or some eigenvalues of a real symmetric matrix by bisection.

    Parameters
    ----------
    A : (n, n) array_like or sparse array
        A real symmetric matrix. A sparse one must be tridiagonal, and is never made dense.
    subset_by_index : (int, int), optional
        ``[lo, hi]``: only the eigenvalues with these ascending indices, from 0, both included.
    subset_by_value : (float, float), optional
        ``[a, b]``: only the eigenvalues with ``a < w <= b``. Either end may be infinite.
    callback : callable, optional
        ``callback(step)`` follows each halving. ``step.iterate`` has an enclosing interval in
        each row, ``step.values`` are the midpoints, and ``step.residual`` is the largest width;
        ``step.nit`` counts from 1.

    Returns
    -------
    w : (m,) ndarray
        The chosen eigenvalues, ascending, each to about ``eps * norm(A)``.
    """
    if subset_by_index is not None and subset_by_value is not None:
        raise ValueError("give either subset_by_index or subset_by_value, not both")
    d, e, unit = _tridiagonal_form(A)
    n = len(d)
    progress = Progress(callback, MAX_HALVINGS, unit)
    indices = np.arange(n) if subset_by_index is None else _index_range(subset_by_index, n)
    window = np.array([-np.inf, np.inf])
    if subset_by_value is not None:
        window = times(_value_range(subset_by_value), 1 / unit)
        indices = np.arange(*_count_up_to(d, e, window))
    if not indices.size:
        return np.empty(0)

    radii = np.abs(np.append(e, 0)) + np.abs(np.append(0, e))
    spectrum = np.array([(d - radii).min(), (d + radii).max()])
    lower, upper = (np.full(len(indices), end) for end in np.clip(spectrum, *window))
    while (upper - lower).max() > EPS * np.abs(spectrum).max():
        progress.begin_step()
        middle = (lower + upper) / 2
        is_above = _count_up_to(d, e, middle) > indices
        lower, upper = np.where(is_above, lower, middle), np.where(is_above, middle, upper)
        if progress.watched:
            intervals = times(np.column_stack([lower, upper]), unit)
            progress.show((lower + upper) / 2, float((upper - lower).max()), intervals)
    # The intervals are (lower, upper], so this end is sure to lie in the window.
    w: Array = times(upper, unit)
    return w


def _tridiagonal_form(A: Operator) -> tuple[Array, Array, float]:
    """The diagonal and off-diagonal of a matrix similar to A / unit, and the unit."""
    matrix, unit = scaled(symmetric_part(dense_or_sparse(A, real=True)))
    if not sparse.issparse(matrix):
        d, e, _ = reflect_to_tridiagonal(matrix)
        return d, e, unit
    if sparse.triu(matrix, 2).count_nonzero():
        raise ValueError("a sparse A must be tridiagonal; pass A.toarray()")
    return matrix.diagonal(), matrix.diagonal(1), unit


def _count_below(d: Array, e: Array, points: Array) -> Indices:
    counts = np.zeros(np.shape(points), dtype=np.intp)
    pivots = np.ones(np.shape(points))
    # A zero pivot stands for a tiny positive one: the next is -inf, and the one after is right
    # again. Adding 0.0 turns a diagonal -0.0, which would flip that sign, into +0.0.
    with np.errstate(divide="ignore", over="ignore"):
        for entry, coupling in zip(d + 0.0, np.append(0, e * e), strict=False):
            pivots = entry - points - (coupling / pivots if coupling else 0.0)
            counts += pivots < 0
    return counts


def _count_up_to(d: Array, e: Array, points: Array) -> Indices:
    """Like `_count_below`, but an eigenvalue equal to a point counts."""
    return len(d) - _count_below(-d, e, -points)


def _index_range(subset: ArrayLike, n: int) -> Indices:
    ends = numbers(subset, "subset_by_index", real=True)
    if ends.shape != (2,) or (ends % 1).any() or not 0 <= ends[0] <= ends[1] < n:
        raise ValueError(
            f"subset_by_index must be integers [lo, hi] with 0 <= lo <= hi < {n}, not {subset!r}"
        )
    return np.arange(int(ends[0]), int(ends[1]) + 1)


def _value_range(subset: ArrayLike) -> Array:
    ends = numbers(subset, "subset_by_value", real=True, finite=False)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"subset_by_value must be [a, b] with a < b, not {subset!r}")
    return ends
