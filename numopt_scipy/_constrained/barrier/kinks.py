"""Where smooth steps fail on a small problem, the shared nonsmooth check has the last word."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._core.stop import Stop
from ..._termination import messages
from ..._termination.candidate import GradientCandidate, Resume
from ..._termination.nonsmooth import MOST_BUNDLED, nonsmooth_minimum
from ..._termination.tolerances import StoppingTest
from .newton import PrimalDualSystem
from .programme import Programme

# An exact penalty must exceed the multipliers, which a stall knows only roughly.
PENALTY = 10.0
# Multipliers that outweigh the gradient by this factor show nearly dependent rows, and no kink.
# The check would take the steep sides of their penalty for one.
MOST_MULTIPLIER = 1e3


@dataclass(eq=False, kw_only=True)
class PenaltyCandidate(GradientCandidate):
    """The iterate for the nonsmooth check, which takes the nonlinear rows as a penalty."""

    programme: Programme
    weights: Array

    def penalty(self, x: Array) -> float:
        constraints = self.programme.constraints
        return float(self.weights @ constraints.misses(constraints.values(x)))

    def subgradient(self, x: Array) -> Array | None:
        gradient, constraints = super().subgradient(x), self.programme.constraints
        if gradient is None or not self.weights.any():
            return gradient
        if self.programme.jacobian.is_estimated:
            return None
        rows = constraints.values(x)
        signs = np.sign(rows - np.clip(rows, constraints.lower, constraints.upper))
        return np.asarray(gradient + (self.weights * signs) @ self.programme.jacobian.at(x))


def at_kink(programme: Programme, test: StoppingTest, system: PrimalDualSystem) -> Stop | None:
    """Success, if the check certifies the best point or finds one that it can."""
    objective, constraints, units = programme.objective, programme.constraints, system.units
    best, gradient = objective.best, system.state.slopes.gradient
    if best is None or programme.m > MOST_BUNDLED or constraints.infeasibility(best.x):
        return None
    price, y = np.abs(gradient) @ units.x / units.rows, np.abs(system.state.y)
    if (y > MOST_MULTIPLIER * price).any():
        return None
    finding = nonsmooth_minimum(
        PenaltyCandidate(
            *(objective, test, best),
            gradient=programme.gradient,
            slopes=gradient,
            programme=programme,
            weights=PENALTY * np.maximum(y, price) * ~constraints.linear,
        )
    )
    if isinstance(finding, Resume):
        best, finding = finding.point, finding.reason
    if not isinstance(finding, str) or constraints.infeasibility(best.x):
        return None
    return messages.converged(finding, at=best if programme.m else None)
