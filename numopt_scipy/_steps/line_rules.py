"""Step rules that accept any length which satisfies their inequalities (Werner, section 7.2)."""

import math

from .._arrays import EPS
from .line import MOST_TRIALS, Line, Scalar, Trial, between, cubic_minimum, parabola_minimum

# How far beyond the last length an extrapolation may go.
LEAST_GROWTH, MOST_GROWTH = 2.0, 10.0
# Where this share of the first slope seems to be left, one more value gains more than a gradient.
PROMISING = 0.7


def armijo(phi: Scalar, slope: Scalar, *, c1: float = 1e-4, longest: float = math.inf) -> float:
    """Armijo's step: shorten t by Han's rule until ``phi(t) <= phi(0) + c1 t slope(0)``.

    Parameters
    ----------
    phi, slope : callable
        The function on the line and its derivative, which is asked for at 0 only.
    c1 : float
        In (0, 1/2).
    longest : float
        No longer step is tried.

    Returns
    -------
    float
        The length, or 0.0 if no lower value was found.
    """
    _check_constants(c1, 0.5, "1/2")
    line, t = Line(phi, slope, longest), min(1.0, longest)
    for _ in range(MOST_TRIALS):
        trial = line.at(t)
        if line.falls_enough(trial, c1):
            return t
        t = between(parabola_minimum(line.start, trial), 0.0, t, 0.1, 0.9)
        if not line.resolves(t):
            break
    return 0.0


def goldstein(phi: Scalar, slope: Scalar, *, c1: float = 0.1, longest: float = math.inf) -> float:
    """Goldstein's step: phi falls by between `c1` and ``1 - c1`` of what its tangent promised.

    The arguments and the result are those of `armijo`.
    """
    _check_constants(c1, 0.5, "1/2")
    line, t = Line(phi, slope, longest), min(1.0, longest)
    short, long = 0.0, math.inf
    for _ in range(MOST_TRIALS):
        trial = line.at(t)
        if not line.falls_enough(trial, c1):
            long = t
        elif line.falls_enough(trial, 1 - c1) and t < longest:
            short = t
        else:
            return t
        guess = parabola_minimum(line.start, trial)
        if long == math.inf:
            t = min(between(guess, 0.0, t, LEAST_GROWTH, MOST_GROWTH), longest)
        elif _is_open(line, short, long):
            t = between(guess, short, long, 0.1, 0.9)
        else:
            break
    return short


def powell(
    phi: Scalar,
    slope: Scalar,
    *,
    c1: float = 1e-4,
    c2: float = 0.9,
    longest: float = math.inf,
    aim: float = math.inf,
    textbook: bool = False,
) -> float:
    """Powell's (weak Wolfe) step: Armijo's condition, and ``slope(t) >= c2 slope(0)``.

    Parameters
    ----------
    phi, slope : callable
        The function on the line and its derivative. The derivative is asked for only where the
        values suggest that the step will do.
    c1, c2 : float
        With ``0 < c1 < c2 < 1``.
    longest : float
        No longer step is tried; this one needs only Armijo's condition.
    aim : float
        Refine the step by values alone until its slope seems within this share of the first.
        That pays where a slope costs many values.
    textbook : bool
        Double a step that is too short, and ask for the slope at each that falls enough.

    Returns
    -------
    float
        The length. If none meets both conditions, the best that meets Armijo's, or 0.0.
    """
    return _wolfe(Line(phi, slope, longest), c1, c2, math.inf, aim, longest, textbook)


def strong_wolfe(
    phi: Scalar, slope: Scalar, *, c1: float = 1e-4, c2: float = 0.4, longest: float = math.inf
) -> float:
    """The strong Wolfe step: Armijo's condition, and ``|slope(t)| <= c2 |slope(0)|``.

    The arguments and the result are those of `powell`.
    """
    return _wolfe(Line(phi, slope, longest), c1, c2, c2, c2, longest, textbook=False)


def _wolfe(
    line: Line, c1: float, c2: float, rise: float, aim: float, longest: float, textbook: bool
) -> float:
    """Find a sufficient decrease where the slope is between c2 and -rise times the first."""
    _check_constants(c1, c2, "c2")
    if not c2 < 1:
        raise ValueError(f"`c2` must be below 1, not {c2}.")
    steepest, highest = c2 * line.start.slope, -rise * line.start.slope
    # `low` is the lowest acceptable trial, and its slope points at `high`.
    low, high = line.start, Trial(math.inf, math.inf)
    t = min(1.0, longest)
    for _ in range(MOST_TRIALS):
        trial, previous = line.at(t), low
        acceptable = line.falls_enough(trial, c1) and (textbook or trial.value < low.value)
        if acceptable and low.t == 0 and not textbook:
            wanted = min(c2, aim, PROMISING) * line.start.slope, -aim * line.start.slope
            trial, high = _improve_by_values(line, trial, high, c1, wanted, longest)
        elif acceptable and high.t < high.value == math.inf and not textbook:
            trial, high = _approach_edge(line, trial, high, steepest)
        if acceptable:
            trial = line.with_slope(trial)
        if math.isnan(trial.slope):
            high = trial
        elif steepest <= trial.slope <= highest or (trial.t == longest and trial.slope < 0):
            return trial.t
        else:
            low, high = trial, low if trial.slope * (trial.t - low.t) > 0 else high

        if high.t == math.inf:
            guess = 0.0 if textbook else cubic_minimum(previous, low)
            guess = guess if textbook or guess > low.t else math.inf
            t = min(between(guess, 0.0, low.t, LEAST_GROWTH, MOST_GROWTH), longest)
        elif _is_open(line, low.t, high.t):
            interpolate = parabola_minimum if math.isnan(high.slope) else cubic_minimum
            t = between(interpolate(low, high), low.t, high.t, 0.1, 0.9)
        else:
            break
    return low.t


def _improve_by_values(
    line: Line, trial: Trial, high: Trial, c1: float, slopes: tuple[float, float], longest: float
) -> tuple[Trial, Trial]:
    """Move a trial whose parabola shows a slope outside `slopes`, before that is paid for."""
    start = line.start
    for _ in range(MOST_TRIALS):
        expected = 2 * (trial.value - start.value) / trial.t - start.slope
        guess = parabola_minimum(start, trial)
        if expected < slopes[0] and high.t == math.inf and trial.t < longest:
            other = line.at(min(guess, MOST_GROWTH * trial.t, longest))
        elif expected > slopes[1]:
            other = line.at(guess)
        else:
            break
        if not (other.value < trial.value and line.falls_enough(other, c1)):
            return trial, other if other.t > trial.t else high
        if other.t < trial.t:
            return other, trial
        trial = other
    return trial, high


def _approach_edge(line: Line, trial: Trial, high: Trial, steepest: float) -> tuple[Trial, Trial]:
    """Bisect towards where phi is undefined, and pay for no slope while the chords are steep."""
    while _is_open(line, trial.t, high.t):
        middle = line.at((trial.t + high.t) / 2)
        if middle.value == math.inf:
            high = middle
        elif middle.value - trial.value < steepest * (middle.t - trial.t):
            trial = middle
        else:
            return (middle, high) if middle.value < trial.value else (trial, middle)
    return trial, high


def _is_open(line: Line, one: float, other: float) -> bool:
    width = abs(other - one)
    return width > 100 * EPS * max(one, other) and line.resolves(width)


def _check_constants(c1: float, limit: float, name: str) -> None:
    if not 0 < c1 < limit:
        raise ValueError(f"`c1` must lie between 0 and {name}, but is {c1}.")
