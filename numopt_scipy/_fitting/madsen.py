"""Madsen's trust-region method, in any norm (Madsen, 1975; Werner, 1992, section 7.5.4).

The radius follows the length of the last step. It grows only if the residuals themselves, and not
just their norm, were as the linearisation predicted.

Steps converge quadratically to a vertex, where n + 1 residuals are largest or n are zero, but crawl
towards any other solution. There the curvature of the Lagrangian is learnt from the Jacobians and
added to the model, as in the second stage of Hald and Madsen's method.
"""

import numpy as np

from .curved import LagrangianHessian
from .model import Model, Region, Step
from .point import Point
from .residuals import Residuals
from .trust_region import TrustRegion

POOR_RATIO, GOOD_RATIO = 0.25, 0.75
LINEAR_SHARE = 0.25
CUT = 0.25


class Madsen(TrustRegion):
    acceptable = 0.01
    growth = 2.0

    def __init__(
        self,
        residuals: Residuals,
        initial_trust_radius: float | None = None,
        textbook: bool = False,
    ) -> None:
        super().__init__(residuals, initial_trust_radius, textbook)
        self._hessian = None if textbook else LagrangianHessian()

    def working_model(self, model: Model) -> Model:
        return model if self._hessian is None else self._hessian.improve(model)

    def attempt(self, model: Model, step: Step) -> Point | None:
        trial = super().attempt(model, step)
        if self._hessian is not None:
            if trial is None:
                self._hessian.doubt(step)
            else:
                self._hessian.note(model, step, trial)
        return trial

    def next_radius(self, model: Model, step: Step, trial: Point, region: Region) -> float:
        gain, length = model.gain_at(trial), model.length(step.change / region.widths)
        if not gain > POOR_RATIO * step.gain:
            return CUT * length
        if self.textbook:
            error = np.linalg.norm(model.deviation(step.change, trial), self.residuals.measure.norm)
            is_linear = error <= LINEAR_SHARE * (model.point.value - trial.value)
            return self.growth * length if is_linear else length
        # A corrected step is meant to leave the line, and a short one may just have met a kink.
        if gain >= GOOD_RATIO * step.gain:
            return max(self.growth * length, region.radius / self.growth)
        return length
