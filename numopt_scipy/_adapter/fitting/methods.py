"""The methods of fitting, as callables for the `method` of `least_squares` and `curve_fit`."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._core.stop import Steps
from ..._fitting.gauss_newton import GaussNewton
from ..._fitting.iteration import fit
from ..._fitting.levenberg_marquardt import LevenbergMarquardt
from ..._fitting.linearisation import FitLineariser
from ..._fitting.madsen import Madsen
from ..._fitting.model import FitMethod
from ..._fitting.point import FitPoint
from ..._fitting.residuals import Residuals
from ..._fitting.trust_region import TrustRegionFit
from ..._termination.tolerances import Tolerances
from .. import checks
from .arguments import FitOptions, read_norm
from .run import FitSteps, run


def gauss_newton(
    fun: Callable[..., Any], x0: ArrayLike, **options: Unpack[FitOptions]
) -> OptimizeResult:
    """The damped Gauss-Newton method, in the 1-, 2- or maximum norm.

    Each step minimises the norm of the linearised residuals, and is cut back by Han's rule. A
    linear model takes one step. From a poor start, or where the Jacobian loses rank, the
    trust-region methods are safer.

    Parameters
    ----------
    fun, x0, **options
        As for `least_squares`.

    Returns
    -------
    OptimizeResult
        As from `least_squares`.

    References
    ----------
    J. Werner, Numerische Mathematik 2 (1992), section 7.2.3.
    """
    return run("gauss_newton", partial(_steps, GaussNewton), fun, x0, options)


def levenberg_marquardt(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    initial_trust_radius: float | None = None,
    textbook: bool = False,
    **options: Unpack[FitOptions],
) -> OptimizeResult:
    """The Levenberg-Marquardt trust-region method: the default in the 2-norm.

    It factorises the Jacobian, and never forms the normal equations.

    Parameters
    ----------
    fun, x0, **options
        As for `least_squares`.
    initial_trust_radius : float, optional
        The longest first step, relative to each parameter's size; with `textbook`, to `x_scale`.
    textbook : bool
        No scaling other than `x_scale`, no corrected steps, no secant term and no variable
        projection.

    Returns
    -------
    OptimizeResult
        As from `least_squares`.

    References
    ----------
    J. J. Moré, "The Levenberg-Marquardt algorithm: implementation and theory" (1978).
    J. Werner, Numerische Mathematik 2 (1992), section 7.5.3.
    """
    if (norm := read_norm(options.get("norm", 2))) != 2:
        raise ValueError(
            f"`levenberg_marquardt` fits in the 2-norm only, but `norm` is {norm:g}. "
            "Use `madsen` or `gauss_newton`."
        )
    steps = configure(LevenbergMarquardt, initial_trust_radius, textbook)
    return run("levenberg_marquardt", steps, fun, x0, options)


def madsen(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    initial_trust_radius: float | None = None,
    textbook: bool = False,
    **options: Unpack[FitOptions],
) -> OptimizeResult:
    """Madsen's trust-region method, in any norm: the default in the 1- and the maximum norm.

    In those norms each step solves a linear programme, from the basis of the one before.

    Parameters
    ----------
    fun, x0, **options
        As for `least_squares`.
    initial_trust_radius : float, optional
        The longest first step, relative to each parameter's size; with `textbook`, to `x_scale`.
    textbook : bool
        No scaling other than `x_scale`, no corrected steps, no learnt curvature, no variable
        projection, and Madsen's own rule for the radius.

    Returns
    -------
    OptimizeResult
        As from `least_squares`.

    References
    ----------
    K. Madsen, "An algorithm for minimax solution of overdetermined systems of non-linear
    equations" (1975). J. Werner, Numerische Mathematik 2 (1992), section 7.5.4.
    """
    return run("madsen", configure(Madsen, initial_trust_radius, textbook), fun, x0, options)


def configure(kind: type[TrustRegionFit], radius: float | None, textbook: bool) -> FitSteps:
    if radius is not None:
        radius = checks.positive("initial_trust_radius", radius)
    textbook = textbook is not False and checks.flag("textbook", textbook)
    return partial(_steps, lambda residuals: kind(residuals, radius, textbook))


def _steps(
    make: Callable[[Residuals], FitMethod],
    lineariser: FitLineariser,
    tolerances: Tolerances,
    start: FitPoint | None,
) -> Steps:
    return fit(lineariser, make(lineariser.residuals), tolerances, start)
