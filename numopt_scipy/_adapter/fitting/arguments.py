"""From the arguments of `least_squares` to the gate of a fit."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds
from scipy.sparse import csc_array, csr_array, issparse, vstack
from scipy.sparse.linalg import LinearOperator, lsmr
from typing_extensions import TypedDict

from ..._arrays import Array, Operator
from ..._core.box import Box
from ..._core.problem import Problem
from ..._core.restart import Restart
from ..._core.settings import Settings
from ..._evaluation.functions import DOUBLE, UserFunction, read_numbers
from ..._fitting.linearisation import FitLineariser
from ..._fitting.norm import LOSSES, ResidualNorm
from ..._fitting.residuals import Residuals
from ..._termination.tolerances import Tolerances
from .. import checks
from ..arguments import DIFFERENCE_SCHEMES, checked_box, read_start
from ..warn import warn_unknown_options

DEFAULT_TOLERANCES = Tolerances(gtol=1e-8, xtol=1e-8, ftol=1e-8)
DEFAULT_SETTINGS, SQUARES = Settings(), ResidualNorm()
NO_BOUNDS = -math.inf, math.inf
# With no limit given, a fit gets this many trial points for each parameter and one more.
TRIALS_PER_PARAMETER = 500


_check_norm = checks.number("1, 2 or inf", lambda value: value in (1, 2, math.inf))


class FitOptions(TypedDict, total=False):
    """The keywords of `least_squares`, which every method of fitting takes."""

    jac: str | Callable[..., Any]
    bounds: Any
    ftol: float | None
    xtol: float | None
    gtol: float | None
    x_scale: ArrayLike | str | None
    loss: str | Callable[[Array], ArrayLike]
    f_scale: float
    diff_step: ArrayLike | None
    tr_solver: str | None
    tr_options: Mapping[str, Any] | None
    jac_sparsity: Any
    max_nfev: float | None
    verbose: int
    args: Any
    kwargs: Mapping[str, Any] | None
    callback: Callable[..., Any] | None
    workers: Any
    batch_size: int | None
    norm: float
    maxfev: float | None
    maxtime: float | None
    journal: Any


class OwnResiduals:
    """Marks a function of ours that returns a new 1-D array each time, which needs no copy."""


def read_fit(
    fun: Any, x0: Any, options: Mapping[str, Any], restart: Restart | None = None
) -> FitLineariser:
    problem = _read_problem(fun, x0, options)
    settings = _read_settings(options, problem.x0.size).after(restart)
    if options.get("max_nfev") is not None:
        most_trials = checks.limit(1)("max_nfev", options["max_nfev"])
    elif settings.maxfev == settings.maxtime == math.inf:
        most_trials = TRIALS_PER_PARAMETER * (problem.x0.size + 1)
    else:
        most_trials = math.inf
    pattern = _read_pattern(options.get("jac_sparsity"))
    residuals = Residuals(problem, settings, _read_loss(options), most_trials)
    solver = options.get("tr_solver")
    iterative = None if solver is None else checks.one_of("exact", "lsmr")("tr_solver", solver)
    return FitLineariser(
        residuals,
        pattern,
        None if iterative is None else iterative == "lsmr",
        _read_lsmr_options(options.get("tr_options")),
    )


def read_tolerances(options: Mapping[str, Any]) -> Tolerances:
    """As in SciPy, None turns a test off."""
    if options.keys().isdisjoint(names := ("gtol", "xtol", "ftol")):
        return DEFAULT_TOLERANCES
    given = {name: options.get(name, getattr(DEFAULT_TOLERANCES, name)) for name in names}
    return Tolerances(
        **{name: checks.non_negative(name, tol) for name, tol in given.items() if tol is not None}
    )


def read_norm(norm: Any) -> float:
    return 2 if type(norm) is int and norm == 2 else _check_norm("norm", norm)


def read_sides(bounds: Any, size: int) -> Box:
    """From `Bounds` or from (lower, upper), each a number or one for each parameter."""
    if bounds is None or bounds is NO_BOUNDS:
        return Box.whole_space(size)
    try:
        sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
        lower, upper = (np.array(side, dtype=float) for side in sides)
    except (TypeError, ValueError):
        expected = "Bounds or 2 elements, (lower, upper), each a number or an array"
        raise checks.refuse("bounds", expected, bounds) from None
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise checks.refuse("bounds", "free of None and NaN (an open side is infinite)", bounds)
    return checked_box(*(checks.per_variable("bounds", side, size) for side in (lower, upper)))


def read_residuals(name: str, returned: Any, size: int) -> Array:
    residuals = np.atleast_1d(read_numbers(name, returned))
    if residuals.ndim != 1:
        raise ValueError(
            f"`{name}` must return at most 1-d array_like, not shape {residuals.shape}. "
            "Flatten the residuals with ravel()."
        )
    if not residuals.size:
        raise ValueError(f"`{name}` returned no residuals.")
    return residuals


def _read_own_array(name: str, returned: Array, size: int) -> Array:
    return returned if returned.dtype is DOUBLE else read_residuals(name, returned, size)


def both_parts(numbers: Any) -> Any:
    """The real parts above the imaginary ones."""
    if issparse(numbers):
        return vstack([numbers.real, numbers.imag])
    numbers = np.atleast_1d(numbers)
    return np.concatenate([numbers.real, numbers.imag])


class BothParts:
    """A function of complex values as one of real values. It can be pickled if that one can."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return both_parts(self.function(*args, **keywords))


