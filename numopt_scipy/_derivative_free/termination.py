"""What the methods without a gradient hand to `_termination`, and which checks they ask for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import EPS, Array, max_norm
from .._core.scale import median
from .._core.stop import Iterate, Stop
from .._derivatives.differences import LONGEST_STEP, SECOND_STEP
from .._termination import messages
from .._termination.candidate import Candidate, Finding, Probes, Resume, verify
from .._termination.checks import lower_along, lowest_point, plateau
from .._termination.nonsmooth import edge_of_domain, nonsmooth_minimum, unless_lower
from .._termination.nonsmooth.detection import shows_kink
from .._termination.quadratic_model import (
    MOST_MODELLED,
    face_minimum,
    model_cost,
    quadratic_minimum,
)
from .._termination.subspace import Subspace
from .._termination.tolerances import VANISHED, StoppingTest, Tolerances
from .intervals import FOUR_DIGITS, DifferenceIntervals
from .space import SearchSpace

# Near a smooth minimum, values cannot tell apart points that are closer than this share of x.
SMOOTH_XTOL = EPS**0.5
# A start at the answer is to cost at most 8(n + 1) calls, which leaves a quadratic this many.
FEW_CALLS = 5
# Of the directions without curvature, the flattest are probed: each costs more than the last.
MOST_WEAK = 3


@dataclass(eq=False, kw_only=True)
class ValueCandidate(Candidate):
    """Like every candidate it is in all the free variables, whichever the method works in."""

    space: SearchSpace
    intervals: DifferenceIntervals
    #: That of the method's model, in the variables of its space.
    hessian: Array | None = None
    is_kink: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.unit = self.size.copy()
        self.unit[self.space.kept] = self.intervals.local_unit(self._reduced())

    def probe(self, steps: Array) -> Probes:
        points = self.space.feasible_points(self.point.x, steps)
        values = self.space.table.values(list(self.space.reduce(points)))
        return Probes(list(map(Iterate, points, values.tolist())), values - self.point.value)

    def room(self, step: Array) -> float:
        return self.space.longest_step(self.point.x, step)

    def face(self) -> Subspace:
        return self.space.face(self.point.x, self.unit)

    def measure_noise(self) -> bool:
        return self.intervals.measure_noise(self._reduced())

    def converged(self, reason: str) -> Stop:
        return messages.converged(reason, self.remarks)

    def stalled(self) -> Stop:
        is_isolated = np.isinf(self.intervals.curvatures).any()
        return messages.undefined_nearby() if is_isolated else super().stalled()

    def _reduced(self) -> Iterate:
        return Iterate(self.space.reduce(self.point.x), self.point.value)


def smoothness(candidate: ValueCandidate) -> Finding:
    """A reason from a quadratic model holds only where f has neither a kink nor heavy noise.

    At a kink the nonsmooth check comes first, since quadratics would only crawl.
    """
    candidate.is_kink = shows_kink(candidate)
    if candidate.is_kink or candidate.is_noise_heavy():
        candidate.reason = None
    return nonsmooth_minimum(candidate) if candidate.is_kink else None


def weak_directions(candidate: ValueCandidate) -> Finding:
    """Where the method's model has no curvature, wider nodes predict no decrease either."""
    face = candidate.face()
    if candidate.hessian is None or not candidate.reason or not face.dimension:
        return None
    steps = face.rows() * face.unit
    reduced = candidate.space.reduce(steps)
    curvatures, axes = np.linalg.eigh(reduced @ candidate.hessian @ reduced.T)
    is_weak = curvatures <= curvatures[-1] / FOUR_DIGITS
    finding = quadratic_minimum(candidate, (axes.T @ steps)[is_weak][:MOST_WEAK])
    if candidate.predicted > candidate.negligible:
        candidate.reason = None  # a model of the whole face is to decide
    return None if isinstance(finding, str) else finding


def silent_axes(candidate: ValueCandidate) -> Finding:
    """The check of a plateau, for each variable whose differences have vanished."""
    axes = candidate.intervals.silent(candidate.point)
    if axes.any() and not candidate.gate.constraints:
        candidate.flat = np.diag(candidate.size)[axes]
    return plateau(candidate)


def along_level_valley(candidate: ValueCandidate) -> Finding:
    """The point of a level valley that is nearest to the start is no saddle.

    Two terms of a model that have merged leave such a valley, and can part only in some of it.
    """
    if candidate.flat is None or candidate.hessian is not None:
        return None
    point, size = candidate.point, candidate.size
    basis = np.linalg.qr((candidate.flat / size).T)[0]
    step = size * (basis @ (((candidate.gate.x0 - point.x) / size) @ basis))
    if max_norm(step / size) < LONGEST_STEP:
        return None
    (there,), (change,) = candidate.probe(step[None])
    if not abs(change) < SECOND_STEP * candidate.test.scale(point.value):
        return None
    found = face_minimum(replace(candidate, point=there, reason=None))
    is_lower = isinstance(found, Resume) and found.point.value < point.value - candidate.negligible
    return found if is_lower else None


