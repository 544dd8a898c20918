"""How much of the residuals is rounding error, or the noise of a simulation.

A residual is a small difference of a model and its data, so its own size says little. The size of
the model shows in the terms |x_j| |J_j|, and the noise is taken for the rounding of those until
there is reason to measure it.
"""

import numpy as np

from .._arrays import EPS, Array, norm2
from .._core.gate import Gate
from .._core.noise import estimate_noise
from .point import Point

# A measurement counts only if it is off by more than this factor.
SURPRISE = 3.0
# It holds until the size of the residuals has fallen to this share.
OUTDATED = 0.2


class Noise:
    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        #: The 2-norm of the noise, if it was found to be more than rounding.
        self.measured = 0.0
        self._measured_at = np.inf

    def magnitude(self, point: Point, norms: Array) -> float:
        """The 2-norm of what was added up to give the residuals, from the columns' norms."""
        return point.length + norm2(np.where(norms > 0, point.x * norms, 0.0))

    def level(self, point: Point, norms: Array) -> float:
        """The 2-norm of the errors in the residuals."""
        return max(EPS * self.magnitude(point, norms), self.measured)

    def measure(self, point: Point, norms: Array) -> bool:
        """Measure the noise, unless that was done lately. True if it is not what was thought."""
        if point.value >= OUTDATED * self._measured_at:
            return False
        self._measured_at = point.value
        # Summed with random signs, independent errors have the deviation of their 2-norm.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], point.residuals.size)

        def sums(points: Array) -> Array:
            return np.array([signs @ (r - point.residuals) for r in self._gate.evaluate(points)])

        sizes = np.where(point.x == 0, self._gate.scale.typical, np.abs(point.x))
        way = self._gate.box.irregular_direction(point.x, sizes, 0.1)
        noise = estimate_noise(lambda t: sums(point.x + np.outer(t, way)), 0.0)
        if not (noise > SURPRISE * self.level(point, norms) or noise < self.measured / SURPRISE):
            return False
        self.measured = noise if noise > SURPRISE * EPS * self.magnitude(point, norms) else 0.0
        return True
