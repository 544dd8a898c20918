"""What `auto` falls back on when its first choice stalls, or is slow."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.sparse import issparse

from .._arrays import EPS
from .._core.objective import Objective
from .._core.problem import Problem
from .._core.stop import Iterate, Status
from .._gradient.trust_region import MOST_DENSIFIED
from .._termination.candidate import HEAVY
from .gradient import TRUST_REGION
from .interpolation import INTERPOLATION_NEWTON
from .recipe import Recipe
from .relay import Handover, Relay, Stage

# BFGS ends most problems within this many iterations, and two more for each variable. A Hessian
# then needs about as many as the second number; if it needs more, it is probably wrong.
QUICK_ITERATIONS, NEWTON_ITERATIONS = 20, 100
# Up to this many variables, differences cost no more than the search for the fault in `jac` did.
MOST_FOR_DIFFERENCES = 50


def run_with_reserves(
    recipe: Recipe, problem: Problem, n: int, options: dict[str, Any], can_interpolate: bool
) -> OptimizeResult:
    is_first_order = recipe.order == 1 and not problem.constraints
    if problem.has_hessian and is_first_order:
        return _with_hessian(recipe, problem, n, options)
    if problem.has_hessian and recipe.order < 2:
        problem = replace(problem, hess=None, hessp=None)
    if problem.has_gradient and is_first_order:
        return _run([Stage(recipe)], problem, n, options)[0]
    if recipe.order and not problem.has_gradient and can_interpolate:
        return _with_interpolation(recipe, problem, n, options)
    return recipe.run(problem, options)


def _run(
    stages: list[Stage], problem: Problem, n: int, options: dict[str, Any]
) -> tuple[OptimizeResult, Relay]:
    relay, first = Relay(stages, may_drop_gradient=n <= MOST_FOR_DIFFERENCES), stages[0].recipe
    order = 2 if problem.has_hessian else first.order
    result = replace(first, steps=relay, order=order).run(problem, options)
    result.method = relay.recipe.name
    if relay.wrong_gradient and result.status in (Status.LIMIT, Status.STALLED):
        message = relay.wrong_gradient.message + " x is the best point that differences then found."
        result.update(status=int(Status.STALLED), message=message)
    return result, relay


def _with_interpolation(
    recipe: Recipe, problem: Problem, n: int, options: dict[str, Any]
) -> OptimizeResult:
    stages = [Stage(recipe, is_unsuited=_is_noisy), Stage(INTERPOLATION_NEWTON)]
    result, relay = _run(stages, problem, n, options)
    # The fields of either method, so that a program need not know which one ended the run.
    result.setdefault("maxcv", 0.0)
    if relay.objective is not None:
        result.njev = relay.objective.njev
        result.setdefault("noise", relay.objective.noise.level(result.fun))
    return result


def _is_noisy(objective: Objective, point: Iterate) -> bool:
    """Whether the noise is heavy, and no mere rounding of the terms of an f that tends to zero."""
    if not objective.noise.measured:
        return False
    rounding = 1e4 * EPS * abs(objective.first_value)
    return objective.noise.level(point.value) > max(HEAVY * abs(point.value), rounding)


def _with_hessian(
    recipe: Recipe, problem: Problem, n: int, options: dict[str, Any]
) -> OptimizeResult:
    """A Hessian often costs more than a whole run without it, and SciPy's default never asks."""
    hess, hessp = (
        given and replace(given, function=Guarded(given.function))
        for given in (problem.hess, problem.hessp)
    )
    quick = min(QUICK_ITERATIONS + 2 * n, NEWTON_ITERATIONS, options.get("maxiter", math.inf) / 2)
    stages = [Stage(recipe, quick), Stage(TRUST_REGION, NEWTON_ITERATIONS), Stage(recipe)]
    result, _ = _run(stages, replace(problem, hess=hess, hessp=hessp), n, options)
    if hess is not None and "hess" not in result and math.isfinite(result.fun):
        result.nhev += 1
        with suppress(Handover):
            matrix = hess(result.x)
            if isinstance(matrix, np.ndarray) or (issparse(matrix) and n <= MOST_DENSIFIED):
                result.hess = matrix.toarray() if issparse(matrix) else matrix
    return result


@dataclass(frozen=True)
class Guarded:
    """A function whose exceptions end only the stage that called it."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.function(*arguments)
        except StopIteration:
            raise
        except Exception as error:
            raise Handover from error
