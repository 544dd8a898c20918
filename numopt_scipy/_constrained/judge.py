"""The check between a method's wish to stop and the verdict.

A run stops because its model says that it has arrived, or because it finds no better point. Either
can be a mistake: the differences may be too coarse, the model stale, the point a saddle, or a
derivative wrong. Each doubt has a test here, which ends in a site to go on from or in nothing.
"""

from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array
from .._core.stop import Iterate, Status, Stop
from .._termination.tolerances import Tolerances
from .convergence import FTOL, ConvergenceTest
from .curvature import MOST_STEPS
from .derivatives import Derivatives
from .diagnosis import wrong_derivative
from .fresh_model import second_opinion, unexplored
from .merit_search import Landing, MeritSearch
from .site import Model, Plan, Site

# A run has stalled after this many steps in a row that gain only noise, or this share of the plan.
MOST_CRAWLS, CRAWL_SHARE = 4, 1e-7
# A fresh model whose step is this share of x has nothing more to find.
NEGLIGIBLE_STEP = 1e-9
# The error of differences excuses a promised gain of no more than this share of f's scale.
MOST_BLUR = 1e-4
# A lower point within this share of x owes its value to noise or to the feasibility tolerance.
SAME_PLACE = 1e-4
# How often a run goes back to a feasible point that was lower than the one it converged to.
MOST_RETURNS = 3


