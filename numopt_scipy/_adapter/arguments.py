"""From the many forms of SciPy's arguments to a `Problem`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, HessianUpdateStrategy, OptimizeResult

from .._arrays import Array
from .._core.box import Box
from .._core.driver import Watcher
from .._core.problem import Problem
from .._evaluation import functions
from .._evaluation.functions import UserFunction
from . import checks
from .constraints import read_constraints

DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")


def read_problem(fun: Any, x0: Any, args: Any, options: dict[str, Any]) -> Problem:
    """Remove the derivatives, bounds and constraints from `options`, and check them all."""
    if not callable(fun):
        raise TypeError(f"`fun` must be callable, not {fun!r:.80}.")
    args = args if isinstance(args, tuple) else (args,)
    start = read_start(x0)
    box = read_bounds(options.pop("bounds", None), start.size)
    jac, hess, hessp = (options.pop(name, None) for name in ("jac", "hess", "hessp"))

    # For jac=True SciPy wraps `fun` in a cache of one point, which hides calls from our count.
    if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
        fun, jac = fun.fun, True
    paired = isinstance(jac, bool | np.bool_) and bool(jac)
    if isinstance(jac, str) and jac in DIFFERENCE_SCHEMES:
        options.setdefault("finite_difference", jac)
    elif not (jac is None or callable(jac) or isinstance(jac, bool | np.bool_)):
        raise checks.refuse("jac", f"a callable, a bool or one of {DIFFERENCE_SCHEMES}", jac)
    if isinstance(hess, HessianUpdateStrategy) or (
        isinstance(hess, str) and hess in DIFFERENCE_SCHEMES
    ):
        hess = None  # both ask for an estimate, which is what a method makes without a Hessian
    elif not (hess is None or callable(hess)):
        expected = f"a callable, a HessianUpdateStrategy or one of {DIFFERENCE_SCHEMES}"
        raise checks.refuse("hess", expected, hess)
    if not (hessp is None or callable(hessp)):
        raise checks.refuse("hessp", "a callable", hessp)

    read = functions.read_value_and_gradient if paired else functions.read_scalar
    return Problem(
        fun=UserFunction("fun", fun, args, read),
        x0=start,
        box=box,
        jac=UserFunction("jac", jac, args, functions.read_vector) if callable(jac) else None,
        hess=None if hess is None else UserFunction("hess", hess, args, functions.read_hessian),
        hessp=None if hessp is None else UserFunction("hessp", hessp, args, functions.read_vector),
        constraints=read_constraints(options.pop("constraints", None), box.clip(start)),
        returns_gradient=paired,
    )


def read_start(x0: Any) -> Array:
    start = np.atleast_1d(checks.finite_array("x0", x0))
    if start.ndim != 1:
        raise ValueError(f"`x0` must only have one dimension, but has shape {start.shape}.")
    if start.size == 0:
        raise ValueError("`x0` is empty.")
    return start


def read_bounds(bounds: Any, size: int) -> Box:
    """From `Bounds` or from (lower, upper) pairs, one for each variable or one for all."""
    if bounds is None:
        return Box.whole_space(size)
    try:
        if isinstance(bounds, Bounds):
            sides = bounds.lb, bounds.ub
        else:
            rows = np.asarray(bounds) if hasattr(bounds, "__array__") else bounds
            pairs = [(lower, upper) for lower, upper in rows]
            if not pairs:
                return Box.whole_space(size)
            sides = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        lower, upper = _read_side(sides[0], -np.inf), _read_side(sides[1], np.inf)
    except (TypeError, ValueError):
        raise checks.refuse("bounds", "Bounds or (lower, upper) pairs", bounds) from None
    return checked_box(*(checks.per_variable("bounds", side, size) for side in (lower, upper)))


def checked_box(lower: Array, upper: Array) -> Box:
    wrong = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
    if np.count_nonzero(wrong):
        i = int(np.argmax(wrong))
        raise ValueError(
            f"`bounds` leave no value for x[{i}]: its lower bound is {lower[i]} and its upper "
            f"bound is {upper[i]}. An open side is None or infinite."
        )
    return Box(lower, upper)


def _read_side(side: Any, open_side: float) -> Array:
    try:
        numbers = np.array(side, dtype=float).reshape(len(side))
    except (TypeError, ValueError):  # some entries are arrays of one number
        numbers = np.array([np.asarray(entry, dtype=float).item() for entry in side])
    # None becomes NaN here, as it does in the user's own array or data frame.
    return np.where(np.isnan(numbers), open_side, numbers)


def read_callback(callback: Callable[..., Any] | None) -> Watcher | None:
    """Call back in whichever of SciPy's three ways the signature asks for."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"`callback` must be callable, not {callback!r:.80}.")
    try:
        parameters = dict(inspect.signature(callback).parameters)
    except (TypeError, ValueError):  # some builtins have no signature
        parameters = {}
    required = [
        p
        for p in parameters.values()
        if p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
    ]

    def watcher(x: Array, value: float, iteration: int) -> None:
        if set(parameters) == {"intermediate_result"}:
            callback(intermediate_result=OptimizeResult(x=x, fun=value, nit=iteration))
        elif len(required) == 2:  # trust-constr's form, which also stops by returning True
            if callback(x, OptimizeResult(x=x.copy(), fun=value, nit=iteration)):
                raise StopIteration
        else:
            callback(x)

    return watcher
