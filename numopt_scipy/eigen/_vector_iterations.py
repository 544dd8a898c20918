"""Von Mises's power iteration and Wielandt's inverse iteration (Werner 1992, sections 5.2.3-4).

Multiplying by A - sigma I over and over leaves the eigenvector whose eigenvalue is farthest from
sigma, and solving with it leaves the nearest. The eigenvalue is estimated by the Rayleigh
quotient, which has the least residual for a given vector.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, splu

from .._arrays import EPS, Operator
from ._input import Numbers, numbers, operator, scalar, vector
from ._progress import Callback, Progress
from ._scaling import largest, norm, unit_for

# The residual that rounding alone can leave, relative to the norm of A.
NOISE = 8 * EPS
# Enough for 12 digits at a rate of 0.997 a step.
MAX_STEPS = 10_000
# Each of these steps costs a factorisation, and a run that converges needs about five.
MAX_RAYLEIGH_STEPS = 100
# Steps with the caller's shift before Rayleigh's take over. They share one factorisation, and turn
# the vector towards the eigenvalue that was asked for.
AIMING_STEPS = 3


def power_iteration(
    A: Operator,
    v0: ArrayLike | None = None,
    *,
    sigma: complex = 0.0,
    tol: float = 1e-12,
    maxiter: int = MAX_STEPS,
    callback: Callback = None,
) -> tuple[Any, Numbers]:
    """Find the eigenvalue of largest modulus, and its eigenvector, by repeated multiplication.

    Parameters
    ----------
    A : (n, n) array_like, sparse array or LinearOperator
        A real or complex matrix.
    v0 : (n,) array_like, optional
        The start, which needs a component along the wanted vector. The default is a fixed
        pseudo-random one.
    sigma : float or complex, optional
        A shift: find the eigenvalue of A that is farthest from it.
    tol : float, optional
        Stop once ``norm(A @ v - w * v)`` is at most ``tol * abs(w)``, or is mere rounding.
    maxiter : int, optional
        The most steps.
    callback : callable, optional
        ``callback(step)`` follows each step. ``step.iterate`` is v, ``step.values`` is w, and
        ``step.residual`` is ``norm(A @ v - w * v)``; ``step.nit`` counts from 1.

    Returns
    -------
    w : float or complex
        The eigenvalue.
    v : (n,) ndarray
        A unit eigenvector, whose largest entry is positive.

    Raises
    ------
    LinAlgError
        If `maxiter` steps are not enough, as when two eigenvalues are equally far from `sigma`.
    """
    matrix, shift, unit = _scaled_problem(A, sigma)
    advice = "two eigenvalues may be about equally far from sigma: move sigma or raise maxiter"
    progress = Progress(callback, maxiter, unit, advice)
    return _iterate(matrix, v0, lambda x, Ax, w: Ax - shift * x, tol, progress)


def inverse_iteration(
    A: Operator,
    sigma: complex | None = None,
    v0: ArrayLike | None = None,
    *,
    rayleigh: bool = False,
    OPinv: Operator = None,
    tol: float = 1e-12,
    maxiter: int | None = None,
    callback: Callback = None,
) -> tuple[Any, Numbers]:
    """Find the eigenvalue nearest to a shift, and its eigenvector, by repeated solving.

    Parameters
    ----------
    A : (n, n) array_like, sparse array or LinearOperator
        A real or complex matrix. A LinearOperator needs `OPinv`.
    sigma : float or complex, optional
        The shift, by default 0. It may be an exact eigenvalue. A complex eigenvalue of a real
        matrix needs a complex shift.
    v0 : (n,) array_like, optional
        The start. The default is a fixed pseudo-random one.
    rayleigh : bool, optional
        Whether to shift by the latest Rayleigh quotient: after three steps with `sigma`, or at
        once if only `v0` is given. Convergence is then cubic for a symmetric A and otherwise
        quadratic, but the eigenvalue found need not be the nearest.
    OPinv : LinearOperator, optional
        The inverse of ``A - sigma I``, as in `scipy.sparse.linalg.eigs`, to use in place of an LU
        factorisation. Not with `rayleigh`.
    tol : float, optional
        Stop once ``norm(A @ v - w * v)`` is at most ``tol * abs(w)``, or is mere rounding.
    maxiter : int, optional
        The most steps. The default is 10000, or 100 with `rayleigh`.
    callback : callable, optional
        As in `power_iteration`.

    Returns
    -------
    w : float or complex
        The eigenvalue.
    v : (n,) ndarray
        A unit eigenvector, whose largest entry is positive.

    Raises
    ------
    LinAlgError
        If `maxiter` steps are not enough, as when two eigenvalues are equally near to `sigma`.
    """
    matrix, shift, unit = _scaled_problem(A, 0.0 if sigma is None else sigma)
    if OPinv is None and isinstance(matrix, LinearOperator):
        raise ValueError("a LinearOperator A cannot be factored: give OPinv, or an array")
    if OPinv is not None and rayleigh:
        raise ValueError("OPinv holds one fixed shift, so it cannot be used with rayleigh")
    if OPinv is not None and getattr(OPinv, "shape", None) != matrix.shape:
        raise ValueError(f"OPinv must be a LinearOperator with the shape of A, {matrix.shape}")
    if maxiter is None:
        maxiter = MAX_RAYLEIGH_STEPS if rayleigh else MAX_STEPS
    advice = "two eigenvalues may be about equally near to sigma: move sigma (it may be complex)"
    progress = Progress(callback, maxiter, unit, f"{advice} or raise maxiter")
    aiming_steps = 0 if sigma is None and v0 is not None else AIMING_STEPS
    solver = lru_cache(maxsize=1)(partial(_shifted_solver, matrix))

    def advance(x: Numbers, Ax: Numbers, w: complex) -> Numbers:
        if OPinv is not None:
            return numbers(OPinv @ x, "OPinv @ v")
        return solver(w if rayleigh and progress.nit > aiming_steps else shift)(x)

    return _iterate(matrix, v0, advance, tol, progress)


def _scaled_problem(A: Operator, sigma: complex) -> tuple[Operator, complex, float]:
    matrix, shift = operator(A), scalar(sigma, "sigma")
    if isinstance(matrix, LinearOperator):
        return matrix, shift, 1.0
    unit = unit_for(max(largest(matrix), abs(shift)))
    return matrix / unit, shift / unit, unit


def _iterate(
    A: Operator,
    v0: ArrayLike | None,
    advance: Callable[[Numbers, Numbers, complex], Numbers],
    tol: float,
    progress: Progress,
) -> tuple[Any, Numbers]:
    """Replace x by `advance(x, Ax, w)` until (w, x) is an eigenpair."""
    if scalar(tol, "tol", real=True) < 0:
        raise ValueError(f"tol must not be negative, but is {tol}")
    n = A.shape[0]
    x = np.random.default_rng(0).standard_normal(n) if v0 is None else vector(v0, "v0", n)
    # A bound on the norm of A or, for a LinearOperator, the most that it has stretched a vector.
    size = 0.0 if isinstance(A, LinearOperator) else max(abs(A).sum(axis).max() for axis in (0, 1))
    while True:
        x = _normalized(x)
        Ax = numbers(A @ x, "A @ v")
        w = np.vdot(x, Ax).item()
        residual = norm(Ax - w * x)
        size = max(size, norm(Ax))
        if progress.nit:
            progress.show(w, residual, x.copy())
        if residual <= max(tol * abs(w), NOISE * size):
            return w * progress.unit, x
        progress.begin_step()
        x = advance(x, Ax, w)


def _normalized(x: Numbers) -> Numbers:
    """The unit vector along x whose largest entry is positive."""
    if not x.any() or not np.isfinite(x).all():
        raise LinAlgError("did not converge: the vector vanished or overflowed; move sigma")
    # Scale first: dividing by a subnormal complex entry would overflow.
    x = x / unit_for(largest(x))
    direction: Numbers = x / x[np.argmax(np.abs(x))]
    direction /= norm(direction)
    return direction


def _shifted_solver(A: Operator, shift: complex) -> Callable[[Numbers], Numbers]:
    """x -> (A - shift I)^-1 x. A shift that makes this singular is moved by a rounding error."""
    nudge = EPS
    while (solve := _factor(A, shift)) is None:
        shift, nudge = shift + nudge, 16 * nudge
    if np.iscomplexobj(A) or np.iscomplexobj(shift):
        return solve
    return lambda x: solve(x.real) + 1j * solve(x.imag) if np.iscomplexobj(x) else solve(x)


def _factor(A: Operator, shift: complex) -> Callable[[Numbers], Numbers] | None:
    """A solver from the LU factors of A - shift I; None if the shift has to be moved first."""
    n = A.shape[0]
    solve: Callable[[Numbers], Numbers]
    if sparse.issparse(A):
        shifted = sparse.csc_array(A - shift * sparse.eye_array(n))
        # SuperLU can break down if the pattern alone is singular. A full diagonal rules that out.
        if not shifted.diagonal().all():
            return None
        try:
            solve = splu(shifted).solve
        except RuntimeError as error:
            if "singular" not in str(error):
                raise
            return None
    else:
        shifted = A - shift * np.eye(n)
        # `lu_factor` would warn of the singularity that is welcome here.
        lu, pivots, _ = linalg.get_lapack_funcs("getrf", (shifted,))(shifted)
        solve = partial(linalg.lu_solve, (lu, pivots), check_finite=False)
    return solve if np.isfinite(solve(np.ones(n))).all() else None
