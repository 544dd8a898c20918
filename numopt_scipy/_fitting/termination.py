"""What a fit hands to `_termination`, and its checks. Each docstring states what must hold.

A check that answers with the candidate's own point asks for a more accurate Jacobian there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from .._arrays import EPS, Array, max_norm, norm2
from .._core.noise import NOISE_MARGIN
from .._core.stop import Status, Stop
from .._derivatives.mismatch import WRONG_SHARE, find_mismatch
from .._termination import messages
from .._termination.candidate import Candidate, Finding, Probes, Resume
from .._termination.checks import lower_along, plateau
from .._termination.nonsmooth.detection import find_wall
from .linearisation import FitLineariser
from .model import WEAK_REACH, FitModel, FitStep, StepRegion
from .point import FitPoint
from .residuals import Residuals
from .squares import SquaresModel
from .stopping import Criterion, FitTest
from .trust_region import MOST_CORRECTED_TRIALS

# A probe confirms a model if it achieves this share of the predicted reduction: a fair ratio.
CONFIRMED = 0.25
# A step of this share of x shows the curvature above rounding, and little of higher order.
CURVATURE_STEP = 1e-2
# No check looks along more directions than this, so the costliest takes 55 calls.
MOST_PROBED = 10
# The Jacobian at the start of a last step of this length is as good as one at its end.
LONGEST_LAST_STEP = 1e-3
# A step this short, relative to x, fails by the error of forward differences and not by its length.
SHORT_FIT_STEP = 1e-4
# Curvature explains a relative deviation from r + J p of this many times the relative step.
CURVED_SHARE = 10.0


@dataclass(frozen=True)
class FitConverged(Stop):
    criterion: Criterion = Criterion.GTOL


@dataclass(eq=False, kw_only=True)
class FitCandidate(Candidate):
    """The merit function is the size of the residuals."""

    gate: Residuals
    test: FitTest
    point: FitPoint
    lineariser: FitLineariser
    model: FitModel
    criterion: Criterion = Criterion.FTOL
    #: The step that was not yet worth a new Jacobian, if there is one.
    step: FitStep | None = None
    advice: str = field(default="Try another start or method, or smooth the residuals.", init=False)

    def __post_init__(self) -> None:
        self.size = self.model.sizes

    @property
    def resolution(self) -> float:
        return NOISE_MARGIN * self.model.resolution * self.point.value / self.model.norm.power

    @property
    def negligible(self) -> float:
        return self.test.tolerance(self.model) * self.point.value / self.model.norm.power

    def probe(self, steps: Array) -> Probes:
        points = [self.gate.after(self.point, step) for step in steps]
        return Probes(points, np.array([point.value for point in points]) - self.point.value)

    def deviations(self, steps: Array) -> list[Array]:
        """r(x + p) - r - J p for each step p, one in each row."""
        point, matrix = self.point, self.model.jacobian.matrix
        places = self.gate.box.move(point.x, steps)
        found = zip(self.gate.at_nodes(places), places - point.x, strict=True)
        return [result - point.residuals - matrix @ step for result, step in found]

    def multipliers(self) -> Array:
        """The derivative of the merit function by each residual."""
        return self.model.multipliers() / self.point.value ** (self.model.norm.power - 1)

    def measure_noise(self) -> bool:
        return self.gate.measure_noise_at(self.point, self.model.jacobian.norms)

    def converged(self, reason: str) -> Stop:
        message = messages.converged(reason, self.remarks).message
        return FitConverged(Status.CONVERGED, message, self.point, self.criterion)

    def stalled(self) -> Stop:
        predicted, tolerance = self.model.stationarity(), self.test.tolerance(self.model)
        return messages.fit_stalled(predicted, tolerance, self.advice, self.point)


def no_leap(candidate: FitCandidate) -> Finding:
    """The residuals do not leap beside x. Differences would take that for noise, or for a kink."""
    model, is_small = candidate.model, candidate.point.value < EPS**0.5 * candidate.gate.first.value
    is_drowned = model.resolution > WRONG_SHARE and not is_small
    is_in_doubt = is_drowned or not (candidate.reason or candidate.test.level(model))
    if not is_in_doubt or find_wall(candidate) in (None, math.inf):
        return None
    candidate.advice = messages.LEAP
    return candidate.stalled()


def forward_differences(candidate: FitCandidate) -> Finding:
    """Their steps were learnt, and their errors cannot move the minimiser beyond the tolerances."""
    model = candidate.model
    if model.jacobian.accurate:
        return None
    is_learnt = candidate.step is not None and candidate.gate.njev > 1
    return None if is_learnt and candidate.test.is_sharp(model) else Resume(candidate.point)


def known_noise(candidate: FitCandidate) -> Finding:
    """The noise is as supposed. It is measured if there was some, or to explain a stall."""
    model, test = candidate.model, candidate.test
    is_unexplained = not candidate.reason and model.stationarity() > test.noise_tolerance(model)
    if (is_unexplained or candidate.gate.is_noisy) and candidate.measure_noise():
        return Resume(candidate.point)
    return None


def given_jacobian(candidate: FitCandidate) -> Stop | None:
    """Differences contradict no column of the user's Jacobian; at a level point, no slope."""
    model, gate, point = candidate.model, candidate.gate, candidate.point
    if gate.problem.jac is None or _is_root(candidate):
        return None
    # Each variable changes the residuals by about as much, so that none hides another's error.
    units, length = np.minimum(model.reach, model.sizes), np.cbrt(model.resolution)
    step = length * gate.box.irregular_direction(point.x, units, 3 * length)
    (deviation,) = candidate.deviations(step[None])
    is_level = candidate.reason or candidate.test.level(model)
    y = candidate.multipliers() if is_level else deviation / norm2(deviation)
    slope = max(WRONG_SHARE, candidate.test.tolerance(model) ** (1 / model.norm.power))
    bearable = max(slope * length * point.value, candidate.resolution)
    if not abs(y @ deviation) > bearable:
        return None
    lineariser, gradient = candidate.lineariser, model.jacobian.matrix.T @ y
    found = find_mismatch(
        lambda steps: np.dot(candidate.deviations(steps), y) + steps @ gradient,
        lambda step: lineariser.free_columns(lineariser.call_jac(point.x + step)).T @ y,
        gradient,
        step,
        candidate.resolution / NOISE_MARGIN,
    )
    return found and messages.wrong_column(gate.variables.user_index(found.axis), point)


