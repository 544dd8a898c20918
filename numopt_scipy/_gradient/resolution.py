"""The least change of f that means something."""

from .._arrays import EPS
from .._core.noise import NOISE_MARGIN, estimate_noise
from .._core.objective import Objective
from .._core.stop import Iterate


class Resolution:
    """Rounding, until a stall gives reason to pay for a measurement of the noise."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self.noise = 0.0
        self._measured_at: float | None = None

    def at(self, point: Iterate) -> float:
        return NOISE_MARGIN * max(self.noise, EPS * abs(point.value))

    def measure(self, point: Iterate) -> bool:
        """False if f has changed so little that the last measurement still holds."""
        objective, last = self._objective, self._measured_at
        if last is not None and last - point.value <= max(0.5 * abs(point.value), self.at(point)):
            return False
        size = objective.size(point.x)
        self.noise = estimate_noise(objective.values, objective.box, point.x, point.value, size)
        self._measured_at = point.value
        return True
