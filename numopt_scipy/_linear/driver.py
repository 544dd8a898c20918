"""What is done around every method: scaling before it, and the limits and the count after it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._arrays import Array
from .certificate_check import LENIENCE, CertificateCheck
from .monitor import LpHalt, LpMonitor
from .problem import LinearProgram, LpOutcome, LpTolerances, LpVerdict, empty_bounds
from .scaling import scale

# Works on `check.scaling.scaled`, and returns what the check has confirmed, or None.
Method = Callable[[CertificateCheck, LpMonitor], LpOutcome | None]


def drive(
    method: Method,
    problem: LinearProgram,
    tolerances: LpTolerances | None,
    monitor: LpMonitor | None,
) -> LpOutcome:
    monitor = monitor or LpMonitor()
    if empty_bounds(*problem.all_bounds()).size:
        return LpOutcome(LpVerdict.INFEASIBLE, farkas=np.zeros(problem.shape[0]))
    attempt = partial(_attempt, method, problem, tolerances or LpTolerances(), monitor)
    try:
        outcome = (
            attempt(thorough=False) or attempt(thorough=True) or LpOutcome(LpVerdict.UNDECIDED)
        )
    except LpHalt as halt:
        outcome = LpOutcome(halt.verdict)
    outcome.iterations = monitor.iterations
    return outcome


def _attempt(
    method: Method,
    problem: LinearProgram,
    tolerances: LpTolerances,
    monitor: LpMonitor,
    thorough: bool,
) -> LpOutcome | None:
    # Overflow and 0/0 on extreme data end as a claim that the check refuses.
    with np.errstate(all="ignore"):
        scaling = scale(problem, thorough)
        with monitor.lifting(scaling.point):
            return method(CertificateCheck(scaling, tolerances), monitor)


def is_optimal(problem: LinearProgram, x: Array, y: Array, tolerances: LpTolerances) -> bool:
    """Put another solver's point and multipliers to the same check as our own."""
    with np.errstate(all="ignore"):
        scaling = scale(problem)
        lower, upper = problem.lower, problem.upper
        excess = np.maximum(lower - x, x - upper)
        claim = LpOutcome(
            LpVerdict.OPTIMAL, x / scaling.columns, y / scaling.duals(np.ones(len(y)))
        )
        within_bounds = (
            excess <= LENIENCE * tolerances.primal * (np.abs(x) + scaling.columns)
        ).all()
        confirmed = CertificateCheck(scaling, tolerances).confirm(claim, may_be_huge=True)
        return bool(within_bounds) and confirmed is not None
