"""Step rules that look for the minimum on the line."""

import math

import numpy as np

from .._arrays import EPS
from .line import MOST_TRIALS, Line, Scalar, Trial, between, parabola_minimum

GOLDEN = (math.sqrt(5) - 1) / 2


def exact(phi: Scalar, slope: Scalar, *, tol: float = 1e-10, longest: float = math.inf) -> float:
    """The exact step: the first zero of the slope that doubling t brackets.

    Parameters
    ----------
    phi, slope : callable
        The function on the line and its derivative.
    tol : float
        The search ends at ``|slope(t)| <= tol |slope(0)|``, or when the bracket is that narrow.
    longest : float
        No longer step is tried.

    Returns
    -------
    float
        The length, or 0.0 if no lower value was found.
    """
    line, t = Line(phi, slope, longest), min(1.0, longest)
    low, high = line.start, Trial(math.inf, math.inf)
    last = line.start
    for _ in range(MOST_TRIALS):
        trial = line.at(t)
        if trial.value < line.start.value:
            trial = line.with_slope(trial)
        if abs(trial.slope) <= -tol * line.start.slope or (t == longest and trial.slope < 0):
            return t
        low, high = (trial, high) if trial.slope < 0 else (low, trial)
        if high.t == math.inf:
            t = min(2 * t, longest)
        elif high.t - low.t <= max(tol, EPS) * high.t or not line.resolves(high.t):
            break
        elif math.isnan(high.slope):
            t = between(parabola_minimum(low, high), low.t, high.t, 0.1, 0.9)
        else:
            # The secant through the last two slopes, which still converges where values tie.
            change = trial.slope - last.slope
            t = t - trial.slope * (t - last.t) / change if change else math.nan
            if not (low.t < t < high.t and abs(trial.slope) < abs(last.slope)):
                t = (low.t + high.t) / 2
        last = last if math.isnan(trial.slope) else trial
    return high.t if high.value < low.value else low.t


def zettl(phi: Scalar, slope: Scalar, *, longest: float = math.inf) -> float:
    """Zettl's step: a golden-section bracket, then the minimum of a cubic through four values.

    It aims at a sure decrease, not at the exact minimum, and narrows the bracket only while it
    has no value below ``phi(0)``. The arguments and the result are those of `armijo`.
    """
    line, first = Line(phi, slope, longest), min(1.0, longest)
    trials = [line.start, line.at((1 - GOLDEN) * first), line.at(first)]
    while len(trials) < MOST_TRIALS and trials[-1].t < longest:
        before, last = trials[-2:]
        if not last.value < before.value < math.inf:
            break
        trials.append(line.at(min(last.t + (last.t - before.t) / GOLDEN, longest)))
    for _ in range(MOST_TRIALS):
        guess = _polynomial_minimum(trials[-4:])
        candidates = trials if guess is None else [*trials, line.at(guess)]
        best = min(candidates, key=lambda trial: trial.value)
        if best.t > 0 or not line.resolves(trials[1].t):
            return best.t
        trials = [line.start, line.at((1 - GOLDEN) * trials[1].t), *trials[1:3]]
    return 0.0


def _polynomial_minimum(trials: list[Trial]) -> float | None:
    """The local minimiser between the trials of the cubic, or parabola, through them."""
    t, values = np.array([(trial.t, trial.value) for trial in trials]).T
    if not np.isfinite(values).all():
        return None
    width = t[-1] - t[0]
    heights = (values - values[0]) / (np.ptp(values) or 1.0)
    powers = np.vander((t - t[0]) / width, increasing=True)
    _, linear, square, cube = np.append(np.linalg.solve(powers, heights), 0.0)[:4]
    discriminant = square**2 - 3 * cube * linear
    if discriminant <= 0:
        return None
    root = math.sqrt(discriminant)
    # Of the two forms of the same zero, the one without cancellation.
    place = -linear / (square + root) if square > 0 else (root - square) / (3 * cube or math.nan)
    return float(t[0] + place * width) if 0 < place < 1 else None
