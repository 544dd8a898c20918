"""What coordinate search and pattern search share: the start, and the check of where they stall.

Both can stop where no axis leads down but another direction does, as at the kink of
max(|x|, |y|): example C of Donath and Elster (1978).
"""

from collections.abc import Callable, Generator
from typing import TypeAlias

import numpy as np

from .._arrays import Array
from .._core.objective import Objective
from .._core.sizes import require_size
from .._core.stop import Iterate, Status, Steps, Stop
from .._termination.tolerances import Tolerances
from .divided.models import MOST_MODELLED, Surveyor
from .divided.schemes import SCHEMES, Plan
from .divided.slopes import GRIDS
from .divided.verdict import under_noise
from .escape import Escape
from .gauge import Gauge
from .region import Region

# The table of values and the sampled gradients grow with the square of the number of variables.
MOST_VARIABLES = 1000
# The first step, in units.
FIRST_STEP = 0.2
# Over this many times the distance, f bends 8 times as much at a kink and 64 times if it is smooth.
KINK_STRETCH, KINK_RATIO = 8.0, 20.0

# From a point and a step for each axis: yields each iterate, and returns the point where it stalls.
Search: TypeAlias = Callable[[Region, Gauge, Iterate, Array], Generator[Iterate, None, Iterate]]


def checked_steps(
    objective: Objective,
    tolerances: Tolerances,
    search: Search,
    initial_step: Array | None,
    off_axes: bool,
) -> Steps:
    """Run a search until no direction leads down or, without `off_axes`, until no axis does."""
    require_size("direct search", objective.n, MOST_VARIABLES)
    point = objective.start()
    yield point
    region = Region(objective, point)
    gauge = Gauge(region, tolerances)
    if off_axes:
        _take_bearings(gauge, point)
    steps = FIRST_STEP * gauge.unit(point) if initial_step is None else initial_step
    escape = Escape(region, gauge)
    while True:
        point = yield from search(region, gauge, point, steps)
        if not off_axes:
            return _verdict_on_axes(region, gauge, point)
        point = region.lowest()
        message = f"{_settled(gauge, point)}, nor does any other direction."
        _take_bearings(gauge, point)
        outcome = yield from escape.descend(point, message)
        if isinstance(outcome, Stop):
            return _verdict_under_noise(region, gauge, point) if gauge.is_noisy(point) else outcome
        point, steps = outcome, escape.move * gauge.unit(outcome)


def _take_bearings(gauge: Gauge, point: Iterate) -> None:
    gauge.measure_noise(point)
    gauge.calibrate(point, np.arange(point.x.size))


def _verdict_under_noise(region: Region, gauge: Gauge, point: Iterate) -> Stop:
    """Single values prove little under heavy noise, so a quadratic model judges."""
    surveyor = Surveyor(region, Plan(SCHEMES["three_point"], GRIDS["star"], 0), gauge)
    model = surveyor.model(point) if point.x.size <= MOST_MODELLED else None
    return under_noise(region, gauge, model, gauge.noise(point.value))


def _settled(gauge: Gauge, point: Iterate) -> str:
    step, change = gauge.least_step(gauge.unit(point)).max(), gauge.least_change(point.value)
    return f"To within {step:.2g} in x or {change:.2g} in f, no axis leads down"


def _verdict_on_axes(region: Region, gauge: Gauge, point: Iterate) -> Stop:
    """That no axis leads down shows a minimum only where f is smooth."""
    unit, box, x = gauge.unit(point), region.box, point.x
    near = np.maximum(10 * gauge.least_step(unit), 1e-6 * unit)
    axes = np.flatnonzero(np.minimum(box.upper - x, x - box.lower) >= KINK_STRETCH * near)
    offsets = np.diag(near)[axes]
    nodes = [x + t * offset for t in (1, -1, KINK_STRETCH, -KINK_STRETCH) for offset in offsets]
    rises = region.table.values(nodes).reshape(2, 2, -1) - point.value
    short, long = rises.sum(axis=1)
    if ((short > long / KINK_RATIO) & (short > 10 * gauge.least_change(point.value))).any():
        return Stop(
            Status.STALLED,
            f"{_settled(gauge, point)}. But f has a kink at x, so another direction may. "
            "Leave out textbook=True to have those tried.",
        )
    return Stop(Status.CONVERGED, f"{_settled(gauge, point)}, and f has no kink at x.")
