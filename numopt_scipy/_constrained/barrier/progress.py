"""Signs that the steps, though the filter accepts each, lead nowhere."""

import math

import numpy as np

from ..._arrays import max_norm
from ..._termination.stagnation import MOST_POOR_STEPS
from ..._termination.tolerances import ZERO_XTOL
from .interior import EvaluatedPoint
from .newton import PrimalDualSystem

# The constants were tuned on CUTEst lists A and B, and on the kinks of `benchmarks.trust`.
# Infeasible steps below this length show that the sides bar the way to the rows.
BLOCKED = 1e-2
# A violation below this share of a row's unit may only be slow to vanish.
SLIGHT_VIOLATION = 1e-4
# Over so many steps, and one more for every five variables, the Lagrangian must net this share of
# its ups and downs. Across a kink it only zigzags.
WINDOW, NET_SHARE = 40, 0.02


class ProgressTest:
    """Halving the predicted decrease or the violation always counts as progress."""

    def __init__(self, n: int) -> None:
        self._window = WINDOW + n // 5
        self._idle = self._blocked = 0
        self._recent = self._least = math.inf, math.inf
        self._last: EvaluatedPoint | None = None
        self._values: list[float] = []

    def has_ended(
        self, system: PrimalDualSystem, length: float, is_feasible: bool, negligible: float
    ) -> bool:
        """Take note of an iterate, reached by a step of this length."""
        point, last, self._last = system.state.point, self._last, system.state.point
        violation = math.inf if is_feasible else max_norm(point.residual / system.units.rows)
        errors = system.gap + system.residual_effect, violation

        is_idle = last is not None and (
            abs(point.value - last.value) <= negligible
            or max_norm((point.x - last.x) / system.units.x) <= ZERO_XTOL
        )
        self._idle += 1
        if not is_idle or _halves(errors, self._recent):
            self._idle, self._recent = 0, errors
        is_blocked = length < BLOCKED and SLIGHT_VIOLATION < violation < math.inf
        self._blocked = self._blocked + 1 if is_blocked else 0
        if _halves(errors, self._least):
            self._values = []
            self._least = min(errors[0], self._least[0]), min(errors[1], self._least[1])
        lagrangian = point.value - float(system.state.y @ point.residual)
        self._values = [*self._values[-self._window :], lagrangian]
        return max(self._idle, self._blocked) >= MOST_POOR_STEPS or self.zigzags()

    def zigzags(self) -> bool:
        if len(self._values) <= self._window:
            return False
        net = abs(self._values[-1] - self._values[0])
        return bool(net < NET_SHARE * np.abs(np.diff(self._values)).sum())


def _halves(errors: tuple[float, float], before: tuple[float, float]) -> bool:
    return errors[0] < before[0] / 2 or errors[1] < before[1] / 2
