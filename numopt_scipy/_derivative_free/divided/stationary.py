"""A nearby stationary point of any kind: Newton's method on the slopes, in a trust region.

Where the matrix is definite, a step is judged by the fall or rise of f. Elsewhere f says nothing of
progress, and a step is judged by the gradient that it leaves.
"""

from collections import deque
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import EPS, Array
from ..._core.stop import Iterate, Status, Steps, Stop
from ..._termination.tolerances import Tolerances
from ..escape import WALLED_IN
from ..gauge import DEFAULT_XTOL, Gauge
from ..region import Region
from .kind import Kind, kind_from_signs, probed_kind
from .models import Model, Surveyor
from .schemes import Plan

# In units. It is small, so that the run does not leap over the nearest stationary point.
FIRST_RADIUS = 0.1
# A step must bring this share of the gain that the model promised.
ENOUGH = 0.25
# A matrix counts as singular if its eigenvalues differ by more than this factor.
DEFINITE = 1e-8
# Changing the judge can cycle. After so many useless outer steps only the gradient judges, and
# after as many again the search has stalled.
PATIENCE = 5
# A singular point is accepted if its gradient is this share of the one at this distance.
VANISHING, COMPARISON_DISTANCE = 1e-6, 0.1


class StationarySearch:
    def __init__(self, region: Region, plan: Plan, tolerances: Tolerances) -> None:
        self._region, self._inner_steps = region, plan.inner_steps
        self._gauge = Gauge(region, tolerances)
        self._surveyor = Surveyor(region, plan, self._gauge)
        self._radius = FIRST_RADIUS
        self._earlier: deque[Model] = deque(maxlen=3)
        # 1 on the way to a minimum, -1 to a maximum, otherwise 0.
        self._sign = 0.0
        self._least_gradient, self._idle = np.inf, 0

    def steps(self) -> Steps:
        point = self._region.start
        yield self.report(point)
        while True:
            if (model := self._surveyor.model(point, self._earlier)) is None:
                return replace(WALLED_IN, at=self.report(point))
            self._take_stock(model)
            last = model if self._idle > 2 * PATIENCE else (yield from self._outer_step(model))
            point = last.point
            if last is model:
                self._idle = min(self._idle, PATIENCE + 1)
                self._radius = FIRST_RADIUS
                if self._gauge.reconsider(point):
                    self._least_gradient, self._idle = np.inf, 0
                    continue
                if (verdict := self.converged(model)) is not None:
                    return verdict
                if not self._gauge.refine():
                    return self._stalled(model)

    def check(self, point: Iterate) -> Stop | None:
        """Success, if a point that was found in another way is stationary."""
        self._gauge.measure_noise(point)
        model = self._surveyor.model(point)
        return None if model is None else self.converged(model)

    def converged(self, model: Model) -> Stop | None:
        gauge, point = self._gauge, model.point
        step = _newton_step(model, model.gradient)
        change = float(np.abs(model.gradient) @ np.minimum(np.abs(step), model.unit))
        if why := gauge.negligible(point, model.unit, step, change):
            message = f"The Newton step of a fresh model {why}."
        elif (share := self._share_of_nearby_gradient(model)) <= VANISHING:
            message = f"The gradient is {share:.2g} of its size nearby (tolerance {VANISHING:g})."
        else:
            return None
        kind = probed_kind(self._region, gauge, model)
        return Stop(Status.CONVERGED, message, self.report(point, model, kind))

    def report(
        self, point: Iterate, model: Model | None = None, kind: Kind | None = None
    ) -> Iterate:
        """The point with the result's fields. They include x: it is not the lowest one seen."""
        variables, n = self._region.objective.variables, point.x.size

        def details() -> dict[str, Any]:
            gradient = np.full(n, np.nan) if model is None else model.gradient
            signs = [0.0] if model is None else np.sign(np.linalg.eigvalsh(model.hessian)).tolist()
            return {
                "x": variables.expand(point.x).copy(),
                "fun": point.value,
                "jac": variables.pad(gradient, np.nan),
                "kind": kind or kind_from_signs(signs),
            }

        return Iterate(point.x, point.value, details=details)

    def _take_stock(self, model: Model) -> None:
        """Note whether the last outer step was of use, and choose how to judge the next."""
        values = np.linalg.eigvalsh(model.hessian * model.unit * model.unit[:, None])
        definite = np.abs(values).min() > DEFINITE * np.abs(values).max()
        sign = float(np.sign(values[0])) if definite and values[0] * values[-1] > 0 else 0.0
        size = _gradient_size(model, model.unit)
        if size < (1 - ENOUGH) * self._least_gradient:
            self._least_gradient, self._idle = size, 0
        elif not sign or sign != self._sign:
            self._idle += 1
        self._sign = sign if self._idle <= PATIENCE else 0.0

    def _outer_step(self, model: Model) -> Generator[Iterate, None, Model]:
        for _ in range(self._inner_steps + 1):
            self._earlier.appendleft(model)
            if (better := self._better(model)) is None:
                break
            yield self.report(better.point, model := better)
        return model

    def _better(self, model: Model) -> Model | None:
        """The model at a better point. A carried-over matrix gets one try."""
        gauge, start, radius = self._gauge, model.point, self._radius
        while True:
            x, whole = self._step(model.refined(self._step(model, radius)[0]), radius)
            step = np.abs(x - start.x)
            least = gauge.least_step(model.unit) if whole else DEFAULT_XTOL * model.unit
            if (step <= least).all() or not np.abs(model.gradient) @ step > gauge.noise(
                start.value
            ):
                return None
            trial = Iterate(x, self._region.table.value(x))
            if trial.value < np.inf and (moved := self._accepted(model, trial, whole)):
                self._radius = max(radius, 2 * model.distance(x))
                return moved
            if model.interpolant is None:
                return None
            radius = model.distance(x) / 4

    def _accepted(self, model: Model, trial: Iterate, whole: bool) -> Model | None:
        if self._sign:
            gain = self._sign * (model.point.value - trial.value)
            enough = gain > ENOUGH * abs(model.decrease(trial.x))
            return self._surveyor.moved(model, trial) if enough else None
        if (moved := self._surveyor.moved(model, trial)) is None:
            return None
        unit, step = model.unit, trial.x - model.point.x
        size = _gradient_size(model, unit)
        promised = size - float(np.linalg.norm((model.gradient + model.hessian @ step) * unit))
        smaller = size - _gradient_size(moved, unit) > ENOUGH * max(promised, 0.0)
        # In a curved valley the gradient grows although the next Newton step is shorter.
        left = np.linalg.norm(_newton_step(model, moved.gradient) / unit)
        closer = whole and self._idle <= PATIENCE and left < (1 - ENOUGH) * model.distance(trial.x)
        return moved if smaller or closer else None

    def _step(self, model: Model, radius: float) -> tuple[Array, bool]:
        """The next point, and whether it is the stationary point of the model."""
        x, unit, region = model.point.x, model.unit, self._region
        newton = x + _newton_step(model, model.gradient)
        if model.distance(newton) <= radius and np.array_equal(region.box.clip(newton), newton):
            return newton, True
        if sign := self._sign:
            return region.step(x, sign * model.gradient, sign * model.hessian, unit, radius), False
        # Levenberg's step, for the least squares of the gradient.
        weight = unit / (_gradient_size(model, unit) or 1.0)
        matrix = weight[:, None] * model.hessian
        slope = matrix.T @ (weight * model.gradient)
        return region.step(x, slope, matrix.T @ matrix, unit, radius), False

    def _share_of_nearby_gradient(self, model: Model) -> float:
        region, x = self._region, model.point.x
        x = x + COMPARISON_DISTANCE * region.box.irregular_direction(
            x, model.unit, COMPARISON_DISTANCE
        )
        value = region.table.value(x)
        nearby = self._surveyor.moved(model, Iterate(x, value)) if value < np.inf else None
        if nearby is None:
            return np.inf
        return float(np.fmax.reduce(np.abs(model.gradient / nearby.gradient), initial=0.0))

    def _stalled(self, model: Model) -> Stop:
        return Stop(
            Status.STALLED,
            f"The gradient has norm {np.linalg.norm(model.gradient):.2g}, and no step makes it "
            "smaller: x is on a bound, at a kink or at an inflection. Start elsewhere, or give "
            "x_scale.",
            self.report(model.point, model),
        )


def _gradient_size(model: Model, unit: Array) -> float:
    return float(np.hypot.reduce(model.gradient * unit, initial=0.0))


def _newton_step(model: Model, gradient: Array) -> Array:
    """Where the matrix is singular and the gradient is not zero, the step is huge."""
    unit = model.unit
    values, vectors = np.linalg.eigh(model.hessian * unit * unit[:, None])
    slopes = vectors.T @ (gradient * unit)
    least = EPS * max(np.abs(values).max(), np.abs(slopes).max()) or 1.0
    step: Array = -unit * (vectors @ (slopes / np.copysign(np.fmax(np.abs(values), least), values)))
    return step
