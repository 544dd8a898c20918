"""`interpolation_newton`, as a `method=` callable for `scipy.optimize.minimize`."""

from collections.abc import Callable
from typing import Annotated, Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from typing_extensions import Unpack

from .._derivative_free import interpolation
from . import checks
from .options import CommonOptions
from .recipe import Recipe, minimize_method


class InterpolationOptions(CommonOptions, total=False):
    initial_trust_radius: Annotated[float | None, checks.finite_positive]
    feasibility_tol: Annotated[float | None, checks.positive]
    noise: Annotated[float | None, checks.finite_non_negative]


INTERPOLATION_NEWTON = Recipe(
    "interpolation_newton",
    InterpolationOptions,
    interpolation.interpolation_newton,
    order=0,
    constraints="nonlinear",
    tol_sets=("xtol",),
)


@minimize_method
def interpolation_newton(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[InterpolationOptions]
) -> OptimizeResult:
    """Minimise from function values alone, in as few calls as it can.

    Each iteration fits a quadratic to the values already known, and costs one call: the
    minimiser of that model in a trust region. It takes up to 200 free variables.

    Parameters
    ----------
    fun, x0, args, bounds, constraints, callback
        As `scipy.optimize.minimize` passes them. `x0` need not be feasible. `fun` is called only
        where the `LinearConstraint`s hold. Other constraints are called right after `fun`, at the
        same points, and their `jac` is not used.
    initial_trust_radius : float, optional
        The length of the first steps, in units of x, or of `x_scale` if that is given. By
        default it is about 0.15 of each variable's size.
    noise : float, optional
        The standard deviation of the error in f. By default it is measured when it shows.
    feasibility_tol : float, optional
        By how much a constraint may be violated. By default 1e-9 of its range, or its noise.
    xtol, xatol : float, optional
        Stop when x is located to this share of its size (`tol` sets it), or to this distance.
    ftol, fatol : float, optional
        Stop when f can fall by no more than this share of its size, or this amount.
    {common_options}

    Returns
    -------
    OptimizeResult
        With `x`, `fun`, `success`, `status`, `message`, `method`, `nit`, `nfev` and `maxcv`;
        `noise`, the error in f that was given or found; and the last model's `jac` and (rough)
        `hess_inv`. With constraints also `active` and `multipliers`, NaN for linear equalities.
    """
    return INTERPOLATION_NEWTON.solve(fun, x0, args, options)
