"""A point at which a method wishes to stop, with all that a check may ask about it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._arrays import EPS, Array, Mask
from .._core.gate import Gate
from .._core.noise import LINE_LENGTH, NOISE_MARGIN
from .._core.stop import Iterate, Stop
from .._derivatives.gradient import Gradient
from .._steps.secant import Secant
from . import messages
from .subspace import Subspace
from .tolerances import FTOL, StoppingTest

# A decrease refutes the method's model only if it is this many times what that predicted.
REFUTING = 10.0
# Noise is heavy above this share of the scale of f: it then hides a decrease that users would miss.
HEAVY = 1e-6


class Resume(NamedTuple):
    """Go on from here: a lower point, or the same one, whose gradient is to be taken anew."""

    point: Iterate
    # Steps with their changes of the gradient, for the method's model; the flattest last.
    pairs: Sequence[tuple[Array, Array]] = ()
    # Why the point will do, if the check has seen that too: the run may then end there.
    reason: str | None = None


class Probes(NamedTuple):
    points: Sequence[Iterate]
    # The change of the merit function from the candidate to each; +inf where it is not defined.
    changes: Array


@dataclass(eq=False)
class Candidate:
    """For values of f in a box. A family with constraints or residuals overrides the methods."""

    gate: Gate
    test: StoppingTest
    point: Iterate
    #: Why the point will do, by the method's own test or by a check. None after a stall.
    reason: str | None = None
    #: The decrease that the latest model predicts.
    predicted: float = 0.0
    # What the checks find, for those that follow and for the message:
    #: steps along which f does not change, one in each row, and the step of a measured model.
    flat: Array | None = field(default=None, init=False)
    newton_step: Array | None = field(default=None, init=False)
    #: From this value up, f counts as undefined.
    ceiling: float = field(default=math.inf, init=False)
    remarks: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self.size = self.gate.scale.at(self.point.x)
        self._refuting = REFUTING * self.predicted if self.reason else None

    @property
    def resolution(self) -> float:
        """The least change of the merit function that is real."""
        return self.gate.noise.resolution(self.point.value)

    @property
    def negligible(self) -> float:
        """The decrease that is not worth going on for."""
        if self._refuting is None:
            return max(self.test.negligible(self.point.value), self.resolution)
        # A model that is wrong may be very wrong, so even a tolerable decrease refutes it.
        return max(
            self.test.negligible(self.point.value, FTOL / 1e3), self.resolution, self._refuting
        )

    def is_noise_heavy(self) -> bool:
        value, test = self.point.value, self.test
        rounding = 1e4 * EPS * max(abs(value), test.depth(value))
        return self.resolution > max(HEAVY * test.scale(value), rounding)

    def probe(self, steps: Array) -> Probes:
        """The feasible points for a batch of steps, one in each row."""
        points = self.gate.box.move(self.point.x, steps)
        values = self.gate.values(points)
        return Probes(list(map(Iterate, points, values.tolist())), values - self.point.value)

    def changes_of_f(self, steps: Array) -> Array:
        """As `probe`, but of f itself, and wherever the run might have called it."""
        return self.probe(steps).changes

    def values(self, points: Array) -> Array:
        """f at a batch of points that keep the bounds and the linear constraints."""
        return self.gate.values(points)

    def penalty(self, x: Array) -> float:
        """An exact penalty on the nonlinear constraints, for the nonsmooth check to add to f."""
        return 0.0

    def subgradient(self, x: Array) -> Array | None:
        """The gradient of f + `penalty`, at the x just evaluated, if it needs no differences."""
        return None

    def room(self, step: Array) -> float:
        """The largest multiple of a step that is feasible."""
        box = self.gate.box
        return float(box.breakpoints(self.point.x, step).min()) if box.bounded else math.inf

    def irregular_step(self, length: float) -> Array:
        """A feasible step of about this relative length, which follows no axis."""
        return length * self.gate.box.irregular_direction(self.point.x, self.size, length)

    def face(self) -> Subspace:
        """The directions that no active constraint holds."""
        x, box = self.point.x, self.gate.box
        return Subspace(np.where((box.lower < x) & (x < box.upper), self.size, 0.0))

    def measure_noise(self) -> bool:
        """Measure the noise, unless that is known. True if it is not as supposed."""
        direction, value = self.irregular_step(LINE_LENGTH) / LINE_LENGTH, self.point.value
        if self.gate.box.bounded and not self.gate.constraints:
            # f is often singular at a bound, and that shape must not pass for noise.
            x, box = self.point.x, self.gate.box
            distance = np.minimum(x - box.lower, box.upper - x) / self.size
            direction *= np.where(distance > 0, np.minimum(distance / LINE_LENGTH, 1.0), 1.0)
        return self.gate.noise.measure(
            lambda lengths: value + self.probe(np.outer(lengths, direction)).changes, value
        )

    def converged(self, reason: str) -> Stop:
        return messages.converged(reason, self.remarks, self.point if self.is_best() else None)

    def stalled(self) -> Stop:
        if self.is_noise_heavy():
            return messages.hidden_by_noise(self.resolution / NOISE_MARGIN)
        return messages.stalled(self.predicted, self.resolution, messages.NOT_SMOOTH)

    def is_best(self) -> bool:
        """Whether no point seen is lower by more than rounding."""
        value = self.point.value
        return value - (self.gate.best or self.point).value <= 4 * math.ulp(value)


@dataclass(eq=False, kw_only=True)
class GradientCandidate(Candidate):
    """The same where the gradient is known, or estimated."""

    gradient: Gradient
    #: The gradient of the merit function at the point.
    slopes: Array
    #: The latest steps, the newest last.
    secants: Sequence[Secant] = ()
    #: The model's inverse Hessian times a vector, if the method has such a model.
    solve: Callable[[Array], Array] | None = None

    @cached_property
    def curvatures(self) -> Array:
        """A rough diagonal of the Hessian, zero where nothing is known."""
        if (measured := self.gradient.differences.curvatures) is not None:
            return measured
        return self.secant_curvatures()

    def secant_curvatures(self) -> Array:
        """By Cauchy and Schwarz, y² / y's is a lower bound for a convex quadratic."""
        if not (convex := [one for one in self.secants if one.curvature > 0]):
            return np.zeros(self.size.size)
        changes = np.array([one.change for one in convex]).T
        return np.asarray((changes**2 / [one.curvature for one in convex]).max(axis=1))

    @cached_property
    def unit(self) -> Array:
        """The size of each variable, or less if its curvature lets f vary as much over less."""
        variation = self.test.variation(self.point.value) or math.inf
        return np.asarray(np.fmin(self.size, np.sqrt(variation / self.curvatures)))

    def face(self) -> Subspace:
        x, box = self.point.x, self.gate.box
        if not box.bounded:
            return Subspace(self.unit)
        # A variable is held if it presses on a bound, and there is nothing to gain on the way.
        gain = np.where(self.slopes > 0, x - box.lower, x - box.upper) * self.slopes
        return Subspace(np.where((self.slopes != 0) & (gain <= self.negligible), 0.0, self.unit))

    def tied(self) -> Mask:
        """The variables that binding constraints determine, even if f is linear in them."""
        return np.zeros(self.size.size, bool)

    def gradient_after(self, step: Array) -> Array:
        """The gradient of the merit function at the end of a feasible step."""
        return self.gradient(self.gate.box.move(self.point.x, step))

    def values(self, points: Array) -> Array:
        if len(points) == 1:  # a gradient that comes with the value is then kept
            return np.array([self.gradient.objective.value(points[0])])
        return super().values(points)

    def subgradient(self, x: Array) -> Array | None:
        return self.gradient(x) if self.gradient.is_given else None

    def projected_slopes(self) -> Array:
        """The slopes, less what the active constraints carry."""
        return self.gate.box.projected_gradient(self.point.x, self.slopes)

    def is_best(self) -> bool:
        # The user's `gtol` has been checked here, and not at a point that noise makes lower.
        slack = 0.0 if self.test.tolerances.gtol is None else self.resolution
        best = self.gate.best or self.point
        return super().is_best() or self.point.value - best.value <= slack


# A check ends the run, sends it on, gives a reason why the point will do, or has nothing to say.
Finding: TypeAlias = Stop | Resume | str | None
Kind = TypeVar("Kind", bound=Candidate)


def verify(candidate: Kind, checks: Sequence[Callable[[Kind], Finding]]) -> Stop | Resume:
    """Success needs a reason, and that no check objects."""
    for check in checks:
        finding = check(candidate)
        if isinstance(finding, str):
            candidate.reason = finding
        elif finding is not None:
            return finding
    return candidate.converged(candidate.reason) if candidate.reason else candidate.stalled()
