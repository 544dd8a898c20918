"""Newton's equations for the barrier problem at one iterate, factorised once for many targets.

With t = ±target / g summed over the sides of each entry, and Σ the same sum of z / g,

    (W + Σx) dx - J'dy = tx - (∇f - J'y)
          Σs ds +   dy = ts - y
           J dx -   ds = s - c,          z + dz = (target - z dg) / g.
"""

import math
from functools import cached_property

import numpy as np

from ..._arrays import Array, Mask
from .interior import PrimalDualStep, Sides, State, step_to_boundary
from .kkt import Hessian, Kkt, Units

# A diagonal entry, in units, that stands for infinity: beyond the reach of double precision.
RIGID = 1e20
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
        stabilisation: Array | float = 0.0,
    ) -> None:
        """`stabilisation` is added to D: a row may then miss by that much for each unit of dy."""
        self.kkt, self.sides, self.state = kkt, sides, state
        self.hessian, self.units, self._stabilisation = hessian, units, stabilisation
        n, natural = state.point.x.size, units.f / units.rows**2
        self._ratios = state.z / state.point.gaps
        sigma = sides.total(self._ratios)
        # 1 / Σs, which is D of the KKT matrix once the slacks are eliminated.
        self._d = np.where(sides.fixed[n:], 0.0, 1 / (sigma[n:] + natural / RIGID))
        self._is_inactive = self._d * natural > 1
        self._lagrangian_gradient = state.slopes.lagrangian_gradient(state.y)
        #: The sum of g z: what f exceeds its minimum by, on the central path.
        self.gap = float(state.point.gaps @ state.z)
        self._blocks = hessian, sigma[:n], state.slopes.jacobian, self._d + stabilisation, units
        kkt.factorise(*self._blocks)

    def lower_shift(self, least: float) -> None:
        """Factorise again while δ falls, down to `least`. It ends near the lowest eigenvalue."""
        last = math.inf
        while least < self.kkt.shift < last:
            last = self.kkt.shift
            self.kkt.factorise(*self._blocks)

    def direction(self, target: Array | float, residual: Array | None = None) -> PrimalDualStep:
        """The step that brings each g z to its target, and this residual of the rows to zero."""
        sides, state, point = self.sides, self.state, self.state.point
        n, residual = point.x.size, point.residual if residual is None else residual
        central = target / point.gaps
        force = sides.force(central)
        drift = self._d * (force[n:] - state.y)
        dx, dy = self.kkt.solve(force[:n] - self._lagrangian_gradient, drift - residual)
        # Two formulas for one number: each is accurate where the other cancels.
        by_row = state.slopes.jacobian @ dx + residual + self._stabilisation * dy
        ds = np.where(self._is_inactive, by_row, drift - self._d * dy)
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
    def residual_effect(self) -> float:
        """The change of f that the two residuals stand for, besides `gap`."""
        step, y = np.concatenate([self.affine.x, self.affine.slacks]), self.state.y
        residual = self.state.point.residual
        real = np.abs(residual) > self.units.noise * self.units.rows
        return abs(float(self.dual_residual @ step)) + abs(float(y[real] @ residual[real]))

    @property
    def predicted(self) -> float:
        """By how much f may still change."""
        return self.gap + self.residual_effect if self.state.slopes.gradient.any() else 0.0

    @cached_property
    def noise(self) -> float:
        """The change of f that the noise of the rows stands for."""
        return float(np.abs(self.state.y) @ (self.units.noise * self.units.rows))

    @cached_property
    def active(self) -> Mask:
        """The sides on which the answer lies, by the indicator of Tapia."""
        return np.asarray(self.affine.gaps < -CLOSING * self.state.point.gaps)
