"""Newton's equations for the barrier problem at one iterate, factorised once for many targets.

With t = ±target / g summed over the sides of each entry, and Σ the same sum of z / g,

    (W + Σx) dx - J'dy = tx - (∇f - J'y)
          Σs ds +   dy = ts - y
           J dx -   ds = s - c,          z + dz = (target - z dg) / g.
"""

from functools import cached_property

import numpy as np

from ..._arrays import Array, Mask
from .interior import PrimalDualStep, Sides, State, step_to_boundary
from .kkt import Hessian, Kkt, Units

# The curvature, in units, of a slack that has no side.
FREE_SLACK = 1e-20
# The affine step closes the gap of an active side, and halves it if the multiplier vanishes too.
CLOSING = 0.75


class PrimalDualSystem:
    def __init__(
        self,
        kkt: Kkt,
        sides: Sides,
        state: State,
        hessian: Hessian,
        units: Units,
        give: Array | float = 0.0,
    ) -> None:
        """A row with `give` may miss by that much for each unit of its multiplier."""
        self.kkt, self.sides, self.state = kkt, sides, state
        self.hessian, self.units, self._give = hessian, units, give
        n, natural = state.point.x.size, units.f / units.rows**2
        self._ratios = state.z / state.point.gaps
        sigma = sides.total(self._ratios)
        self._softness = np.where(sides.fixed[n:], 0.0, 1 / (sigma[n:] + FREE_SLACK * natural))
        self._is_loose = self._softness * natural > 1
        self._lagrangian_gradient = state.slopes.lagrangian_gradient(state.y)
        #: The sum of g z: what f exceeds its minimum by, on the central path.
        self.gap = float(state.point.gaps @ state.z)
        kkt.factorize(hessian, sigma[:n], state.slopes.jacobian, self._softness + give, units)

    def direction(self, target: Array | float, residual: Array | None = None) -> PrimalDualStep:
        """The step that brings each g z to its target, and this residual of the rows to zero."""
        sides, state, point = self.sides, self.state, self.state.point
        n, residual = point.x.size, point.residual if residual is None else residual
        central = target / point.gaps
        force = sides.force(central)
        drift = self._softness * (force[n:] - state.y)
        dx, dy = self.kkt.solve(force[:n] - self._lagrangian_gradient, drift - residual)
        # Two formulas for one number: each is accurate where the other cancels.
        by_row = state.slopes.jacobian @ dx + residual + self._give * dy
        ds = np.where(self._is_loose, by_row, drift - self._softness * dy)
        rates = sides.rates(np.concatenate([dx, ds]))
        return PrimalDualStep(dx, ds, rates, dy, central - state.z - self._ratios * rates)

    def lengths(self, direction: PrimalDualStep, share: float = 1.0) -> tuple[float, float]:
        """How far the gaps, and how far their multipliers, can follow a direction."""
        return (
            step_to_boundary(self.state.point.gaps, direction.gaps, share),
            step_to_boundary(self.state.z, direction.z, share),
        )

    @cached_property
    def affine(self) -> PrimalDualStep:
        """The step for μ = 0, which aims at the answer."""
        return self.direction(0.0)

    @cached_property
    def dual_residual(self) -> Array:
        """The gradient of the Lagrangian in x and in the slacks."""
        gradient = np.concatenate([self._lagrangian_gradient, self.state.y])
        return np.where(self.sides.fixed, 0.0, gradient - self.sides.force(self.state.z))

    @cached_property
    def excess(self) -> float:
        """The change of f that the two residuals stand for, besides `gap`."""
        step, y = np.concatenate([self.affine.x, self.affine.slacks]), self.state.y
        residual = self.state.point.residual
        real = np.abs(residual) > self.units.noise * self.units.rows
        return abs(float(self.dual_residual @ step)) + abs(float(y[real] @ residual[real]))

    @cached_property
    def noise(self) -> float:
        """The change of f that the noise of the rows stands for."""
        return float(np.abs(self.state.y) @ (self.units.noise * self.units.rows))

    @cached_property
    def active(self) -> Mask:
        """The sides on which the answer lies, by the indicator of Tapia."""
        return np.asarray(self.affine.gaps < -CLOSING * self.state.point.gaps)
