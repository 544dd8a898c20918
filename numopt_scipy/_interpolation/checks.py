"""The centre as a candidate, and the checks that ask the last model where to look."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array, max_norm
from .._core.noise import NOISE_MARGIN
from .._core.stop import Iterate, Stop
from .._termination import messages
from .._termination.candidate import Candidate, Finding, Probes, Resume
from .._termination.checks import MOST_PLATEAUS, lowest_point
from .._termination.quadratic_model import SHORTEST
from .builder import ModelBuilder

# By the model a variable may have no effect below this share of the largest. On plateaus the
# model's own errors were up to a tenth of that.
NO_EFFECT = 1e-5
# The search for the next stair begins at this share of the region.
FIRST_TREAD = 1 / 64


@dataclass(eq=False, kw_only=True)
class InterpolationCandidate(Candidate):
    """The centre, with the linear constraints kept and all outputs evaluated together."""

    builder: ModelBuilder
    #: The last model can be believed.
    is_smooth: bool
    _penalties: dict[bytes, float] = field(default_factory=dict, init=False)

    @property
    def resolution(self) -> float:
        return NOISE_MARGIN * self.builder.noise

    def values(self, points: Array) -> Array:
        if not len(points):
            return np.empty(0)
        merit = self.builder.merit
        outputs = merit.evaluate(points)
        merits, values = merit.values(outputs), np.array(list(map(merit.objective, outputs)))
        self._penalties = dict(zip((x.tobytes() for x in points), merits - values, strict=True))
        return np.where(np.isfinite(merits) & (merits < self.builder.ceiling), values, math.inf)

    def penalty(self, x: Array) -> float:
        return self._penalties.get(x.tobytes(), self.builder.value - self.point.value)

    def probe(self, steps: Array) -> Probes:
        builder, ball = self.builder, self.builder.domain.ball(self.size)
        sides = builder.domain.sides(builder.x, ball)
        local = np.array([step * min(1.0, sides.room(step)) for step in ball.local(steps)])
        points = builder.domain.move(builder.x, ball, local)
        values = self.values(points)
        merits = np.where(values < math.inf, values + list(map(self.penalty, points)), math.inf)
        return Probes(list(map(Iterate, points, values.tolist())), merits - builder.value)

    def stalled(self) -> Stop:
        return messages.stalled(self.predicted, self.resolution, messages.ROUGH)


def lowest_seen(candidate: InterpolationCandidate) -> Finding:
    """As `lowest_point`, unless a lower one may owe that to the tolerance of a nonlinear row."""
    return lowest_point(candidate) if candidate.gate.constraints.linear.all() else None


def weak_variables(candidate: InterpolationCandidate) -> Finding:
    """Halving a variable on which no output seems to depend gains nothing."""
    builder, x = candidate.builder, candidate.point.x
    if builder.latest is None or not candidate.reason:
        return None
    model, axes = builder.latest[0].model, builder.latest[2] * candidate.size
    effects = np.abs(model.jacobian @ axes) + np.abs(((model.hessians @ axes) * axes).sum(axis=1))
    is_weak = (effects <= NO_EFFECT * effects.max(axis=1, keepdims=True)).all(axis=0)
    # At a kink the model cannot tell, so every variable is a suspect.
    suspects = (is_weak | (not candidate.is_smooth)) & (builder.region.reach > 0)
    steps = np.diag(-x / 2)[suspects & (np.abs(x) >= candidate.size)][:MOST_PLATEAUS]
    if not steps.size:
        return None
    points, changes = candidate.probe(steps)
    if changes.min() < -candidate.negligible:
        return Resume(points[int(changes.argmin())])
    has_moved = np.array([(point.x != x).any() for point in points])
    candidate.flat = steps[has_moved & (changes <= candidate.negligible)]
    return None


def neighbouring_stairs(candidate: InterpolationCandidate) -> Finding:
    """If f is made of stairs, the next one is no lower on either side of any axis."""
    builder, reach = candidate.builder, candidate.gate.scale.reach(candidate.point.x)
    ties = np.count_nonzero((builder.sample.outputs == builder.outputs).all(axis=1))
    if candidate.reason and not builder.is_noisy and ties <= builder.region.dimension + 1:
        return None
    treads = np.diag(FIRST_TREAD * np.minimum(builder.region.reach, reach))
    (point,), (change,) = candidate.probe(FIRST_TREAD * treads.sum(axis=0)[None])
    # A step that x loses in its own rounding shows no stair.
    if change != 0 or max_norm((point.x - builder.x) / candidate.size) < SHORTEST:
        return None
    found, offset, lowest = None, 0 * reach, 0.0
    for tread in (*treads, *-treads):
        step, has_gained = tread, False
        while step.any() and (np.abs(step) <= 2 * reach).all():
            (point,), (change,) = candidate.probe((offset + step)[None])
            if change < lowest - 4 * math.ulp(builder.value):
                found, offset, lowest = Resume(point), point.x - builder.x, change
                step, has_gained = 2 * step, True
            elif change == lowest:
                step = 2 * step
            elif has_gained:
                step, has_gained = tread, False
            else:
                break
    return found or candidate.reason or messages.LOWEST_STAIR
