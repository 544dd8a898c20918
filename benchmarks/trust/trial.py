"""One run of one solver on one case, and whether its `success` was true."""

import time
import warnings
from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .case import RIGHT, WRONG, Array, Case, Function
from .solvers import Solver

# Calls of the function and its derivative in all, as a multiple of n + 1. The budget is not passed
# as `maxfev`, which would change what `auto` chooses.
BUDGET = 500
SMALLER_BUDGETS = {
    "armijo_descent": 150,
    "powell_descent": 150,
    "coordinate_search": 200,
    "interpolation_newton": 150,
    "interpolation_gauss_newton": 150,
}


class Outcome(StrEnum):
    SOLVED = "solved"
    FALSE_SUCCESS = "false success"
    FALSE_FAILURE = "false failure"
    TRUE_FAILURE = "true failure"
    BUDGET = "at budget"
    RAISED = "raised"


FAULTS = (Outcome.FALSE_SUCCESS, Outcome.FALSE_FAILURE, Outcome.RAISED)


@dataclass(frozen=True)
class Trial:
    outcome: Outcome
    n: int
    calls: int
    jac_calls: int
    seconds: float
    message: str
    x: Array | None = None
    excess: float = np.nan  # of f over the least value, in the case's unit
    violation: float = np.nan


class _BudgetSpent(BaseException):
    """Not an Exception, so that no solver takes it for a failure of the function."""


def attempt(solver: Solver, case: Case, budget: int | None = None) -> Trial:
    budget = budget or min(SMALLER_BUDGETS.get(solver.method, BUDGET), int(case.budget * BUDGET))
    limit = budget * (case.n + 1)
    calls: Counter[str] = Counter()

    def counted(function: Function, name: str) -> Function:
        def call(x: Array) -> Array:
            if calls.total() >= limit:
                raise _BudgetSpent
            calls[name] += 1
            return function(x)

        return call

    def trial(outcome: Outcome, message: str, *found: Any) -> Trial:
        seconds = time.process_time() - start
        return Trial(outcome, case.n, calls["fun"], calls["jac"], seconds, message, *found)

    start = time.process_time()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            result = solver.solve(case, counted)
        except _BudgetSpent:
            return trial(Outcome.BUDGET, f"Cut off after {limit} calls.")
        except Exception as error:
            return trial(Outcome.RAISED, repr(error))
        errors = case.excess(result.x) / case.unit, case.violation(result.x)
        return trial(outcome_of(result, case), str(result.message), result.x, *errors)


def outcome_of(result: OptimizeResult, case: Case) -> Outcome:
    if result.success:
        return Outcome.SOLVED if case.is_within(WRONG, result.x) else Outcome.FALSE_SUCCESS
    if _is_at_a_limit(result):
        return Outcome.BUDGET
    # Where a derivative is wrong, or no point attains the infimum, saying so is no fault.
    may_fail = case.wrong or case.answer is None
    is_false = not may_fail and case.is_within(RIGHT, result.x)
    return Outcome.FALSE_FAILURE if is_false else Outcome.TRUE_FAILURE


def _is_at_a_limit(result: OptimizeResult) -> bool:
    """By the message, since the status of a limit differs between solvers."""
    signs = (
        "stopped at max",
        "maximum number",
        "iteration limit",
        "reached limit",
        "exceeds limit",
    )
    return any(sign in str(result.message).lower() for sign in signs)
