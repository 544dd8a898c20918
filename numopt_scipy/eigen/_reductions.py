"""Similarity transformations to Hessenberg and tridiagonal form (Werner 1992, section 5.2.1)."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from ._input import square, symmetric
from ._scaling import scaled, times
from ._transforms import Reflection, product, reflection


@overload
def hessenberg(A: ArrayLike, calc_q: Literal[False] = ..., *, method: str = ...) -> Array: ...
@overload
def hessenberg(
    A: ArrayLike, calc_q: Literal[True], *, method: str = ...
) -> tuple[Array, Array]: ...
def hessenberg(
    A: ArrayLike, calc_q: bool = False, *, method: str = "householder"
) -> Array | tuple[Array, Array]:
    """Reduce a real matrix to a similar one that is zero below its first subdiagonal.

    Parameters
    ----------
    A : (n, n) array_like
        A real matrix.
    calc_q : bool, optional
        Whether to return the transformation too.
    method : {'householder', 'elimination'}, optional
        Householder's reflections, or Gaussian elimination with pivoting, which needs half the
        arithmetic but is not orthogonal.

    Returns
    -------
    H : (n, n) ndarray
        The Hessenberg form.
    Q : (n, n) ndarray
        Only if `calc_q`: ``A @ Q = Q @ H``. Orthogonal for 'householder'.
    """
    H, unit = scaled(square(A))
    if method == "householder":
        reflections = reflect_to_hessenberg(H)
        Q = product(reflections, *H.shape) if calc_q else H
    elif method == "elimination":
        Q = _eliminate_to_hessenberg(H)
    else:
        raise ValueError(f"method must be 'householder' or 'elimination', not {method!r}")
    form: Array = times(H, unit)
    return (form, Q) if calc_q else form


@overload
def tridiagonalize(A: ArrayLike, calc_q: Literal[False] = ...) -> tuple[Array, Array]: ...
@overload
def tridiagonalize(A: ArrayLike, calc_q: Literal[True]) -> tuple[Array, Array, Array]: ...
def tridiagonalize(A: ArrayLike, calc_q: bool = False) -> tuple[Array, ...]:
    """Reduce a real symmetric matrix to a similar tridiagonal one, by Householder's reflections.

    Parameters
    ----------
    A : (n, n) array_like
        A real symmetric matrix.
    calc_q : bool, optional
        Whether to return the transformation too.

    Returns
    -------
    d : (n,) ndarray
        The diagonal of the tridiagonal form T.
    e : (n - 1,) ndarray
        Its off-diagonal, as `scipy.linalg.eigh_tridiagonal` takes it.
    Q : (n, n) ndarray
        Only if `calc_q`: orthogonal, with ``A = Q @ T @ Q.T``.
    """
    matrix, unit = scaled(symmetric(A))
    d, e, reflections = reflect_to_tridiagonal(matrix)
    bands = times(d, unit), times(e, unit)
    return (*bands, product(reflections, *matrix.shape)) if calc_q else bands


def reflect_to_hessenberg(A: Array) -> list[Reflection]:
    """Overwrite A with its Hessenberg form, and return the reflections that made it."""
    reflections = []
    for k in range(1, len(A) - 1):
        P = reflection(A[k:, k - 1])
        A[k, k - 1], A[k + 1 :, k - 1] = P.image, 0.0
        P.apply(A[k:, k:])
        P.apply(A[:, k:].T)
        reflections.append(P)
    return reflections


def reflect_to_tridiagonal(A: Array) -> tuple[Array, Array, list[Reflection]]:
    """The diagonal, the off-diagonal and the reflections that made them. Destroys A."""
    reflections = []
    for k in range(1, len(A)):
        P = reflection(A[k:, k - 1])
        if P.beta:
            # By symmetry, P C P is a change of rank two in the trailing block C.
            p = P.beta * (A[k:, k:] @ P.u)
            change = np.outer(P.u, p - P.beta * (P.u @ p) / 2 * P.u)
            A[k:, k:] -= change + change.T
        reflections.append(P)
    return A.diagonal().copy(), np.array([P.image for P in reflections]), reflections


def _eliminate_to_hessenberg(A: Array) -> Array:
    """Overwrite A with a Hessenberg form, and return the transformation."""
    Q = np.eye(len(A))
    for k in range(1, len(A) - 1):
        pivot = k + int(np.argmax(np.abs(A[k:, k - 1])))
        if A[pivot, k - 1] == 0:
            continue
        for rows in (A, A.T, Q.T):
            rows[[k, pivot]] = rows[[pivot, k]]
        multipliers = A[k + 1 :, k - 1] / A[k, k - 1]
        A[k + 1 :, k - 1] = 0.0
        A[k + 1 :, k:] -= np.outer(multipliers, A[k, k:])
        for matrix in (A, Q):
            matrix[:, k] += matrix[:, k + 1 :] @ multipliers
    return Q
