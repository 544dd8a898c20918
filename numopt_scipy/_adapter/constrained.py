"""The public methods for constraints: `zettl` and `sqp`."""

from collections.abc import Callable
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._constrained.sqp import sqp_steps
from .._constrained.zettl import zettl_steps
from . import checks
from .options import DerivativeOptions
from .recipe import Recipe, minimize_method, with_docs


class SqpOptions(DerivativeOptions, total=False):
    feasibility_tol: Annotated[float | None, checks.positive]


class ZettlOptions(SqpOptions, total=False):
    max_step: Annotated[float | None, checks.positive]
    probe_start: Annotated[bool, checks.flag]
    textbook: Annotated[bool, checks.flag]


# As with SLSQP, `tol` is a goal for f.
SQP = Recipe("sqp", SqpOptions, sqp_steps, 1, "nonlinear", tol_sets=("ftol",), first_inverse=np.eye)
ZETTL = Recipe(
    "zettl", ZettlOptions, zettl_steps, 1, "linear", tol_sets=("ftol",), first_inverse=np.eye
)

OPTIONS_DOC = """\
feasibility_tol : float, optional
    By how much a row may miss its sides. By default 1e-9 of the change that the
    row undergoes when x changes by its own size, and at most 1e-8.
ftol, tol : float, optional
    What a further step may still gain, relative to f or to its fall. Default 1e-10.
gtol, xtol : float, optional
    Stop instead when no entry of the Lagrangian's gradient exceeds `gtol`, or when
    the step is within `xtol` of the size of x.
xatol, fatol : float, optional
    As `xtol` and `ftol`, but absolute.
noise : float, optional
    The standard deviation of the error in f. By default it is measured when it shows.
finite_difference : {'2-point', '3-point', 'cs'}
    The differences to begin with where a derivative is not given.
eps, finite_diff_rel_step : array_like, optional
    Their steps, absolute or relative. By default they adapt to the function."""
RESULT_DOC = """\
OptimizeResult
    Besides the usual fields: `maxcv`, the largest violation; `multipliers`, in
    SLSQP's order and sign; and `active`, a pair (constraint, row) for each row that
    lies on a side. Status 4 comes with the least-violating point."""


@minimize_method
def sqp(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[SqpOptions]
) -> OptimizeResult:
    """Sequential quadratic programming (Han, Powell), for constraints of every kind.

    `fun` is never called outside the bounds, and keeps to each `LinearConstraint`
    wherever differences have room. It may be called where a nonlinear one is violated.

    Parameters
    ----------
    fun, x0, args, jac, bounds, constraints, callback
        As in `scipy.optimize.minimize`. At most 5,000 free variables.
    {constrained_options}
    {common_options}

    Returns
    -------
    {result}
    """
    return SQP.solve(fun, x0, args, options)


@minimize_method
def zettl(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[ZettlOptions]
) -> OptimizeResult:
    """Zettl's rank-one method (1968), for bounds and each `LinearConstraint`.

    The run starts at the feasible point nearest to `x0`, and calls `fun` only at
    feasible points. Differences stay inside too, wherever there is room.

    Parameters
    ----------
    fun, x0, args, jac, bounds, constraints, callback
        As in `scipy.optimize.minimize`. At most 5,000 free variables.
    max_step : float, optional
        The longest step, which keeps the run in the valley where it began.
    probe_start : bool
        Measure the curvature at the start, by a gradient for each variable (40 at most).
    textbook : bool
        Use the paper's release rule, steps along eigenvectors and line search.
    {constrained_options}
    {common_options}

    Returns
    -------
    {result}
    """
    return ZETTL.solve(fun, x0, args, options)


for _method in (sqp, zettl):
    with_docs(_method, constrained_options=OPTIONS_DOC, result=RESULT_DOC)
