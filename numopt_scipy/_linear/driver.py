"""What is done around every method: scaling before it, and the limits and the count after it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.arrays import Array
from .judge import Judge
from .monitor import Halt, Monitor
from .problem import LinearProgram, Outcome, Tolerances, Verdict
from .scaling import scale

# Works on `judge.scaling.scaled`, and returns what the judge has confirmed, or None.
Method = Callable[[Judge, Monitor], Outcome | None]


def drive(
    method: Method, problem: LinearProgram, tolerances: Tolerances | None, monitor: Monitor | None
) -> Outcome:
    monitor = monitor or Monitor()
    lower, upper = problem.all_bounds()
    if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        return Outcome(Verdict.INFEASIBLE, farkas=np.zeros(problem.shape[0]))
    attempt = partial(_attempt, method, problem, tolerances or Tolerances(), monitor)
    try:
        outcome = attempt(thorough=False) or attempt(thorough=True) or Outcome(Verdict.UNDECIDED)
    except Halt as halt:
        outcome = Outcome(halt.verdict)
    outcome.iterations = monitor.iterations
    return outcome


def _attempt(
    method: Method, problem: LinearProgram, tolerances: Tolerances, monitor: Monitor, thorough: bool
) -> Outcome | None:
    # Overflow and 0/0 on extreme data end as a claim that the judge refuses.
    with np.errstate(all="ignore"):
        scaling = scale(problem, thorough)
        with monitor.lifting(scaling.point):
            return method(Judge(scaling, tolerances), monitor)


def is_optimal(problem: LinearProgram, x: Array, y: Array, tolerances: Tolerances) -> bool:
    """Put another solver's point and multipliers to the same check as our own."""
    with np.errstate(all="ignore"):
        scaling = scale(problem)
        lower, upper = problem.lower, problem.upper
        excess = np.maximum(lower - x, x - upper)
        claim = Outcome(Verdict.OPTIMAL, x / scaling.columns, y / scaling.duals(np.ones(len(y))))
        within_bounds = (excess <= 10 * tolerances.primal * (np.abs(x) + scaling.columns)).all()
        confirmed = Judge(scaling, tolerances).confirm(claim, may_be_huge=True)
        return bool(within_bounds) and confirmed is not None
