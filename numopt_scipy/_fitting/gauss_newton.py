"""The damped Gauss-Newton method, in any norm (Werner, 1992, section 7.2.3).

The direction minimises the norm of the linearised residuals. The step along it must achieve a
share of the decrease that this predicts, and is cut back by Han's rule until it does.
"""

from .model import Model, Step
from .point import Point
from .strategy import Strategy, take

SUFFICIENT_SHARE = 1e-4
DEEPEST_CUT = 0.1


class GaussNewton(Strategy):
    _t = 1.0

    def propose(self, model: Model) -> Step:
        full = model.full_step
        return Step(self._t * full.change, self._t * full.gain)

    def attempt(self, model: Model, step: Step) -> Point | None:
        t, gain = self._t, min(model.full_step.gain, 1.0)
        trial = take(self.residuals, model, step.change)
        # The rule is stated for the norm itself, not for its square.
        predicted = gain / (1 + (1 - gain) ** 0.5) if self.residuals.measure.norm == 2 else gain
        rise = (trial.value - model.point.value) / model.point.value
        if rise < -SUFFICIENT_SHARE * t * predicted:
            self.restart()
            return trial
        excess = rise + t * predicted
        self._t = max(DEEPEST_CUT * t, 0.5 * t * t * predicted / excess if excess > 0 else 0.0)
        return None

    def restart(self) -> None:
        self._t = 1.0
