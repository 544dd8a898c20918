"""The gradient method and conjugate gradients (Werner, sections 7.2 and 7.4)."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from .._arrays import Array
from .._core.objective import Objective
from .._core.stop import Point
from .descent import Model
from .move import Move
from .units import first_length, step_units

Variant: TypeAlias = Literal["polak_ribiere", "fletcher_reeves"]

# Powell (1977): restart once successive gradients are this far from orthogonal.
RESTART_OVERLAP = 0.2
# A step that met no upward curvature is followed by one this much longer.
GROWTH = 4.0


class SteepestDescent(Model):
    """Along -g. The first trial length is that which was best for the last step's curvature."""

    trusted = False

    def __init__(self, objective: Objective, textbook: bool, start: Point) -> None:
        self._box, self._textbook = objective.box, textbook
        units = np.ones(objective.n) if textbook else step_units(objective, start)
        self._weights = units**2
        self._length = 1.0 if textbook else first_length(objective, start, units)

    def step(self, point: Point) -> Array:
        gradient = self._box.projected_gradient(point.x, point.gradient)
        return -self._length * self._weights * gradient

    def learn(self, move: Move) -> None:
        if not self._textbook:  # Barzilai and Borwein (1988)
            curvature = move.new_slope - move.old_slope
            if curvature > 0:
                self._length = float(move.step @ (move.step / self._weights)) / curvature
            else:
                self._length *= GROWTH * move.length


class ConjugateGradient(Model):
    """p = -z + beta p, with z the preconditioned gradient. A new active bound restarts it."""

    trusted = False

    def __init__(
        self,
        objective: Objective,
        textbook: bool,
        variant: Variant,
        restart: int | None,
        preconditioner: Callable[[Array], Array] | None,
        start: Point,
    ) -> None:
        self._objective, self._textbook, self._variant = objective, textbook, variant
        self._period = restart or (objective.n if textbook else np.inf)
        units = np.ones(objective.n) if textbook else step_units(objective, start)
        self._precondition = preconditioner or (lambda gradient: units**2 * gradient)
        self._length = 1.0 if textbook or preconditioner else first_length(objective, start, units)
        self._last_gain: float | None = None
        self._since_restart = 0
        # The point, gradient, preconditioned gradient and direction of the last proposal.
        self._last: tuple[Point, Array, Array, Array] | None = None
        self._arrived: Point | None = None

    def step(self, point: Point) -> Array:
        box = self._objective.box
        gradient = box.projected_gradient(point.x, point.gradient)
        z = self._precondition(gradient)
        if box.bounded:
            z = np.where(box.blocks(point.x, -point.gradient), 0.0, z)
        direction = self._conjugate(point, gradient, z)
        self._since_restart = 1 if direction is None else self._since_restart + 1
        direction = -z if direction is None else direction
        self._last = point, gradient, z, direction
        slope = float(gradient @ direction)
        if self._last_gain is not None and slope < 0:
            self._length = min(self._last_gain / -slope, 10 * self._length)
        return self._length * direction

    def _conjugate(self, point: Point, gradient: Array, z: Array) -> Array | None:
        if self._last is None or point is not self._arrived or self._since_restart >= self._period:
            return None
        _, last_gradient, last_z, last_direction = self._last
        box, square, overlap = self._objective.box, gradient @ z, last_gradient @ z
        if not self._textbook and abs(overlap) >= RESTART_OVERLAP * square:
            return None
        if box.bounded and box.blocks(point.x, last_direction).any():
            return None
        numerator = square if self._variant == "fletcher_reeves" else square - overlap
        direction: Array = numerator / (last_gradient @ last_z) * last_direction - z
        return direction if gradient @ direction < 0 else None

    def learn(self, move: Move) -> None:
        self._arrived = move.new
        if not self._textbook:
            self._length *= move.length
            self._last_gain = -move.old_slope