def _is_root(candidate: FitCandidate) -> bool:
    """The residuals are noise, or the last step will remove most of them."""
    return candidate.model.resolution > WRONG_SHARE or (
        candidate.criterion == Criterion.XTOL and candidate.predicted > 0.5
    )


def fresh_steps(candidate: FitCandidate) -> Finding:
    """The plain model gains nothing either, in case a radius or learnt curvature was misled."""
    return _try_radii(candidate, candidate.model)


def neglected_directions(candidate: FitCandidate) -> Finding:
    """Nothing is gained along the directions that seem lost in the errors of the Jacobian."""
    model, lineariser = candidate.model, candidate.lineariser
    if lineariser.keeps_rank or not model.is_rank_deficient():
        return None
    whole = lineariser.build(model.point, model.jacobian.taken_as_exact())
    found = _try_radii(candidate, whole)
    lineariser.keeps_rank = found is not None
    return found


def _try_radii(candidate: FitCandidate, model: FitModel) -> Resume | None:
    """A step as long as x, or else a short one, that confirms the model."""
    gate, tolerance = candidate.gate, candidate.test.tolerance(model)
    for radius in (1.0, CURVATURE_STEP):
        step = model.step(region := StepRegion(model.box, model.sizes, radius))
        if not step.predicted > max(radius * tolerance, NOISE_MARGIN * model.resolution):
            break
        trial = gate.after(model.point, step.change)
        if model.reduction(trial) <= CONFIRMED * step.predicted and trial.value < math.inf:
            # A long step magnifies the errors of the Jacobian in the other directions.
            corrected = model.corrected(step, model.deviation(step.change, trial), region)
            if model.length(corrected / region.widths) <= 2 * radius:
                trial = gate.after(model.point, corrected)
        if model.reduction(trial) > CONFIRMED * step.predicted:
            return Resume(trial)
    return None


def level_slopes(candidate: FitCandidate) -> Finding:
    """The slopes predict no more than the tolerance; or the cost rises both ways where they do."""
    model, lineariser = candidate.model, candidate.lineariser
    if passed := candidate.test.level(model):
        return passed.reason
    if candidate.gate.problem.jac is not None:
        candidate.advice = "Check that `jac` is the derivative of the residuals."
    if not isinstance(model, SquaresModel):
        return None
    steps, tolerance = model.single_steps(), candidate.test.tolerance(model)
    predicted, kinks = np.abs(model.gradient() * steps), np.zeros(steps.size, bool)
    lower = None
    for axis in np.argsort(-predicted)[: min(2 * MOST_PROBED, (predicted > tolerance).sum())]:
        step = np.where(np.arange(steps.size) == axis, steps * tolerance / predicted[axis], 0.0)
        points, changes = candidate.probe(np.array([step, -step]))
        if changes[0] == math.inf:
            candidate.advice = messages.domain_edge(candidate.gate.variables.user_index(axis))
            return None
        kinks[axis] = changes.min() >= -CONFIRMED * candidate.negligible
        lower = lower or (None if kinks[axis] else Resume(points[int(changes.argmin())]))
    if not kinks.any():
        return lower
    lineariser.held = kinks if lineariser.held is None else kinks | lineariser.held
    lineariser.held_at = model.point.value
    return Resume(model.point)


def released_kinks(candidate: FitCandidate) -> Finding:
    """The other variables have gained nothing since some were held at a kink."""
    model, lineariser = candidate.model, candidate.lineariser
    if lineariser.held is None or not candidate.reason:
        return None
    reduction = model.norm.reduction(lineariser.held_at, model.point.value)
    if reduction > candidate.test.tolerance(model):
        lineariser.held = None
        return Resume(model.point)
    candidate.criterion = Criterion.XTOL
    return "the cost has a kink or a sharp minimum here, and rises along each axis"


