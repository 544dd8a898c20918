"""`minimize`, with SciPy's signature."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .auto import auto
from .patch import scipy_original


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | Callable[..., OptimizeResult] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise a scalar function: `scipy.optimize.minimize`, with `auto` as the default method.

    Parameters
    ----------
    fun, x0, args, hess, hessp, bounds, constraints, tol, callback, options
        As in SciPy.
    method : callable or str, optional
        One of our methods, or your own. A string means SciPy's method of that name, and the call
        goes to SciPy unchanged. The default is `auto`.
    jac : callable, bool or {'2-point', '3-point', 'cs'}, optional
        As in SciPy, which however does not tell a custom method of a scheme. This function does.

    Returns
    -------
    OptimizeResult
        Its field `method` names what ran.

    Examples
    --------
    >>> from numopt_scipy import minimize
    >>> minimize(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [0, 0]).x.round(6)
    array([1., 2.])
    """
    method = auto if method is None else method
    arguments = {
        "args": args,
        "jac": jac,
        "hess": hess,
        "hessp": hessp,
        "bounds": bounds,
        "constraints": constraints,
        "callback": callback,
    }
    if callable(method) and is_ours(method):
        tolerance = {} if tol is None else {"tol": tol}
        return method(fun, x0, **arguments, **{**tolerance, **(options or {})})
    original = scipy_original("minimize")
    result = original(fun, x0, method=method, tol=tol, options=options, **arguments)
    if isinstance(result, dict):
        result.setdefault("method", name_of(method))
    return result


def is_ours(method: object) -> bool:
    function = method.func if isinstance(method, partial) else method
    return callable(function) and getattr(function, "is_minimize_method", False) is True


def name_of(method: object) -> str:
    if isinstance(method, partial):
        settings = ", ".join(f"{name}={value!r}" for name, value in method.keywords.items())
        return f"{name_of(method.func)}({settings})"
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
