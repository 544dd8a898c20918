"""The one loop of all fits: model, step, verdict.

Forward differences carry a fit most of the way. Unless their errors are shown not to matter,
neither convergence nor a stall is believed until central ones have confirmed it, and probes have
looked where the model is blind.
"""

import math
from dataclasses import replace

import numpy as np

from .._arrays import EPS, Mask, norm2
from .._core.stop import Status, Steps, Stop
from .._termination.tolerances import Tolerances
from .model import Step
from .modeller import Modeller
from .point import Point
from .probes import find_plateaus, probe_afresh, probe_axes, probe_neglected, probe_plateaus
from .strategy import Strategy, take
from .verdicts import Converged, Judge, Test, converged

# A step this short, relative to x, fails by the error of forward differences and not by its length.
SHORT_STEP = 1e-4
# Below this gain, directions that the model leaves out may be what holds the fit up.
SLOW_GAIN = 1e-2
# The Jacobian at the start of a last step of this length is as good as one at its end.
LONGEST_LAST_STEP, NOISY_LAST_STEP = 1e-3, 3e-2
# A last step must achieve this share of a gain that matters, or x has not settled after all.
KEPT_PROMISE = 0.9
# It bears out a Jacobian if that predicts it to this share, or to this many times the noise.
LINEAR_SHARE, NOISES = 1e-5, 10.0


def fit(modeller: Modeller, strategy: Strategy, tolerances: Tolerances) -> Steps:
    residuals = modeller.residuals
    point = residuals.current = residuals.start()
    if not residuals.n:
        yield point
        return replace(converged(Test.GRADIENT, "The bounds fix every variable."), at=point)
    run = _Fit(modeller, strategy, Judge(residuals, tolerances), point)
    verdict = None
    while verdict is None:
        residuals.current = run.model.point
        yield residuals.current
        verdict = run.advance()
    if isinstance(verdict.at, Point) and verdict.at is not residuals.current:
        residuals.current = verdict.at
        yield residuals.current
    return verdict


