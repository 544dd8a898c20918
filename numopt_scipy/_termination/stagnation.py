"""Signs that a method's steps, though each is accepted, no longer lead anywhere."""

from .._steps.secant import Secant
from .tolerances import FTOL, StoppingTest

# This many poor steps in a row are a stall. Fewer also occur on the way to an answer.
MOST_POOR_STEPS = 5
# A step of less than this share of the model's has been cut short.
CUT_SHORT = 1e-2


class Stagnation:
    def __init__(self) -> None:
        self._poor = self._contradictions = 0
        self._most_contradictions = MOST_POOR_STEPS

    def is_stalled(self, test: StoppingTest, value: float, decrease: float, share: float) -> bool:
        """Whether steps keep gaining only noise, or next to nothing at a small `share`."""
        is_poor = decrease <= test.resolution(value) or (
            share < CUT_SHORT and decrease <= FTOL * test.variation(value)
        )
        self._poor = self._poor % MOST_POOR_STEPS + 1 if is_poor else 0
        return self._poor == MOST_POOR_STEPS

    def is_contradicted(self, secant: Secant) -> bool:
        """Whether the slopes keep missing the decrease over a step by a factor of 2."""
        agrees = -secant.decrease / 2 < secant.misfit < secant.decrease
        self._contradictions = 0 if agrees else self._contradictions + 1
        if self._contradictions < self._most_contradictions:
            return False
        # Unless that ends the run, the cause is a kink and will recur.
        self._contradictions, self._most_contradictions = 0, 4 * self._most_contradictions
        return True
