"""`compare`: run several methods on one problem under one budget."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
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
        Given to every method, without a warning from one that does not know them. The options of
        one method, in a `functools.partial`, override these. `workers` and `journal` are refused,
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
    # Every method reads them, and an iterator would be empty after the first.
    constraints = list(constraints) if isinstance(constraints, Iterator) else constraints
    arguments = {"jac": jac, "hess": hess, "hessp": hessp, "bounds": bounds}
    arguments["constraints"] = constraints
    problem = read_problem(fun, x0, args, dict(arguments))
    labelled = _labelled(default_methods(problem) if methods is None else methods)
    for given in (options, *(_own_options(method) for _, method in labelled)):
        for name in ("workers", "journal"):
            if given.get(name) is not None:
                raise ValueError(f"`compare` counts every call itself, and cannot take `{name}`.")
    budgets = [maxfev, options.pop("maxfev", None), options.pop("maxfun", None)]
    default = CALLS_PER_VARIABLE * (problem.x0.size + 1)
    budget = checks.whole(1)("maxfev", next((b for b in budgets if b is not None), default))
    arguments |= {"args": args, "tol": tol, "callback": callback}
    rows = [_run(label, method, problem, budget, arguments, options) for label, method in labelled]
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


def _own_options(method: Method) -> dict[str, Any]:
    return method.keywords if isinstance(method, partial) else {}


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
    own = _own_options(method)
    options = {name: value for name, value in (limits | options).items() if name not in own}
    counted: dict[str, Any] = arguments | ({"jac": meter.jac} if problem.jac else {})
    began, x = time.perf_counter(), None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # SciPy would drop them and solve another problem.
            warnings.filterwarnings("error", "Method .* cannot handle", RuntimeWarning)
            start = problem.x0.copy()
            result = minimize(meter.fun, start, method=method, options=options, **counted)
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