class Judge:
    def __init__(
        self, derivatives: Derivatives, model: Model, search: MeritSearch, tolerances: Tolerances
    ) -> None:
        self._derivatives, self._model, self._search = derivatives, model, search
        self._objective, self._constraints = (
            derivatives.objective,
            derivatives.objective.constraints,
        )
        self.test = ConvergenceTest(derivatives, tolerances)
        self._steps: deque[Array] = deque(maxlen=MOST_STEPS)
        self._fresh_at: Site | None = None
        self._crawls = self._returns = 0

    @property
    def patient(self) -> bool:
        return self._crawls < MOST_CRAWLS

    def note_step(self, old: Site, new: Site, plan: Plan) -> None:
        self._steps.append(new.x - old.x)
        fall = self._search.merit(old) - self._search.merit(new)
        self._crawls = self._crawls + 1 if fall <= self._least_progress(old, plan) else 0

    def arrival(self, site: Site, plan: Plan) -> str | None:
        """Why the planned step may be the last. A run that has not moved knows too little."""
        return self.test.passed(site, plan) if self.test.variation or self._fresh_at else None

    def finish(self, site: Site, plan: Plan, reason: str) -> Stop | Site | None:
        """Look for a saddle, and take the last step. None if the rows are still out of reach."""
        direction = unexplored(self._derivatives, site, plan, self._steps)
        if direction is not None and (lower := self._escape(site, plan, direction)):
            return lower
        infeasible = bool(self._constraints.infeasibility(site.x))
        # The user's `gtol` has been checked here, and would not have been one step on.
        checked_here = self.test.given.gtol is not None
        worthwhile = self.test.gain(site, plan) > self._resolution(site, plan) and not checked_here
        landing = None
        if (infeasible or worthwhile) and self.patient and self._objective.calls_left >= 1:
            landing = self._search.along(site, plan, last=True)
        if landing and not checked_here and not self._constraints.infeasibility(landing.x):
            return self._converged(self._last_site(site, landing), plan, reason)
        if not infeasible:
            return self._converged(site, plan, reason)
        self._crawls += 1
        return self._derivatives.site(landing.x, landing.value) if landing else None

    def review(self, site: Site, plan: Plan) -> Stop | Site | None:
        """The verdict on a site from which no step leads on. None if it is not feasible."""
        derivatives, self._crawls = self._derivatives, 0
        if sharper := derivatives.sharpen(site):
            return sharper
        infeasible = self._constraints.infeasibility(site.x)
        if not infeasible and (reason := self.test.within_noise(site, plan)):
            return self.finish(site, plan, reason)
        last, resolution = self._fresh_at, self._resolution(site, plan)
        if last is None or abs(last.value - site.value) > MOST_CRAWLS * self._least_progress(
            site, plan
        ):
            return self._with_fresh_model(site, plan)
        if infeasible:
            return None
        gain = self.test.gain(site, plan)
        change = np.abs(plan.step / derivatives.region.scale.at(site.x)).max()
        scale = self.test.value_scale(site)
        blur = min(derivatives.slope_error(site, plan), MOST_BLUR * scale)
        in_f = derivatives.resolution(site, 0 * plan.multipliers)
        # Huge multipliers of degenerate rows would excuse anything.
        terms = float(np.abs(site.gradient) @ derivatives.region.scale.at(site.x))
        in_rows = min(resolution - in_f, max(MOST_BLUR * self.test.variation, FTOL * terms))
        resolution = MOST_CRAWLS * (in_f + in_rows + blur)
        if gain > max(resolution, FTOL * scale) and change > NEGLIGIBLE_STEP:
            if derivatives.measure_noise(site):
                return site
            return self._lower_point_elsewhere(site, plan) or self._stalled(site, plan, gain)
        reason = (
            f"a fresh model promises to gain only {gain:.1e}, where f resolves {resolution:.1e}"
        )
        if (gtol := self.test.given.gtol) is not None:
            reason += f" (gtol {gtol:g} is finer than can be resolved)"
        return self.finish(site, plan, reason)

    def _resolution(self, site: Site, plan: Plan) -> float:
        return self._derivatives.resolution(site, plan.multipliers)

    def _least_progress(self, site: Site, plan: Plan) -> float:
        return max(self._resolution(site, plan), CRAWL_SHARE * self.test.gain(site, plan))

    def _last_site(self, site: Site, landing: Landing) -> Site:
        """Differences would show nothing new so close by."""
        if self._objective.has_gradient and (
            new := self._derivatives.site(landing.x, landing.value)
        ):
            return new
        return replace(site, x=landing.x, value=landing.value)

    def _with_fresh_model(self, site: Site, plan: Plan) -> Site:
        self._fresh_at = site
        opinion = second_opinion(self._derivatives, site, plan)
        self._model.restart(opinion)
        self._search.restart()
        if opinion is None:
            return site
        for way in () if opinion.escape is None else (opinion.escape, -opinion.escape):
            if lower := self._escape(site, plan, way):
                return lower
        self._steps.extend(step for step, _ in opinion.pairs)
        return site

    def _escape(self, site: Site, plan: Plan, direction: Array) -> Site | None:
        """A clearly lower site along this direction."""
        if self._objective.calls_left < 1:
            return None
        enough = self._resolution(site, plan) + FTOL * self.test.value_scale(site)
        landing = self._search.escape(
            site, plan, direction, enough + 4 * self.test.gain(site, plan)
        )
        new = self._derivatives.site(landing.x, landing.value) if landing else None
        if new:
            self._model.restart(None)
            self.note_step(site, new, plan)
        return new

    def _undercutter(self, site: Site, plan: Plan) -> Iterate | None:
        """The lowest feasible point seen, if it is really another and a better one."""
        best, constraints = self._objective.best, self._constraints
        slack = np.abs(plan.multipliers) @ constraints.allowance(site.x)
        margin = self._resolution(site, plan) + 2 * (slack + self.test.gain(site, plan))
        if best is None or best.value >= site.value - margin or constraints.infeasibility(best.x):
            return None
        return best if np.abs((best.x - site.x) / plan.unit).max() > SAME_PLACE else None

    def _lower_point_elsewhere(self, site: Site, plan: Plan) -> Site | None:
        best = self._undercutter(site, plan)
        if best is None or self._returns >= MOST_RETURNS:
            return None
        self._returns += 1
        self._search.stay_closer()
        self._model.restart(None)
        return self._derivatives.site(best.x, best.value)

    def _converged(self, site: Site, plan: Plan, reason: str) -> Stop | Site:
        derivatives, constraints = self._derivatives, self._constraints
        if wrong := wrong_derivative(derivatives, site, plan, self.test.value_scale(site)):
            return Stop(Status.STALLED, f"Stalled. {wrong}")
        if lower := self._lower_point_elsewhere(site, plan):
            return lower
        if self._undercutter(site, plan):
            return Stop(
                Status.STALLED,
                f"Stalled: the run keeps ending at f = {site.value:.6g}, above the feasible point "
                "x. The rows may be degenerate or have a kink at x; start again from near it.",
            )
        best, answer = self._objective.best, Iterate(site.x, site.value)
        as_feasible = best and constraints.violation(best.x) <= constraints.violation(site.x)
        if best and as_feasible and best.value < site.value and self.test.given.gtol is None:
            answer = Iterate(best.x, best.value)
        gradient = derivatives.whole_gradient(site)
        if derivatives.estimated or answer.x is site.x:
            answer.gradient = gradient
        answer.details = partial(derivatives.region.details, site.x, gradient)
        return Stop(Status.CONVERGED, f"Converged: {reason}.", answer)

    def _stalled(self, site: Site, plan: Plan, gain: float) -> Stop:
        cause = wrong_derivative(self._derivatives, site, plan, self.test.value_scale(site)) or (
            "f or a constraint may have a kink or the edge of its domain here, or the active rows "
            "may be degenerate: give bounds, state a kink as separate rows, or start elsewhere."
        )
        return Stop(
            Status.STALLED,
            f"Stalled: a fresh model promises to gain {gain:.1e}, where f resolves "
            f"{self._resolution(site, plan):.1e}, but no step does. {cause}",
        )
