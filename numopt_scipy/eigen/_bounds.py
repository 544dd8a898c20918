"""Enclosures of eigenvalues (Werner 1992, section 5.1).

The theorems are evaluated in ordinary floating point, so they hold up to rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator

from .._arrays import EPS, Array, Indices, Operator
from ._input import (
    Numbers,
    dense_or_sparse,
    numbers,
    operator,
    scalar,
    square,
    symmetric_part,
    vector,
)
from ._scaling import norm, scaled


class Discs(NamedTuple):
    """Gershgorin's discs. The union of those in `groups[k]` holds `counts[k]` eigenvalues."""

    centers: Numbers
    radii: Array
    groups: list[Indices]
    counts: Indices


def gershgorin(A: Operator, scaling: ArrayLike | None = None) -> Discs:
    """Enclose the eigenvalues in Gershgorin's discs, one for each row.

    Parameters
    ----------
    A : (n, n) array_like or sparse array
        A real or complex matrix. Pass ``A.T`` for the discs of the columns.
    scaling : (n,) array_like, optional
        Positive weights p, for the radii ``sum(abs(A[i, j]) * p[j] for j != i) / p[i]``.
        A large ``p[i]`` shrinks disc i and widens the others.

    Returns
    -------
    centers, radii : (n,) ndarray
        The discs. Every eigenvalue lies in one of them. The result is a named tuple.
    groups : list of ndarray
        The indices of the discs in each connected part of their union, in order of first index.
    counts : ndarray of int
        The number of eigenvalues in each group, with multiplicity.
    """
    matrix = dense_or_sparse(A)
    n = matrix.shape[0]
    weights = np.ones(n) if scaling is None else vector(scaling, "scaling", n, real=True)
    if (weights <= 0).any():
        raise ValueError(f"scaling must be positive, but holds {weights.min()}")
    centers = matrix.diagonal().copy()
    entries = sparse.coo_array(matrix)
    # Leave the diagonal out: subtracting it from the row sum would cancel a small radius.
    off = (entries.row != entries.col) & (entries.data != 0)
    rows, columns = entries.row[off], entries.col[off]
    with np.errstate(over="ignore"):
        terms = np.abs(entries.data[off]) * (weights[columns] / weights[rows])
        radii = np.bincount(rows, terms, minlength=n).astype(float)
        # Discs that only rounding keeps apart must count as touching.
        groups = _connected_groups(centers, radii * (1 + EPS * (2 + np.bincount(rows, None, n))))
    return Discs(centers, radii, groups, np.array([len(group) for group in groups], dtype=np.intp))


def bauer_fike(A: ArrayLike, E: ArrayLike, ord: float = 2) -> float:
    """Bound how far a perturbation can move the eigenvalues, by the theorem of Bauer and Fike.

    Parameters
    ----------
    A, E : (n, n) array_like
        A real or complex matrix, and its perturbation.
    ord : {2, 1, inf}, optional
        The norm.

    Returns
    -------
    radius : float
        ``cond(P) * norm(E)``, where P holds unit eigenvectors of A. Every eigenvalue of ``A + E``
        is within this of one of A. It is inf if P is singular to working precision.
    """
    matrix, change = square(A, real=False), square(E, "E", real=False)
    if change.shape != matrix.shape:
        raise ValueError(f"E must have the shape of A, {matrix.shape}, but has {change.shape}")
    if ord not in (1, 2, math.inf):
        raise ValueError(f"ord must be 1, 2 or inf, not {ord!r}")
    if not change.any():
        return 0.0
    # For a repeated eigenvalue, only `eigh` is sure to choose orthogonal vectors.
    decompose = linalg.eigh if linalg.ishermitian(matrix) else linalg.eig
    condition = float(abs(np.linalg.cond(decompose(scaled(matrix)[0])[1], ord)))
    if condition * EPS >= 1:
        return math.inf
    change, unit = scaled(change)
    return condition * float(np.linalg.norm(change, ord)) * unit


def residual_bound(A: Operator, w: float, v: ArrayLike) -> float:
    """Bound the error of an approximate eigenvalue of a symmetric or Hermitian matrix.

    Parameters
    ----------
    A : (n, n) array_like, sparse array or LinearOperator
        A symmetric or Hermitian matrix. A LinearOperator is trusted to be so.
    w : float
        The approximate eigenvalue. The Rayleigh quotient of `v` gives the least bound.
    v : (n,) array_like
        The approximate eigenvector, of any length but zero.

    Returns
    -------
    radius : float
        ``norm(A @ v - w * v) / norm(v)``. Some eigenvalue of A is within this of `w`.
    """
    matrix = operator(A)
    if not isinstance(matrix, LinearOperator):
        matrix = symmetric_part(matrix)
    value = scalar(w, "w")
    x, _ = scaled(vector(v, "v", matrix.shape[0]))
    # At length 1/4, the residual cannot overflow unless the norm of A does.
    x /= 4 * norm(x)
    return 4 * norm(numbers(matrix @ x, "A @ v") - value * x)


def _connected_groups(centers: Numbers, radii: Array) -> list[Indices]:
    if not len(centers):
        return []
    # Discs can meet only where their shadows on the real axis do. Sorting finds those runs.
    left, right = centers.real - radii, centers.real + radii
    order = np.argsort(left)
    gaps = left[order][1:] > np.maximum.accumulate(right[order])[:-1]
    groups = np.split(order, np.flatnonzero(gaps) + 1)
    if centers.imag.any():
        groups = [part for run in groups for part in _flood(centers, radii, run)]
    return sorted((np.sort(group) for group in groups), key=lambda group: group[0])


def _flood(centers: Numbers, radii: Array, rest: Indices) -> list[Indices]:
    """The connected groups among the discs `rest`, each grown from one disc."""
    groups = []
    while rest.size:
        group, rest = [rest[0]], rest[1:]
        for disc in group:  # The list grows as it is walked.
            touches = np.abs(centers[rest] - centers[disc]) <= radii[rest] + radii[disc]
            group.extend(rest[touches])
            rest = rest[~touches]
        groups.append(np.array(group))
    return groups
