"""What the linearised residuals r + J p say about the cost near a point."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from .._arrays import Array, Mask
from .._core.box import Box
from .._termination.candidate import Finding
from .jacobian import Jacobian, triangle
from .norm import ResidualNorm
from .point import FitPoint

# Along a direction that would take this many times x to double the residuals, J'J shows less than
# 1e-8 of the cost, which is the default tolerance.
WEAK_REACH = 1e4


class StepRegion(NamedTuple):
    """The steps p within `box` for which the norm of p / widths is at most `radius`."""

    box: Box
    widths: Array
    radius: float = np.inf

    def sides(self) -> tuple[Array, Array]:
        """The least box that holds the region, which in the maximum norm is the region."""
        extent = self.radius * self.widths
        return np.maximum(self.box.lower, -extent), np.minimum(self.box.upper, extent)


class FitStep(NamedTuple):
    """A change of x, and the share of the cost that the model predicts it to remove."""

    change: Array
    predicted: float
    # In the 2-norm: the multiplier of the radius, and the free variables, unless all are.
    damping: float = 0.0
    free: Mask | None = None
    # In the other norms: the weight of each residual in the Lagrangian.
    multipliers: Array | None = None


class FitModel(ABC):
    """`box` holds the steps that the bounds allow, and `typical` the sizes of x at the start.

    A reduction below `resolution` is lost in the noise.
    """

    def __init__(
        self,
        point: FitPoint,
        jacobian: Jacobian,
        norm: ResidualNorm,
        box: Box,
        typical: Array,
        resolution: float = 0.0,
    ) -> None:
        self.point, self.jacobian, self.norm = point, jacobian, norm
        self.box, self.resolution = box, resolution
        #: The change of each variable that alters the residuals by their own length.
        self.reach: Array = point.length / jacobian.norms
        #: The size of each variable, with room to pass through zero.
        self.sizes: Array = np.maximum(np.abs(point.x), np.fmin(self.reach, typical))
        self._full_step: FitStep | None = None

    @abstractmethod
    def step(self, region: StepRegion) -> FitStep:
        """The minimiser of the model in the region."""

    @abstractmethod
    def corrected(self, step: FitStep, deviation: Array, region: StepRegion) -> Array:
        """The step with a second-order correction for the `deviation` at its trial point."""

    @abstractmethod
    def length(self, vector: Array) -> float:
        """The norm in which a region is measured."""

    @abstractmethod
    def stationarity(self) -> float:
        """The reduction that the slopes predict, for changes of at most `sizes`."""

    @abstractmethod
    def multipliers(self) -> Array:
        """The y for which J'y is the gradient of the cost, or at a kink its least subgradient."""

    @property
    def units(self) -> Array:
        """`reach`, but finite where a column is zero."""
        return np.where(self.reach < np.inf, self.reach, 1.0)

    def full_step(self) -> FitStep:
        """The Gauss-Newton step: the minimiser within the bounds alone."""
        if self._full_step is None:
            self._full_step = self.step(StepRegion(self.box, self.units))
        return self._full_step

    def with_curvature(self, extra: Array) -> Self:
        """The model with a second-order term, if it can take one."""
        return self

    def is_rank_deficient(self) -> bool:
        """It leaves out directions that are lost in the errors of the Jacobian."""
        return False

    def error_bound(self) -> Array | None:
        """How far the errors of the Jacobian could move the minimiser, if that is known."""
        return None

    def weak_directions(self) -> Array:
        """Steps as long as x that hardly change r + J p, one in each row."""
        matrix = self.jacobian.matrix
        if not isinstance(matrix, np.ndarray):
            return np.empty((0, self.sizes.size))
        factor = triangle(matrix, self.point.residuals)[:, :-1] * self.sizes / self.point.length
        _, values, right = np.linalg.svd(np.nan_to_num(factor))
        return np.asarray(right[np.count_nonzero(WEAK_REACH * values > 1) :] * self.sizes)

    def reduction(self, trial: FitPoint) -> float:
        """The share of the cost that a trial point has really removed."""
        return self.norm.reduction(self.point.value, trial.value)

    def deviation(self, change: Array, trial: FitPoint) -> Array:
        """What the linearisation missed of the residuals at a trial point."""
        deviation: Array = trial.residuals - self.point.residuals
        deviation -= self.jacobian.matrix.dot(change)
        return deviation


class FitMethod(ABC):
    """What distinguishes one method of fitting from another: how a model becomes steps."""

    #: The run may solve for the linear parameters apart, which no textbook's iteration does.
    may_project = False
    #: What is checked before a success, besides the list of all fits.
    checks: tuple[Callable[..., Finding], ...] = ()

    @abstractmethod
    def propose(self, model: FitModel) -> FitStep:
        """The step to try next. After a failure it is a shorter one."""

    @abstractmethod
    def attempt(self, model: FitModel, step: FitStep, trial: FitPoint | None) -> FitPoint | None:
        """Try the step, unless its `trial` is known. The point to go on from, if it succeeds."""

    def undamped_radius(self) -> float:
        """How long a plain Gauss-Newton step it would take: inf before its first, 0 if none."""
        return 0.0

    def takes_full_step(self, length: float, predicted: float, actual: float) -> bool:
        """Whether it takes such a step as it is, after these reductions, and learns no more."""
        return False

    @abstractmethod
    def restart(self) -> None:
        """Forget the failures so far: they were the fault of a model that has been replaced."""
