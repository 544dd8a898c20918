"""The minimum of a function of one variable, by dividing an interval that holds it.

Golden section and Fibonacci search are due to J. Kiefer (1953). G. Donath and K.-H. Elster (1978)
show that they are right for quasi-unimodal functions, which fall, may be flat, and then rise.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice
from typing import NamedTuple, TypeAlias

from .._steps.line import Scalar
from .._steps.line_minimum import GOLDEN

# On a plateau, or where f is not defined, so many points are tried in search of another value.
MOST_PLATEAU_PROBES = 64
# Beyond this a ratio of Fibonacci numbers is the golden one, to rounding.
LARGEST_FIBONACCI = 1e9

# Where to cut a segment, as a share of its length. It is told the length in tolerances.
Division: TypeAlias = Callable[[float], float]


class LinePoint(NamedTuple):
    """A point with its value; NaN for a bound at which f has not been called."""

    t: float
    value: float = math.nan


class Bracket(NamedTuple):
    """A minimum lies between the ends, neither of which is lower than `best`."""

    low: LinePoint
    best: LinePoint
    high: LinePoint

    @property
    def far_end(self) -> float:
        low, best, high = self
        return high.t if high.t - best.t >= best.t - low.t else low.t

    @property
    def reach(self) -> float:
        """How far the minimum can be from `best`."""
        return abs(self.far_end - self.best.t)

    def narrowed(self, new: LinePoint) -> "Bracket":
        """A tie keeps `best`: there is a minimum between equal values, on a flat bottom too."""
        low, best, high = self
        if new.value < best.value:
            return Bracket(best, new, high) if new.t > best.t else Bracket(low, new, best)
        return Bracket(low, best, new) if new.t > best.t else Bracket(new, best, high)


def golden_cut(length: float) -> float:
    return 1 - GOLDEN


def fibonacci_cut(length: float, calls_left: float = math.inf) -> float:
    """F(m-2) / F(m), for the least F(m) that covers the length or the most that calls allow."""
    before, last, number, calls = 1, 1, 2, 1
    # The margin keeps rounding from adding a call when the length is a Fibonacci number.
    while number < min(length * (1 - 1e-9), LARGEST_FIBONACCI) and calls < calls_left:
        before, last, number, calls = last, number, last + number, calls + 1
    return before / number


def divide(f: Scalar, bracket: Bracket, cut: Division, tolerance: float) -> Bracket:
    """Cut the longer of the two segments beside the best point."""
    best = bracket.best.t
    t = best + cut(bracket.reach / tolerance) * (bracket.far_end - best)
    return bracket.narrowed(LinePoint(t, f(t)))


def try_ends(f: Scalar, bracket: Bracket) -> LinePoint:
    """The best point, or a bound that is still an end of the bracket and is no higher."""
    ends = [
        LinePoint(end.t, f(end.t)) for end in (bracket.low, bracket.high) if math.isnan(end.value)
    ]
    return min([*ends, bracket.best], key=lambda sample: sample.value)


def first_points(
    lower: float, upper: float, cut: Division, tolerance: float
) -> tuple[float, float]:
    """The two points with which a search of a whole interval begins."""
    share = cut((upper - lower) / tolerance)
    first = (1 - share) * lower + share * upper
    return first, first + cut((upper - first) / tolerance) * (upper - first)


def enclose(f: Scalar, samples: Iterable[LinePoint], lower: float, upper: float) -> Bracket:
    """Go downhill from two or more samples, in growing steps, until f rises or a bound is met."""
    known = {sample.t: sample for sample in samples}
    for t in islice(_probes(min(known), max(known), lower, upper), MOST_PLATEAU_PROBES):
        if len({sample.value for sample in known.values()}) > 1:
            break
        if t not in known:
            known[t] = LinePoint(t, f(t))
    best = min(known.values(), key=lambda sample: sample.value)
    line = [LinePoint(lower), *sorted(known.values()), LinePoint(upper)]
    place = line.index(best)
    low, high = (best if end.t == best.t else end for end in (line[place - 1], line[place + 1]))
    bracket = Bracket(low, best, high)
    while math.isnan(bracket.low.value) != math.isnan(bracket.high.value):
        ahead, behind = (high, low) if math.isnan(high.value) else (low, high)
        t = best.t + (best.t - behind.t) / GOLDEN
        # With less room than this, dividing the rest is the better way.
        if t == best.t or abs(ahead.t - best.t) <= abs(t - best.t) / GOLDEN**2:
            break
        low, best, high = bracket = bracket.narrowed(LinePoint(t, f(t)))
    return bracket


def _probes(left: float, right: float, lower: float, upper: float) -> Iterator[float]:
    """Points that fill the interval ever more densely, and go ever further on an open side."""
    width = right - left
    start, end = (left if lower == -math.inf else lower), (right if upper == math.inf else upper)
    yield (left + right) / 2
    for step in count(1):
        if upper == math.inf:
            yield right + width * 2.0**step
        if lower == -math.inf:
            yield left - width * 2.0**step
        share = (step * GOLDEN + 0.5) % 1
        yield (1 - share) * start + share * end
