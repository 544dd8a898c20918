"""The procedures made global: every step is taken in a trust region, and a stall is looked into."""

from collections import deque
from collections.abc import Generator

import numpy as np

from ..._core.noise import NOISE_MARGIN
from ..._core.stop import Iterate, Steps, Stop
from ..._termination.tolerances import Tolerances
from ..escape import Escape
from ..gauge import DEFAULT_XTOL, Gauge
from ..region import Region
from .models import Model, Surveyor
from .schemes import Plan
from .trust import TrustRegion
from .verdict import converged, under_noise

# After a stall, the trust region is opened to this radius at least.
RETRY_RADIUS = 1e-2
# Unknown noise can make a run crawl without stalling, so it is measured every so many outer steps.
NOISE_PERIOD = 8
# An outer step that moves x by less than this share of its size may be crawling.
CRAWL = 1e-3

NO_WAY_DOWN = (
    "No quadratic fits f at x, which may be a kink, but the gradients sampled around it leave no "
    "direction that leads down."
)


class Descent:
    """The default `divided_difference_newton`."""

    def __init__(self, region: Region, plan: Plan, tolerances: Tolerances) -> None:
        self._region, self._inner_steps = region, plan.inner_steps
        self._gauge = gauge = Gauge(region, tolerances)
        self._surveyor = Surveyor(region, plan, gauge)
        self._trust, self._escape = TrustRegion(region, self._surveyor), Escape(region, gauge)
        self._earlier: deque[Model] = deque(maxlen=3)

    def steps(self) -> Steps:
        point = self._region.start
        yield self._region.iterate(point)
        outer = 0
        while True:
            if (outer := outer + 1) % NOISE_PERIOD == 0:
                self._gauge.measure_noise(point)
            stalled, model = True, self._surveyor.model(point, self._earlier)
            if model is not None:
                point, stalled = yield from self._outer_step(model)
                stalled = stalled or self._crawls_on_kink(model, point)
            if stalled:
                outcome = yield from self._examine(model, point)
                if isinstance(outcome, Stop):
                    return outcome
                point, self._trust.radius = outcome, max(self._trust.radius, RETRY_RADIUS)

    def check(self) -> Stop | None:
        """Success, if the lowest point, which was found in another way, is a minimum already."""
        gauge, start = self._gauge, self._region.lowest()
        gauge.measure_noise(start)
        if (model := self._surveyor.model(start)) is None:
            return None
        self._region.gradient = model.gradient
        verdict = converged(self._region, gauge, model)
        if verdict is None or self._surveyor.sees_kink(model):
            return None
        lower = self._trust.lower_point(model)
        return verdict if self._went_nowhere(model, lower) else None

    def _outer_step(self, model: Model) -> Generator[Iterate, None, tuple[Iterate, bool]]:
        """Yields each step. Returns the last point, and whether even the first went nowhere."""
        inner = 0
        while True:
            self._earlier.appendleft(model)
            self._region.gradient = model.gradient
            point = self._trust.lower_point(model)
            if point is not model.point:
                yield self._region.iterate(point)
            if self._went_nowhere(model, point):
                return point, inner == 0
            if inner == self._inner_steps or (moved := self._surveyor.moved(model, point)) is None:
                return point, False
            model, inner = moved, inner + 1

    def _went_nowhere(self, model: Model, lower: Iterate) -> bool:
        """A step that is within the user's tolerances counts only if the model's own step is."""
        gauge, start = self._gauge, model.point
        gain = start.value - lower.value
        if (
            gain <= NOISE_MARGIN * gauge.noise(start.value)
            or model.distance(lower.x) <= DEFAULT_XTOL
        ):
            return True
        small = gauge.negligible(start, model.unit, lower.x - start.x, gain)
        return bool(small and converged(self._region, gauge, model))

    def _crawls_on_kink(self, model: Model, point: Iterate) -> bool:
        """Along a kink a model gains a little at every step, and so never stalls."""
        move = np.abs(point.x - model.point.x) / self._region.size(point.x)
        return bool(move.max() < CRAWL) and self._surveyor.sees_kink(model)

    def _examine(
        self, model: Model | None, point: Iterate
    ) -> Generator[Iterate, None, Iterate | Stop]:
        """A fresh model has led nowhere. Returns the verdict, or the point from which to go on."""
        gauge = self._gauge
        if gauge.reconsider(point):
            return point
        if gauge.is_noisy(point):
            verdict = under_noise(self._region, gauge, model, gauge.noise(point.value))
            return point if verdict.status and gauge.refine() else verdict
        if model is not None and not self._surveyor.sees_kink(model):
            if (success := converged(self._region, gauge, model)) is not None:
                return success
            if gauge.refine():
                return point
        return (yield from self._escape.descend(point, NO_WAY_DOWN))
