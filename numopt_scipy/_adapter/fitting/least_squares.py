"""The entry point `least_squares`."""

import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any, cast

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._arrays import Array
from .. import checks
from ..families import refuse_other_family
from ..patch import scipy_original
from .arguments import NO_BOUNDS, read_norm
from .default import default_fit

OUR_KEYWORDS = "maxtime", "journal", "batch_size", "noise", "initial_trust_radius"

Method = str | Callable[..., OptimizeResult] | None


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: str | Callable[..., Any] = "2-point",
    bounds: Any = NO_BOUNDS,
    method: Method = None,
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: ArrayLike | str | None = None,
    loss: str | Callable[[Array], ArrayLike] = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: float | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    norm: float = 2,
    maxfev: float | None = None,
    maxtime: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    noise: float | None = None,
    initial_trust_radius: float | None = None,
) -> OptimizeResult:
    """Minimise the 1-, 2- or maximum norm of residuals; a drop-in for SciPy's `least_squares`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the m residuals. Complex ones count as 2 m real ones,
        the real parts first.
    x0 : array_like
        The n parameters to start from.
    jac : {'2-point', '3-point', 'cs'} or callable
        A callable returns the m by n Jacobian: dense, sparse or a LinearOperator. '2-point'
        changes to central differences where forward ones are too coarse.
    bounds : (lower, upper) or Bounds
        `fun` is never called outside. A parameter with equal bounds is held fixed.
    method : callable or str, optional
        `levenberg_marquardt` (the default in the 2-norm), `madsen` (in the others),
        `gauss_newton`, `interpolation_gauss_newton`, or your own, called as
        ``method(fun, x0, **keywords)`` with the keywords that differ from their defaults. A string
        is SciPy's method, and is passed to SciPy.
    ftol, xtol, gtol : float or None
        Relative tolerances on what a full Gauss-Newton step would change: the cost, each
        parameter, and the residuals. None turns a test off.
    x_scale : array_like or 'jac', optional
        The typical size of each parameter. By default, and with 'jac', it follows from x and the
        Jacobian.
    loss : {'linear', 'soft_l1', 'huber', 'cauchy', 'arctan'} or callable
        A robust loss, as in SciPy. In the 2-norm only.
    f_scale : float
        The size of a residual at which the loss sets in.
    diff_step : array_like, optional
        Relative steps for differences. By default they adapt to the function and its noise.
    tr_solver : {'exact', 'lsmr'}, optional
        By default 'lsmr' for a large Jacobian that is not dense.
    tr_options : dict, optional
        Keywords for `scipy.sparse.linalg.lsmr`.
    jac_sparsity : array_like or sparse matrix, optional
        The pattern of the Jacobian, so that one call gives the differences of many columns.
    max_nfev : int, optional
        A limit on the calls of `fun`, differences aside. With no limit given, 500 (n + 1).
    verbose : {0, 1, 2}
        Print nothing, a final report, or the progress too.
    args, kwargs : tuple, dict
        Further arguments of `fun` and `jac`.
    callback : callable, optional
        ``callback(x)`` or ``callback(intermediate_result)``, after each iteration. It stops the
        fit by raising StopIteration.
    workers : int, map-like callable or Executor, optional
        Where batches of points are evaluated. It does not change the result of a named method.
    norm : {2, 1, inf}
        Minimise the sum of squares, the sum of magnitudes, or the largest magnitude.
    maxfev, maxtime : float, optional
        Exact limits on all calls of `fun`, differences included, and on the seconds.
    journal : path, optional
        A file that records each evaluation, so that the same call resumes the fit.
    batch_size, noise, initial_trust_radius : optional
        How many calls can run at once, by default the size of the pool; and see
        `interpolation_gauss_newton`. That is the default method if nothing is said about the
        Jacobian and one of these, `workers`, `journal` or a `maxfev` of at most 100 (n + 1) is
        given. It also takes over when differences meet heavy noise.

    Returns
    -------
    OptimizeResult
        SciPy's fields ``x cost fun jac grad optimality active_mask nfev njev status message
        success``, with its status codes. In the 1- and the maximum norm, `cost` is that norm and
        `active_residuals` has the indices of the residuals that are zero, or largest. Further:
        `method`, `nit`, `ncalls` (all calls of `fun`; `nfev` leaves out differences) and
        `jac_error` (the estimated relative error of each column of `jac`).

    Examples
    --------
    >>> least_squares(lambda x: x - [1.0, 2.0, 9.0], 0.0, norm=1).x
    array([2.])
    """
    given = dict(locals())
    del given["fun"], given["x0"], given["method"]
    keywords = without_defaults(given)
    if isinstance(method, str):
        require_scipy_keywords(method, keywords, ("maxfev", *OUR_KEYWORDS))
        return scipy_original("least_squares")(fun, x0, method=method, **keywords)
    return chosen_method(method, "least_squares")(fun, x0, **keywords)


def chosen_method(method: Any, entry_point: str) -> Callable[..., OptimizeResult]:
    if method is None:
        return default_fit
    if not callable(method):
        raise checks.refuse("method", "a callable, the name of SciPy's method, or None", method)
    refuse_other_family(method, "least_squares", entry_point)
    return cast(Callable[..., OptimizeResult], method)


def require_scipy_keywords(method: str, keywords: dict[str, Any], ours: tuple[str, ...]) -> None:
    """Remove the keywords that SciPy lacks. It is an error if one of them asks for something."""
    asked = [name for name in ours if keywords.pop(name, None) is not None]
    if read_norm(keywords.pop("norm", 2)) != 2:
        asked.append("norm")
    if asked:
        raise ValueError(
            f"method={method!r} is SciPy's, which has no `{asked[0]}`. Leave `method` out."
        )


def without_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `least_squares` that ask for something."""
    if unknown := given.keys() - _DEFAULTS.keys():
        raise TypeError(f"least_squares() got an unexpected keyword argument {min(unknown)!r}")
    return {
        name: value
        for name, value in given.items()
        if value is not _DEFAULTS[name] and not _is_default(value, _DEFAULTS[name])
    }


def _is_default(value: Any, default: Any) -> bool:
    is_plain = type(value) is type(default) and isinstance(value, str | int | float)
    return is_plain and value == default


_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(least_squares).parameters.items()
    if name not in ("fun", "x0", "method")
}
