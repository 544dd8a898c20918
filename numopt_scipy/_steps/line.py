"""What all step rules share: the function on a line, and the polynomials that model it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from .._arrays import EPS

Scalar: TypeAlias = Callable[[float], float]
Rule: TypeAlias = Callable[[Scalar, Scalar], float]

# Enough to cross the range of a double in factors of ten, or to halve a bracket to rounding.
MOST_TRIALS = 100


@dataclass(slots=True)
class Trial:
    """A length, with phi there and its slope (NaN if that has not been asked for)."""

    t: float
    value: float
    slope: float = math.nan


class Line:
    """phi, with its value and slope at 0; every value that is not finite reads as +inf."""

    def __init__(self, phi: Scalar, slope: Scalar, longest: float) -> None:
        self._phi, self._slope = phi, slope
        self.start = Trial(0.0, float(phi(0.0)), float(slope(0.0)))
        if not math.isfinite(self.start.value):
            raise ValueError(f"phi(0) must be finite, not {self.start.value}.")
        if not -math.inf < self.start.slope < 0:
            raise ValueError(f"slope(0) must be negative and finite, not {self.start.slope}.")
        if not longest > 0:
            raise ValueError(f"`longest` must be positive, not {longest}.")

    def at(self, t: float) -> Trial:
        value = float(self._phi(t))
        return Trial(t, value if math.isfinite(value) else math.inf)

    def with_slope(self, trial: Trial) -> Trial:
        slope = float(self._slope(trial.t))
        return (
            Trial(trial.t, trial.value, slope) if math.isfinite(slope) else Trial(trial.t, math.inf)
        )

    def falls_enough(self, trial: Trial, share: float) -> bool:
        """Armijo's condition: phi has fallen by a share of what its tangent promised."""
        fall = self.start.value - trial.value
        return fall > 0 and fall >= -share * trial.t * self.start.slope

    def resolves(self, width: float) -> bool:
        """Whether phi can change by more than its rounding over this width."""
        return -width * self.start.slope > EPS * abs(self.start.value)


def parabola_minimum(base: Trial, other: Trial) -> float:
    """Where the parabola with the slope at `base` and both values is least; +inf if nowhere."""
    width = other.t - base.t
    excess = other.value - base.value - width * base.slope
    return base.t - 0.5 * width * (width * base.slope / excess) if excess > 0 else math.inf


def cubic_minimum(a: Trial, b: Trial) -> float:
    """Where the cubic with both values and both slopes is least; +inf if nowhere."""
    width = b.t - a.t
    theta = 3 * (a.value - b.value) / width + a.slope + b.slope
    unit = max(abs(theta), abs(a.slope), abs(b.slope))
    discriminant = (theta / unit) ** 2 - (a.slope / unit) * (b.slope / unit)
    if not discriminant > 0:
        return math.inf
    gamma = math.copysign(unit * math.sqrt(discriminant), width)
    denominator = b.slope - a.slope + 2 * gamma
    return b.t - width * (b.slope + gamma - theta) / denominator if denominator else math.inf


def between(t: float, near: float, far: float, least: float, most: float) -> float:
    """t, kept between the shares `least` and `most` of the way from `near` to `far`."""
    share = (t - near) / (far - near)
    return near + (far - near) * (min(max(share, least), most) if math.isfinite(share) else most)
