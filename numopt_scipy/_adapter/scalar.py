"""`golden_section` and `fibonacci`, for `scipy.optimize.minimize_scalar`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._core.box import Box
from .._derivative_free.scalar import fibonacci_steps, golden_steps
from . import checks
from .arguments import read_bounds, read_problem
from .options import CommonOptions, read_options
from .recipe import Recipe, with_docs


class ScalarOptions(CommonOptions, total=False):
    bracket: Any


SCALAR_DOC = """\
fun : callable
    ``fun(x, *args)`` for a float x. NaN or inf marks a point as too far.
args : tuple
    Further arguments of `fun`.
bracket : sequence of 2 or 3 floats, optional
    Where the search starts; it goes downhill from there, and may leave the bracket.
bounds : (lower, upper), optional
    `fun` is never called outside. A side may be None or infinite. With neither `bracket` nor
    `bounds`, the search starts from (0, 1).
xtol, xatol : float, optional
    How far the minimum may be from x: relative (default 1.5e-8; `tol` sets it) and absolute.
ftol, fatol : float, optional
    Also stop when f changes by no more than this across the interval.
maxiter, maxfev, maxtime, f_target, disp, return_all, journal : optional
    As for the methods of `minimize`."""

GOLDEN_SECTION = Recipe("golden_section", ScalarOptions, golden_steps, 0, tol_sets=("xtol",))
FIBONACCI = Recipe("fibonacci", ScalarOptions, fibonacci_steps, 0, tol_sets=("xtol",))


@partial(with_docs, parameters=SCALAR_DOC)
def golden_section(
    fun: Callable[..., Any], args: Any = (), **options: Unpack[ScalarOptions]
) -> OptimizeResult:
    """Golden section: each call narrows the interval around a minimum by the factor 0.618.

    It needs no smoothness, and is right on a flat bottom and at an end of the interval.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    OptimizeResult
        `x` and `fun` are floats, or have the shape of a value that is an array of size 1.
    """
    return _solve(GOLDEN_SECTION, fun, args, options)


@partial(with_docs, parameters=SCALAR_DOC)
def fibonacci(
    fun: Callable[..., Any], args: Any = (), **options: Unpack[ScalarOptions]
) -> OptimizeResult:
    """Kiefer's Fibonacci search: the fewest calls that guarantee a tolerance on an interval.

    If `maxfev` is too small for the tolerance, it leaves the least interval that those calls allow.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    OptimizeResult
        `x` and `fun` are floats, or have the shape of a value that is an array of size 1.
    """
    return _solve(FIBONACCI, fun, args, options)


@dataclass(eq=False)
class _OfOneEntry:
    """The user's function of a float, as one of an array. Unlike a closure, it can be pickled."""

    fun: Callable[..., Any]
    # That of the last value; SciPy's `minimize_scalar` gives it to the result's `fun` and `x`.
    shape: tuple[int, ...] = ()

    def __call__(self, x: Any, *args: Any) -> Any:
        value = self.fun(x[0], *args)
        self.shape = np.shape(value) if isinstance(value, np.ndarray | list) else ()
        return value


def _solve(recipe: Recipe, fun: Any, args: Any, given: Mapping[str, Any]) -> OptimizeResult:
    if not callable(fun):
        raise TypeError(f"`fun` must be callable, not {fun!r:.80}.")
    options = read_options(recipe.name, recipe.options, given)
    box = _read_interval(options.pop("bounds", None))
    lower, upper = float(box.lower[0]), float(box.upper[0])
    starts = _read_starts(options.pop("bracket", None), lower, upper)
    x0 = max(starts, key=abs) if starts else lower / 2 + upper / 2
    options["bounds"] = [(lower, upper)]
    function = _OfOneEntry(fun)
    problem = read_problem(function, [x0], args, options)
    result = recipe.run(problem, options | {"starts": starts})
    result.x = np.reshape(result.x, function.shape)[()]
    result.fun = np.reshape(result.fun, function.shape) if function.shape else result.fun
    if "allvecs" in result:
        result.allvecs = [x[0] for x in result.allvecs]
    return result


def _read_interval(bounds: Any) -> Box:
    if bounds is None or isinstance(bounds, Bounds):
        return read_bounds(bounds, 1)
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise checks.refuse("bounds", "a pair (lower, upper)", bounds)
    return read_bounds([bounds], 1)


def _read_starts(bracket: Any, lower: float, upper: float) -> list[float]:
    """The first points; none for a search of the whole of a finite interval."""
    if bracket is None:
        if upper - lower < math.inf:
            return []
        if lower == -math.inf and upper == math.inf:
            return [0.0, 1.0]
        # f is often singular at a lone bound, so begin clear of it.
        side, inward = (lower, 1.0) if upper == math.inf else (upper, -1.0)
        return [side + inward * share * max(abs(side), 1.0) for share in (0.5, 1.0)]
    points = checks.finite_array("bracket", bracket)
    gaps = np.diff(points) if points.shape in ((2,), (3,)) else np.zeros(1)
    if not ((gaps > 0).all() or (gaps < 0).all()):
        raise checks.refuse("bracket", "two or three different numbers, in order", bracket)
    if points.min() < lower or points.max() > upper:
        raise checks.refuse("bracket", f"within the bounds [{lower:g}, {upper:g}]", bracket)
    return [float(point) for point in points]
