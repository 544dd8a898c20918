"""Madsen's trust-region method, in any norm (Madsen, 1975; Werner, 1992, section 7.5.4).

    p minimises ‖r + J p‖ subject to max|D p| <= radius: a linear programme, but in the 2-norm
    ρ = (‖r(x)‖ - ‖r(x + p)‖) / (‖r‖ - ‖r + J p‖);  x <- x + p  if ρ > 0.01
    radius = ‖D p‖ / 4  if ρ < 1/4;  2 ‖D p‖  if r(x + p) is near to r + J p;  or else ‖D p‖

Steps converge quadratically to a vertex, where n + 1 residuals are largest or n are zero, but crawl
towards any other solution. There the curvature of the Lagrangian is learnt from the Jacobians and
added to the model, as in the second stage of Hald and Madsen's method.
"""

import numpy as np

from .._steps.radius import RadiusRule
from .curved import RankOneTerm
from .model import FitModel, FitStep, StepRegion
from .point import FitPoint
from .trust_region import SecondOrderTerm, TrustRegionFit


class Madsen(TrustRegionFit):
    rule = RadiusRule(keep=0.0)

    def new_curvature(self) -> SecondOrderTerm:
        return RankOneTerm()

    def next_radius(
        self, model: FitModel, step: FitStep, trial: FitPoint, region: StepRegion, ratio: float
    ) -> float:
        rule, length = self.rule, model.length(step.change / region.widths)
        if self.textbook and ratio >= rule.poor:
            error = np.linalg.norm(model.deviation(step.change, trial), model.norm.order)
            is_linear = error <= rule.poor * (model.point.value - trial.value)
            return rule.grow * length if is_linear else length
        # A corrected step is meant to leave the line, and a short one may just have met a kink.
        kept = region.radius / rule.grow if ratio >= rule.good else 0.0
        return max(rule.next(region.radius, length, ratio), kept)
