"""The public method for large sparse constraints, `barrier`, and the problems that it suits."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._constrained.barrier.method import barrier_steps
from .._core.objective import Objective
from .._core.problem import Problem
from .._core.stop import Steps
from .._termination.tolerances import Tolerances
from .constrained import OPTIONS_DOC, RESULT_DOC, SqpOptions
from .constraints import MOST_ENTRIES
from .recipe import Recipe, minimize_method, with_docs
from .warn import warn

# From these sizes on `barrier` is the quicker: the first if the rows are sparse or nonlinear and
# there is a gradient, and otherwise the second. Beyond the third the dense methods take minutes.
LEAST_SPARSE, LEAST_DENSE, MOST_FOR_DENSE_METHODS = 80, 400, 5_000
# An entry of the Jacobian takes about 200 bytes, in all its copies and indices: 2 GB in all.
MOST_DENSE_ENTRIES = 10**7


def prefers_barrier(problem: Problem, n: int) -> bool:
    """Whether `auto` should choose it, for n free variables."""
    parts = problem.constraints
    if not parts or _dense_entries(problem) > MOST_DENSE_ENTRIES:
        return False
    if n > MOST_FOR_DENSE_METHODS or n * sum(part.lower.size for part in parts) > MOST_ENTRIES:
        return True
    # The dense methods never call f outside the linear rows, which the user may rely on.
    if any(part.is_kept for part in parts):
        return False
    is_sparse = not all(part.is_dense for part in parts)
    return n >= (LEAST_SPARSE if is_sparse and problem.has_gradient else LEAST_DENSE)


def _dense_entries(problem: Problem) -> int:
    """Those of the linear rows that are given as arrays, and of rows differenced one by one."""
    parts, n = problem.constraints, problem.x0.size
    arrays = (part.matrix for part in parts if isinstance(part.matrix, np.ndarray))
    bare = (part for part in parts if part.fun and not part.jac and part.sparsity is None)
    return int(sum(map(np.count_nonzero, arrays))) + n * sum(part.lower.size for part in bare)


def _checked_steps(objective: Objective, tolerances: Tolerances) -> Steps:
    if (entries := _dense_entries(objective.problem)) > MOST_DENSE_ENTRIES:
        raise ValueError(
            f"`barrier` takes at most {MOST_DENSE_ENTRIES:,} entries in dense rows, but "
            f"`constraints` has {entries:,}. Give a sparse `jac`, or `finite_diff_jac_sparsity`."
        )
    if any(part.is_kept for part in objective.problem.constraints):
        warn("`barrier` ignores `keep_feasible`: it keeps only the bounds. `zettl` keeps the rows.")
    return barrier_steps(objective, tolerances)


BARRIER = Recipe(
    "barrier",
    SqpOptions,
    _checked_steps,
    order=2,
    constraints="nonlinear",
    tol_sets=("ftol",),
    # As IPOPT: the number of interior steps hardly grows with the size.
    default_maxiter=lambda n: 3000,
    is_sparse=True,
)


@minimize_method
def barrier(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[SqpOptions]
) -> OptimizeResult:
    """A primal-dual interior method (Wächter and Biegler), for large sparse constraints.

    `fun` is never called outside the bounds. It may be called where a constraint is
    violated, a linear one too. If it stalls with at most 300 variables and rows,
    `sqp` goes on from the best feasible point.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, callback
        As in `scipy.optimize.minimize`. Sparse matrices stay sparse, and a
        `NonlinearConstraint` may have `hess` and `finite_diff_jac_sparsity`. Hessians
        that are not given come from differences of gradients if they are sparse, and
        otherwise from limited-memory BFGS.
    {constrained_options}
    {common_options}

    Returns
    -------
    {result}
    """
    return BARRIER.solve(fun, x0, args, options)


with_docs(barrier, constrained_options=OPTIONS_DOC, result=RESULT_DOC)
