"""The entry point `curve_fit`."""

import inspect
import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr
from scipy.optimize import OptimizeResult

from ..._arrays import EPS, Array, norm2
from ..._core.box import Box, FreeVariables
from ..._fitting.covariance import covariance, median_deviation
from ..._fitting.jacobian import dense
from ..._termination.messages import POOR_FIT
from .. import checks
from ..patch import scipy_original
from ..warn import warn
from .arguments import NO_BOUNDS, read_norm, read_sides, real_options
from .curve_data import read_curve, settle_dates
from .least_squares import (
    OUR_KEYWORDS,
    Method,
    chosen_method,
    require_scipy_keywords,
    without_defaults,
)

# Taken for the columns of a Jacobian from a method that does not say how accurate they are.
UNKNOWN_ERROR = math.sqrt(EPS)
# With normal errors, a 1-norm fit has this many times the standard errors of least squares.
MEDIAN_INEFFICIENCY = math.sqrt(math.pi / 2)
NO_COVARIANCE = "Covariance of the parameters could not be estimated"


class TooFewPoints(TypeError, ValueError):
    """SciPy raises a TypeError here, and a ValueError for all other bad data."""


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = NO_BOUNDS,
    method: Method = None,
    jac: str | Callable[..., Any] | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    norm: float = 2,
    maxtime: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``ydata = f(xdata, *params)`` in any of three norms; a drop-in for SciPy's `curve_fit`.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *params)``.
    xdata, ydata : array_like
        The data. An `xdata` that is no list, tuple or array goes to `f` as it is. Masked points
        are left out, and complex `ydata` are fitted in both parts. Dates go to `f` as they are or
        as ``astype(float)`` gives them, whichever it takes.
    p0 : array_like, optional
        The start, from which the fit is local. By default it starts from ones, or from within the
        bounds, and searches other starts if the residuals are then no noise. If they still are
        not, an `OptimizeWarning` says so.
    sigma : array_like, optional
        The standard deviations of `ydata` (a number, or 1-D), or its covariance matrix (2-D).
    absolute_sigma : bool
        Take `sigma` as it is for `pcov`. By default it is scaled to match the residuals.
    check_finite : bool, optional
        Refuse NaN and inf in the data. True unless `nan_policy` is given.
    bounds : (lower, upper) or Bounds
        A parameter with equal bounds is held fixed, and has variance zero.
    method : callable or str, optional
        As for `least_squares`. A string is SciPy's method, and the call is passed to SciPy.
    jac : callable or {'2-point', '3-point', 'cs'}, optional
        ``jac(xdata, *params)`` returns the Jacobian of the model.
    full_output : bool
        Also return `infodict`, `mesg` and `ier`.
    nan_policy : {None, 'raise', 'omit'}
        With 'omit', points with NaN are left out.
    norm : {2, 1, inf}
        The norm of the weighted residuals to minimise.
    maxtime, journal
        As for `least_squares`.
    **kwargs
        Any other keyword of `least_squares`, such as `loss`, `workers`, or `maxfev`, the exact
        limit on all calls of `f`. The keywords of SciPy's `leastsq` are understood too.

    Returns
    -------
    popt : ndarray
        The fitted parameters.
    pcov : ndarray
        Their covariance. The rows and columns of parameters that the data cannot determine are
        infinite, and an `OptimizeWarning` names them. In the 1-norm it is the large-sample
        covariance of that fit. The maximum norm has none, and gets that of least squares at `popt`.
    infodict : dict
        `nfev` (all calls of `f`), `fvec`, `fjac`, `ipvt` and `qtf` as in SciPy; `method`; and in
        the 1- and the maximum norm `active_residuals`.
    mesg, ier : str, int
        The `message` and `status` of `least_squares`.

    Raises
    ------
    RuntimeError
        If the fit does not converge.

    Examples
    --------
    >>> popt, pcov = curve_fit(lambda t, a, b: a + b * t, [0, 1, 2, 3], [1, 3, 9, 7], norm=1)
    >>> popt.round(8)
    array([1., 2.])
    """
    kwargs |= {"norm": norm, "maxtime": maxtime, "journal": journal}
    if isinstance(method, str):
        require_scipy_keywords(method, kwargs, OUR_KEYWORDS)
        given = f, xdata, ydata, p0, sigma, absolute_sigma, check_finite, bounds, method, jac
        original = scipy_original("curve_fit")
        return tuple(original(*given, full_output=full_output, nan_policy=nan_policy, **kwargs))
    start, box = _read_parameters(f, p0, bounds)
    xdata, probes = settle_dates(f, xdata, start)
    curve = read_curve(f, xdata, ydata, sigma, check_finite, nan_policy, has_start=p0 is not None)
    _require_enough_points(curve.count, box)
    transposed = kwargs.pop("col_deriv", False)
    if jac is not None:
        kwargs["jac"] = partial(curve.jacobian, jac, transposed) if callable(jac) else jac
    if box.bounded:
        kwargs["bounds"] = box.lower, box.upper
    keywords = without_defaults(_translate(kwargs, probes))
    keywords = real_options(keywords) if curve.is_complex else keywords
    result = chosen_method(method, "curve_fit")(curve, start, **keywords)
    if not result["success"]:
        error = RuntimeError(f"Optimal parameters not found: {result.message}")
        error.add_note(f"The best parameters so far are {np.asarray(result.x).tolist()}.")
        raise error
    if p0 is None and POOR_FIT in (message := result.get("message", "")):
        warn(message[message.index(POOR_FIT) :])
    with np.errstate(all="ignore"):
        pcov = _covariance(result, f, box, read_norm(norm), absolute_sigma)
    if full_output:
        return result.x, pcov, _information(result, probes), result.message, result.status
    return result["x"], pcov


def _parameter_names(f: Any) -> list[str]:
    try:
        parameters = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):  # some builtins have no signature
        return []
    return [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD][1:]


def _read_parameters(f: Any, p0: Any, bounds: Any) -> tuple[Array, Box]:
    """Their start and their bounds."""
    if not callable(f):
        raise TypeError(f"`f` must be callable, not {f!r:.80}.")
    if p0 is not None:
        start = checks.finite_array("p0", p0).ravel()
        if not start.size:
            raise ValueError("`p0` is empty.")
        return start, read_sides(bounds, start.size)
    if not (count := len(_parameter_names(f))):
        raise ValueError("Unable to determine number of fit parameters. Give `p0`.")
    box = read_sides(bounds, count)
    return np.array(list(map(_start_between, box.lower, box.upper))), box


def _start_between(lower: float, upper: float) -> float:
    if math.isfinite(lower):
        return lower / 2 + upper / 2 if math.isfinite(upper) else lower + 1
    return upper - 1 if math.isfinite(upper) else 1.0


def _require_enough_points(count: int, box: Box) -> None:
    """As in SciPy, bounds may stand in for data, and a single `ydata` may be broadcast."""
    if count >= box.lower.size:
        return
    free = box.lower < box.upper
    if 1 < count < free.sum() and not Box(box.lower[free], box.upper[free]).bounded:
        raise TooFewPoints(
            f"The number of func parameters={free.sum()} must not exceed the number of data "
            f"points={count}."
        )


def _translate(kwargs: dict[str, Any], calls: int) -> dict[str, Any]:
    """From the keywords of `leastsq` to those of `least_squares`, after so many calls of `f`."""
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    kwargs.pop("factor", None)  # a first radius in MINPACK's own scaling
    if kwargs.get("maxfev") == 0:
        del kwargs["maxfev"]
    if calls and kwargs.get("maxfev") is not None:
        kwargs["maxfev"] = checks.limit(calls + 1)("maxfev", kwargs["maxfev"]) - calls
    if (noise := kwargs.pop("epsfcn", None)) is not None and checks.real("epsfcn", noise) > EPS:
        kwargs.setdefault("diff_step", math.sqrt(noise))
    if (diagonal := kwargs.pop("diag", None)) is not None:
        kwargs.setdefault("x_scale", 1 / checks.positive_array("diag", diagonal))
    return kwargs


def _covariance(result: OptimizeResult, f: Any, box: Box, norm: float, is_absolute: bool) -> Any:
    variables, matrix, residuals = FreeVariables(box), dense(result["jac"]), result["fun"]
    errors = result["jac_error"] if "jac_error" in result else box.lower.size * [UNKNOWN_ERROR]
    matrix, errors = variables.restrict(matrix), variables.restrict(np.asarray(errors))
    if not errors.size:
        return variables.pad_matrix(np.zeros((0, 0)))
    found = covariance(matrix, errors)
    spare = residuals.size - found.rank
    if is_absolute:
        deviation = MEDIAN_INEFFICIENCY if norm == 1 else 1.0
    elif spare <= 0:
        warn(f"{NO_COVARIANCE}: no data point is left over to show the scatter.")
        return variables.pad_matrix(np.full((errors.size, errors.size), np.inf))
    elif norm == 1:
        deviation = median_deviation(residuals, found.rank)
    else:
        cost = result["cost"]
        size = math.sqrt(2 * cost) if norm == 2 and 0 < cost < math.inf else norm2(residuals)
        deviation = size / math.sqrt(spare)
    if found.undetermined.size:
        names, lost = _parameter_names(f), map(variables.user_index, found.undetermined)
        listed = ", ".join(names[i] if i < len(names) else f"p[{i}]" for i in lost)
        warn(f"{NO_COVARIANCE} in full: the data do not determine {listed}.")
    return variables.pad_matrix(found.matrix(deviation))


def _information(result: OptimizeResult, earlier_calls: int) -> dict[str, Any]:
    q, r, order = qr(dense(result.jac), mode="economic", pivoting=True, check_finite=False)
    fjac = np.zeros((order.size, result.fun.size))
    fjac[:, : len(r)] = r.T
    calls = result.get("ncalls", result.get("nfev"))
    ours = {key: result[key] for key in ("method", "active_residuals", "replayed") if key in result}
    return {
        "nfev": calls and calls + earlier_calls,
        "fvec": result.fun,
        "fjac": fjac,
        "ipvt": order,
        "qtf": result.fun @ q,
        **ours,
    }
