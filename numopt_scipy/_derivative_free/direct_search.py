"""The loop of coordinate search and of pattern search: search until no axis leads down, then check.

Both can stop where another direction does lead down, as at the kink of max(|x|, |y|): example C of
Donath and Elster (1978).
"""

from collections.abc import Callable, Generator
from itertools import islice
from typing import TypeAlias

from .._arrays import Array, max_norm
from .._core.objective import Objective
from .._core.stop import Iterate, Status, Steps, Stop
from .._termination import messages
from .._termination.candidate import Resume
from .._termination.nonsmooth.detection import shows_kink
from .._termination.tolerances import Tolerances
from .space import SearchSpace
from .termination import ValueRun

# The table of values grows with the square of the number of variables.
MOST_SEARCHED = 1000
# The first step, as a share of the unit of each variable.
FIRST_AXIS_STEP = 0.2
# Along a ridge the axes gain a little for ever. So a search is checked after this many iterations
# for each variable (and ten more), even if it has not settled; after that, ten times as often.
CHECK_PERIOD = 10

# From a point and a step for each axis: yields each iterate, and returns the point where it stalls.
AxisSearch: TypeAlias = Callable[[ValueRun, Iterate, Array], Generator[Iterate, None, Iterate]]


def checked_steps(
    objective: Objective, tolerances: Tolerances, search: AxisSearch, steps: Array | None
) -> Steps:
    """Search, and go on from each lower point that the checks find."""
    yield (point := objective.start())
    run = ValueRun(SearchSpace(objective, point), tolerances)
    outcome, period = run.check_start(), CHECK_PERIOD * (objective.n + 10)
    steps = FIRST_AXIS_STEP * run.intervals.unit(point) if steps is None else steps
    while not isinstance(outcome, Stop):
        if outcome.point is not point:
            unit = run.intervals.unit(outcome.point)
            steps = max_norm((outcome.point.x - point.x) / unit) * unit
            yield run.observe(outcome.point)
        if outcome.reason:
            return messages.converged(outcome.reason)
        iterates = search(run, outcome.point, steps)
        yield from islice(iterates, period)
        has_settled = next(iterates, None) is None
        point = run.space.lowest()
        run.intervals.measure_noise(point)
        run.intervals.calibrate(point)
        outcome = run.check_from_axes(point)
        if isinstance(outcome, Stop) and outcome.status and not has_settled:
            outcome = Resume(point)
        elif not has_settled:
            period = objective.n + 10
    return outcome


def printed_steps(
    objective: Objective, tolerances: Tolerances, search: AxisSearch, steps: Array | None
) -> Steps:
    """Search once. That no axis leads down shows a minimum only where f is smooth."""
    yield (point := objective.start())
    run = ValueRun(SearchSpace(objective, point), tolerances)
    steps = FIRST_AXIS_STEP * run.intervals.unit(point) if steps is None else steps
    point = yield from search(run, point, steps)
    finding = messages.no_axis_leads_down(
        run.least_step(point).max(), run.least_change(point.value)
    )
    if not shows_kink(run.candidate(point)):
        return messages.converged(f"{finding}, and f has no kink at x")
    return Stop(
        Status.STALLED,
        f"Stalled: {finding}. But f has a kink at x, so another direction may. Leave out "
        "textbook=True to have those tried.",
    )
