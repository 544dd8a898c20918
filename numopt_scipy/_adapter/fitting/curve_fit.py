"""The front door `curve_fit`."""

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

from ..._arrays import EPS, Array, Mask, norm2
from ..._core.box import Box
from ..._fitting.covariance import covariance, median_deviation
from ..._fitting.jacobian import dense
from .. import checks
from ..patch import scipy_original
from ..warn import warn
from .arguments import read_norm, read_sides
from .curve_data import read_curve
from .least_squares import Method, least_squares, require_scipy_keywords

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
    bounds: Any = (-math.inf, math.inf),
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
        The data. An `xdata` that is no list, tuple or array goes to `f` as it is.
    p0 : array_like, optional
        The start. By default ones, or a point within the bounds, for the parameters that `f` names.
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
        require_scipy_keywords(method, kwargs, ("maxtime", "journal"))
        given = f, xdata, ydata, p0, sigma, absolute_sigma, check_finite, bounds, method, jac
        original = scipy_original("curve_fit")
        return tuple(original(*given, full_output=full_output, nan_policy=nan_policy, **kwargs))
    names, start, box = _read_parameters(f, p0, bounds)
    curve, free = (
        read_curve(f, xdata, ydata, sigma, check_finite, nan_policy),
        box.lower < box.upper,
    )
    _require_enough_points(curve.ydata.size, box)
    transposed = kwargs.pop("col_deriv", False)
    if jac is not None:
        kwargs["jac"] = partial(curve.jacobian, jac, transposed) if callable(jac) else jac
    if box.bounded:
        kwargs["bounds"] = box.lower, box.upper
    result = least_squares(curve, start, method=method, **_translate(kwargs))
    if not result.success:
        error = RuntimeError(f"Optimal parameters not found: {result.message}")
        error.add_note(f"The best parameters so far are {np.asarray(result.x).tolist()}.")
        raise error
    with np.errstate(all="ignore"):
        pcov = _covariance(result, free, names, read_norm(norm), absolute_sigma)
    if full_output:
        return result.x, pcov, _information(result), result.message, result.status
    return result.x, pcov


def _read_parameters(f: Any, p0: Any, bounds: Any) -> tuple[list[str], Array, Box]:
    """Their names, their start and their bounds."""
    if not callable(f):
        raise TypeError(f"`f` must be callable, not {f!r:.80}.")
    try:
        parameters = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):  # some builtins have no signature
        parameters = []
    names = [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if p0 is not None:
        start = checks.finite_array("p0", p0).ravel()
        if not start.size:
            raise ValueError("`p0` is empty.")
        names = names[1:] + [f"p[{i}]" for i in range(len(names[1:]), start.size)]
        return names[: start.size], start, read_sides(bounds, start.size)
    if len(names) < 2:
        raise ValueError("Unable to determine number of fit parameters. Give `p0`.")
    box = read_sides(bounds, len(names) - 1)
    return names[1:], np.array(list(map(_start_between, box.lower, box.upper))), box


def _start_between(lower: float, upper: float) -> float:
    if math.isfinite(lower):
        return lower / 2 + upper / 2 if math.isfinite(upper) else lower + 1
    return upper - 1 if math.isfinite(upper) else 1.0


def _require_enough_points(count: int, box: Box) -> None:
    """As in SciPy, bounds may stand in for data, and a single `ydata` may be broadcast."""
    free = box.lower < box.upper
    if 1 < count < free.sum() and not Box(box.lower[free], box.upper[free]).bounded:
        raise TooFewPoints(
            f"The number of func parameters={free.sum()} must not exceed the number of data "
            f"points={count}."
        )


def _translate(kwargs: dict[str, Any]) -> dict[str, Any]:
    """From the keywords of `leastsq` to those of `least_squares`."""
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    kwargs.pop("factor", None)  # a first radius in MINPACK's own scaling
    if kwargs.get("maxfev") == 0:
        del kwargs["maxfev"]
    if (noise := kwargs.pop("epsfcn", None)) is not None and checks.real("epsfcn", noise) > EPS:
        kwargs.setdefault("diff_step", math.sqrt(noise))
    if (diagonal := kwargs.pop("diag", None)) is not None:
        kwargs.setdefault("x_scale", 1 / checks.positive_array("diag", diagonal))
    return kwargs


def _covariance(
    result: OptimizeResult, free: Mask, names: list[str], norm: float, absolute_sigma: bool
) -> Array:
    pcov, block = np.zeros((free.size, free.size)), np.ix_(free, free)
    if not free.any():
        return pcov
    matrix = dense(result.jac)
    errors = result.get("jac_error", np.full(free.size, UNKNOWN_ERROR))
    found = covariance(matrix if free.all() else matrix[:, free], errors[free])
    spare = result.fun.size - found.rank
    if absolute_sigma:
        deviation = MEDIAN_INEFFICIENCY if norm == 1 else 1.0
    elif spare <= 0:
        warn(f"{NO_COVARIANCE}: no data point is left over to show the scatter.")
        pcov[block] = np.inf
        return pcov
    elif norm == 1:
        deviation = median_deviation(result.fun, found.rank)
    else:
        size = math.sqrt(2 * result.cost) if norm == 2 and result.cost > 0 else norm2(result.fun)
        deviation = size / math.sqrt(spare)
    pcov[block] = found.matrix(deviation)
    if found.undetermined.any():
        lost = ", ".join(names[i] for i in np.flatnonzero(free)[found.undetermined])
        warn(f"{NO_COVARIANCE} in full: the data do not determine {lost}.")
    return pcov


def _information(result: OptimizeResult) -> dict[str, Any]:
    q, r, order = qr(dense(result.jac), mode="economic", pivoting=True, check_finite=False)
    fjac = np.zeros((order.size, result.fun.size))
    fjac[:, : len(r)] = r.T
    calls = result.get("ncalls", result.get("nfev"))
    ours = {key: result[key] for key in ("method", "active_residuals", "replayed") if key in result}
    return {
        "nfev": calls,
        "fvec": result.fun,
        "fjac": fjac,
        "ipvt": order,
        "qtf": result.fun @ q,
        **ours,
    }
