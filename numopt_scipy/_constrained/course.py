"""The loop of both constrained methods: plan a step, search along it, and doubt every stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.stop import Iterate, Status, Steps, Stop
from .derivatives import Derivatives
from .fresh_model import second_opinion
from .judge import Judge
from .merit_search import MeritSearch
from .site import Model, Plan, Site
from .units import Units

# A method keeps several matrices of this order, 200 MB each.
MOST_VARIABLES = 5000


def give_up(site: Site) -> Stop:
    return Stop(Status.STALLED, "Stalled: rounding keeps a row from holding. Try `x_scale`.")


@dataclass
class Course:
    derivatives: Derivatives
    units: Units
    model: Model
    search: MeritSearch
    judge: Judge
    # From a site that is not feasible and from which no step leads on: another, or the verdict.
    restore: Callable[[Site], Site | Stop] = give_up

    def steps(self, probe_start: bool = False) -> Steps:
        site = self._first_site()
        shown = np.empty(0)
        while isinstance(site, Site):
            self.units.observe(site)
            self.judge.test.observe(site)
            if site.x is not shown:
                yield site
            if probe_start and not shown.size:
                self._probe(site)
            shown, site = site.x, self._advance(site)
        if site.status == Status.CONVERGED and site.at and not np.array_equal(site.at.x, shown):
            yield site.at  # the last step is an iteration too
        return site

    def _first_site(self) -> Site | Stop:
        start = self.derivatives.region.start()
        if isinstance(start, Stop):
            return start
        return self.derivatives.site(start.x, start.value) or self._not_finite(start)

    def _advance(self, site: Site) -> Site | Stop:
        judge, plan = self.judge, self.model.plan(site)
        if not plan.consistent:
            return self.restore(site)
        reason = judge.arrival(site, plan)
        found = judge.finish(site, plan, reason) if reason else self._step(site, plan)
        found = found or judge.review(site, plan) or self.restore(site)
        ended = isinstance(found, Stop) and found.status in (Status.CONVERGED, Status.STALLED)
        return site if ended and self._woken(site, plan) else found

    def _woken(self, site: Site, plan: Plan) -> bool:
        if self.judge.test.given.gtol is not None:  # the user has said which slopes matter
            return False
        woken = self.units.enlarge_idle(
            site, plan, self.derivatives.resolution(site, plan.multipliers)
        )
        if woken:
            self.model.restart(None)
            self.search.restart()
        return woken

    def _step(self, site: Site, plan: Plan) -> Site | None:
        landing = self.search.along(site, plan) if self.judge.patient else None
        new = self.derivatives.site(landing.x, landing.value) if landing else None
        if new:
            self.model.learn(site, new)
            self.judge.note_step(site, new, plan)
        return new

    def _probe(self, site: Site) -> None:
        """Start the model from probe steps in every direction that the equalities allow."""
        self.model.restart(second_opinion(self.derivatives, site, self.model.plan(site).unbound()))

    def _not_finite(self, start: Iterate) -> Stop:
        constraints, x = self.derivatives.objective.constraints, start.x
        undefined = ~np.isfinite(constraints.values(x))
        steep = ~np.isfinite(self.derivatives.jacobian.at(x)).all(axis=1)
        culprit = "The gradient of f"
        if undefined.any():
            culprit = f"The value of {constraints.name(np.flatnonzero(undefined).tolist())}"
        elif steep.any():
            culprit = f"The gradient of {constraints.name(np.flatnonzero(steep).tolist())}"
        message = f"{culprit} is not finite at the start. Start where it is smooth."
        return Stop(Status.NOT_FINITE, message)