class _Fit:
    def __init__(self, modeller: Modeller, strategy: Strategy, judge: Judge, start: Point) -> None:
        self._modeller, self._strategy, self._judge = modeller, strategy, judge
        self._residuals = modeller.residuals
        self.model = modeller.at(start, accurate=False)
        # The size of the residuals when a variable was last held at a kink.
        self._held_at = math.inf
        # A short step has failed, and none has been long since.
        self._is_wary = False

    def advance(self) -> Stop | None:
        """Move to a better point, or give the verdict."""
        point = self.model.point
        if point.value == 0:
            return replace(converged(Test.GRADIENT, "The residuals are zero."), at=point)
        while self.model.point is point:
            if (verdict := self._try_once()) is not None:
                return verdict
        return None

    def _try_once(self) -> Stop | None:
        model, judge = self.model, self._judge
        step = self._strategy.propose(model)
        verdict, change = judge.convergence(model, step), judge.change(model, step.change)
        is_stuck = not (step.gain > model.blur and change > EPS)
        if not model.jacobian.accurate and (verdict or is_stuck):
            if verdict and (last := self._confirm(step)):
                return replace(verdict, at=last)
            self._sharpen()
        elif verdict:
            return self._conclude(verdict, step)
        elif is_stuck:
            return self._stall()
        elif judge.is_creeping() and (verdict := judge.stationarity(model)):
            return self._conclude(verdict)
        elif (trial := self._strategy.attempt(model, step)) is not None:
            self._modeller.learn(model.gain_at(trial) / step.gain)
            self._move(trial)
        else:
            return self._fail(step, change)
        return None

    def _fail(self, step: Step, change: float) -> Stop | None:
        model = self.model
        self._modeller.learn(0.0)
        if change > SHORT_STEP:
            return None
        self._is_wary = True
        if not model.jacobian.accurate:
            self._sharpen()
        elif self._judge.is_obstructed(model, step):
            return self._stall()
        return None

    def _move(self, trial: Point) -> None:
        model, judge = self.model, self._judge
        judge.note(model, trial)
        is_held_up = model.gain_at(trial) < SLOW_GAIN and model.is_blind
        is_ending = judge.expects_verdict() and not judge.is_sharp(model)
        self._is_wary &= judge.change(model, trial.x - model.point.x) <= SHORT_STEP
        accurate = is_ending or is_held_up or self._is_wary or judge.is_creeping()
        self.model = self._modeller.at(trial, accurate and trial.value > 0)

    def _jump(self, trial: Point) -> None:
        self._strategy.restart()
        self._move(trial)

    def _sharpen(self) -> None:
        self.model = self._modeller.at(self.model.point, accurate=True)
        self._strategy.restart()

    def _hold(self, held: Mask) -> None:
        self._modeller.held, self._held_at = held, self.model.point.value
        self.model = self._modeller.build(self.model.point, self.model.jacobian)
        self._strategy.restart()

    def _confirm(self, step: Step) -> Point | None:
        """The answer, if forward differences suffice and the last step bears out their errors."""
        model, residuals = self.model, self._residuals
        if residuals.njev == 1 or self._modeller.held.any() or not self._judge.is_sharp(model):
            return None
        if find_plateaus(residuals, model).any():
            return None
        if not self._may_end_with(step):  # the tolerances are loose, or the calls are spent
            return model.point
        last = take(residuals, model, step.change)
        share = max(LINEAR_SHARE, self._judge.change(model, step.change))
        allowed = share * norm2(step.change * model.jacobian.norms)
        allowed += NOISES * residuals.residual_noise.level(model.point, model.jacobian.norms)
        if not norm2(model.deviation(step.change, last)) <= allowed:
            return None
        return last if model.gain_at(last) >= -model.blur else model.point

    def _conclude(self, verdict: Converged, step: Step | None = None) -> Stop | None:
        """Give the verdict, unless a probe or the last step refutes it."""
        model, modeller, judge, residuals = self.model, self._modeller, self._judge, self._residuals
        if residuals.residual_noise.measured and residuals.residual_noise.measure(
            model.point, model.jacobian.norms
        ):
            self._sharpen()
            return None
        if found := probe_neglected(modeller, model, judge):
            modeller.bold = True
        if found := found or probe_plateaus(residuals, model, judge):
            self._jump(found)
            return None
        if modeller.held.any():
            if residuals.measure.gain(self._held_at, model.point.value) > judge.tolerance(model):
                self._hold(np.zeros_like(modeller.held))
                return None
            verdict = converged(Test.STEP, "The cost has a kink here, and rises along each axis.")
        if step is None or not self._may_end_with(step):
            return replace(verdict, at=model.point)
        last = take(residuals, model, step.change)
        gain = model.gain_at(last)
        is_short = judge.change(model, step.change) <= SHORT_STEP
        if is_short and judge.tolerance(model) < gain < KEPT_PROMISE * step.gain:
            self._move(last)
            return None
        return replace(verdict, at=last if gain >= -model.blur else model.point)

    def _may_end_with(self, step: Step) -> bool:
        """There is a call left for this step, and it is too short to need a new Jacobian."""
        share = NOISY_LAST_STEP if self._residuals.residual_noise.measured else LONGEST_LAST_STEP
        longest = share * self._residuals.scale.at(self.model.point.x)
        return self._residuals.has_room() and bool((np.abs(step.change) <= longest).all())

    def _stall(self) -> Stop | None:
        """No step helps. That is the answer, or else noise, a kink or a wrong Jacobian."""
        model, judge, residuals = self.model, self._judge, self._residuals
        slack = model.slack(judge.sizes(model))
        is_level = slack <= judge.noise_slack(model)
        if not is_level and residuals.residual_noise.measure(model.point, model.jacobian.norms):
            self._sharpen()
            return None
        if found := probe_afresh(residuals, model, judge):
            self._jump(found)
            return None
        if verdict := judge.stationarity(model):
            return self._conclude(verdict, model.full_step if residuals.measure.norm == 2 else None)
        findings = probe_axes(residuals, model, judge)
        if findings.kinks.any():
            self._hold(self._modeller.held | findings.kinks)
        elif findings.better is not None:
            self._jump(findings.better)
        else:
            return Stop(
                Status.STALLED,
                f"No step lowers the cost, although its slopes promise {slack:.1e} of it "
                f"(tolerance {judge.tolerance(model):.1e}). {findings.advice}",
            )
        return None
