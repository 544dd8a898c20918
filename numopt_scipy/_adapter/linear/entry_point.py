"""`linprog`: SciPy's signature, with a `method` that may be a callable."""

from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from ..families import refuse_other_family
from ..patch import scipy_original
from .choice import solve_by_best_route
from .inputs import read_inputs
from .methods import LinprogMethod
from .options import Callback, Options


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str | Callable[..., OptimizeResult] | None = None,
    callback: Callback | None = None,
    options: Options | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """Minimise ``c @ x`` subject to ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and `bounds`.

    A drop-in for `scipy.optimize.linprog`.

    Parameters
    ----------
    c, A_ub, b_ub, A_eq, b_eq : array_like
        As in SciPy. The matrices may be sparse.
    bounds : sequence or Bounds, default (0, None)
        One (min, max) pair for all variables, or one for each. None in a pair is no bound.
    method : callable or str, optional
        `simplex`, `dual_simplex`, `interior_point`, `karmarkar` or your own callable (see Notes).
        A string is passed on to SciPy. By default the fastest route is taken: ours for small, dense
        and warm-started problems, SciPy's HiGHS for large sparse and integer ones.
    callback : callable, optional
        Called after each iteration with an `OptimizeResult` that has `x`, `fun`, `slack`, `con`,
        `nit` and `phase`. It may raise `StopIteration`.
    options : dict, optional
        `maxiter`, `time_limit`, `disp`, `presolve`, `tol`, `basis` and more; see the methods.
    x0 : array_like, optional
        A start, such as the solution of a similar problem. It need not be feasible.
    integrality : array_like, optional
        As in SciPy. Only HiGHS handles it.

    Returns
    -------
    OptimizeResult
        SciPy's fields, with `status` 0 (optimal), 1 (a limit was reached), 2 (infeasible),
        3 (unbounded) or 4 (numerical trouble), and these, which are None where they do not apply:

        method : str
            What ran.
        basis
            A start for the next solve, as ``options={'basis': result.basis}``.
        ranges
            ``ranges.c``, ``ranges.b_ub`` and ``ranges.b_eq`` hold for each entry the lowest and
            highest value at which the basis stays optimal, the other data being fixed.
        certificate : ndarray
            Proof of infeasibility: weights y for the rows of A_ub (none positive) and then of A_eq
            such that ``y @ A @ x < y @ b`` for every x within the bounds.
        ray : ndarray
            Proof of unboundedness: a direction that lowers the objective and meets no constraint.

    Notes
    -----
    Your own method is called as ``method(c, A_ub=, b_ub=, A_eq=, b_eq=, bounds=, callback=, x0=,
    integrality=, **options)``. The data arrive checked, as float arrays: absent constraints have no
    rows, a sparse matrix is a CSR array, and `bounds` is (n, 2) with infinities. What it returns is
    the result.

    Examples
    --------
    >>> result = linprog([-5, -4], A_ub=[[2, 1], [1, 2]], b_ub=[10, 8])
    >>> result.x, result.ineqlin.marginals
    (array([4., 2.]), array([-2., -1.]))
    """
    data = {"A_ub": A_ub, "b_ub": b_ub, "A_eq": A_eq, "b_eq": b_eq, "bounds": bounds}
    extras = {"callback": callback, "x0": x0, "integrality": integrality}
    if method is None:
        inputs = read_inputs(c, **data)
        return solve_by_best_route(inputs, callback, options or {}, x0, integrality)
    if isinstance(method, str):
        result = scipy_original("linprog")(c, **data, method=method, options=options, **extras)
    elif isinstance(method, LinprogMethod):
        return method(c, **data, **extras, **(options or {}))
    elif callable(method):
        refuse_other_family(method, "linprog")
        data = read_inputs(c, **data)._asdict()
        result = method(data.pop("c"), **data, **extras, **(options or {}))
    else:
        raise TypeError(f"method must be a callable, a string or None, not {method!r}")
    if isinstance(result, OptimizeResult):
        name = method if isinstance(method, str) else getattr(method, "__name__", repr(method))
        result.setdefault("method", name)
    return result
