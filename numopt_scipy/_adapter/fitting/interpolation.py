"""`interpolation_gauss_newton`, as a callable for the `method` of `least_squares`."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._core.stop import Steps
from ..._fitting import interpolation_gauss_newton as method
from ..._fitting.linearisation import FitLineariser
from ..._fitting.point import FitPoint
from ..._termination.tolerances import Tolerances
from .. import checks
from ..warn import warn
from .arguments import DEFAULT_TOLERANCES, FitOptions
from .run import FitSteps, run


def interpolation_gauss_newton(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    initial_trust_radius: float | None = None,
    noise: float | None = None,
    **options: Unpack[FitOptions],
) -> OptimizeResult:
    """Fit costly or noisy residuals without a Jacobian, in the 1-, 2- or maximum norm.

    Each iteration fits a quadratic to every residual, from the points already known, and costs
    one call or one batch. It takes up to 100 free parameters and 33,000 residuals.

    Parameters
    ----------
    fun, x0, **options
        As for `least_squares`. A callable `jac` is not used.
    initial_trust_radius : float, optional
        The length of the first steps, relative to each parameter's size. By default 0.15.
    noise : float, optional
        The standard deviation of the error in each residual that differs from call to call, and
        not that of the data. By default it is measured when it shows.

    Returns
    -------
    OptimizeResult
        As from `least_squares`. `jac` is that of the last model, and `nfev` counts every call.

    References
    ----------
    C. Cartis and L. Roberts, "A derivative-free Gauss-Newton method" (2019).
    H. Zhang, A. R. Conn and K. Scheinberg, "A derivative-free algorithm for least-squares
    minimization" (2010).
    """
    if callable(options.get("jac")):
        warn("Method interpolation_gauss_newton does not use `jac`.", RuntimeWarning)
        del options["jac"]
    return run(
        "interpolation_gauss_newton", interpolating(initial_trust_radius, noise), fun, x0, options
    )


def interpolating(radius: float | None, noise: float | None) -> FitSteps:
    if radius is not None:
        radius = checks.finite_positive("initial_trust_radius", radius)
    if noise is not None:
        noise = checks.finite_non_negative("noise", noise)
    return partial(_steps, radius=radius, noise=noise)


def _steps(
    lineariser: FitLineariser, tolerances: Tolerances, start: FitPoint | None, **own: float | None
) -> Steps:
    """A tolerance at SciPy's default asks for nothing, and leaves the run its own test."""
    xtol = None if tolerances.xtol == DEFAULT_TOLERANCES.xtol else tolerances.xtol
    ftol = None if tolerances.ftol == DEFAULT_TOLERANCES.ftol else tolerances.ftol
    return method.interpolation_gauss_newton(
        lineariser, Tolerances(xtol=xtol, ftol=ftol), tolerances, start, **own
    )
