"""Slopes, the divided differences of a function of several variables, on two grids.

A grid mixes the coordinates of a few points u, v, w, ... (newest first), which must differ in every
coordinate. Its nodes are known before any is evaluated. Only the four operations of arithmetic are
used, so arrays of `Fraction` or `mpmath` numbers pass through unrounded.
"""

from collections.abc import Callable, Iterator
from itertools import combinations, combinations_with_replacement
from math import comb
from typing import Any, Protocol, TypeAlias

import numpy as np

from ..._arrays import Array

Function: TypeAlias = Callable[[Array], Any]


class Grid(Protocol):
    def nodes(self, *points: Array) -> Iterator[Array]:
        """Where the slopes of these points need f."""

    def slope(self, f: Function, *points: Array) -> Array:
        """The paper's h(u, v) or H(u, v, w)."""

    def hessian(self, f: Function, second: Array, u: Array, v: Array) -> Array:
        """The paper's G, from H. For a quadratic it is the Hessian."""

    def half(self, hessian: Array) -> Array:
        """H for a quadratic with this Hessian."""

    def cost(self, d: int, k: int, shares: bool) -> int:
        """New values in an outer step with k inner ones; `shares` if all points are iterates."""


class Staircase:
    """Nodes take their first coordinates from the oldest point and their last from the newest."""

    def nodes(self, *points: Array) -> Iterator[Array]:
        oldest_first = np.array(points[::-1])
        axes = np.arange(points[0].size)
        for cuts in combinations_with_replacement(range(axes.size + 1), len(points) - 1):
            yield oldest_first[np.searchsorted(cuts, axes, side="right"), axes]

    def slope(self, f: Function, *points: Array) -> Array:
        """Of any order: each is the first slope of the one before, in its last argument."""
        *newer, v, w = points
        stairs = [np.concatenate([w[:k], v[k:]]) for k in range(v.size + 1)]
        lower = np.array([self.slope(f, *newer, x) if newer else f(x) for x in stairs])
        slope: Array = np.moveaxis(lower[:-1] - lower[1:], 0, -1) / (v - w)
        return slope

    def hessian(self, f: Function, second: Array, u: Array, v: Array) -> Array:
        return second + second.T

    def half(self, hessian: Array) -> Array:
        return np.tril(hessian) - np.diag(np.diag(hessian) / 2)

    def cost(self, d: int, k: int, shares: bool) -> int:
        return (comb(d + 1, 2) if shares else comb(d + 2, 2) - 1) + k * d


class Star:
    """Nodes differ from the newest point in one coordinate, or in two. It has no third slope."""

    def nodes(self, *points: Array) -> Iterator[Array]:
        u, *others = points
        yield u
        for other in others:
            yield from (moved(u, other, i) for i in range(u.size))
        if len(others) == 2:
            yield from (moved(u, others[0], *pair) for pair in combinations(range(u.size), 2))

    def slope(self, f: Function, *points: Array) -> Array:
        if len(points) == 3:
            u, v, w = points
            return np.diag((self.slope(f, u, v) - self.slope(f, u, w)) / (v - w))
        u, v = points
        slope: Array = (np.array([f(moved(u, v, i)) for i in range(u.size)]) - f(u)) / (v - u)
        return slope

    def hessian(self, f: Function, second: Array, u: Array, v: Array) -> Array:
        matrix, width, centre = 2 * second, v - u, f(u)
        arms = [f(moved(u, v, i)) for i in range(u.size)]
        for i, k in combinations(range(u.size), 2):
            twist = (f(moved(u, v, i, k)) - arms[i]) - (arms[k] - centre)
            matrix[i, k] = matrix[k, i] = twist / width[i] / width[k]
        return matrix

    def half(self, hessian: Array) -> Array:
        return np.diag(np.diag(hessian) / 2)

    def cost(self, d: int, k: int, shares: bool) -> int:
        return comb(d + 2, 2) + k * (d + 1)


def moved(u: Array, v: Array, *axes: int) -> Array:
    """u, with the coordinates of v on these axes."""
    node = u.copy()
    for axis in axes:
        node[axis] = v[axis]
    return node


GRIDS: dict[str, Grid] = {"staircase": Staircase(), "star": Star()}