def away_from_bounds(candidate: ValueCandidate) -> Finding:
    """A variable in tiny units beside a bound, as in x log x near 0, gains nothing further out."""
    x, box = candidate.point.x, candidate.gate.box
    length = SECOND_STEP * candidate.gate.scale.reach(x)
    above, below = box.upper - x, x - box.lower
    steps = np.diag(np.where(above > below, length, -length))
    suspects = np.maximum(candidate.unit, np.minimum(above, below)) < length
    return next(filter(None, (lower_along(candidate, step) for step in steps[suspects])), None)


def off_the_face(candidate: ValueCandidate) -> Finding:
    """No direction leads down that leaves several constraints at once, or that no model covers."""
    is_covered = candidate.face().dimension == candidate.space.kept.size
    if candidate.is_kink or (candidate.reason and is_covered):
        return None
    return unless_lower(candidate)


def vanished(candidate: ValueCandidate) -> Finding:
    """At a singular zero no model fits, but f has lost all its digits."""
    value = candidate.point.value
    limit = VANISHED * candidate.test.depth(value)
    return messages.vanished(value, limit) if abs(value) <= limit and not candidate.reason else None


CHECKS: tuple[Callable[[ValueCandidate], Finding], ...] = (
    edge_of_domain,
    smoothness,
    weak_directions,
    face_minimum,
    silent_axes,
    along_level_valley,
    away_from_bounds,
    off_the_face,
    vanished,
    lowest_point,
)


class ValueRun:
    """The difference intervals of a run, and the evidence that its steps leave."""

    def __init__(self, space: SearchSpace, tolerances: Tolerances) -> None:
        self.space, self.intervals = space, DifferenceIntervals(space)
        self.noise, self._test = space.objective.noise, StoppingTest(space.objective, tolerances)
        self._last = space.start
        self._test.observe(space.start.value)

    def observe(self, point: Iterate) -> Iterate:
        """Take note of an iterate, and return it as the driver knows it."""
        if point.value != self._last.value:
            length = max_norm((point.x - self._last.x) / self.space.size(point.x))
            self._test.observe(point.value, length)
            self._last = point
        return self.space.iterate(point)

    def least_step(self, point: Iterate) -> Array:
        """The change of each variable that is within `xtol`, or that values cannot show."""
        unit = self.intervals.unit(point)
        given = self._test.tolerances.step_limit(unit)
        return SMOOTH_XTOL * unit if given is None else np.maximum(given, 4 * EPS * unit)

    def least_change(self, value: float) -> float:
        """The change of f that is within `ftol`, or lost in the noise."""
        return self._test.negligible(value, 0.0)

    def is_near(self, value: float, decrease: float) -> bool:
        return self._test.is_near(value, decrease)

    def arrival(self, point: Iterate, step: Array, slopes: Array, predicted: float) -> str | None:
        """Why the point will do, by a model whose whole step this is, which levels these slopes."""
        space, padded = self.space, np.zeros(self.space.objective.n)
        padded[space.kept] = slopes
        start = space.iterate(point)
        return self._test.passed(start, padded, space.lift(point.x + step) - start.x, predicted)

    def check_start(self) -> Stop | Resume:
        """Fit the intervals to f. A start that passes on the axes is checked at once."""
        space, intervals, start = self.space, self.intervals, self.space.start
        intervals.calibrate(start)
        self._test.imply(median(intervals.curvatures * space.size(start.x) ** 2))
        if space.objective.constraints or not self._arrival_on_axes(start):
            return Resume(start)
        outcome = self.check_from_axes(start)
        return Resume(start) if isinstance(outcome, Stop) and outcome.status else outcome

    def check_from_axes(self, point: Iterate) -> Stop | Resume:
        """Where a quadratic costs too much, the calibrated parabolas stand in."""
        n = point.x.size
        is_costly = model_cost(n) > FEW_CALLS * (n + 1)
        is_start = point is self.space.start and self.intervals.is_curved(point)
        stand_in = n > MOST_MODELLED or (is_costly and is_start)
        return self.verify(point, self._arrival_on_axes(point) if stand_in else None)

    def examine(self, point: Iterate) -> Stop | Resume:
        """The same point, if the intervals were to blame for a stall; or else the checks' word."""
        return Resume(point) if self.intervals.reconsider(point) else self.verify(point)

    def candidate(
        self,
        point: Iterate,
        reason: str | None = None,
        predicted: float = 0.0,
        hessian: Array | None = None,
    ) -> ValueCandidate:
        space, intervals = self.space, self.intervals
        arguments = space.objective, self._test, space.iterate(point), reason, predicted
        return ValueCandidate(*arguments, space=space, intervals=intervals, hessian=hessian)

    def verify(
        self,
        point: Iterate,
        reason: str | None = None,
        predicted: float = 0.0,
        hessian: Array | None = None,
    ) -> Stop | Resume:
        """The end of the run, or a lower point of the method's space."""
        outcome = verify(self.candidate(point, reason, predicted, hessian), CHECKS)
        if isinstance(outcome, Stop):
            return outcome
        lower = Iterate(self.space.reduce(outcome.point.x), outcome.point.value)
        return Resume(lower, reason=outcome.reason)

    def _arrival_on_axes(self, point: Iterate) -> str | None:
        slopes, curvatures = self.intervals.slopes, np.abs(self.intervals.curvatures)
        step = self.space.box.clip(point.x - np.nan_to_num(slopes / curvatures)) - point.x
        predicted = -float(step @ (slopes + curvatures * step / 2))
        return self.arrival(point, step, curvatures * step, predicted)
