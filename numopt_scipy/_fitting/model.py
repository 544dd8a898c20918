"""What the linearised residuals r + J p say about the cost near a point."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, Mask
from .._core.box import Box
from .jacobian import Jacobian
from .measure import Measure
from .point import Point


@dataclass(frozen=True, eq=False)
class Region:
    """The steps p within `box` for which the norm of p / widths is at most `radius`."""

    box: Box
    widths: Array
    radius: float = np.inf

    def sides(self) -> tuple[Array, Array]:
        """The least box that holds the region, which in the maximum norm is the region."""
        extent = self.radius * self.widths
        return np.maximum(self.box.lower, -extent), np.minimum(self.box.upper, extent)


@dataclass(frozen=True, eq=False)
class Step:
    """A change of x, and the share of the cost that the model expects it to remove."""

    change: Array
    gain: float
    # In the 2-norm: the multiplier of the radius, and the variables that no bound holds.
    damping: float = 0.0
    free: Mask | None = None
    # In the other norms: the weight of each residual in the Lagrangian.
    multipliers: Array | None = None


@dataclass(frozen=True, eq=False)
class Site:
    """What a model is built from."""

    point: Point
    jacobian: Jacobian
    measure: Measure
    # The steps that the bounds allow.
    box: Box
    # A gain below this is lost in the noise.
    blur: float


class Model(ABC):
    def __init__(self, site: Site) -> None:
        point, jacobian = self.point, self.jacobian = site.point, site.jacobian
        self.site = site
        self.measure, self.box, self.blur = site.measure, site.box, site.blur
        norms = jacobian.norms
        #: The change of each variable that alters the residuals by their own length.
        self.reach: Array = np.where(norms > 0, point.length / norms, np.inf)
        #: The same, and finite where a column is zero.
        self.units: Array = np.where(self.reach < np.inf, self.reach, 1.0)

    @abstractmethod
    def step(self, region: Region) -> Step:
        """The minimiser of the model in the region."""

    @abstractmethod
    def corrected(self, step: Step, deviation: Array, region: Region) -> Array:
        """The step, bent to make up for the `deviation` at its trial point."""

    @abstractmethod
    def length(self, vector: Array) -> float:
        """The norm in which a region is measured."""

    @abstractmethod
    def slack(self, sizes: Array) -> float:
        """How far the point is from stationary, as a gain from changes of at most `sizes`."""

    @cached_property
    def full_step(self) -> Step:
        """The Gauss-Newton step: the minimiser within the bounds alone."""
        return self.step(Region(self.box, self.units))

    @property
    def is_blind(self) -> bool:
        """It leaves out directions that are lost in the errors of the Jacobian."""
        return False

    def drift(self) -> Array:
        """How far the errors of the Jacobian could move the minimiser, if that is known."""
        return np.full(self.units.size, np.inf)

    def gain_at(self, trial: Point) -> float:
        """The share of the cost that a trial point has really removed."""
        return self.measure.gain(self.point.value, trial.value)

    def deviation(self, change: Array, trial: Point) -> Array:
        """What the linearisation missed of the residuals at a trial point."""
        deviation: Array = trial.residuals - self.point.residuals
        deviation -= self.jacobian.matrix @ change
        return deviation
