"""The singular value decomposition of Golub and Reinsch (Werner 1992, section 5.3.4).

Reflections make A = U B V' with B upper bidiagonal. Rotations from both sides then carry out
shifted QR steps on B'B without forming it. Below, d is the diagonal of B and f[k] = B[k, k + 1].
"""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, Array
from ._input import numbers
from ._progress import Callback, Progress, qr_step_limit
from ._scaling import largest, scaled, times
from ._transforms import product, reflection, rotate_rows, rotation, wilkinson_shift


def golub_reinsch_svd(
    A: ArrayLike,
    full_matrices: bool = True,
    *,
    maxiter: int | None = None,
    callback: Callback = None,
) -> tuple[Array, Array, Array]:
    """Find the singular value decomposition of a real matrix of any shape.

    Parameters
    ----------
    A : (m, n) array_like
        A real matrix. Below, ``k = min(m, n)``.
    full_matrices : bool, optional
        Whether `U` and `Vh` are square, as in `scipy.linalg.svd`, or hold only k vectors.
    maxiter : int, optional
        The most QR steps in all. The default is ``30 * max(k, 10)``.
    callback : callable, optional
        ``callback(step)`` follows each QR step. ``step.iterate`` is the bidiagonal matrix,
        ``step.values`` its diagonal (the singular values, up to sign), and ``step.residual`` the
        last off-diagonal entry of the block being worked on; ``step.nit`` counts from 1.

    Returns
    -------
    U : (m, m) or (m, k) ndarray
        Orthonormal left singular vectors, as columns.
    s : (k,) ndarray
        The singular values, descending: ``A = U[:, :k] * s @ Vh[:k]``.
    Vh : (n, n) or (k, n) ndarray
        Orthonormal right singular vectors, as rows.

    Raises
    ------
    LinAlgError
        If `maxiter` steps are not enough.
    """
    matrix, unit = scaled(numbers(A, "A", real=True))
    if np.ndim(matrix) != 2:
        raise ValueError(f"A must be a matrix, with two dimensions, but has shape {matrix.shape}")
    progress = Progress(callback, qr_step_limit(maxiter, min(matrix.shape)), unit)
    is_wide = matrix.shape[0] < matrix.shape[1]
    d, f, Ut, Vt = bidiagonalize(matrix.T if is_wide else matrix, full_matrices)
    _diagonalize(d, f, Ut, Vt, progress)
    Vt[np.less(d, 0)] *= -1
    order = np.argsort(-np.abs(d))
    s, Ut[: len(d)], Vt = times(np.abs(d)[order], unit), Ut[order], Vt[order]
    return (Vt.T, s, Ut) if is_wide else (Ut.T, s, Vt)


def bidiagonalize(A: Array, full: bool) -> tuple[list[float], list[float], Array, Array]:
    """d, f, U' and V' for a matrix that is not wide. Destroys A."""
    m, n = A.shape
    left, right = [], []
    for k in range(n):
        left.append(reflection(A[k:, k]))
        left[k].apply(A[k:, k + 1 :])
        if k + 1 < n:
            right.append(reflection(A[k, k + 1 :]))
            right[k].apply(A[k + 1 :, k + 1 :].T)
    U, V = product(left, m, m if full else n), product(right, n, n)
    return [P.image for P in left], [P.image for P in right], U.T.copy(), V.T.copy()


def _diagonalize(d: list[float], f: list[float], Ut: Array, Vt: Array, progress: Progress) -> None:
    negligible = EPS * largest(d + f)
    for last in range(len(d) - 1, 0, -1):
        while abs(f[last - 1]) > negligible:
            first = last - 1
            while first and abs(f[first - 1]) > negligible and abs(d[first]) > negligible:
                first -= 1
            if abs(d[first]) <= negligible:
                # B'B splits here though B does not, and a QR step would stop short.
                _clear_row(d, f, Ut, first, last)
                continue
            progress.begin_step()
            _implicit_step(d, f, Ut, Vt, first, last)
            if progress.watched:
                progress.show_matrix(np.diag(d) + np.diag(f, 1), f[last - 1])


def _clear_row(d: list[float], f: list[float], Ut: Array, row: int, last: int) -> None:
    """Zero a row whose diagonal entry is negligible, by rotating it against those below."""
    bulge, d[row], f[row] = f[row], 0.0, 0.0
    for k in range(row + 1, last + 1):
        c, s, d[k] = rotation(d[k], bulge)
        rotate_rows(Ut, k, row, c, s)
        if k < last:
            bulge, f[k] = -s * f[k], c * f[k]


def _implicit_step(
    d: list[float], f: list[float], Ut: Array, Vt: Array, first: int, last: int
) -> None:
    """One QR step on B'B: a bulge zigzags across the diagonal from row `first` to row `last`."""
    above = f[last - 2] if last - 1 > first else 0.0
    shift = wilkinson_shift(
        d[last - 1] ** 2 + above**2, d[last - 1] * f[last - 1], d[last] ** 2 + f[last - 1] ** 2
    )
    lead, bulge = d[first] ** 2 - shift, d[first] * f[first]
    for k in range(first, last):
        c, s, length = rotation(lead, bulge)
        if k > first:
            f[k - 1] = length
        d[k], f[k] = c * d[k] + s * f[k], c * f[k] - s * d[k]
        bulge, d[k + 1] = s * d[k + 1], c * d[k + 1]
        rotate_rows(Vt, k, k + 1, c, s)

        c, s, d[k] = rotation(d[k], bulge)
        f[k], d[k + 1] = c * f[k] + s * d[k + 1], c * d[k + 1] - s * f[k]
        if k + 1 < last:
            lead, bulge, f[k + 1] = f[k], s * f[k + 1], c * f[k + 1]
        rotate_rows(Ut, k, k + 1, c, s)
