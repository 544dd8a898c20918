"""What the parts of a constrained method hand to each other."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from .._arrays import Array
from .._core.stop import Point


@dataclass(slots=True)
class Site(Point):
    """An iterate at which f and all rows are linearised."""

    rows: Array = field(default_factory=lambda: np.empty(0))
    slopes: Array = field(default_factory=lambda: np.empty((0, 0)))

    def lagrangian_gradient(self, multipliers: Array) -> Array:
        return self.gradient - multipliers @ self.slopes


@dataclass(frozen=True)
class Plan:
    """The step to the minimum of a model, with the multipliers that hold there."""

    step: Array
    multipliers: Array
    bound_multipliers: Array
    # The model's Hessian, for the variables x / unit.
    hessian: Array
    unit: Array
    # False if the linearised rows cannot all hold, so that the step only comes nearest.
    consistent: bool = True
    # The step if all curvature were smaller by this factor.
    stretched: Callable[[float], Array] | None = None

    def residual(self, site: Site) -> Array:
        """What the multipliers leave of the gradient."""
        return site.lagrangian_gradient(self.multipliers) - self.bound_multipliers

    def unbound(self) -> "Plan":
        """The same with no constraint binding."""
        return replace(self, multipliers=0 * self.multipliers, bound_multipliers=0 * self.step)


@dataclass(frozen=True)
class Opinion:
    """What probe steps show of the curvature."""

    # The probe steps, each with its change of the Lagrangian's gradient.
    pairs: list[tuple[Array, Array]]
    # What they show, made positive definite.
    hessian: Array
    # A direction of negative curvature.
    escape: Array | None


class Model(Protocol):
    """What a method believes of the curvature."""

    def plan(self, site: Site) -> Plan: ...

    def learn(self, old: Site, new: Site) -> None: ...

    def restart(self, opinion: Opinion | None) -> None:
        """Forget what was learnt, in favour of what was measured."""
