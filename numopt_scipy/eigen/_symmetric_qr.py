"""Implicit QR steps with Wilkinson's shift on a tridiagonal matrix (Werner 1992, section 5.3.3)."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from ._input import symmetric
from ._progress import Callback, Progress, qr_step_limit
from ._reductions import reflect_to_tridiagonal
from ._scaling import scaled, times
from ._transforms import block_start, product, rotate_rows, rotation, wilkinson_shift


def qr_eigh(
    A: ArrayLike, *, maxiter: int | None = None, callback: Callback = None
) -> tuple[Array, Array]:
    """Find the eigenvalues and eigenvectors of a real symmetric matrix by the QR algorithm.

    Parameters
    ----------
    A : (n, n) array_like
        A real symmetric matrix.
    maxiter : int, optional
        The most QR steps in all. The default is ``30 * max(n, 10)``.
    callback : callable, optional
        ``callback(step)`` follows each QR step. ``step.iterate`` is the tridiagonal matrix,
        ``step.values`` its diagonal, and ``step.residual`` the last off-diagonal entry of the
        block being worked on; ``step.nit`` counts from 1.

    Returns
    -------
    w : (n,) ndarray
        The eigenvalues, ascending.
    V : (n, n) ndarray
        Orthonormal eigenvectors: ``V[:, i]`` belongs to ``w[i]``.

    Raises
    ------
    LinAlgError
        If `maxiter` steps are not enough.
    """
    matrix, unit = scaled(symmetric(A))
    n = len(matrix)
    progress = Progress(callback, qr_step_limit(maxiter, n), unit)
    diagonal, off_diagonal, reflections = reflect_to_tridiagonal(matrix)
    # The steps are scalar recurrences, which run faster on lists than on arrays.
    d, e = diagonal.tolist(), off_diagonal.tolist()
    Vt = product(reflections, n, n).T.copy()
    for last in range(n - 1, 0, -1):
        while (first := block_start(d, e, last)) < last:
            progress.begin_step()
            _implicit_step(d, e, Vt, first, last)
            if progress.watched:
                progress.show_matrix(np.diag(d) + np.diag(e, 1) + np.diag(e, -1), e[last - 1])
    order = np.argsort(d)
    return times(d, unit)[order], Vt[order].T


def _implicit_step(d: list[float], e: list[float], Vt: Array, first: int, last: int) -> None:
    """Start the shifted step in row `first`, and chase its bulge down to row `last`."""
    lead, bulge = d[first] - wilkinson_shift(d[last - 1], e[last - 1], d[last]), e[first]
    for k in range(first, last):
        c, s, length = rotation(lead, bulge)
        if k > first:
            e[k - 1] = length
        # Both diagonal entries move by one amount, which keeps the trace and limits rounding.
        mixed = s * (d[k + 1] - d[k]) + 2 * c * e[k]
        d[k] += s * mixed
        d[k + 1] -= s * mixed
        lead = e[k] = c * mixed - e[k]
        if k + 1 < last:
            bulge, e[k + 1] = s * e[k + 1], c * e[k + 1]
        rotate_rows(Vt, k, k + 1, c, s)