def as_both_parts(fun: Any, options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    changed = real_options(options)
    if callable(jac := options.get("jac")):
        changed["jac"] = BothParts(jac)
    return BothParts(fun), changed


def real_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options for both parts of complex residuals."""
    if isinstance(jac := options.get("jac"), str) and jac == "cs":
        raise ValueError("jac='cs' needs real residuals, but these are complex. Use '3-point'.")
    pattern = _read_pattern(options.get("jac_sparsity"))
    return {**options, **({} if pattern is None else {"jac_sparsity": vstack([pattern] * 2)})}


def read_jacobian(name: str, returned: Any, size: int) -> Operator:
    if isinstance(returned, LinearOperator):
        return returned
    if issparse(returned):
        return csr_array(returned, dtype=float, copy=True)
    matrix = read_numbers(name, returned)
    return matrix.reshape(-1, 1) if size == 1 and matrix.ndim < 2 else np.atleast_2d(matrix)


def _read_problem(fun: Any, x0: Any, options: Mapping[str, Any]) -> Problem:
    if not callable(fun):
        raise TypeError(f"`fun` must be callable, not {fun!r:.80}.")
    is_read = isinstance(fun, OwnResiduals) and isinstance(x0, np.ndarray) and x0.dtype is DOUBLE
    start = x0 if is_read else read_start(x0)
    box = read_sides(options.get("bounds"), start.size)
    if box.bounded and (outside := (box.clip(start) != start) & (box.lower < box.upper)).any():
        i = int(np.argmax(outside))
        raise ValueError(
            f"Initial guess is outside of provided bounds: x0[{i}] is {start[i]}, and its `bounds` "
            f"are {box.lower[i]} and {box.upper[i]}."
        )
    try:
        args = tuple(options.get("args", ()))
    except TypeError:
        raise TypeError(f"`args` must be a tuple, not {options['args']!r:.80}.") from None
    jac, read = (
        options.get("jac"),
        _read_own_array if isinstance(fun, OwnResiduals) else read_residuals,
    )
    if keywords := options.get("kwargs"):
        fun, jac = partial(fun, **keywords), callable(jac) and partial(jac, **keywords)
    jacobian = UserFunction("jac", jac, args, read_jacobian) if callable(jac) else None
    return Problem(UserFunction("fun", fun, args, read), start, box, jacobian)


def _read_settings(options: Mapping[str, Any], size: int) -> Settings:
    def per_variable(name: str, value: Any) -> Array:
        return checks.per_variable(name, checks.positive_array(name, value), size)

    if not (given := {name: value for name, value in options.items() if value is not None}):
        return DEFAULT_SETTINGS
    settings: dict[str, Any] = {
        name: given[name] for name in ("workers", "journal") if name in given
    }
    if not callable(jac := given.get("jac", "2-point")):
        if not (isinstance(jac, str) and jac in DIFFERENCE_SCHEMES):
            raise checks.refuse("jac", f"a callable or one of {DIFFERENCE_SCHEMES}", jac)
        settings["finite_difference"] = jac
    if isinstance(scale := given.get("x_scale", "jac"), str):
        if scale != "jac":
            raise checks.refuse("x_scale", "'jac' or positive numbers", scale)
    else:
        settings["x_scale"] = per_variable("x_scale", scale)
    if "diff_step" in given:
        settings["finite_diff_rel_step"] = per_variable("diff_step", given["diff_step"])
    limits = (
        ("maxfev", checks.limit(1)),
        ("maxtime", checks.non_negative),
        ("batch_size", checks.whole(1)),
    )
    for name, check in limits:
        if name in given:
            settings[name] = check(name, given[name])
    if (verbose := given.get("verbose", 0)) not in (0, 1, 2):
        raise checks.refuse("verbose", "0, 1 or 2", verbose)
    return Settings(disp=verbose == 2, **settings)


def _read_loss(options: Mapping[str, Any]) -> ResidualNorm:
    if "norm" not in options and "loss" not in options:
        return SQUARES
    norm, loss = read_norm(options.get("norm", 2)), options.get("loss", "linear")
    if callable(loss):
        function: Any = partial(_call_loss, loss)
    else:
        function = LOSSES[checks.one_of(*LOSSES)("loss", loss)]
    if function is None:
        return ResidualNorm(norm)
    if norm != 2:
        raise ValueError(f"A `loss` applies to the 2-norm only, but `norm` is {norm:g}.")
    return ResidualNorm(norm, function, checks.positive("f_scale", options.get("f_scale", 1.0)))


def _call_loss(loss: Callable[[Array], Any], squares: Array) -> Array:
    rows = read_numbers("loss", loss(squares.copy()))
    if rows.shape != (3, squares.size):
        raise ValueError(f"`loss` must return shape (3, {squares.size}), not {rows.shape}.")
    return rows


def _read_pattern(sparsity: Any) -> csc_array | None:
    if sparsity is None:
        return None
    if not issparse(sparsity):
        sparsity = np.atleast_2d(checks.finite_array("jac_sparsity", sparsity))
    if sparsity.ndim != 2:
        raise ValueError(f"`jac_sparsity` must be a matrix, but has shape {sparsity.shape}.")
    return csc_array(csc_array(sparsity) != 0)


def _read_lsmr_options(given: Mapping[str, Any] | None) -> dict[str, Any]:
    if not given:
        return {}
    known = inspect.signature(lsmr).parameters.keys() - {"A", "b", "x0"}
    # Steps are always regularised, by the radius.
    warn_unknown_options(given.keys() - known - {"regularize"}, known)
    return {name: value for name, value in given.items() if name in known}
