"""How a trust region's radius follows the reduction ratio (Nocedal and Wright, section 4.1)."""

import math
from dataclasses import dataclass


def reduction_ratio(actual: float, predicted: float) -> float:
    """The actual over the predicted decrease. If none was predicted, any is more than all."""
    if predicted > 0:
        return -math.inf if math.isnan(actual) else actual / predicted
    return math.inf if actual > 0 else -math.inf


@dataclass(frozen=True)
class RadiusRule:
    """The next radius is a multiple of the step's length. The defaults are the textbook's."""

    # Reduction ratios: a step is accepted above the first, poor below the second, and good from
    # the third on.
    accept: float = 0.01
    poor: float = 0.25
    good: float = 0.75
    # The multiple after a poor step, a fair one and a good one.
    shrink: float = 0.25
    hold: float = 1.0
    grow: float = 2.0
    # Unless the step was poor, this share of the radius is kept, however short the step.
    keep: float = 1.0

    def accepts(self, ratio: float) -> bool:
        return ratio > self.accept

    def next(
        self, radius: float, length: float, ratio: float, shrink: float | None = None
    ) -> float:
        """`shrink` replaces the usual multiple, for a caller that has interpolated a better one."""
        if not ratio >= self.poor:
            return (self.shrink if shrink is None else shrink) * length
        return max((self.grow if ratio >= self.good else self.hold) * length, self.keep * radius)
