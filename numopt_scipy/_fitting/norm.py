"""The size of a vector of residuals: a norm, or the root of a sum of robust losses.

The methods compare sizes only by the *reduction*, the share of the cost that a step removes. So the
units of the residuals never matter, and no square can overflow.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._arrays import Array, norm2

# From the squares z to rho(z) and its first two derivatives, a row each.
Loss: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class ResidualNorm:
    """The cost is the 1- or maximum norm itself, or half the square of the size in the 2-norm."""

    order: float = 2
    loss: Loss | None = None
    # The size of a residual at which the loss sets in.
    margin: float = 1.0

    @property
    def power(self) -> int:
        """The cost is proportional to this power of the size."""
        return 2 if self.order == 2 else 1

    def size(self, residuals: Array) -> float:
        if self.loss is None:
            order = self.order
            return norm2(residuals) if order == 2 else float(np.linalg.norm(residuals, order))
        if not np.isfinite(residuals).all():
            return math.inf
        return self.margin * float(np.sqrt(self.loss((residuals / self.margin) ** 2)[0].sum()))

    def cost(self, residuals: Array) -> float:
        if self.order == 2 and self.loss is None:
            return 0.5 * float(residuals.dot(residuals))
        size = self.size(residuals)
        return 0.5 * size * size if self.order == 2 else size

    def reduction(self, before: float, after: float) -> float:
        """The share of the cost that is saved between two sizes."""
        fall = (before - after) / before
        return fall * (2 - fall) if self.order == 2 else fall

    def slopes(self, residuals: Array) -> Array:
        """In the 2-norm, the derivative of the cost by each residual."""
        weights = self.weights(residuals)
        return residuals if weights is None else weights[0] * residuals

    def weights(self, residuals: Array) -> tuple[Array, Array] | None:
        """For a loss, the factors by which it changes each square's slope and curvature."""
        if self.loss is None:
            return None
        squares = (residuals / self.margin) ** 2
        _, first, second = self.loss(squares)
        return first, first + 2 * second * squares


def soft_l1(z: Array) -> Array:
    root = np.sqrt(1 + z)
    return np.array([2 * z / (root + 1), 1 / root, -0.5 / root**3])


def huber(z: Array) -> Array:
    root, inside = np.sqrt(np.maximum(z, 1.0)), z <= 1
    return np.array([np.where(inside, z, 2 * root - 1), 1 / root, -0.5 * ~inside / root**3])


def cauchy(z: Array) -> Array:
    slope = 1 / (1 + z)
    return np.array([np.log1p(z), slope, -(slope**2)])


def arctan(z: Array) -> Array:
    slope = 1 / (1 + z * z)
    return np.array([np.arctan(z), slope, -2 * z * slope**2])


LOSSES: dict[str, Loss | None] = {
    "linear": None,
    "soft_l1": soft_l1,
    "huber": huber,
    "cauchy": cauchy,
    "arctan": arctan,
}
