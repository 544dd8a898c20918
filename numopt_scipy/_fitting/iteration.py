"""The one loop of all fits: model, step, and at the end the checks.

Forward differences carry a fit most of the way. Unless their errors are shown not to matter,
neither convergence nor a stall is believed until central ones have confirmed it.
"""

import math
from dataclasses import replace

import numpy as np

from .._arrays import EPS, max_norm
from .._core.stop import Status, Steps, Stop
from .._termination.candidate import verify
from .._termination.tolerances import Tolerances
from .full_steps import FullStep, FullSteps
from .jacobian import Jacobian
from .linearisation import FitLineariser
from .model import FitMethod, FitModel, FitStep
from .point import FitPoint
from .residuals import TrialsSpent
from .stopping import CREEPING_STEPS, LONG_RUN, FitTest, Passed
from .termination import (
    ON_ARRIVAL,
    ON_STALL,
    SHORT_FIT_STEP,
    FitCandidate,
    FitConverged,
    given_jacobian,
)
from .variable_projection import Projection, can_project

# Below this reduction, directions that the model leaves out may be what holds the fit up.
SLOW_REDUCTION = 1e-2
# The linear parameters are solved for apart if the first full step is this many times as long as x,
# or once the fit has taken this many steps.
FAR_START, MANY_STEPS = 5.0, 12


def fit(
    lineariser: FitLineariser,
    method: FitMethod,
    tolerances: Tolerances,
    start: FitPoint | None = None,
) -> Steps:
    """From `start`, or else from the user's."""
    residuals = lineariser.residuals
    point = start or residuals.start()
    if not residuals.n:
        yield point
        return FitConverged(Status.CONVERGED, "The bounds fix every variable.", point)
    run = _FitRun(lineariser, method, FitTest(residuals, tolerances), point)
    outcome: FitPoint | Stop = point
    try:
        while isinstance(outcome, FitPoint):
            residuals.current = point = outcome
            run.linearise(point)
            yield point
            outcome = run.advance(point)
    except TrialsSpent as limit:
        point = residuals.lowest or point
        if lineariser.latest is None or lineariser.latest[0] is not point:
            lineariser.jacobian(point, accurate=False)
        return replace(limit.stop, at=point)
    if isinstance(outcome.at, FitPoint) and outcome.at is not point:
        residuals.current = outcome.at
        yield outcome.at
    return outcome


