"""The one loop of all fits: model, step, and at the end the checks.

    J at x;  a model of the cost from r + J p;  steps from the method until one is accepted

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
from .full_steps import FullSteps
from .jacobian import Jacobian
from .linearisation import FitLineariser
from .model import FitMethod, FitModel, FitStep
from .point import FitPoint
from .residuals import TrialsSpent
from .stopping import LONG_RUN, FitTest, Passed
from .termination import (
    ON_ARRIVAL,
    ON_STALL,
    SHORT_FIT_STEP,
    FitCandidate,
    FitConverged,
    given_jacobian,
    is_borne_out,
)
from .trust_region import SHORTFALL
from .variable_projection import Projection, can_project

# Central differences are kept while steps remove less than this share of the cost.
SLOW_REDUCTION = 1e-2
# The linear parameters are solved for apart if the first full step is this many times as long as x,
# or once the fit has taken this many steps: twice those of a typical one.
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
    run = _FitRun(lineariser, method, FitTest(residuals, tolerances))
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
    def __init__(self, lineariser: FitLineariser, method: FitMethod, test: FitTest) -> None:
        self._lineariser, self._method, self._test = lineariser, method, test
        self._residuals = residuals = lineariser.residuals
        self._jacobian: Jacobian
        self._model: FitModel
        self._steps, self._next_look = 0, LONG_RUN
        # The reduction ratio of the last step that the method has tried.
        self._ratio = 1.0
        self._may_project = method.may_project
        # The next Jacobian is to be by central differences.
        self._is_accurate = False
        # No central differences have yet shown whether noise spoils the forward ones.
        self._may_be_noisy = True
        # Full steps are taken without a model, until a check objects.
        self._full_steps: FullSteps | None = None
        is_plain = residuals.norm.loss is None and not lineariser.iterative
        if is_plain and FullSteps.suits(residuals.m, residuals.n):
            self._full_steps = FullSteps(residuals.m, residuals.scale.typical)
        # The end of a full step that has been tried and was not taken.
        self._trial: FitPoint | None = None

    def linearise(self, point: FitPoint) -> None:
        self._jacobian = self._lineariser.jacobian(point, self._is_accurate and point.value > 0)

    def advance(self, point: FitPoint) -> FitPoint | Stop:
        """A better point, or the end."""
        if point.value == 0:
            return FitConverged(Status.CONVERGED, "Converged: the residuals are zero.", point)
        if trial := self._take_full_step(point):
            return trial
        while (outcome := self._use_model(point)) is point:
            self._is_accurate = True
            self.linearise(point)
            self._method.restart()
        if isinstance(outcome, FitPoint):
            self._note(outcome)
        return outcome

    def _take_full_step(self, point: FitPoint) -> FitPoint | None:
        """Its end, if it lies well within the region and the bounds, and was as predicted."""
        residuals, test, radius = self._residuals, self._test, self._method.undamped_radius()
        if not (radius and self._full_steps) or self._is_accurate or residuals.is_noisy:
            return None
        if self._steps and test.expects_arrival():
            return None
        step = self._full_steps.step(point, self._jacobian)
        if not step or test.may_pass(step.predicted, step.largest, step.resolution):
            return None
        if not step.length <= (FAR_START if radius == math.inf else radius):
            return None
        if residuals.box.bounded and residuals.box.breakpoints(point.x, step.change).min() < 2:
            return None
        trial = residuals.at(point.x + step.change)
        reduction = residuals.norm.reduction(point.value, trial.value)
        if not self._method.takes_full_step(step.length, step.predicted, reduction):
            self._trial = trial
            return None
        test.note(reduction, step.largest)
        self._steps += 1
        return trial

    def _use_model(self, point: FitPoint) -> FitPoint | Stop:
        """A better point, or the end; or the same point, if its Jacobian is in doubt."""
        self._model = self._lineariser.model_of(point, self._jacobian)
        self._test.enter(self._model)
        outcome: FitPoint | Stop | None = self._project()
        while outcome is None:
            outcome = self._try_step()
        return outcome

    def _try_step(self) -> FitPoint | Stop | None:
        """None if the step has failed, and a shorter one is to be tried."""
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
            if change <= SHORT_FIT_STEP and (wrong := given_jacobian(self._candidate())):
                return wrong
        is_tried = known and step is model.full_step()
        trial = self._method.attempt(model, step, known if is_tried else None)
        self._ratio = model.reduction(trial) / step.predicted if trial else 0.0
        if model.norm.loss is not None:
            self._lineariser.learn(self._ratio)
        return trial

    def _note(self, trial: FitPoint) -> None:
        model, test = self._model, self._test
        reduction, step = model.reduction(trial), trial.x - model.point.x
        test.note(reduction, change := test.change(step))
        self._steps += 1
        is_slow = reduction < SLOW_REDUCTION and self._is_accurate
        self._may_be_noisy &= not model.jacobian.accurate
        is_suspect = self._may_be_noisy and abs(1 - self._ratio) > SHORTFALL
        self._is_accurate = (
            is_slow
            or (test.expects_arrival() and not test.is_sharp(model))
            or (is_suspect and not is_borne_out(model, step, change, trial))
        )

    def _project(self) -> FitPoint | None:
        """Variable projection, where the ordinary steps would be slow or unsafe."""
        model, residuals = self._model, self._residuals
        if not self._may_project:
            return None
        is_first = model.point is residuals.first and not self._is_accurate
        # Only a far start leaves a second chance.
        if self._steps >= MANY_STEPS or model.is_rank_deficient():
            self._may_project = False
        elif not (is_first and max_norm(model.full_step().change / model.sizes) >= FAR_START):
            return None
        if not (isinstance(model.jacobian.matrix, np.ndarray) and can_project(residuals)):
            return None
        projection = Projection.at(residuals, model.point, model.jacobian, model.sizes)
        if not projection.linear.any():
            return None
        if residuals.problem.jac is None:
            self._lineariser.differences().linear = projection.linear
        self._trial = None
        found = projection.descend(model.point, model.sizes)
        if found.value < model.point.value:
            return found
        # Long difference steps for the linear parameters may restore the rank.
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
        self._full_steps = None
        self._method.restart()
        assert isinstance(outcome.point, FitPoint)
        return outcome.point
