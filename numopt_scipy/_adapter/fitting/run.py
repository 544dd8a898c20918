"""Runs a method of fitting, and reports in the fields and status codes of `least_squares`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.sparse import csr_matrix, issparse

from ..._arrays import EPS, Array, Operator
from ..._core.driver import Outcome, Watcher, drive
from ..._core.restart import in_legs
from ..._core.stop import Status, Stop
from ..._fitting.active import active_residuals
from ..._fitting.iteration import fit
from ..._fitting.jacobian import ROUNDING, scale_rows
from ..._fitting.modeller import Modeller
from ..._fitting.point import Point
from ..._fitting.polyhedral import PolyhedralModel
from ..._fitting.residuals import Residuals
from ..._fitting.strategy import Strategy
from ..._fitting.verdicts import Converged, Test
from ..warn import warn_unknown_options
from .arguments import FitOptions, read_fit, read_tolerances

STATUSES = {Test.GRADIENT: 1, Test.COST: 2, Test.STEP: 3, Test.COST | Test.STEP: 4}
FAILED, CALLBACK_STOPPED = 0, -2
# No difference node or final probe lies further from its iterate, relative to the size of x.
NEAR = 0.1


def run(
    name: str,
    strategy: Callable[[Residuals], Strategy],
    fun: Any,
    x0: Any,
    options: Mapping[str, Any],
) -> OptimizeResult:
    known = FitOptions.__optional_keys__
    warn_unknown_options(options.keys() - known, known)
    return in_legs(
        lambda restart: _run_leg(name, strategy, read_fit(fun, x0, options, restart), options)
    )


def _run_leg(
    name: str,
    strategy: Callable[[Residuals], Strategy],
    modeller: Modeller,
    options: Mapping[str, Any],
) -> OptimizeResult:
    residuals = modeller.residuals
    steps = fit(modeller, strategy(residuals), read_tolerances(options))
    outcome = drive(residuals, steps, _read_callback(options.get("callback"), residuals))
    if outcome.stop.status == Status.NOT_FINITE:
        raise ValueError(outcome.stop.message)
    with np.errstate(all="ignore"):
        result = _result(name, modeller, outcome)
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
            cost = residuals.measure.cost(vector)
        state = OptimizeResult(x=x, fun=vector, cost=cost, nit=iteration, nfev=residuals.trials)
        callback(intermediate_result=state)

    return watcher


def _result(name: str, modeller: Modeller, outcome: Outcome) -> OptimizeResult:
    residuals, point = modeller.residuals, outcome.answer
    if not isinstance(point, Point):
        point = residuals.point(point.x, residuals.best_result)
    x, box = residuals.variables.expand(point.x).copy(), residuals.problem.box
    matrix, errors = _jacobian(residuals, point)
    gradient = np.asarray(matrix.T @ _slopes(modeller, point))
    if (weights := residuals.measure.weights(point.residuals)) is not None:
        matrix = scale_rows(matrix, np.sqrt(np.maximum(weights[1], EPS)))
    result = OptimizeResult(
        message=outcome.stop.message,
        success=outcome.stop.status == Status.CONVERGED,
        status=_status(outcome.stop),
        method=name,
        fun=point.residuals,
        x=x,
        cost=residuals.measure.cost(point.residuals),
        # The matrix class, for which `*` is the product, is the one that SciPy returns.
        jac=csr_matrix(matrix) if issparse(matrix) else matrix,
        jac_error=errors,
        grad=gradient,
        optimality=float(np.abs(box.projected_gradient(x, gradient)).max()),
        active_mask=np.where(x <= box.lower, -1, np.where(x >= box.upper, 1, 0)),
        nit=outcome.iterations,
        nfev=residuals.trials,
        njev=residuals.njev,
        ncalls=residuals.nfev,
        **outcome.fields,
    )
    if residuals.measure.norm != 2:
        result.active_residuals = active_residuals(residuals, point)
    return result


def _status(stop: Stop) -> int:
    if isinstance(stop, Converged):
        return STATUSES[stop.passed]
    return CALLBACK_STOPPED if stop.status == Status.CALLBACK else FAILED


def _jacobian(residuals: Residuals, point: Point) -> tuple[Operator, Array]:
    """In the user's variables. It is NaN if a limit has left none near the point."""
    variables, m = residuals.variables, point.residuals.size
    n, latest = variables.mask.size, residuals.latest
    if latest is None or (np.abs(point.x - latest[0]) > NEAR * residuals.scale.at(point.x)).any():
        unknown = np.nan if residuals.n else 0.0
        return np.broadcast_to(unknown, (m, n)), np.ones(n)
    if residuals.given_matrix is not None:
        return residuals.given_matrix, np.full(n, ROUNDING)
    matrix, errors = latest[1].matrix, variables.pad(latest[1].errors, 1.0)
    return (matrix if variables.all_free else matrix @ residuals.selection().T), errors


def _slopes(modeller: Modeller, point: Point) -> Array:
    """The derivative of the cost by each residual; at a kink, the one that certifies the point."""
    if isinstance(modeller.latest, PolyhedralModel) and point.value:
        return modeller.latest.multipliers
    weights = modeller.residuals.measure.weights(point.residuals)
    return point.residuals if weights is None else weights[0] * point.residuals


def _report(result: OptimizeResult, residuals: Residuals, with_message: bool) -> None:
    first = residuals.first_value
    if with_message:
        print(result.message)
    print(
        f"Function evaluations {result.nfev} ({result.ncalls} with differences), initial cost "
        f"{0.5 * first * first if residuals.measure.norm == 2 else first:.4e}, final cost "
        f"{result.cost:.4e}, first-order optimality {result.optimality:.2e}."
    )
