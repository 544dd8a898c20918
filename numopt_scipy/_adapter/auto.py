"""`auto`: the method that the benchmarks favour for what the user has given."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator
from typing_extensions import Unpack

from .._arrays import Array
from .._core.problem import Problem
from .._evaluation.workers import pool_size
from .._interpolation.sample import most_outputs
from . import checks
from .arguments import read_problem
from .barrier import BARRIER, prefers_barrier
from .constrained import SQP, ZETTL
from .gradient import BFGS, LBFGS, NEWTON, TRUST_REGION
from .interpolation import INTERPOLATION_NEWTON
from .options import (
    SCIPY_OPTIONS,
    SPELLINGS,
    Arguments,
    DerivativeOptions,
    option_checks,
    read_options,
)
from .recipe import Recipe, minimize_method
from .reserves import run_with_reserves
from .warn import warn

# Beyond these sizes the next method needs nearly as few calls, and much less time.
MOST_FOR_INTERPOLATION, MOST_FOR_BFGS = 50, 1_000
# Options that only someone with a costly or a noisy function gives.
COSTLY = frozenset(("journal", "workers", "batch_size", "noise", "initial_trust_radius"))
# In calls for each variable: the usual budget of derivative-free benchmarks. A `maxfev` up to this
# is such a sign too. A `maxiter` below half of it was meant for iterations of a whole gradient.
TIGHT_BUDGET = 200


class AutoOptions(DerivativeOptions, total=False):
    feasibility_tol: Annotated[float | None, checks.positive]


@minimize_method
def auto(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[AutoOptions]
) -> OptimizeResult:
    """Choose a method from the derivatives, the size, the constraints and the options.

    The first rule that fits decides:

    1. No derivatives, at most 50 variables, and a sign of a costly or noisy function:
       `interpolation_newton`. The signs are `journal`, `workers`, `batch_size`, `noise`, a trust
       radius, and a `maxfev` of at most 200 (n + 1).
    2. Constraints: `sqp`; but `barrier` from 80 variables on if there is a gradient and some
       are sparse or nonlinear, and else from 400.
    3. Otherwise `bfgs`, and `lbfgs` above 1,000 variables.

    Without derivatives, a run that stalls or meets heavy noise goes on with `interpolation_newton`.
    With `hess` or `hessp`, one that is slow goes on with `trust_region`, as long as the Hessian
    works. A `jac` that proves wrong is reported as a failure, but up to 50 variables `x` is first
    improved with differences. An option that only another suitable method knows picks that method,
    as `maxcor` picks `lbfgs`. No choice depends on the clock.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, callback
        As `scipy.optimize.minimize` passes them.
    tol, gtol, xtol, xatol, ftol, fatol, noise, feasibility_tol : float, optional
        Passed to the chosen method, like any other option.
    finite_difference, eps, finite_diff_rel_step : optional
        The scheme and the steps of differences, as for `bfgs`.
    maxiter, maxfev, maxtime, f_target, x_scale, disp, return_all, journal : optional
        As for every method.
    workers, batch_size : optional
        Where to evaluate a batch of points, and how many calls can run at once: by default the
        size of the pool. Here both can change the method, and so the iterates.

    Returns
    -------
    OptimizeResult
        That of the method which ran last, and which `method` names.
    """
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    arguments = {name: given.pop(name) for name in option_checks(Arguments) if name in given}
    has_bounds = "bounds" in arguments
    problem = read_problem(fun, x0, args, arguments)
    given = arguments | given
    _fill_workers(problem, given)
    n = int(np.count_nonzero(problem.box.lower < problem.box.upper))
    recipe = min(_suitable(problem, n, given), key=lambda recipe: len(_unused(recipe, given)))
    # The user named no method, so an option that only tunes one of SciPy's is no mistake.
    for name in SCIPY_OPTIONS.intersection(_unused(recipe, given)):
        del given[name]
    checked = read_options(recipe.name, recipe.options, given)
    result = run_with_reserves(recipe, problem, n, checked, _can_interpolate(problem, n))
    if has_bounds and isinstance(result.get("hess_inv"), np.ndarray):
        result.hess_inv = DenseOperator(result.hess_inv)
    return result


def _fill_workers(problem: Problem, options: dict[str, Any]) -> None:
    """Ask for batches as large as the pool, unless the user has chosen their size."""
    if (size := pool_size(options.get("workers"))) == 1:
        del options["workers"]
    elif size is not None:
        options.setdefault("batch_size", size)
    elif isinstance(options.get("workers"), Executor) and not (
        "batch_size" in options or problem.has_gradient
    ):
        warn(
            "`workers` does not tell its size, so most of it may stay idle. Give `batch_size`, "
            "the number of calls that it can run at once."
        )


def _suitable(problem: Problem, n: int, options: Mapping[str, Any]) -> list[Recipe]:
    """The methods that can take the problem, the best first."""
    if problem.constraints:
        methods = [SQP] if problem.has_nonlinear_rows else [SQP, ZETTL]
        if prefers_barrier(problem, n):
            methods.insert(0, BARRIER)
    else:
        methods = [BFGS, LBFGS] if n <= MOST_FOR_BFGS else [LBFGS]
        methods += [TRUST_REGION, NEWTON] * problem.has_hessian
    if problem.has_gradient:
        return methods
    if _can_interpolate(problem, n) and _seems_costly(problem, n, options):
        return [INTERPOLATION_NEWTON, *methods]
    return [*methods, INTERPOLATION_NEWTON]


def _can_interpolate(problem: Problem, n: int) -> bool:
    rows = sum(part.lower.size for part in problem.constraints if part.matrix is None)
    return 0 < n <= MOST_FOR_INTERPOLATION and rows <= most_outputs(n)


def _seems_costly(problem: Problem, n: int, options: Mapping[str, Any]) -> bool:
    named = {SPELLINGS.get(name, name): value for name, value in options.items()}
    maxiter = checks.limit(0)("maxiter", named.get("maxiter", math.inf))
    maxfev = checks.limit(1)("maxfev", named.get("maxfev", math.inf))
    budget = TIGHT_BUDGET * (n + 1)
    # `interpolation_newton` never leaves a linear equality, so it cannot report its multiplier.
    linear = (rows for rows in problem.constraints if rows.matrix is not None)
    if maxiter < budget / 2 or any((rows.lower == rows.upper).any() for rows in linear):
        return "noise" in named
    return maxfev <= budget or not COSTLY.isdisjoint(named)


def _unused(recipe: Recipe, options: Mapping[str, Any]) -> list[str]:
    known = option_checks(recipe.options)
    return [name for name in options if name not in known and SPELLINGS.get(name) not in known]


class DenseOperator(LinearOperator):  # type: ignore[misc]
    """With bounds SciPy's default is L-BFGS-B, and its callers write `hess_inv.todense()`."""

    def __init__(self, matrix: Array) -> None:
        super().__init__(float, matrix.shape)
        self._matrix = matrix

    def _matvec(self, vector: Array) -> Array:
        return self._matrix @ vector

    def _adjoint(self) -> "DenseOperator":
        return self

    def todense(self) -> Array:
        return self._matrix.copy()
