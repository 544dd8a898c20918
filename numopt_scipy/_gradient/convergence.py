"""When a gradient method has arrived, by measures that do not depend on the units of f or x."""

import numpy as np

from .._arrays import EPS, Array, max_norm
from .._core.noise import NOISE_MARGIN
from .._core.objective import Objective
from .._core.settings import Tolerances
from .._core.stop import Point

# By default all three must hold. The model's step, relative to the size of x:
XTOL = 1e-6
# what that step would gain, relative to the fall of f so far:
FTOL = 1e-10
# and, since a model can be wrong, what the gradient allows over a change of x by its own size.
RELATIVE_GTOL = 1e-4
# At a zero of f nothing is small relative to f. There the model must account for this share of f.
VANISHING_SHARE = 1e-2
# Towards a singular zero x creeps on long after f has lost all its digits; then this is enough.
SINGULAR_XTOL = 1e-4
# A fall of more than this many times max(1, |f|) only shows a wild start, and loosens nothing.
WILD_FALL = 1e4


class ConvergenceTest:
    """Any one tolerance that the user gave is enough, and replaces the default test."""

    def __init__(self, objective: Objective, tolerances: Tolerances, start: Point) -> None:
        self._objective, self._tolerances = objective, tolerances
        self._first_value = start.value
        self.by_default = tolerances == Tolerances()

    def fall(self, point: Point) -> float:
        return self._first_value - point.value

    def value_scale(self, point: Point) -> float:
        """The smaller of |f| and its fall: neither a constant nor a wild start can inflate it."""
        return min(self.fall(point), abs(point.value))

    def gradient_norm(self, point: Point) -> float:
        return max_norm(self._slopes(point))

    def passed(self, point: Point, step: Array | None) -> str | None:
        """The measure and its tolerance, if one is met. `step` is the model's whole step."""
        gtol = self._tolerances.gtol
        if gtol is not None and (norm := self.gradient_norm(point)) <= gtol:
            return f"the gradient norm is {norm:.1e} (gtol {gtol:g})"
        if step is None:
            return None
        if self.by_default:
            return self._passed_by_default(point, step)
        gain = -0.5 * float(step.dot(point.gradient))
        gain_limit = self._tolerances.decrease_limit(self.value_scale(point))
        if gain_limit is not None and 0 <= gain <= gain_limit:
            return f"the next step would gain {gain:.1e} (ftol allows {gain_limit:.1e})"
        step_limit = self._tolerances.step_limit(self._objective.size(point.x))
        if step_limit is not None and (np.abs(step) <= step_limit).all():
            return f"the next step would be {np.abs(step).max():.1e}, which is within xtol"
        return None

    def rests_on_model(self, point: Point, step: Array | None) -> bool:
        """Whether only `xtol` or `ftol` is met: both take the model's step on trust."""
        if step is None or self.by_default or self.passed(point, None):
            return False
        return self._passed_by_default(point, step) is None

    def _passed_by_default(self, point: Point, step: Array) -> str | None:
        gain = -0.5 * float(step.dot(point.gradient))
        fall = min(self.fall(point), WILD_FALL * max(1.0, abs(point.value)))
        if not 0 <= gain <= FTOL * fall:
            return None
        size = self._objective.size(point.x)
        change = max_norm(step / size)
        flat = np.abs(self._slopes(point)) @ size <= RELATIVE_GTOL * self.value_scale(point)
        vanishing = gain >= VANISHING_SHARE * abs(point.value)
        xtol = SINGULAR_XTOL if vanishing and gain <= EPS * fall else XTOL
        if change <= xtol and (flat or vanishing):
            return (
                f"the next step would change x by {change:.1e} of its size (tolerance {xtol:g}), "
                f"and the gradient norm is {self.gradient_norm(point):.1e}"
            )
        if flat and gain <= (rounding := NOISE_MARGIN * EPS * abs(point.value)):
            return (
                f"the next step would gain {gain:.1e}, less than the rounding of f "
                f"({rounding:.1e}), and the gradient norm is {self.gradient_norm(point):.1e}"
            )
        return None

    def _slopes(self, point: Point) -> Array:
        return self._objective.box.projected_gradient(point.x, point.gradient)
