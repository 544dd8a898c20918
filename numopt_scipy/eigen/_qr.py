"""The QR algorithm of Francis and Kublanovskaya (Werner 1992, sections 5.2.5 and 5.2.6).

A step factors H - shift I = QR and replaces the Hessenberg matrix H by RQ + shift I. The
subdiagonal decays until H is block triangular, with blocks of order 1 and 2.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.lapack import dgebal

from .._arrays import Array
from ._input import square
from ._progress import Callback, Progress, qr_step_limit
from ._reductions import reflect_to_hessenberg
from ._scaling import scaled, times
from ._transforms import block_start, reflection, rotation

# Steps without a deflation before the shifts count as stalled (Martin, Peters and Wilkinson).
PATIENCE = 10


def qr_eigvals(
    A: ArrayLike,
    *,
    shift: str = "double",
    balance: bool = True,
    maxiter: int | None = None,
    callback: Callback = None,
) -> NDArray[np.complex128]:
    """Find all eigenvalues of a real matrix by the QR algorithm.

    Parameters
    ----------
    A : (n, n) array_like
        A real matrix.
    shift : {'double', 'single', 'none'}, optional
        'double' is Francis's step, with both eigenvalues of the trailing 2 x 2 block. 'single'
        shifts by the last diagonal entry. After ten steps without a deflation, either takes an
        exceptional pair of shifts, and then double steps until the next deflation, since a real
        shift cannot find a complex pair. 'none' converges linearly, if the moduli differ.
    balance : bool, optional
        Whether to permute and scale A first, as `scipy.linalg.eigvals` does.
    maxiter : int, optional
        The most QR steps in all. The default is ``30 * max(n, 10)``.
    callback : callable, optional
        ``callback(step)`` follows each QR step. ``step.iterate`` is the Hessenberg matrix,
        ``step.values`` its diagonal, and ``step.residual`` the smaller of the last two
        subdiagonal entries of the block being worked on; ``step.nit`` counts from 1.

    Returns
    -------
    w : (n,) complex ndarray
        The eigenvalues, in no special order, with conjugate pairs side by side.

    Raises
    ------
    LinAlgError
        If `maxiter` steps are not enough.
    """
    if shift not in ("double", "single", "none"):
        raise ValueError(f"shift must be 'double', 'single' or 'none', not {shift!r}")
    H = square(A)
    if balance and H.size:
        H = dgebal(H, scale=True, permute=True)[0]
    H, unit = scaled(H)
    progress = Progress(callback, qr_step_limit(maxiter, len(H)), unit)
    reflect_to_hessenberg(H)
    w = np.empty(len(H), dtype=complex)
    end = len(H)
    while end:
        first = _deflate(H, end, shift, progress)
        w[first:end] = _small_eigenvalues(H[first:end, first:end])
        end = first
    w[:] = times(w, unit)
    return w


def _deflate(H: Array, end: int, shift: str, progress: Progress) -> int:
    """Step until a block of order 1 or 2 splits off above row `end`; return its first row."""
    steps = 0
    while True:
        first = block_start(H.diagonal().tolist(), H.diagonal(-1).tolist(), end - 1)
        if first:
            H[first, first - 1] = 0.0
        if end - first <= 2:
            return first
        progress.begin_step()
        steps += 1
        if shift == "none":
            single_step(H, first, end, 0.0)
        elif shift == "single" and steps < PATIENCE:
            single_step(H, first, end, H[end - 1, end - 1])
        elif steps % PATIENCE:
            double_step(H, first, end, H[end - 2 : end, end - 2 : end])
        else:
            double_step(H, first, end, _exceptional_shifts(H[:end, :end]))
        if progress.watched:
            progress.show_matrix(H, np.abs(H.diagonal(-1)[end - 3 : end - 1]).min())


def single_step(H: Array, first: int, end: int, shift: float) -> None:
    """One explicit QR step on the diagonal block first:end, by Givens rotations."""
    block = np.arange(first, end)
    H[block, block] -= shift
    rotations = []
    for k in range(first, end - 1):
        c, s, _ = rotation(*H[k : k + 2, k].tolist())
        G = np.array([[c, s], [-s, c]])
        H[k : k + 2, k:] = G @ H[k : k + 2, k:]
        H[k + 1, k] = 0.0
        rotations.append(G)
    for k, G in enumerate(rotations, first):
        H[: k + 2, k : k + 2] = H[: k + 2, k : k + 2] @ G.T
    H[block, block] += shift


def double_step(H: Array, first: int, end: int, shifts: Array) -> None:
    """Francis's step on the block first:end, with the eigenvalues of the 2 x 2 matrix `shifts`."""
    (a, b), (c, d) = shifts
    (h11, h12), (h21, h22), (_, h32) = H[first : first + 3, first : first + 2]
    # The first column of (H - s1 I)(H - s2 I), from differences: trace and determinant would
    # cancel to noise when the eigenvalues cluster.
    column = [(h11 - a) * (h11 - d) - b * c + h12 * h21, h21 * ((h11 - a) + (h22 - d)), h21 * h32]
    P = reflection(np.array(column))
    for k in range(first, end - 1):
        stop = min(k + 3, end)
        if k > first:
            # Chase the bulge one row down.
            P = reflection(H[k:stop, k - 1])
            H[k, k - 1], H[k + 1 : stop, k - 1] = P.image, 0.0
        P.apply(H[k:stop, k:])
        P.apply(H[: min(stop + 1, end), k:stop].T)


def _exceptional_shifts(H: Array) -> Array:
    """A pair unrelated to the symmetry that stalls, say, a permutation. LAPACK's constants."""
    size = abs(H[-1, -2]) + abs(H[-2, -3])
    center = H[-1, -1] + 0.75 * size
    return np.array([[center, -0.4375 * size], [size, center]])


def _small_eigenvalues(block: Array) -> list[complex]:
    """The eigenvalues of a block of order 1 or 2."""
    if len(block) == 1:
        return [block[0, 0]]
    (a, b), (c, d) = block.tolist()
    half_gap = (a - d) / 2
    discriminant = half_gap * half_gap + b * c
    root = math.sqrt(abs(discriminant))
    if discriminant <= 0:
        return [complex(d + half_gap, root), complex(d + half_gap, -root)]
    # Take the root that does not cancel, and the other from their product.
    offset = half_gap + math.copysign(root, half_gap)
    return [d + offset, d - b * c / offset]
