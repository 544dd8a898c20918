"""`compare`: run several methods on one problem under one budget."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._adapter import checks
from .._adapter.arguments import read_problem
from .._adapter.entry_point import is_ours, minimize, name_of
from .._core.problem import Problem
from .._evaluation.functions import UserStopIteration
from .line_up import default_methods, scipy_limits
from .meter import BudgetSpent, Meter
from .ranking import rank
from .report import Comparison, Row

Method: TypeAlias = str | Callable[..., Any]

CALLS_PER_VARIABLE = 500
LONGEST_REASON = 100


def compare(
    fun: Callable[..., Any],
    x0: ArrayLike,
    methods: Method | Iterable[Method] | Mapping[str, Method] | None = None,
    *,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    maxfev: int | None = None,
) -> Comparison:
    """Run our methods and SciPy's on your problem, and count their calls.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, tol, callback
        As for `minimize`.
    methods : sequence or dict, optional
        Callables, and names of SciPy's methods; a dict gives them labels. By default, those of
        ours and of SciPy's that suit the problem.
    options : dict, optional
        Given to every method, without a warning from one that does not know them. Use
        `functools.partial` for the options of one method. `workers` and `journal` are refused,
        since they would hide calls from the count.
    maxfev : int, optional
        The calls of `fun` that each method may make. Default ``500 * (n + 1)``.

    Returns
    -------
    Comparison
        Prints as a table, shows as HTML in a notebook, and has a method `plot`. Its `rows` have
        `method`, `value`, `violation`, `calls`, `gradient_calls`, `calls_to_best`, `seconds`,
        `verdict`, `beaten_by` and `result`. A method has reached the best value when, at a point
        feasible to 1e-6, all but a millionth of the whole decrease is made. One that raises or does
        not apply is a row with the reason. If one claims success while another found a clearly
        lower value, the table says so and `beaten_by` names the other.
    """
    options = dict(options or {})
    for name in ("workers", "journal"):
        if options.get(name) is not None:
            raise ValueError(f"`compare` counts every call itself, and cannot take `{name}`.")
    arguments = {"jac": jac, "hess": hess, "hessp": hessp, "bounds": bounds}
    arguments["constraints"] = constraints
    problem = read_problem(fun, x0, args, dict(arguments))
    in_options = options.pop("maxfev", None)
    budget = maxfev if maxfev is not None else in_options
    budget = CALLS_PER_VARIABLE * (problem.x0.size + 1) if budget is None else budget
    budget = checks.whole(1)("maxfev", budget)
    arguments |= {"args": args, "tol": tol, "callback": callback}
    rows = [
        _run(label, method, problem, budget, arguments, options)
        for label, method in _labelled(default_methods(problem) if methods is None else methods)
    ]
    return Comparison(rows, rank(rows, problem.x0), budget)


def _labelled(methods: Any) -> list[tuple[str, Method]]:
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        methods = [methods] if isinstance(methods, str) or callable(methods) else methods
        pairs = [(name_of(method), method) for method in methods]
    if not pairs:
        raise ValueError("`methods` is empty.")
    return pairs


def _run(
    label: str,
    method: Method,
    problem: Problem,
    budget: int,
    arguments: dict[str, Any],
    options: dict[str, Any],
) -> Row:
    row = Row(label)
    meter = Meter(problem, budget, row)
    limits = {"maxfev": budget} if is_ours(method) else scipy_limits(method, budget)
    counted: dict[str, Any] = arguments | ({"jac": meter.jac} if problem.jac else {})
    began, x = time.perf_counter(), None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # SciPy would drop them and solve another problem.
            warnings.filterwarnings("error", "Method .* cannot handle", RuntimeWarning)
            start = problem.x0.copy()
            result = minimize(meter.fun, start, method=method, options=limits | options, **counted)
        x = np.array(result.x, dtype=float).reshape(start.shape)
        row.result, row.value = result, float(np.asarray(result.fun).item())
        row.verdict = "success" if result.success else f"failed: {_brief(result.get('message'))}"
    except BudgetSpent:
        row.verdict = f"cut off at maxfev={budget}"
        if row.history:
            x, row.value = meter.best_x, row.history[-1][1]
    except Exception as caught:
        error = caught.error if isinstance(caught, UserStopIteration) else caught
        refused = not row.calls and isinstance(error, ValueError | RuntimeWarning)
        kind = "does not apply" if refused else f"raised {type(error).__name__}"
        row.verdict = f"{kind}: {_brief(error)}"
    row.seconds = time.perf_counter() - began
    if x is not None and np.isfinite(x).all():
        row.violation = meter.violation(x)
    return row


def _brief(reason: object) -> str:
    text = " ".join(str(reason).split())
    return text if len(text) <= LONGEST_REASON else text[: LONGEST_REASON - 3] + "..."
