"""`divided_difference_newton` and `stationary_point`."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._arrays import Array
from .._core.objective import Objective
from .._core.stop import Steps
from .._derivative_free.schmidt_vetters.schemes import SCHEMES
from .._derivative_free.schmidt_vetters.slopes import GRIDS
from .._derivative_free.schmidt_vetters.variants import Variant, minimum_steps, stationary_steps
from .._termination.tolerances import Tolerances
from . import checks
from .options import COMMON_OPTIONS_DOC, CommonOptions
from .recipe import Recipe, minimize_method, with_docs


class DividedDifferenceOptions(CommonOptions, total=False):
    scheme: Annotated[str, checks.one_of(*SCHEMES)]
    grid: Annotated[str | None, checks.one_of(*GRIDS)]
    inner_steps: Annotated[int | None, checks.whole(0)]
    textbook: Annotated[bool, checks.flag]
    schulz: Annotated[bool, checks.flag]
    start_points: Annotated[ArrayLike | None, checks.finite_array]


VARIANT_DOC = """\
scheme : {'three_point', 'alpha', 'epsilon', 'four_point', 'alpha_alpha', 'epsilon_epsilon'}
    With `textbook`, which points carry the grid. Otherwise the nodes lie close to x, and the first
    three differ only in the default of `inner_steps`. The last three refine each step by a cubic,
    and take at most 50 variables; the others take 200.
grid : {'star', 'staircase'}, optional
    By default the star; with `textbook` or a cubic scheme, the staircase.
inner_steps : int, optional
    Further steps with one matrix. By default the number of best efficiency, for 'three_point'
    and 'alpha', and none for the other schemes.
xtol, xatol : float, optional
    The Newton step that is negligible: relative (default 3e-6; `tol` sets it) and absolute.
ftol, fatol : float, optional
    The predicted decrease that is negligible: relative to the scale of f (default 1e-10), and
    absolute.
textbook : bool
    The iteration as printed, which converges only from a good start.
start_points : array_like, optional
    With `textbook`: the iterates before `x0`, a row each, newest first. 'four_point' needs three,
    'three_point' and 'epsilon_epsilon' two, the others one. By default they lie 1% from `x0`.
schulz : bool
    With `textbook`: follow the inverse matrix by Schulz's iteration, and solve no systems."""


def _steps(
    run: Callable[[Objective, Tolerances, Variant], Steps],
    objective: Objective,
    tolerances: Tolerances,
    start_points: Array | None = None,
    **options: Any,
) -> Steps:
    variant = Variant(**options)
    if SCHEMES[variant.scheme].cubic and variant.grid == "star":
        raise ValueError(
            f"scheme={variant.scheme!r} needs third differences, which grid='star' does not have. "
            "Use grid='staircase'."
        )
    if not variant.textbook and (variant.schulz or start_points is not None):
        name = "schulz" if variant.schulz else "start_points"
        raise ValueError(f"`{name}` belongs to the printed iteration. Add textbook=True.")
    if variant.schulz and objective.constraints:
        raise ValueError("`schulz` takes no `constraints`. Leave it out.")
    if start_points is not None:
        variant = Variant(**options, start_points=_earlier(objective, variant, start_points))
    return run(objective, tolerances, variant)


def _earlier(objective: Objective, variant: Variant, points: Array) -> Array:
    count, size = SCHEMES[variant.scheme].iterates - 1, objective.problem.x0.size
    rows = points.reshape(-1, 1) if size == 1 else np.atleast_2d(points)
    if rows.ndim != 2 or len(rows) < count or rows.shape[1] != size:
        raise ValueError(
            f"With scheme={variant.scheme!r}, `start_points` must have shape ({count}, {size}), "
            f"not {points.shape}."
        )
    return objective.box.clip(objective.variables.restrict(rows))


DIVIDED_DIFFERENCE_NEWTON = Recipe(
    "divided_difference_newton",
    DividedDifferenceOptions,
    partial(_steps, minimum_steps),
    order=0,
    constraints="linear",
    tol_sets=("xtol",),
)
STATIONARY_POINT = Recipe(
    "stationary_point",
    DividedDifferenceOptions,
    partial(_steps, stationary_steps),
    order=0,
    tol_sets=("xtol",),
    # Newton's method either converges fast or wanders.
    default_maxiter=lambda n: 100 * (n + 10),
    minimises=False,
)


@minimize_method
@partial(with_docs, variant=VARIANT_DOC)
def divided_difference_newton(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    **options: Unpack[DividedDifferenceOptions],
) -> OptimizeResult:
    """Newton's method from values alone, after Schmidt and Vetters and after Poll.

    A grid of (n+1)(n+2)/2 values, evaluated as one batch, gives a quadratic model; the next few
    steps renew only its slope. Steps stay in a trust region.

    Parameters
    ----------
    fun, x0, args, bounds, callback
        As for `scipy.optimize.minimize`.
    constraints : LinearConstraint or a list of them, optional
        `fun` is called only where they hold, unless `textbook` is set.
    {variant}
    {common_options}

    Returns
    -------
    OptimizeResult
        `nit` counts every step; with `textbook`, the outer ones. With constraints it also has
        `maxcv`, `active` and `multipliers`; those of equalities are NaN.
    """
    return DIVIDED_DIFFERENCE_NEWTON.solve(fun, x0, args, options)


@partial(with_docs, variant=VARIANT_DOC, common_options=COMMON_OPTIONS_DOC)
def stationary_point(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    **options: Unpack[DividedDifferenceOptions],
) -> OptimizeResult:
    """Find a minimum, maximum or saddle near `x0`, from values alone.

    Parameters
    ----------
    fun, x0, args, callback
        As for `scipy.optimize.minimize`.
    bounds : optional
        `fun` is never called outside. A point on a bound counts only if its gradient is zero.
    {variant}
    {common_options}

    Returns
    -------
    OptimizeResult
        `kind` is 'minimum', 'maximum', 'saddle' or, if second derivatives do not decide,
        'degenerate'. `jac` estimates the gradient. Without `success`, `x` is the last iterate and
        `kind` only describes the last model.

    Raises
    ------
    ValueError
        For `f_target` and `constraints`, which have no meaning here.
    """
    for name in ("f_target", "constraints"):
        if options.get(name) not in (None, (), []):
            raise ValueError(f"`stationary_point` takes no `{name}`: it does not minimise.")
    result = STATIONARY_POINT.solve(fun, x0, args, options)
    result.setdefault("kind", "degenerate")
    result.message = result.message.replace("the best point seen", "the last iterate")
    return result
