"""The iterations as printed: the five procedures of Schmidt and Vetters, and Poll's methods.

An outer step builds the matrices H and G once, and takes k + 1 steps

    G (w[j+1] - w[j]) = -(h(w[j], w[j-1]) + H (w[j] - w[j-1])).

Like the slopes, it works with numbers of any precision.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._arrays import Array
from ..nodes import NodeTable
from .schemes import Interpolant, Procedure

# From a point and the gradient there to the next point.
Move: TypeAlias = Callable[[Array, Array], Array]
# From G to the move that it stands for.
Rule: TypeAlias = Callable[[Array], Move]
# Gives the points of a grid, the first unchanged, with no coordinate in common.
Separate: TypeAlias = Callable[[Sequence[Array]], Sequence[Array]]


def outer_steps(
    table: NodeTable,
    procedure: Procedure,
    starts: Sequence[Array],
    rule: Rule,
    separate: Separate = tuple,
) -> Iterator[Array]:
    """The point after each outer step. `starts` has the newest first."""
    scheme, grid, inner_steps = procedure

    def slope(u: Array, v: Array) -> Array:
        u, v = separate((u, v))
        table.fetch(grid.nodes(u, v))
        return grid.slope(table, u, v)

    iterates = list(starts)
    while True:
        model = Interpolant(table, grid, separate(scheme.points(iterates, slope)))
        move, second = rule(model.hessian), model.second
        point = move(iterates[0], model.gradient)
        if scheme.cubic:
            gradient, second = model.refined(point)
            move = rule(second + second.T)
            point = move(iterates[0], gradient)
        for _ in range(inner_steps):
            iterates.insert(0, point)
            u, v = separate(iterates[:2])
            point = move(u, slope(u, v) + second @ (u - v))
        iterates = [point, *iterates][: scheme.iterates]
        yield point


def newton_rule(hessian: Array) -> Move:
    """Procedures 1 to 3: the stationary point of the model."""
    return lambda x, gradient: x - np.linalg.solve(hessian, gradient)


class SchulzRule:
    """Procedure 4: only the first G is inverted, and Schulz's iteration follows the later ones."""

    def __init__(self, inner_steps: int, invert: Callable[..., Any] = np.linalg.inv) -> None:
        self._terms, self._invert = inner_steps // 2 + 1, invert
        self._inverse: Array | None = None

    def __call__(self, hessian: Array) -> Move:
        if self._inverse is None:
            inverse = self._invert(hessian)
        else:
            inverse = term = self._inverse
            defect = np.eye(len(hessian), dtype=hessian.dtype) - hessian @ inverse
            for _ in range(self._terms):
                term = term @ defect
                inverse = inverse + term
        self._inverse = inverse
        return lambda x, gradient: x - inverse @ gradient
