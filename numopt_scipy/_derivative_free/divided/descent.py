"""The procedures made global: every step is taken in a trust region, and a stall is looked into."""

from collections import deque
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..._core.settings import Tolerances
from ..._core.stop import Iterate, Status, Steps, Stop
from ..escape import Escape
from ..gauge import Gauge
from ..region import Region
from .models import UNDEFINED, Model, Surveyor
from .schemes import Plan
from .trust import TrustRegion, least_point

# After a stall, the trust region is opened to this radius at least.
RETRY_RADIUS = 1e-2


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
        while True:
            if (model := self._surveyor.model(point, self._earlier)) is None:
                return UNDEFINED
            point, stalled = yield from self._outer_step(model)
            if stalled:
                outcome = self._examine(model, point)
                if isinstance(outcome, Stop):
                    return outcome
                self._trust.radius = max(self._trust.radius, RETRY_RADIUS)
                if outcome is not point:
                    yield self._region.iterate(point := outcome)

    def check(self) -> Stop | None:
        """Success, if the start, which was found in another way, is a minimum already."""
        gauge, start = self._gauge, self._region.start
        gauge.measure_noise(start)
        if (model := self._surveyor.model(start)) is None:
            return None
        verdict = converged(self._region, gauge, model)
        if verdict is None:
            return None
        lower = self._trust.lower_point(model)
        return verdict if _negligible(gauge, model, lower) else None

    def _outer_step(self, model: Model) -> Generator[Iterate, None, tuple[Iterate, bool]]:
        """Yields each step. Returns the last point, and whether even the first went nowhere."""
        inner = 0
        while True:
            self._earlier.appendleft(model)
            point = self._trust.lower_point(model)
            if point is not model.point:
                yield self._region.iterate(point)
            if _negligible(self._gauge, model, point):
                return point, inner == 0
            if inner == self._inner_steps or (moved := self._surveyor.moved(model, point)) is None:
                return point, False
            model, inner = moved, inner + 1

    def _examine(self, model: Model, point: Iterate) -> Stop | Iterate:
        """A fresh model has led nowhere. The verdict, or the point from which to go on."""
        gauge = self._gauge
        gauge.measure_noise(point)
        if gauge.misfits(point, 3.0).size:
            return point
        if (verdict := converged(self._region, gauge, model)) is not None:
            return verdict
        if gauge.refine():
            return point
        return self._escape.lower_point(point) or Stop(
            Status.CONVERGED,
            "No quadratic fits f at x, which may be a kink, but the gradients sampled around it "
            "leave no direction that leads down.",
        )


def converged(region: Region, gauge: Gauge, model: Model) -> Stop | None:
    """Success, if the model's slope promises nothing. Negative curvature is the caller's to try."""
    scale = np.outer(model.unit, model.unit)
    values, vectors = np.linalg.eigh(model.hessian * scale)
    convex = replace(
        model, hessian=(vectors * np.abs(values)) @ vectors.T / scale, interpolant=None
    )
    x = least_point(region, convex, 1.0)
    why = gauge.negligible(model.point, model.unit, x - model.point.x, convex.decrease(x))
    return Stop(Status.CONVERGED, f"The Newton step of a fresh model {why}.") if why else None


def _negligible(gauge: Gauge, model: Model, lower: Iterate) -> bool:
    start = model.point
    return bool(gauge.negligible(start, model.unit, lower.x - start.x, start.value - lower.value))
