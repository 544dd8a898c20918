"""The unknowns of the method: v = (x, s), the gaps to their finite sides, and the multipliers."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..._arrays import Array, Mask
from ..._core.box import Box
from ..._core.sparse_rows import combine_rows

# A step takes at most this share of a gap: τ_min of Wächter and Biegler.
BOUNDARY_SHARE = 0.99


class Sides:
    """The finite sides of lower <= v <= upper. The slack of an equality is fixed, and has none."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper, self.fixed = lower, upper, lower == upper
        below, above = (np.flatnonzero(np.isfinite(side) & ~self.fixed) for side in (lower, upper))
        self.index = np.concatenate([below, above])
        self.sign = np.repeat([1.0, -1.0], [below.size, above.size])
        self.level = np.concatenate([lower[below], upper[above]])
        self.count = self.index.size

    def gaps(self, v: Array) -> Array:
        """They are positive even where the interval is too narrow for v to lie inside."""
        least = np.spacing(np.abs(self.level)) / 4
        return np.asarray(np.maximum(self.sign * (v[self.index] - self.level), least + 1e-150))

    def rates(self, dv: Array) -> Array:
        """How the gaps change along dv."""
        return np.asarray(self.sign * dv[self.index])

    def total(self, weights: Array | Mask) -> Array:
        """For each entry of v, the sum over its sides."""
        return np.bincount(self.index, weights, self.lower.size).astype(float, copy=False)

    def force(self, z: Array) -> Array:
        """The inward normals, weighted by z."""
        return self.total(self.sign * z)

    def inside(self, v: Array, margin: Array, share: float) -> Array:
        """The nearest point that keeps from each side the margin, or this share of the width.

        v may be x alone.
        """
        lower, upper = self.lower[: v.size], self.upper[: v.size]
        margin = np.minimum(margin, share * (upper - lower))
        return np.minimum(np.maximum(v, lower + margin), upper - margin)


@dataclass(slots=True)
class EvaluatedPoint:
    """A point at which f and the rows are known."""

    x: Array
    slacks: Array
    # They are carried along, since v - level would lose all digits near a side.
    gaps: Array
    value: float
    rows: Array

    @property
    def residual(self) -> Array:
        return self.rows - self.slacks

    def moved(
        self, direction: "PrimalDualStep", length: float, box: Box
    ) -> tuple[Array, Array, Array]:
        """x, the slacks and the gaps after a step."""
        return (
            box.clip(self.x + length * direction.x),
            self.slacks + length * direction.slacks,
            self.gaps + length * direction.gaps,
        )


@dataclass(slots=True)
class Derivatives:
    """The gradients of f and of the rows at x."""

    x: Array
    gradient: Array
    jacobian: csr_array

    def lagrangian_gradient(self, y: Array) -> Array:
        return np.asarray(self.gradient - combine_rows(y, self.jacobian))


@dataclass(slots=True)
class State:
    """A primal-dual iterate: y belongs to the rows, and z to the sides."""

    point: EvaluatedPoint
    slopes: Derivatives
    y: Array
    z: Array


@dataclass(slots=True)
class PrimalDualStep:
    x: Array
    slacks: Array
    gaps: Array
    y: Array
    z: Array


def step_to_boundary(positive: Array, rates: Array, share: float) -> float:
    """The longest step, up to 1, that takes no more than this share off any entry."""
    return float(share / max(share, -np.min(rates / positive, initial=0.0)))
