"""`auto`: the method that the benchmarks favour for what the user has given."""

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
from . import checks
from .arguments import read_problem
from .constrained import SQP, ZETTL
from .gradient import BFGS, LBFGS, NEWTON, TRUST_REGION
from .interpolation import INTERPOLATION_NEWTON
from .options import SPELLINGS, Arguments, DerivativeOptions, option_checks, read_options
from .recipe import Recipe, minimize_method
from .warn import warn

# Beyond these sizes the next method needs nearly as few calls, and much less time.
MOST_FOR_INTERPOLATION, MOST_FOR_BFGS = 30, 1_000
# Who runs calls in parallel has costly ones, and up to here `interpolation_newton` saves rounds.
MOST_FOR_BATCHES = 50
# An iteration of `interpolation_newton` is one call. A `maxiter` below this many for each variable
# was meant for a method whose iterations take a whole gradient.
FEWEST_CALLS_PER_VARIABLE = 100


class AutoOptions(DerivativeOptions, total=False):
    noise: Annotated[float | None, checks.finite_non_negative]
    feasibility_tol: Annotated[float | None, checks.positive]


@minimize_method
def auto(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[AutoOptions]
) -> OptimizeResult:
    """Choose a method from the derivatives, the size, the constraints and the options.

    The first rule that fits decides:

    1. A dict or a NonlinearConstraint: `sqp`.
    2. No derivatives, no equalities and at most 30 variables, or 50 with a `batch_size`:
       `interpolation_newton`.
    3. Linear constraints: `zettl`.
    4. `hess` or `hessp`: `trust_region`.
    5. Otherwise `bfgs`, and `lbfgs` above 1,000 variables.

    An option that only another suitable method knows picks that method: `gtol` without `jac`
    picks `bfgs`, and `noise` picks `interpolation_newton`.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, callback
        As `scipy.optimize.minimize` passes them.
    tol, gtol, xtol, ftol : float, optional
        Passed to the chosen method, like any other option.
    {common_options}

    Returns
    -------
    OptimizeResult
        That of the chosen method, which `method` names. Without a `batch_size`, the size of
        `workers` is the batch size.
    """
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    arguments = {name: given.pop(name) for name in option_checks(Arguments) if name in given}
    has_bounds = "bounds" in arguments
    problem = read_problem(fun, x0, args, arguments)
    given = arguments | given
    _fill_workers(problem, given)
    recipe = min(_suitable(problem, given), key=lambda recipe: _count_unused(recipe, given))
    result = recipe.run(problem, read_options(recipe.name, recipe.options, given))
    if has_bounds and isinstance(result.get("hess_inv"), np.ndarray):
        result.hess_inv = DenseOperator(result.hess_inv)
    return result


def _fill_workers(problem: Problem, options: dict[str, Any]) -> None:
    """Ask for batches as large as the pool, unless the user has chosen their size."""
    if (size := pool_size(options.get("workers"))) is not None:
        options.setdefault("batch_size", size)
    elif isinstance(options.get("workers"), Executor) and not (
        "batch_size" in options or problem.has_gradient
    ):
        warn(
            "`workers` does not tell its size, so most of it may stay idle. Give `batch_size`, "
            "the number of calls that it can run at once."
        )


def _suitable(problem: Problem, options: Mapping[str, Any]) -> list[Recipe]:
    """The methods that can take the problem, the best first."""
    n = int(np.count_nonzero(problem.box.lower < problem.box.upper))
    if problem.has_nonlinear_rows:
        return [SQP]
    if problem.constraints:
        by_gradient = [ZETTL, SQP]
    elif problem.has_hessian:
        return [TRUST_REGION, NEWTON]
    else:
        by_gradient = [BFGS, LBFGS] if n <= MOST_FOR_BFGS else [LBFGS]
    if problem.has_gradient:
        return by_gradient
    maxiter = checks.limit(0)("maxiter", options.get("maxiter", np.inf))
    batch_size = checks.whole(1)("batch_size", options.get("batch_size", 1))
    most = MOST_FOR_BATCHES if batch_size > 1 else MOST_FOR_INTERPOLATION
    few = 0 < n <= most and maxiter >= FEWEST_CALLS_PER_VARIABLE * (n + 1)
    # `interpolation_newton` never leaves an equality, so it cannot report its multiplier.
    if few and not any((rows.lower == rows.upper).any() for rows in problem.constraints):
        return [INTERPOLATION_NEWTON, *by_gradient]
    return [*by_gradient, INTERPOLATION_NEWTON]


def _count_unused(recipe: Recipe, options: Mapping[str, Any]) -> int:
    known = option_checks(recipe.options)
    return sum(name not in known and SPELLINGS.get(name) not in known for name in options)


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
