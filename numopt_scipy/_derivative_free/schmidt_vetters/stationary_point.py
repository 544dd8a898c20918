"""A nearby stationary point of any kind: Newton's method on the slopes, in a trust region.

    x <- x + argmin |g + Gs|  within the trust region, with g and G as for a minimum

Where the matrix is definite, the merit function is f or -f. Elsewhere f says nothing of progress,
and the merit function is the norm of the gradient.
"""

from collections.abc import Generator
from typing import Any

import numpy as np

from ..._arrays import EPS, Array, max_norm
from ..._core.stop import Iterate, Status, Steps, Stop
from ..._steps.radius import RadiusRule, reduction_ratio
from ..._termination import messages
from ..._termination.tolerances import XTOL
from ..termination import SMOOTH_XTOL, ValueRun
from .kind import PointKind, kind_from_signs, probed_kind
from .models import GridBuilder, GridModel
from .schemes import Procedure

# In units. It is small, so that the run does not leap over the nearest stationary point.
CAUTIOUS_RADIUS = 0.1
RADIUS_RULE = RadiusRule()
# A gradient, or a Newton step, has shrunk if it is below this share of the last.
CONTRACTION = 0.75
# Changing the merit function can cycle. After so many useless outer steps it stays the gradient,
# and after as many again the search has stalled.
MOST_USELESS_STEPS = 5
# A singular point is accepted if its gradient is this share of the one at this distance.
VANISHING, COMPARISON_DISTANCE = 1e-6, 0.1


