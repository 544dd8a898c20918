"""Golden section and Fibonacci search as whole methods, for a function of one variable."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.objective import Objective
from .._core.stop import Iterate, Status, Steps, Stop
from .._termination import messages
from .._termination.tolerances import StoppingTest, Tolerances
from . import section
from .section import Bracket, Division, LinePoint
from .termination import SMOOTH_XTOL


def golden_steps(objective: Objective, tolerances: Tolerances, starts: Sequence[float]) -> Steps:
    return _steps(objective, tolerances, starts, section.golden_cut)


def fibonacci_steps(objective: Objective, tolerances: Tolerances, starts: Sequence[float]) -> Steps:
    def cut(length: float) -> float:
        return section.fibonacci_cut(length, objective.calls_left)

    return _steps(objective, tolerances, starts, cut)


def _steps(
    objective: Objective, tolerances: Tolerances, starts: Sequence[float], cut: Division
) -> Steps:
    """Search downhill from `starts` or, if there are none, the whole of a finite interval."""
    lower, upper = float(objective.box.lower[0]), float(objective.box.upper[0])
    width = max(starts) - min(starts) if starts else upper - lower
    # Stands in for |x| at a minimum near zero.
    least_size = SMOOTH_XTOL * min(width, 1.0)

    def f(t: float) -> float:
        return objective.value(np.array([t]))

    def tolerance(t: float) -> float:
        size = max(abs(t), least_size)
        given = tolerances.step_limit(np.array(size))
        return max(SMOOTH_XTOL * size if given is None else float(given), 4 * math.ulp(size))

    starts = starts or section.first_points(lower, upper, cut, tolerance(objective.x0[0]))
    values = objective.values(np.array(starts)[:, None])
    bracket = section.enclose(f, map(LinePoint, starts, values.tolist()), lower, upper)
    if bracket.best.value == math.inf:
        return Stop(
            Status.NOT_FINITE,
            f"`fun` is not finite at any of the {objective.nfev} points tried. "
            "Give a `bracket` or `bounds` where it is.",
        )
    yield _iterate(bracket.best)
    test = StoppingTest(objective, tolerances)
    test.observe(float(np.max(values, where=values < math.inf, initial=bracket.best.value)))
    while (reason := _ending(bracket, tolerance(bracket.best.t), test)) is None:
        bracket = section.divide(f, bracket, cut, tolerance(bracket.best.t))
        yield _iterate(bracket.best)
    best = section.try_ends(f, bracket) if objective.calls_left >= 1 else bracket.best
    return messages.converged(reason, at=_iterate(best))


def _ending(bracket: Bracket, tolerance: float, test: StoppingTest) -> str | None:
    low, best, high = bracket
    if bracket.reach <= tolerance * (1 + 1e-9):
        return f"a minimum lies within {bracket.reach:.2g} of x (tolerance {tolerance:.2g})"
    level = test.tolerances.decrease_limit(test.scale(best.value)) or 0.0
    if low.value - best.value <= level and high.value - best.value <= level:
        change = f"changes by at most {level:.2g}" if level else "does not change"
        return f"f {change} from x to either end of [{low.t:.10g}, {high.t:.10g}]"
    return None


def _iterate(sample: LinePoint) -> Iterate:
    return Iterate(np.array([sample.t]), sample.value)
