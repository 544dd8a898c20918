"""Runs a method of fitting, and reports in the fields and status codes of `least_squares`."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.sparse import csr_matrix, issparse

from ..._arrays import EPS, Array, Operator, is_finite, max_norm
from ..._core.driver import Outcome, Watcher, drive
from ..._core.restart import Restart, in_legs
from ..._core.stop import Status, Steps, Stop
from ..._derivatives.sparsity import TooManyEntries
from ..._evaluation.functions import ComplexResult
from ..._fitting.jacobian import EXACT_ERROR, scale_rows
from ..._fitting.linearisation import FitLineariser
from ..._fitting.long_steps import fit_from_ones
from ..._fitting.point import FitPoint
from ..._fitting.polyhedral import active_residuals
from ..._fitting.residuals import Residuals
from ..._fitting.search import search
from ..._fitting.termination import FitConverged
from ..._termination.tolerances import Tolerances
from ..warn import warn_unknown_options
from .arguments import FitOptions, OwnResiduals, as_both_parts, read_fit, read_tolerances
from .curve_data import Curve, CurveWithoutStart

# Runs a method from a point that has been evaluated, or else from the user's start.
FitSteps: TypeAlias = Callable[[FitLineariser, Tolerances, FitPoint | None], Steps]

FAILED, CALLBACK_STOPPED = 0, -2
# No difference node or final probe lies further from its iterate, relative to the size of x.
JACOBIAN_RANGE = 0.1


def run(
    name: str, steps: FitSteps, fun: Any, x0: Any, options: Mapping[str, Any]
) -> OptimizeResult:
    if not options.keys() <= (known := FitOptions.__optional_keys__):
        _refuse_call_by_minimize(name, options)
        warn_unknown_options(options.keys() - known, known)

    def leg(restart: Restart | None) -> OptimizeResult:
        try:
            return _run_leg(name, steps, read_fit(fun, x0, options, restart), options)
        except ComplexResult as error:
            if isinstance(fun, OwnResiduals) or not str(error).startswith("`fun`"):
                raise
        # The first call has shown that the residuals are complex.
        both, both_options = as_both_parts(fun, options)
        lineariser = read_fit(both, x0, both_options, restart)
        lineariser.residuals.count_calls(int(lineariser.residuals.calls_left > 1))
        return _run_leg(name, steps, lineariser, options)

    return in_legs(leg)


def _refuse_call_by_minimize(name: str, options: Mapping[str, Any]) -> None:
    if {"hess", "constraints"} <= options.keys():
        raise ValueError(
            f"`{name}` fits a vector of residuals, and would take the value of a scalar function "
            "for one to bring to zero. Pass it to `least_squares` or `curve_fit`; to minimise a "
            "function, leave `method` out."
        )


def _run_leg(
    name: str, steps: FitSteps, lineariser: FitLineariser, options: Mapping[str, Any]
) -> OptimizeResult:
    residuals, tolerances = lineariser.residuals, read_tolerances(options)
    if isinstance(curve := residuals.problem.fun.function, CurveWithoutStart):
        running = search(lineariser, partial(steps, lineariser, tolerances), curve.samples())
    elif isinstance(curve, Curve) and set(residuals.x0.tolist()) == {1.0}:
        running = fit_from_ones(lineariser, partial(steps, lineariser, tolerances))
    else:
        running = steps(lineariser, tolerances, None)
    try:
        outcome = drive(residuals, running, _read_callback(options.get("callback"), residuals))
    except TooManyEntries as error:
        raise ValueError(f"`{name}` needs a dense Jacobian here. {error}") from None
    if outcome.stop.status == Status.NOT_FINITE:
        raise ValueError(outcome.stop.message)
    with np.errstate(all="ignore"):
        result = _result(name, lineariser, outcome)
    if verbose := options.get("verbose"):
        _report(result, residuals, with_message=verbose == 1)
    return result


def _read_callback(callback: Any, residuals: Residuals) -> Watcher | None:
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"`callback` must be callable, not {callback!r:.80}.")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # some builtins have no signature
        wants_result = False

    def watcher(x: Array, value: float, iteration: int) -> None:
        if not wants_result:
            callback(x)
            return
        vector = residuals.current.residuals.copy()
        with np.errstate(all="ignore"):
            cost = residuals.norm.cost(vector)
        state = OptimizeResult(x=x, fun=vector, cost=cost, nit=iteration, nfev=residuals.trials)
        callback(intermediate_result=state)

    return watcher


def _result(name: str, lineariser: FitLineariser, outcome: Outcome) -> OptimizeResult:
    residuals, point = lineariser.residuals, outcome.answer
    if not isinstance(point, FitPoint):
        point = residuals.point(point.x, residuals.best_result)
    x, box = residuals.variables.expand(point.x).copy(), residuals.problem.box
    matrix, errors = _jacobian(lineariser, point)
    gradient = np.asarray(matrix.T.dot(_slopes(lineariser, point)))
    if (weights := residuals.norm.weights(point.residuals)) is not None:
        matrix = scale_rows(matrix, np.sqrt(np.maximum(weights[1], EPS)))
    projected = box.projected_gradient(x, gradient)
    active = np.zeros(x.size, int)
    if box.bounded:
        active[x >= box.upper], active[x <= box.lower] = 1, -1
    result = OptimizeResult(
        message=outcome.stop.message,
        success=outcome.stop.status == Status.CONVERGED,
        status=_status(outcome.stop),
        method=name,
        fun=point.residuals,
        x=x,
        cost=residuals.norm.cost(point.residuals),
        # The matrix class, for which `*` is the product, is the one that SciPy returns.
        jac=matrix
        if isinstance(matrix, np.ndarray) or not issparse(matrix)
        else csr_matrix(matrix),
        jac_error=errors,
        grad=gradient,
        optimality=max_norm(projected) if is_finite(projected) else math.nan,
        active_mask=active,
        nit=outcome.iterations,
        nfev=residuals.trials,
        njev=residuals.njev,
        ncalls=residuals.nfev,
        **outcome.fields,
    )
    if residuals.norm.order != 2:
        norms = lineariser.latest[1].norms if lineariser.latest else np.zeros(residuals.n)
        noise = residuals.noise_level(point, norms)
        result.active_residuals = active_residuals(point, residuals.norm.order, noise)
    return result


def _status(stop: Stop) -> int:
    if isinstance(stop, FitConverged):
        return int(stop.criterion)
    return CALLBACK_STOPPED if stop.status == Status.CALLBACK else FAILED


def _jacobian(lineariser: FitLineariser, point: FitPoint) -> tuple[Operator, Array]:
    """In the user's variables. It is NaN if a limit has left none near the point."""
    residuals = lineariser.residuals
    variables, m = residuals.variables, point.residuals.size
    n, latest = variables.mask.size, lineariser.latest
    if (
        latest is None
        or not max_norm((point.x - latest[0].x) / residuals.scale.at(point.x)) <= JACOBIAN_RANGE
    ):
        return np.broadcast_to(np.nan if residuals.n else 0.0, (m, n)), np.ones(n)
    if lineariser.given_matrix is not None:
        return lineariser.given_matrix, np.full(n, EXACT_ERROR)
    matrix, errors = latest[1].matrix, latest[1].errors
    if variables.all_free:
        return matrix, errors
    return matrix @ lineariser.selection().T, variables.pad(errors, 1.0)


def _slopes(lineariser: FitLineariser, point: FitPoint) -> Array:
    """The derivative of the cost by each residual; at a kink, the one that certifies the point."""
    norm = lineariser.residuals.norm
    if norm.order != 2 and lineariser.model is not None and point.value:
        return lineariser.model.multipliers()
    return norm.slopes(point.residuals)


def _report(result: OptimizeResult, residuals: Residuals, with_message: bool) -> None:
    first = residuals.first_value
    if with_message:
        print(result.message)
    print(
        f"Function evaluations {result.nfev} ({result.ncalls} with differences), initial cost "
        f"{0.5 * first * first if residuals.norm.order == 2 else first:.4e}, final cost "
        f"{result.cost:.4e}, first-order optimality {result.optimality:.2e}."
    )
