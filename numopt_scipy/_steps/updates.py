"""Quasi-Newton updates for a step s and the change y of the gradient (Werner, section 7.3)."""

import numpy as np
from scipy.linalg import qr_update
from scipy.linalg.blas import dsymv, dsyr, dsyr2

from .._arrays import Array
from .secant import Secant

# The rank-one update is skipped when the cosine in its denominator is this small.
RANK_ONE_COSINE = 1e-8
# The values may change the curvature that the gradients show by this factor at most.
MOST_CORRECTION = 5.0


def update_inverse(
    upper: Array, s: Array, y: Array, phi: float = 0.0, model_curvature: float = 1.0
) -> None:
    """Broyden's class (phi = 0: BFGS, 1: DFP) on the inverse, in place. It needs y's > 0.

    Only the upper triangle of the Fortran-ordered matrix is read and written. Unless phi is 0
    or 1, `model_curvature` must be s'Bs.
    """
    image = dsymv(1.0, upper, y)
    a, h = y @ s, y @ image
    dsyr2(1.0, s / a, 0.5 * (1 + h / a) * s - image, a=upper, overwrite_a=True)
    if phi and h > 0:
        weight = phi / (phi * h / a + (1 - phi) * a / model_curvature)
        dsyr(-weight / a, image - (h / a) * s, a=upper, overwrite_a=True)


def update_cholesky(factor: Array, s: Array, y: Array) -> Array:
    """BFGS on B = R'R, by plane rotations of the upper triangle R. It needs y's > 0."""
    image, a = factor @ s, float(y @ s)
    u = image / (np.sqrt(a) * np.linalg.norm(image))
    v = y - a * (u @ factor)
    _, updated = qr_update(np.eye(s.size, order="F"), factor, u, v, check_finite=False)
    return np.asarray(updated * np.copysign(1.0, np.diag(updated))[:, None])


def update_rank_one(matrix: Array, s: Array, y: Array) -> bool:
    """The symmetric rank-one update, in place: afterwards `matrix @ s == y`.

    With s and y swapped it updates the inverse. False if it was skipped as unstable.
    """
    residual = y - matrix @ s
    denominator = float(residual @ s)
    if not abs(denominator) > RANK_ONE_COSINE * np.linalg.norm(residual) * np.linalg.norm(s):
        return False
    matrix += np.outer(residual, residual / denominator)
    return True


def cubic_correction(secant: Secant, noise: float = 0.0) -> float:
    """The factor on y that turns y's, a mean over the step, into the curvature at its end.

    It comes from the cubic through both values and both slopes g's (Biggs, 1971).
    """
    if not secant.curvature > 1e4 * noise:
        return 1.0
    factor = 1 - 6 * secant.misfit / secant.curvature
    return min(max(factor, 1 / MOST_CORRECTION), MOST_CORRECTION)
