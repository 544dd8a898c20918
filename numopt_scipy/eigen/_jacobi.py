"""Jacobi's method, with Rutishauser's formulas (Werner 1992, section 5.3.1).

A rotation zeroes one pair of off-diagonal entries. A sweep visits all pairs in the rounds of a
tournament, so that the rotations of a round touch different rows and are applied at once. An
entry is compared with its own two diagonal entries and not with the norm: Demmel and Veselić
showed that this finds every eigenvalue of a graded positive definite matrix to relative accuracy.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, Array, Indices, Mask
from ._input import symmetric
from ._progress import Callback, Progress
from ._scaling import largest, times, unit_for

# Nothing is squared here, so the largest entry can sit near the top of the range of floats, which
# leaves the rest of the range to the small ones. The margin is for eigenvalues n times as large.
CEILING = 2.0**990


def jacobi_eigh(
    A: ArrayLike, *, maxiter: int = 100, callback: Callback = None
) -> tuple[Array, Array]:
    """Find the eigenvalues and eigenvectors of a real symmetric matrix by Jacobi's method.

    If ``A = D @ B @ D`` with D diagonal and B positive definite, the relative error of every
    eigenvalue, however small, is about ``eps * cond(B)``.

    Parameters
    ----------
    A : (n, n) array_like
        A real symmetric matrix.
    maxiter : int, optional
        The most sweeps. Five to ten are usual.
    callback : callable, optional
        ``callback(step)`` follows each sweep. ``step.iterate`` is the rotated matrix,
        ``step.values`` its diagonal, and ``step.residual`` the Frobenius norm of the rest;
        ``step.nit`` counts from 1.

    Returns
    -------
    w : (n,) ndarray
        The eigenvalues, ascending.
    V : (n, n) ndarray
        Orthonormal eigenvectors: ``V[:, i]`` belongs to ``w[i]``.

    Raises
    ------
    LinAlgError
        If `maxiter` sweeps are not enough.
    """
    matrix = symmetric(A)
    unit = unit_for(max(largest(matrix), 1.0) / CEILING)
    matrix = matrix / unit
    progress = Progress(callback, maxiter, unit)
    Vt = np.eye(len(matrix))
    pairs = np.triu_indices(len(matrix), 1)
    while _significant(matrix, *pairs).any():
        progress.begin_step()
        for p, q in _rounds(len(matrix)):
            due = _significant(matrix, p, q)
            if due.any():
                matrix = _annihilate(matrix, Vt, p[due], q[due])
        # Rounding treats the triangles differently, and only the upper one is tested.
        matrix = (matrix + matrix.T) / 2
        if progress.watched:
            progress.show_matrix(matrix, matrix - np.diag(matrix.diagonal()))
    order = np.argsort(matrix.diagonal())
    return times(matrix.diagonal()[order], unit), Vt[order].T


def _rounds(n: int) -> Iterator[tuple[Indices, Indices]]:
    """Every pair p < q once, in n rounds of disjoint pairs: those with one p + q modulo n."""
    p = np.arange(n)
    for total in range(n):
        q = (total - p) % n
        yield p[p < q], q[p < q]


def _significant(A: Array, p: Indices, q: Indices) -> Mask:
    roots = np.sqrt(np.abs(A.diagonal()))
    significant: Mask = np.abs(A[p, q]) > EPS * roots[p] * roots[q]
    return significant


def _annihilate(A: Array, Vt: Array, p: Indices, q: Indices) -> Array:
    """J' A J for the rotations J that zero all A[p, q]. Destroys A and updates Vt."""
    app, aqq, apq = A[p, p], A[q, q], A[p, q]
    gap = aqq - app
    tangent = 2 * apq / (gap + np.copysign(np.hypot(gap, 2 * apq), gap))
    cosine = 1 / np.hypot(1, tangent)
    sine = (cosine * tangent)[:, None]
    tau = sine / (1 + cosine[:, None])

    def rotate(rows: Array) -> Array:
        x, y = rows[p], rows[q]
        rows[p] = x - sine * (y + tau * x)
        rows[q] = y + sine * (x - tau * y)
        return rows

    rotate(Vt)
    A = rotate(rotate(A).T.copy())
    A[p, p], A[q, q] = app - tangent * apq, aqq + tangent * apq
    A[p, q] = A[q, p] = 0.0
    return A
