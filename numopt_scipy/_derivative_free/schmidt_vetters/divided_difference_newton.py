"""The procedures of `iteration.py`, made global. An outer step from x is

g, G = the slope and the matrix of the quadratic through a grid of nodes near x
k + 1 times:
    x <- x + argmin g's + s'Gs / 2  within the trust region
    g <- the slope at x, from n new nodes;  G <- G + the SR1 correction
"""

from collections.abc import Generator
from itertools import count

import numpy as np

from ..._arrays import max_norm
from ..._core.stop import Iterate, Steps, Stop
from ..._termination import messages
from ..._termination.candidate import Resume
from ..._termination.nonsmooth.detection import shows_kink
from ..termination import SMOOTH_XTOL, ValueRun
from .models import GridBuilder, GridModel
from .schemes import Procedure
from .trust_region import FIRST_RADIUS, StepControl, least_point

# Unknown noise can make a run crawl without stalling, so it is measured every so many outer steps.
NOISE_PERIOD = 8
# An outer step that moves x by less than this share of its size may be crawling along a kink.
CRAWL = 1e-3
# Within this many units of a grid, its matrix still serves as the second-order check.
NEARBY_GRID = 0.1


def descend(run: ValueRun, procedure: Procedure) -> Steps:
    space, builder = run.space, GridBuilder(run, procedure)
    control, point = StepControl(run, builder), space.start
    yield run.observe(point)
    outcome, rounds = run.check_start(), count(1)
    while not isinstance(outcome, Stop):
        if outcome.point is not point:
            yield run.observe(point := outcome.point)
        if outcome.reason:
            return messages.converged(outcome.reason)
        if next(rounds) % NOISE_PERIOD == 0:
            run.intervals.measure_noise(point)
        if (model := builder.model(point)) is None:
            outcome = run.verify(point)
        else:
            point, outcome = yield from _outer_step(run, control, model, procedure.inner_steps)
    return outcome


def _outer_step(
    run: ValueRun, control: StepControl, first: GridModel, inner_steps: int
) -> Generator[Iterate, None, tuple[Iterate, Stop | Resume]]:
    """Yields each step. Returns the last point, and the verdict or the point to go on from."""
    model = first
    for inner in range(inner_steps + 1):
        start, point = model.point, control.lower_point(model)
        if point is not start:
            yield run.observe(point)
        decrease = start.value - point.value
        if run.is_near(start.value, decrease) and first.distance(start.x) <= NEARBY_GRID:
            reason, predicted = _arrival(run, model)
            # A step that was lengthened, and gained far more than predicted, refutes the model.
            if reason and decrease <= 2 * predicted + run.least_change(start.value):
                return point, run.verify(point, reason, predicted, first.hessian)
        if decrease <= run.noise.resolution(start.value) or model.distance(point.x) <= SMOOTH_XTOL:
            if inner:
                break
            control.radius = FIRST_RADIUS  # noise or a kink has shrunk it, not the shape of f
            return point, run.examine(point)
        if inner == inner_steps or (moved := control.builder.moved(model, point)) is None:
            break
        model = moved
    # Along a kink a model gains a little at every step, and so never stalls.
    is_short = max_norm((point.x - first.point.x) / run.space.size(point.x)) < CRAWL
    is_crawl = is_short and shows_kink(run.candidate(first.point))
    return point, run.examine(point) if is_crawl else Resume(point)


def checked_minimum(run: ValueRun, procedure: Procedure) -> Stop | None:
    """Success, if the lowest point, which was found in another way, is a minimum already."""
    run.intervals.calibrate(point := run.space.lowest())
    if (model := GridBuilder(run, procedure).model(point)) is None:
        return None
    outcome = run.verify(point, *_arrival(run, model), model.hessian)
    return outcome if isinstance(outcome, Stop) and not outcome.status else None


def _arrival(run: ValueRun, model: GridModel) -> tuple[str | None, float]:
    """Why a model's point will do, if its curvature is all taken as positive; and the decrease."""
    scale = np.outer(model.unit, model.unit)
    values, vectors = np.linalg.eigh(model.hessian * scale)
    hessian = (vectors * np.abs(values)) @ vectors.T / scale
    convex = GridModel(model.point, model.gradient, hessian, model.unit)
    x = least_point(run.space, convex, 1.0)
    step, predicted = x - model.point.x, max(convex.decrease(x), 0.0)
    return run.arrival(model.point, step, hessian @ step, predicted), predicted