class _FitRun:
    def __init__(
        self, lineariser: FitLineariser, method: FitMethod, test: FitTest, start: FitPoint
    ) -> None:
        self._lineariser, self._method, self._test = lineariser, method, test
        self._model: FitModel
        self._steps = self._short_steps = 0
        self._next_look = LONG_RUN
        residuals = lineariser.residuals
        self._may_project, self._is_first = method.may_project, start is residuals.first
        # The next Jacobian is to be accurate; no step has been long since a short one failed.
        self._is_accurate = self._is_wary = False
        is_ordinary = (
            method.undamped_radius() and lineariser.is_dense and FullSteps.suits(residuals)
        )
        self._full_steps = FullSteps(residuals, start.x) if is_ordinary else None
        # What they have left for the model: their Jacobian, and their trial point.
        self._jacobian: Jacobian | None = None
        self._trial: FitPoint | None = None

    def linearise(self, point: FitPoint) -> None:
        lineariser, self._jacobian = self._lineariser, None
        if self._full_steps and not self._is_accurate and self._method.undamped_radius():
            lineariser.latest = None  # its memory is used again
            if jacobian := self._full_steps.jacobian(point):
                self._jacobian = lineariser.adopt(point, jacobian)
                return
        self._full_steps = None
        if point.value == 0:
            lineariser.jacobian(point, accurate=False)
        else:
            self._model = lineariser.at(point, self._is_accurate)
            self._test.enter(self._model)

    def advance(self, point: FitPoint) -> FitPoint | Stop:
        """A better point, or the end."""
        if point.value == 0:
            return FitConverged(Status.CONVERGED, "Converged: the residuals are zero.", point)
        if self._full_steps and self._jacobian:
            is_ending = self._steps and self._test.expects_arrival()
            if not is_ending and (
                trial := self._take_full_step(point, self._full_steps.step(point))
            ):
                return trial
            self._model = self._lineariser.model = self._lineariser.build(point, self._jacobian)
            self._test.enter(self._model)
        while (outcome := self._project() or self._try_step()) is point or outcome is None:
            if outcome is point:
                self._is_accurate = True
                self.linearise(point)
                self._method.restart()
        if isinstance(outcome, FitPoint):
            self._note(outcome)
        return outcome

    def _take_full_step(self, point: FitPoint, step: FullStep | None) -> FitPoint | None:
        """Its end, if it lies in the region and the model was right about it."""
        if not step or self._test.may_pass(step.predicted, step.largest, step.resolution):
            return None
        residuals, radius = self._lineariser.residuals, self._method.undamped_radius()
        if not step.length <= (FAR_START if radius == math.inf else radius):
            return None
        trial = residuals.at(point.x + step.change)
        reduction = residuals.norm.reduction(point.value, trial.value)
        if not self._method.takes_full_step(step.length, step.predicted, reduction):
            self._trial = trial
            return None
        self._test.note(reduction, step.largest)
        self._steps, self._is_first = self._steps + 1, False
        return trial

    def _try_step(self) -> FitPoint | Stop | None:
        """The point to go on from: the model's own if its Jacobian is in doubt."""
        model, test, known, self._trial = self._model, self._test, self._trial, None
        step = self._method.propose(model)
        change = test.change(step.change)
        if passed := test.arrival(model, step, change):
            return self._verify(passed, step)
        if not (step.predicted > model.resolution and change > EPS):
            return self._verify()
        if test.is_creeping() and (passed := test.level(model)):
            return self._verify(passed)
        if self._steps >= self._next_look:
            self._next_look += LONG_RUN
            if passed := test.asymptote(model.point):
                return self._candidate().converged(passed.reason)
        if self._short_steps == CREEPING_STEPS:
            self._short_steps += 1
            if isinstance(finding := given_jacobian(self._candidate()), Stop):
                return finding
        trial = self._method.attempt(
            model, step, known if known and step is model.full_step() else None
        )
        if model.norm.loss is not None:
            self._lineariser.learn(model.reduction(trial) / step.predicted if trial else 0.0)
        if trial or change > SHORT_FIT_STEP:
            return trial
        self._is_wary = True
        if not model.jacobian.accurate:
            return model.point
        return self._verify() if test.is_obstructed(model, step) else None

    def _note(self, trial: FitPoint) -> None:
        model, test = self._model, self._test
        reduction, change = model.reduction(trial), test.change(trial.x - model.point.x)
        test.note(reduction, change)
        self._steps += 1
        self._short_steps = self._short_steps + 1 if change <= SHORT_FIT_STEP else 0
        self._is_wary &= change <= SHORT_FIT_STEP
        self._is_accurate = (
            self._is_wary
            or test.is_creeping()
            or (test.expects_arrival() and not test.is_sharp(model))
            or (reduction < SLOW_REDUCTION and model.is_rank_deficient())
            or (reduction < SLOW_REDUCTION and self._is_accurate and not test.is_sharp(model))
        )

    def _project(self) -> FitPoint | None:
        """Variable projection, where the ordinary steps would be slow or unsafe."""
        model, lineariser = self._model, self._lineariser
        is_first, self._is_first = self._is_first, False
        if not self._may_project:
            return None
        if self._steps >= MANY_STEPS or (model.jacobian.accurate and model.is_rank_deficient()):
            self._may_project = False
        elif not (is_first and max_norm(model.full_step().change / model.sizes) >= FAR_START):
            return None
        residuals, jacobian = lineariser.residuals, model.jacobian
        if not (isinstance(jacobian.matrix, np.ndarray) and can_project(residuals)):
            return None
        projection = Projection.at(residuals, model.point, jacobian, model.sizes)
        if not projection.linear.any():
            return None
        if residuals.problem.jac is None:
            lineariser.differences().linear = projection.linear
        self._trial = None
        found = projection.descend(model.point, model.sizes)
        if found.value < model.point.value:
            return found
        return model.point if model.is_rank_deficient() else None

    def _candidate(self) -> FitCandidate:
        model, lineariser = self._model, self._lineariser
        return FitCandidate(
            gate=lineariser.residuals,
            test=self._test,
            point=model.point,
            lineariser=lineariser,
            model=model,
        )

    def _verify(self, passed: Passed | None = None, step: FitStep | None = None) -> FitPoint | Stop:
        candidate = self._candidate()
        if passed:
            candidate.criterion, candidate.reason = passed
        if step:
            candidate.step, candidate.predicted = step, step.predicted
        outcome = verify(candidate, (ON_ARRIVAL if passed else ON_STALL) + self._method.checks)
        if isinstance(outcome, Stop):
            return outcome
        self._method.restart()
        assert isinstance(outcome.point, FitPoint)
        return outcome.point