def weak_directions(candidate: FitCandidate) -> Finding:
    """Where J'J shows no curvature, there is no plateau, saddle or inflection."""
    model, size = candidate.model, candidate.size
    if not candidate.reason or _is_root(candidate):
        return None
    weak = model.weak_directions()
    if not weak.size and isinstance(model.jacobian.matrix, np.ndarray):
        return None
    axes = np.flatnonzero(model.reach > WEAK_REACH * size)[:MOST_PROBED]
    flat = np.where(np.arange(size.size) == axes[:, None], size, 0.0)
    curvature, step = _least_curvature(candidate, weak if weak.size else flat)
    if curvature > candidate.negligible:
        return None  # a strict minimum
    candidate.flat = flat
    found = plateau(candidate)
    if found or step is None:
        return found
    if curvature < -candidate.resolution:
        found = lower_along(candidate, step) or lower_along(candidate, -step)
    return found or _follow_valley(candidate, step) or _follow_valley(candidate, -step)


def _least_curvature(candidate: FitCandidate, directions: Array) -> tuple[float, Array | None]:
    """The least second difference among short steps in these directions, and its step.

    Along them the Hessian is Σ y_i r_i'' alone. There is no step if the residuals are linear.
    """
    steps = np.array(
        [_inwards(candidate, CURVATURE_STEP * row) for row in directions[:MOST_PROBED]]
    )
    if not steps.size:
        return 0.0, None
    # One irregular step shows residuals that are linear in all of them.
    irregular = _inwards(candidate, np.sqrt(np.arange(1.0, len(steps) + 1)) @ steps)
    if len(steps) > 2 and norm2(candidate.deviations(irregular[None])[0]) <= candidate.resolution:
        return 0.0, None
    pairs = list(combinations(range(len(steps)), 2))
    sums = (steps[i] + steps[j] for i, j in pairs)
    found = np.dot(candidate.deviations(np.array([*steps, *sums])), candidate.multipliers())
    hessian = np.diag(2 * found[: len(steps)])
    for (i, j), both in zip(pairs, found[len(steps) :], strict=True):
        hessian[i, j] = hessian[j, i] = both - found[i] - found[j]
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0.0, neginf=0.0))
    return float(curvatures[0]), _inwards(candidate, axes[:, 0] @ steps)


def _follow_valley(candidate: FitCandidate, step: Array) -> Resume | None:
    """At an inflection, such as a skewness of zero, the cost falls only along a curve.

    So after half of x along the weak direction, the others are corrected with the same Jacobian.
    """
    model, value, step = candidate.model, math.inf, step / (2 * CURVATURE_STEP)
    region = StepRegion(model.box, model.sizes)
    for _ in range(MOST_CORRECTED_TRIALS if model.norm.order == 2 else 0):
        (trial,), (change,) = candidate.probe(step[None])
        if change < -candidate.negligible:
            return Resume(trial)
        if not (isinstance(trial, FitPoint) and candidate.negligible < change < value / 2):
            break
        value, damped = change, FitStep(step, 0.0, damping=1 / WEAK_REACH)
        step = model.corrected(damped, trial.residuals, region)
    return None


def _inwards(candidate: FitCandidate, step: Array) -> Array:
    return step if candidate.room(step) >= min(2.0, candidate.room(-step)) else -step


def is_borne_out(model: FitModel, step: Array, change: float, trial: FitPoint) -> bool:
    """The residuals have followed the Jacobian, but for curvature over a step of this `change`."""
    share = max(CURVED_SHARE * change, SHORT_FIT_STEP / 10)
    if share >= 1:
        return True
    noise = NOISE_MARGIN * model.resolution * model.point.length / model.norm.power
    return norm2(model.deviation(step, trial)) <= share * norm2(step * model.jacobian.norms) + noise


def last_step(candidate: FitCandidate) -> Finding:
    """The last step bears out the Jacobian and the model. It is then taken, unless it loses."""
    model, gate, step, test = candidate.model, candidate.gate, candidate.step, candidate.test
    if not (candidate.reason and step and gate.has_room()):
        return None
    if not max_norm(step.change / gate.scale.at(model.point.x)) <= LONGEST_LAST_STEP:
        return None  # the tolerances are loose
    last, change = gate.after(model.point, step.change), test.change(step.change)
    actual = model.reduction(last)
    if not model.jacobian.accurate:
        if not is_borne_out(model, step.change, change, last):
            return Resume(model.point)
    elif change <= SHORT_FIT_STEP and test.tolerance(model) < actual < 0.9 * step.predicted:
        return Resume(last)  # x has not settled after all
    if actual >= -model.resolution:
        candidate.point = last
    return None


Checks = tuple[Callable[[FitCandidate], Finding], ...]
_JACOBIAN: Checks = no_leap, forward_differences, known_noise, given_jacobian
_ELSEWHERE: Checks = neglected_directions, weak_directions, released_kinks, last_step
ON_ARRIVAL: Checks = (*_JACOBIAN, *_ELSEWHERE)
ON_STALL: Checks = (*_JACOBIAN, fresh_steps, level_slopes, *_ELSEWHERE)
