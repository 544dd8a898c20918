"""The damped Gauss-Newton method, in any norm (Werner, 1992, section 7.2.3).

    p minimises ‖r + J p‖,  and  pred = ‖r‖ - ‖r + J p‖;  t = 1
    while ‖r(x + t p)‖ > ‖r‖ - α t pred:
        t = max(t / 10,  t² pred / (2 (‖r(x + t p)‖ - ‖r‖ + t pred)))      (Han's rule)
    x <- x + t p

A step that dwarfs x would leave most models on a plateau, so it must show that this one is linear.
"""

from .._arrays import max_norm
from .model import FitMethod, FitModel, ModelStep
from .point import FitPoint
from .residuals import Residuals

# The α of the book's runs.
SUFFICIENT_SHARE = 1e-4
# In multiples of x. No step of those runs comes near it.
WILD_STEP = 100.0


class GaussNewton(FitMethod):
    def __init__(self, residuals: Residuals) -> None:
        self._residuals, self._t = residuals, 1.0

    def propose(self, model: FitModel) -> ModelStep:
        full = model.full_step()
        return ModelStep(self._t * full.change, self._t * full.predicted)

    def attempt(self, model: FitModel, step: ModelStep) -> FitPoint | None:
        t, pred = self._t, min(model.full_step().predicted, 1.0)
        if model.norm.order == 2:  # the rule is stated for the norm itself, not for its square
            pred /= 1 + (1 - pred) ** 0.5
        trial = self._residuals.after(model.point, step.change)
        rise = (trial.value - model.point.value) / model.point.value
        length = max_norm(step.change / model.sizes)
        if length > WILD_STEP and not rise < -0.9 * t * pred:
            self._t = t / length
            return None
        if rise < -SUFFICIENT_SHARE * t * pred:
            self.restart()
            return trial
        excess = rise + t * pred
        self._t = max(t / 10, t * t * pred / (2 * excess) if excess > 0 else 0.0)
        return None

    def restart(self) -> None:
        self._t = 1.0