class StationarySearch:
    def __init__(self, run: ValueRun, procedure: Procedure) -> None:
        self._run, self._space, self._inner_steps = run, run.space, procedure.inner_steps
        self._intervals = run.intervals
        self._builder = GridBuilder(run, procedure)
        self._radius = CAUTIOUS_RADIUS
        # 1 on the way to a minimum, -1 to a maximum, otherwise 0.
        self._sign = 0.0
        self._least_gradient, self._idle = np.inf, 0

    def steps(self) -> Steps:
        point = self._space.start
        yield self.report(point)
        self._intervals.calibrate(point)
        while True:
            if (model := self._builder.model(point)) is None:
                return messages.undefined_nearby(self.report(point))
            self._take_stock(model)
            last = (
                model
                if self._idle > 2 * MOST_USELESS_STEPS
                else (yield from self._outer_step(model))
            )
            point = last.point
            if last is model:
                self._idle = min(self._idle, MOST_USELESS_STEPS + 1)
                self._radius = CAUTIOUS_RADIUS
                if self._intervals.reconsider(point):
                    self._least_gradient, self._idle = np.inf, 0
                    continue
                return self.converged(model) or self._stalled(model)

    def check(self, point: Iterate) -> Stop | None:
        """Success, if a point that was found in another way is stationary."""
        self._intervals.measure_noise(point)
        self._intervals.calibrate(point)
        model = self._builder.model(point)
        return None if model is None else self.converged(model)

    def converged(self, model: GridModel) -> Stop | None:
        run, point = self._run, model.point
        step = np.abs(_newton_step(model, model.gradient))
        change = float(np.abs(model.gradient) @ np.minimum(step, model.unit))
        if (length := max_norm(step / model.unit)) <= XTOL:
            reason = messages.step_within(length, XTOL)
        elif (step <= run.least_step(point)).all():
            reason = messages.step_within_xtol(max_norm(step))
        elif change <= (level := run.least_change(point.value)):
            reason = f"the next step would change f by {change:.1e} (tolerance {level:.1e})"
        elif (share := self._share_of_nearby_gradient(model)) <= VANISHING:
            reason = f"the gradient is {share:.1e} of its size nearby (tolerance {VANISHING:g})"
        else:
            return None
        return messages.converged(
            reason, at=self.report(point, model, probed_kind(self._space, model))
        )

    def report(
        self, point: Iterate, model: GridModel | None = None, kind: PointKind | None = None
    ) -> Iterate:
        """The point with the result's fields. They include x: it is not the lowest one seen."""
        variables, n = self._space.objective.variables, point.x.size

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

    def _take_stock(self, model: GridModel) -> None:
        """Note whether the last outer step was of use, and choose the next merit function."""
        values = np.linalg.eigvalsh(model.hessian * model.unit * model.unit[:, None])
        sign = float(np.sign(values[0])) if values[0] * values[-1] > 0 else 0.0
        size = _gradient_size(model, model.unit)
        if size < CONTRACTION * self._least_gradient:
            self._least_gradient, self._idle = size, 0
        elif not sign or sign != self._sign:
            self._idle += 1
        self._sign = sign if self._idle <= MOST_USELESS_STEPS else 0.0

    def _outer_step(self, model: GridModel) -> Generator[Iterate, None, GridModel]:
        for _ in range(self._inner_steps + 1):
            if (better := self._better(model)) is None:
                break
            self._run.observe(better.point)
            yield self.report(better.point, model := better)
        return model

    def _better(self, model: GridModel) -> GridModel | None:
        """The model at a better point. A carried-over matrix gets one try."""
        run, start, radius = self._run, model.point, self._radius
        while True:
            x, whole = self._step(model.refined(self._step(model, radius)[0]), radius)
            step = np.abs(x - start.x)
            least = run.least_step(start) if whole else SMOOTH_XTOL * model.unit
            if (step <= least).all() or not np.abs(model.gradient) @ step > run.noise.level(
                start.value
            ):
                return None
            trial = Iterate(x, self._space.table.value(x))
            if trial.value < np.inf and (moved := self._accepted(model, trial, whole)):
                self._radius = RADIUS_RULE.next(radius, model.distance(x), 1.0)
                return moved
            if model.interpolant is None:
                return None
            radius = RADIUS_RULE.shrink * model.distance(x)

    def _accepted(self, model: GridModel, trial: Iterate, whole: bool) -> GridModel | None:
        if self._sign:
            actual = self._sign * (model.point.value - trial.value)
            ratio = reduction_ratio(actual, abs(model.decrease(trial.x)))
            return self._builder.moved(model, trial) if RADIUS_RULE.accepts(ratio) else None
        if (moved := self._builder.moved(model, trial)) is None:
            return None
        unit, step = model.unit, trial.x - model.point.x
        size = _gradient_size(model, unit)
        predicted = size - float(np.linalg.norm((model.gradient + model.hessian @ step) * unit))
        smaller = RADIUS_RULE.accepts(
            reduction_ratio(size - _gradient_size(moved, unit), predicted)
        )
        # In a curved valley the gradient grows although the next Newton step is shorter.
        left = np.linalg.norm(_newton_step(model, moved.gradient) / unit)
        closer = (
            whole
            and self._idle <= MOST_USELESS_STEPS
            and left < CONTRACTION * model.distance(trial.x)
        )
        return moved if smaller or closer else None

    def _step(self, model: GridModel, radius: float) -> tuple[Array, bool]:
        """The next point, and whether it is the stationary point of the model."""
        x, unit, space = model.point.x, model.unit, self._space
        newton = x + _newton_step(model, model.gradient)
        if model.distance(newton) <= radius and np.array_equal(space.box.clip(newton), newton):
            return newton, True
        if sign := self._sign:
            return space.step(x, sign * model.gradient, sign * model.hessian, unit, radius), False
        # Levenberg's step, for the least squares of the gradient.
        weight = unit / (_gradient_size(model, unit) or 1.0)
        matrix = weight[:, None] * model.hessian
        slope = matrix.T @ (weight * model.gradient)
        return space.step(x, slope, matrix.T @ matrix, unit, radius), False

    def _share_of_nearby_gradient(self, model: GridModel) -> float:
        space, x = self._space, model.point.x
        x = x + COMPARISON_DISTANCE * space.box.irregular_direction(
            x, model.unit, COMPARISON_DISTANCE
        )
        value = space.table.value(x)
        nearby = self._builder.moved(model, Iterate(x, value)) if value < np.inf else None
        if nearby is None:
            return np.inf
        return float(np.fmax.reduce(np.abs(model.gradient / nearby.gradient), initial=0.0))

    def _stalled(self, model: GridModel) -> Stop:
        return Stop(
            Status.STALLED,
            f"Stalled: the gradient has norm {np.linalg.norm(model.gradient):.2g}, and no step "
            "makes it smaller: x is on a bound, at a kink or at an inflection. Start elsewhere, "
            "or give x_scale.",
            self.report(model.point, model),
        )


def _gradient_size(model: GridModel, unit: Array) -> float:
    return float(np.hypot.reduce(model.gradient * unit, initial=0.0))


def _newton_step(model: GridModel, gradient: Array) -> Array:
    """Where the matrix is singular and the gradient is not zero, the step is huge."""
    unit = model.unit
    values, vectors = np.linalg.eigh(model.hessian * unit * unit[:, None])
    slopes = vectors.T @ (gradient * unit)
    least = EPS * max(np.abs(values).max(), np.abs(slopes).max()) or 1.0
    step: Array = -unit * (vectors @ (slopes / np.copysign(np.fmax(np.abs(values), least), values)))
    return step
