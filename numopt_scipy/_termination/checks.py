"""Checks that need only values. Each docstring states what a point must satisfy."""

import numpy as np

from .._arrays import Array, Indices, max_norm
from .._steps.line import Trial, between, parabola_minimum
from . import messages
from .candidate import Candidate, Finding, Resume
from .tolerances import FTOL

# A search grows by this factor, often enough to reach the distance at which f counts as unbounded.
GROWTH, MOST_TRIALS = 4.0, 60
# Beyond this share of x a point is another candidate, and no mere difference node.
ELSEWHERE = 1e-4
# A variable without effect is tried at these multiples of itself, the likeliest first.
PLATEAU_FACTORS = np.array([0.3, 0.1, 10.0, 1e-2, 100.0, 1e-3, 1e-4, 1e-6])
MOST_PLATEAUS = 4
# A share of the run's whole way: well beyond a singular minimum, where f rises again.
FURTHER = 0.1


def lower_along(candidate: Candidate, step: Array, slope: float = 0.0) -> Resume | None:
    """A clearly lower point along a step, which is lengthened while that gains.

    With the `slope` of the merit function along it, a step that fails is shortened too.
    """
    t = 1.0
    (point,), (change,) = candidate.probe(step[None])
    while not change < 0:
        t = between(parabola_minimum(Trial(0.0, 0.0, slope), Trial(t, change)), 0.0, t, 0.01, 0.5)
        if not -slope * t > candidate.negligible:
            return None
        (point,), (change,) = candidate.probe(t * step[None])
    # With more curvature than this, a longer step would not be lower.
    for _ in range(MOST_TRIALS if t == 1 and change < 0.8 * slope else 0):
        t *= GROWTH
        (further,), (there,) = candidate.probe(t * step[None])
        if not there < change:
            break
        point, change = further, there
    return Resume(point) if change < -candidate.negligible else None


def along_newton_step(candidate: Candidate, step: Array, predicted: float) -> Resume | None:
    """The first trial is no longer than x, unless that could not show a decrease."""
    share = max(1 / max_norm(step / candidate.size), 100 * candidate.negligible / predicted)
    share = min(share, 1.0)
    return lower_along(candidate, share * step, -2 * share * predicted)


def lowest_point(candidate: Candidate) -> Finding:
    """No other point that the run has seen is clearly lower, since that one would be returned."""
    best, point = candidate.gate.best, candidate.point
    if best is None or best.value >= point.value - candidate.negligible:
        return None
    is_elsewhere = max_norm((best.x - point.x) / candidate.size) > ELSEWHERE
    is_far_lower = point.value - best.value > candidate.negligible / ELSEWHERE
    return Resume(best) if is_elsewhere or is_far_lower else None


def plateau(candidate: Candidate) -> Finding:
    """A variable that has lost its effect gains nothing at another order of magnitude either.

    A rate that is far too high, say, makes its exponential vanish, and with it every slope.
    """
    is_flat = candidate.flat is not None and candidate.flat.size > 0
    if (is_flat or candidate.test.is_singular) and _is_endless(candidate):
        candidate.remarks.append(messages.AT_INFINITY)
        return None
    if candidate.flat is None or not is_flat:
        return None
    x = candidate.point.x
    # The share of each axis that lies in the flat subspace.
    shares = np.square(np.linalg.qr((candidate.flat / candidate.size).T)[0]).sum(axis=1)
    axes = np.flatnonzero((shares > 0.999) & (x != 0))[:MOST_PLATEAUS]
    if axes.size and (found := _back_at_start(candidate, axes)):
        return found
    for factor in PLATEAU_FACTORS if axes.size else ():
        steps = np.where(np.arange(x.size) == axes[:, None], (factor - 1) * x, 0.0)
        points, changes = candidate.probe(steps)
        if changes.min() < -candidate.negligible:
            return Resume(points[int(changes.argmin())])
    index = candidate.gate.variables.user_index
    candidate.remarks.append(
        messages.flat(map(index, np.flatnonzero(shares > shares.max() / 100).tolist()))
    )
    return None


def _back_at_start(candidate: Candidate, axes: Indices) -> Resume | None:
    """Variables that hide each other's effect, as a step's place and width, go back together.

    One that has collapsed goes with them. Any real decrease shows that the plateau has an edge.
    """
    x, start = candidate.point.x, candidate.gate.x0
    is_moved = np.abs(x) < ELSEWHERE * np.abs(start)
    is_moved[axes] = True
    (point,), (change,) = candidate.probe(np.where(is_moved, start - x, 0.0)[None])
    return Resume(point) if change < -candidate.resolution else None


def _is_endless(candidate: Candidate) -> bool:
    """Whether f has all but vanished, and still falls on the line from the start."""
    point = candidate.point
    onward = FURTHER * (point.x - candidate.gate.x0)
    if not 0 < point.value <= FTOL * candidate.test.depth(point.value):
        return False
    return candidate.room(onward) >= 1 and bool(candidate.probe(onward[None]).changes[0] < 0)
