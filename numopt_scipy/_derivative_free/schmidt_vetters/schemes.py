"""Which points carry the grid, how fast that converges, and the model that a grid gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._arrays import Array
from ..nodes import NodeTable
from .slopes import Grid

# Poll's factor on the slope in his epsilon methods.
EPSILON = 2.0**-9

Slope: TypeAlias = Callable[[Array, Array], Array]


def three_point_order(k: int) -> float:
    """The order of convergence K1 of procedures 1, 2, 4 and 5, with k inner steps."""
    half = k // 2
    polynomial = [1, -half - 1, -1] if k % 2 else [1, -half, -half - 1, -1]
    return float(np.roots(polynomial).real.max())


def alpha_order(k: int) -> float:
    """The order of convergence K2 of procedure 3."""
    half = k // 2
    return half + 2.0 if k % 2 else (half + math.sqrt(half**2 + 4 * (half + 2))) / 2


@dataclass(frozen=True)
class Scheme:
    """A rule that makes the points of a grid from the last iterates, both newest first."""

    iterates: int
    points: Callable[[Sequence[Array], Slope], Sequence[Array]]
    # Four points, which give a third slope, in place of three.
    cubic: bool = False
    # The order as a function of k, where Schmidt and Vetters give it.
    order: Callable[[int], float] | None = None

    def best_inner_steps(self, grid: Grid, d: int) -> int:
        """The k of the highest efficiency in Ostrowski's sense: log(order) for each value."""
        if (order := self.order) is None:
            return 0

        def efficiency(k: int) -> float:
            return math.log(order(k)) / grid.cost(d, k, shares=self.iterates == 3)

        # Even and odd k each have a single peak.
        peaks = [
            next(k for k in count(k0, 2) if efficiency(k + 2) <= efficiency(k)) for k0 in (0, 1)
        ]
        return max(peaks, key=lambda k: round(efficiency(k), 12))


SCHEMES = {
    "three_point": Scheme(3, lambda x, s: x[:3], order=three_point_order),
    "alpha": Scheme(2, lambda x, s: (x[0], (x[0] + x[1]) / 2, x[1]), order=alpha_order),
    "epsilon": Scheme(2, lambda x, s: (x[0], x[1], x[0] - EPSILON * s(x[0], x[1]))),
    "four_point": Scheme(4, lambda x, s: x[:4], cubic=True),
    "alpha_alpha": Scheme(
        2, lambda x, s: (x[0], x[1], (2 * x[0] + x[1]) / 3, (x[0] + 2 * x[1]) / 3), cubic=True
    ),
    "epsilon_epsilon": Scheme(
        3,
        lambda x, s: (
            x[0],
            x[1],
            x[0] - EPSILON * s(x[0], x[1]),
            x[1] - 2 * EPSILON * s(x[1], x[2]),
        ),
        cubic=True,
    ),
}


class Procedure(NamedTuple):
    """A variant of the method."""

    scheme: Scheme
    grid: Grid
    inner_steps: int


class Interpolant:
    """The polynomial through the nodes of a grid, all of which it fetches in one batch."""

    def __init__(self, table: NodeTable, grid: Grid, points: Sequence[Array]) -> None:
        table.fetch(grid.nodes(*points))
        self.points = points
        u, v, w = points[:3]
        self.first = grid.slope(table, u, v)
        self.second = grid.slope(table, u, v, w)
        self.third = grid.slope(table, *points) if len(points) == 4 else None
        #: The derivatives, at u, of its quadratic part.
        self.gradient = self.first + self.second @ (u - v)
        self.hessian = grid.hessian(table, self.second, u, v)

    def refined(self, r: Array) -> tuple[Array, Array]:
        """Poll's gradient at u and second slope, for a quadratic that is right near r as well."""
        if self.third is None:
            return self.gradient, self.second
        u, v, w = self.points[:3]
        second = self.second + self.third @ (r - w)
        cubic_part = (r - v) @ ((r - u) @ self.third.transpose(1, 0, 2))
        return self.first + second @ (u - v) + cubic_part, second
