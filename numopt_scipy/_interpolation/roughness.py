"""Tell smooth outputs from those with noise or a kink, by how their shape changes with distance.

What a linear model leaves of a function falls with the square of the distance if that is smooth,
in proportion to it at a kink, and not at all if it is noise.
"""

import math

import numpy as np

from .._core.noise import LINE_LENGTH, NOISE_MARGIN, SURPRISE
from .._termination.tolerances import FTOL, VANISHED
from .builder import SIGNAL, ModelBuilder
from .merit import Subproblem

# The test of smoothness looks this many regions away, and `FARTHER` times as far.
NEAR_PROBE, FARTHER = 6.0, 20.0
# Roughness counts only above this share of the rise, which at a bound is almost all slope.
SLOPE_ERROR = 1e-4
# Noise is suspected if the region has shrunk by this factor and the errors by less than its root.
SHRUNK = 10.0
# A run that has taken this many calls for each axis, in so small a region, is tested for a kink.
SLOW_CALLS, SMALL_EXTENT = 15, 1e-3


def roughness(builder: ModelBuilder, subproblem: Subproblem) -> float:
    """How much of the merit near the centre is neither smooth nor known noise; zero if none."""
    length = min(NEAR_PROBE * FARTHER, LINE_LENGTH / builder.extent())
    steps = np.outer((1 / FARTHER, 1.0), builder.irregular_step(length))
    changes = builder.merit.evaluate(builder.points(steps)) - builder.outputs
    value, depth = builder.centre.value, builder.merit.test.depth(builder.centre.value)
    least = max(SIGNAL * builder.noise, FTOL * min(abs(value), depth), VANISHED * depth)
    weights = builder.merit.weights(builder.outputs)
    near, far = np.abs((changes - steps @ subproblem.model.jacobian.T) @ weights)
    least += SLOPE_ERROR * np.abs(changes[0]) @ np.abs(weights)
    # The power lies half-way between a kink's 1 and a smooth function's 2.
    is_rough = far / FARTHER**1.5 + least < near
    return float(near) if is_rough and builder.value + near < builder.ceiling else 0.0


class RoughnessMonitor:
    """Follows the errors of failed steps for signs that a smaller region will not help."""

    def __init__(self, builder: ModelBuilder) -> None:
        self._builder = builder
        # Pairs of a radius and the model's error, with the radii falling.
        self._errors: list[tuple[float, float]] = []
        self._tested_at = builder.gate.nfev

    def finds_noise(self, error: float) -> bool:
        builder = self._builder
        if error == math.inf or not self._errors_persist(error):
            return False
        # One call right beside the centre clears most smooth functions.
        step = builder.irregular_step(SIGNAL**-2)
        value = builder.merit.values(builder.merit.evaluate(builder.points(step[None])))[0]
        if 0 < SIGNAL * abs(value - builder.value) < error:
            return False
        known = builder.noise
        builder.measure_noise()
        return builder.noise > max(SURPRISE * known, error / SIGNAL)

    def finds_kink(self) -> bool:
        """Only a slow run in a small region pays the two calls of the test."""
        builder, calls = self._builder, self._builder.gate.nfev
        is_slow = calls - self._tested_at > SLOW_CALLS * (builder.region.dimension + 1)
        if not is_slow or builder.is_noisy or builder.extent() > SMALL_EXTENT:
            return False
        self._tested_at = calls
        subproblem = builder.fit()  # the step that failed may still have moved the centre
        return subproblem is not None and roughness(builder, subproblem) > 0

    def _errors_persist(self, error: float) -> bool:
        radius, noise = self._builder.region.radius, self._builder.noise
        self._errors = [(r, e) for r, e in self._errors if r >= radius] + [(radius, error)]
        earlier = [e for r, e in self._errors if r >= SHRUNK * radius]
        if not earlier or error < max(earlier[-1] / SHRUNK**0.5, NOISE_MARGIN * noise):
            return False
        del self._errors[:-1]
        return True
