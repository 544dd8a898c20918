"""The step of every quasi-Newton method (Werner, section 7.3):

    p = -H g,  or the minimum of that model within the bounds
    H <- an update with H y = s,  for the step s and the change y of the gradient

The methods differ in the update, and in how H is stored.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np

from .._arrays import EPS, Array, Mask
from .._core.box import FreeVariables
from .._core.objective import Objective
from .._core.stop import Point
from .._steps.secant import Secant
from .._steps.updates import cubic_correction
from .bounds import bounded_step
from .descent import Direction
from .termination import Curvature

# Over a shorter step, relative to x, the curvature hardly changes, and the values would only show
# the error of the gradient.
SHORT_STEP = 1e-3
# The model's own minimum within the bounds saves a few calls in a hundred. Beyond this many
# variables it takes several times as long as the rest of an iteration.
MOST_FOR_EXACT_BOUNDS = 60


class InverseEstimate(ABC):
    """H, the estimate of the inverse Hessian."""

    #: Whether it remembers enough steps to estimate the whole way to the minimum.
    curvature = Curvature.LEARNT

    @abstractmethod
    def apply(self, vector: Array) -> Array:
        """H times a vector."""

    @abstractmethod
    def solve_block(self, held: Mask, right: Array) -> Array:
        """Solve with the rows and columns `held` of H."""

    @abstractmethod
    def rescale(self, s: Array, y: Array, curvature: float, model_curvature: float) -> float:
        """Scale H for this step, and return s'Bs afterwards, where B = H^-1.

        `curvature` is y's > 0, and `model_curvature` is s'Bs now.
        """

    @abstractmethod
    def update(self, s: Array, y: Array, model_curvature: float) -> None:
        """Make H y = s."""

    @abstractmethod
    def reported(self, variables: FreeVariables) -> Any:
        """H in the user's variables."""


class QuasiNewton(Direction):
    # Whether H also stands for the variables that rest on a bound.
    _learns_held = True

    def __init__(self, objective: Objective, inverse: InverseEstimate, use_values: bool) -> None:
        """With `use_values`, y is scaled to the curvature at the step's end (Biggs, 1971)."""
        self._objective, self._inverse, self._use_values = objective, inverse, use_values
        self.curvature = inverse.curvature
        # The multipliers of the bounds in the last step, and f where it began.
        self._multipliers: Array | None = None
        self._value = 0.0

    def step(self, point: Point) -> Array:
        box, self._value = self._objective.box, point.value
        if not box.bounded:
            step = self._inverse.apply(point.gradient)
            return np.negative(step, out=step)
        try:
            solve = partial(self._on_face, point.gradient)
            step, self._multipliers = bounded_step(solve, box, point.x, point.gradient)
        except np.linalg.LinAlgError:  # rounding has made H singular: a stall
            return np.full(point.x.size, np.nan)
        return step

    def learn(self, secant: Secant, length: float) -> None:
        s, y, curvature = secant.step, secant.change, secant.curvature
        if not curvature > EPS * abs(secant.old_slope):
            return
        if self._use_values and secant.length > SHORT_STEP:
            factor = cubic_correction(secant, self._objective.noise.level(self._value))
            y, curvature = factor * y, factor * curvature
        # B p = multipliers - g for the step p that was proposed.
        held_part = 0.0 if self._multipliers is None else float(self._multipliers.dot(s))
        expected = length * (held_part - secant.old_slope)
        # A variable that rests on a bound says nothing of the others' scale.
        moving = np.where(s != 0, y, 0.0) if self._objective.box.bounded else y
        expected = self._inverse.rescale(
            s, moving, curvature, expected if expected > 0 else curvature
        )
        self._inverse.update(s, y if self._learns_held else moving, expected)

    def absorb(self, step: Array, change: Array) -> None:
        self._inverse.update(step, change, float(step @ change))

    def solve(self, gradient: Array) -> Array:
        return self._inverse.apply(gradient)

    def details(self) -> dict[str, Any]:
        return {"hess_inv": self._inverse.reported(self._objective.variables)}

    def _on_face(
        self, gradient: Array, held: Mask | None, move: Array
    ) -> tuple[Array, Array | None]:
        """The step p with p = move where held, from p = H (multipliers - g)."""
        if held is None:
            return self._inverse.apply(-gradient), None
        right = np.where(held, 0.0, -gradient)
        right[held] = self._inverse.solve_block(held, (move - self._inverse.apply(right))[held])
        return np.where(held, move, self._inverse.apply(right)), gradient + right


class TwoMetric(QuasiNewton):
    """Bertsekas's two-metric projection (1982): one product with H, however many bounds hold.

    A variable that a step with the `diagonal` takes to a bound goes there. H moves the others, and
    learns from them alone, so that its free block inverts that of the Hessian.
    """

    _learns_held = False

    def __init__(
        self, objective: Objective, inverse: InverseEstimate, use_values: bool, diagonal: Array
    ) -> None:
        super().__init__(objective, inverse, use_values)
        self._diagonal = diagonal

    def step(self, point: Point) -> Array:
        self._value, target = point.value, point.x - self._diagonal * point.gradient
        landing = self._objective.box.clip(target)
        free = landing == target
        return np.where(free, self._inverse.apply(-point.gradient * free), landing - point.x)


def on_diagonal(
    objective: Objective, inverse: InverseEstimate, diagonal: Array, use_values: bool
) -> QuasiNewton:
    """The method for an H that is built on a diagonal, which `rescale` changes in place."""
    if objective.box.bounded and objective.n > MOST_FOR_EXACT_BOUNDS:
        return TwoMetric(objective, inverse, use_values, diagonal)
    return QuasiNewton(objective, inverse, use_values)
