"""The barrier parameter μ, and the corrections that let a step go far.

μ follows Mehrotra (1992): the further the affine step can go, the smaller it is. For a nonlinear
problem that alone lets the iterates close in on sides that they must leave again, so μ also keeps
up with the residuals, as Nocedal, Wächter and Waltz (2009) advise.
"""

from dataclasses import dataclass

import numpy as np

from ..._arrays import EPS, Array
from .interior import BOUNDARY_SHARE, PrimalDualStep, State
from .newton import PrimalDualSystem

# The constants that cite no source were tuned on `benchmarks.scalable` and CUTEst lists A and B.
# μ is at least this share of the mean g z; the second where the model is not convex.
LEAST_SHARE, NONCONVEX_SHARE = 1e-4, 0.5
# It may rise to this multiple of that mean, and of the first μ.
MOST_RISE, MOST_MU = 10, 100
# Each rise lowers that ceiling by this factor, so that the iterates cannot cycle.
CEILING_DECAY = 0.8
# A change by less than this factor is not worth the filter's memory.
LEAST_CHANGE = 2.0
# A step below this length is short. It is corrected so many times, towards products within this
# factor of μ (Gondzio, 1996).
SHORT, MOST_CORRECTIONS, SPREAD = 0.5, 2, 10.0
# A short step takes only this share of a gap, which keeps it off the side that blocks it.
SHORT_SHARE = 0.9


@dataclass(frozen=True)
class Target:
    system: PrimalDualSystem
    mu: float
    # What the direction aims at for each g z: μ, with corrections.
    products: Array | float
    direction: PrimalDualStep
    # The share of each gap and multiplier that a step may take.
    share: float = BOUNDARY_SHARE


class Centring:
    def __init__(self, state: State) -> None:
        self._count = state.z.size
        self.mu = float(state.z @ state.point.gaps) / max(self._count, 1)
        self._ceiling = MOST_MU * self.mu

    def target(self, system: PrimalDualSystem) -> Target:
        """The new μ, and the direction to search."""
        affine, gaps, z = system.affine, system.state.point.gaps, system.state.z
        if not self._count:
            return Target(system, 0.0, 0.0, affine)
        primal, dual = system.lengths(affine)
        reached = float((gaps + primal * affine.gaps) @ (z + dual * affine.z))
        sigma = min(max(reached / system.gap, 0.0), 1.0) ** 3
        mu = self._update(system, sigma)

        # Mehrotra's corrector, unless it shortens the step.
        products: Array | float = mu - affine.gaps * affine.z
        direction = system.direction(products)
        if min(system.lengths(direction)) < min(primal, dual):
            products, direction = mu, system.direction(mu)
        products, direction = _recentred(system, mu, products, direction)
        is_short = system.lengths(direction)[0] < SHORT
        share = SHORT_SHARE if is_short else max(BOUNDARY_SHARE, 1 - max(sigma, LEAST_SHARE))
        return Target(system, mu, products, direction, share)

    def _update(self, system: PrimalDualSystem, sigma: float) -> float:
        share = max(sigma, NONCONVEX_SHARE if system.kkt.shift else LEAST_SHARE)
        gap = max(share * system.gap, min(system.residual_effect, MOST_RISE * system.gap))
        gap = max(gap, EPS**2 * system.units.f)  # the gaps must not underflow
        mu = min(gap / self._count, max(self._ceiling, self.mu))
        if not self.mu / LEAST_CHANGE <= mu <= self.mu * LEAST_CHANGE:
            self._ceiling *= CEILING_DECAY if mu > self.mu else 1.0
            self.mu = mu
        return self.mu


def _recentred(
    system: PrimalDualSystem, mu: float, products: Array | float, direction: PrimalDualStep
) -> tuple[Array | float, PrimalDualStep]:
    """Correct the products that would be outliers after a somewhat longer step."""
    gaps, z = system.state.point.gaps, system.state.z
    primal, dual = system.lengths(direction)
    for _ in range(MOST_CORRECTIONS):
        if min(primal, dual) > SHORT:
            break
        longer = [min(1.5 * length + 0.2, 1.0) for length in (primal, dual)]
        reached = (gaps + longer[0] * direction.gaps) * (z + longer[1] * direction.z)
        change = np.maximum(np.clip(reached, mu / SPREAD, mu * SPREAD) - reached, -mu * SPREAD)
        corrected = system.direction(products + change)
        lengths = system.lengths(corrected)
        if lengths[0] * lengths[1] < 1.05 * primal * dual:
            break
        products, direction, (primal, dual) = products + change, corrected, lengths
    return products, direction
