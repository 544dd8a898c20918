"""The public method for large sparse constraints, `barrier`, and the problems that it suits."""

from collections.abc import Callable
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._constrained.barrier.method import barrier_steps
from .constrained import OPTIONS_DOC, RESULT_DOC, SqpOptions
from .recipe import Recipe, minimize_method, with_docs

BARRIER = Recipe(
    "barrier",
    SqpOptions,
    barrier_steps,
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
    violated, a linear one too.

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
