"""Signs that a method's steps, though each is accepted, no longer lead anywhere."""

from .move import Move

# This many poor steps in a row are a stall.
MOST_POOR_STEPS = 5
# A step of less than this share of the proposal has been cut short.
CUT_SHORT = 1e-2


class StepWatch:
    def __init__(self) -> None:
        self._crawls = self._odd_steps = 0
        self._most_odd_steps = MOST_POOR_STEPS

    def sees_progress(self, move: Move, resolution: float, slight_gain: float) -> bool:
        fall = move.old.value - move.new.value
        crawled = fall <= resolution or (move.length < CUT_SHORT and fall <= slight_gain)
        self._crawls = self._crawls + 1 if crawled else 0
        # Over a short step of a smooth f, the mean of the two slopes gives the change in value.
        claimed = -0.5 * (move.old_slope + move.new_slope)
        self._odd_steps = 0 if 0.5 * fall < claimed < 2 * fall else self._odd_steps + 1
        return self._crawls < MOST_POOR_STEPS and self._odd_steps < self._most_odd_steps

    def reset(self) -> bool:
        """Start counting afresh. True if the gradients had kept contradicting the values."""
        contradicted = self._odd_steps >= self._most_odd_steps
        self._crawls = self._odd_steps = 0
        if contradicted:  # unless that ends the run, the cause is a kink and will recur
            self._most_odd_steps *= 4
        return contradicted
