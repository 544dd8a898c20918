"""Madsen's trust-region method, in any norm (Madsen, 1975; Werner, 1992, section 7.5.4).

The radius follows the length of the last step. It grows only if the residuals themselves, and not
just their norm, were as the linearisation predicted.
"""

import numpy as np

from .model import Model, Region, Step
from .point import Point
from .trust_region import TrustRegion

POOR_RATIO, GOOD_RATIO = 0.25, 0.75
LINEAR_SHARE = 0.25
CUT = 0.25


class Madsen(TrustRegion):
    acceptable = 0.01
    growth = 2.0

    def next_radius(self, model: Model, step: Step, trial: Point, region: Region) -> float:
        gain, length = model.gain_at(trial), model.length(step.change / region.widths)
        if not gain > POOR_RATIO * step.gain:
            return CUT * length
        if self.textbook:
            error = np.linalg.norm(model.deviation(step.change, trial), self.residuals.measure.norm)
            grows = float(error) <= LINEAR_SHARE * (model.point.value - trial.value)
        else:  # a corrected step is meant to leave the line
            grows = gain >= GOOD_RATIO * step.gain
        return self.growth * length if grows else length
