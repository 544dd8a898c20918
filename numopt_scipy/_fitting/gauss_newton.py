"""The damped Gauss-Newton method, in any norm (Werner, 1992, section 7.2.3).

    p minimises ‖r + J p‖,  and  pred = ‖r‖ - ‖r + J p‖;  t = 1
    while ‖r(x + t p)‖ > ‖r‖ - α t pred:
        t = max(t / 10,  t² pred / (2 (‖r(x + t p)‖ - ‖r‖ + t pred)))      (Han's rule)
    x <- x + t p

Nothing limits the length of a step, so one more check comes before a success.
"""

import numpy as np

from .._termination import messages
from .._termination.candidate import Finding
from .model import WEAK_REACH, FitMethod, FitModel, FitStep
from .point import FitPoint
from .residuals import Residuals
from .termination import FitCandidate

# The α of the book's runs.
SUFFICIENT_SHARE = 1e-4


def no_runaway(candidate: FitCandidate) -> Finding:
    """No variable that was thrown far beyond its start has a part in a weak direction."""
    gate, x = candidate.gate, candidate.point.x
    is_flat = (np.abs(candidate.model.weak_directions()) > candidate.size / 10).any(axis=0)
    thrown = np.flatnonzero(is_flat & (np.abs(x) > WEAK_REACH * gate.scale.reach(gate.x0)))
    if not thrown.size:
        return None
    return messages.runaway(gate.variables.user_index(thrown[0]), candidate.point)


class GaussNewton(FitMethod):
    checks = (no_runaway,)

    def __init__(self, residuals: Residuals) -> None:
        self._residuals, self._t = residuals, 1.0

    def propose(self, model: FitModel) -> FitStep:
        full = model.full_step()
        return FitStep(self._t * full.change, self._t * full.predicted)

    def attempt(self, model: FitModel, step: FitStep, trial: FitPoint | None) -> FitPoint | None:
        t, pred = self._t, min(model.full_step().predicted, 1.0)
        if model.norm.order == 2:  # the rule is stated for the norm itself, not for its square
            pred /= 1 + (1 - pred) ** 0.5
        trial = trial or self._residuals.after(model.point, step.change)
        rise = (trial.value - model.point.value) / model.point.value
        if rise < -SUFFICIENT_SHARE * t * pred:
            self.restart()
            return trial
        excess = rise + t * pred
        self._t = max(t / 10, t * t * pred / (2 * excess) if excess > 0 else 0.0)
        return None

    def restart(self) -> None:
        self._t = 1.0
