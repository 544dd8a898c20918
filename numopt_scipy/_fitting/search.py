"""A fit of a curve that has been given no start.

    fit from the default start, and stop if the residuals look like noise
    find the linear parameters
    repeat:
        screen random shapes, each with its best linear parameters; some vary the best fit so far
        descend from the lowest few by variable projection, and fit from any that is better
        stop if the residuals look like noise, or if other starts keep reaching the same fit

The draws are seeded, so the search repeats, and a journal can replay it.
"""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._arrays import EPS, Array, norm2
from .._core.noise import NOISE_MARGIN
from .._core.stop import Halt, Iterate, Status, Steps, Stop
from .._derivatives.differences import LONGEST_STEP
from .._derivatives.stencil import Stencil, nodes
from .._termination import messages
from .jacobian import Jacobian
from .linearisation import Lineariser
from .point import FitPoint
from .samples import Samples
from .starts import Starts
from .variable_projection import HANDOVER, Projected, Projection, can_project

# Residuals are suspect at a correlation of this many standard deviations, and surely no noise at
# the second.
SUSPECT, SURE = 2.0, 3.0
# Shares of the data's variation that the residuals may keep. A fit is exact below the first, close
# below the second, and explains little above the third.
EXACT, CLOSE, LOOSE = 1e-5, 0.05, 0.3
# With fewer spare points than this, a correlation cannot become sure.
FEW_POINTS = 20
# A round screens this many starts for each shape parameter, and descends from the best few.
SCREENED, DESCENTS = 20, 4
# The rounds of a search, and the residuals that its screening may work out in all: a few seconds.
MOST_ROUNDS, MOST_SCREENED_ENTRIES = 6, 10**8
# A fit whose residuals are no noise is interrupted after this many iterations.
PATIENT_STEPS = 40


class Fitted(NamedTuple):
    """The end of one fit, and what the lineariser knew there. No `stop` if it was interrupted."""

    point: FitPoint
    stop: Stop | None
    memory: dict[str, Any]

    @property
    def has_converged(self) -> bool:
        return self.stop is not None and self.stop.status == Status.CONVERGED


def search(
    lineariser: Lineariser, fit: Callable[[FitPoint | None], Steps], samples: Samples
) -> Steps:
    """`fit` runs the local method from a point, or from the default start."""
    return _Search(lineariser, fit, samples).run()


class _Search:
    def __init__(
        self, lineariser: Lineariser, fit: Callable[[FitPoint | None], Steps], samples: Samples
    ) -> None:
        self._lineariser, self._fit, self._samples = lineariser, fit, samples
        self._residuals = lineariser.residuals
        self._best: Fitted | None = None
        # The descents so far, and how many of them have ended where the best fit did.
        self._descents = self._agreements = 0
        self._is_linear = False

    def run(self) -> Steps:
        residuals = self._residuals
        plain = yield from self._follow(None, PATIENT_STEPS)
        is_limit = plain.stop is not None and plain.stop.status == Status.LIMIT
        if is_limit or not (residuals.n and can_project(residuals)) or self._is_good(plain):
            return plain.stop or (yield from self._fit(plain.point))
        self._best = plain if plain.point.value < math.inf else None
        # A limit ends the search, but what it has found still holds.
        with suppress(Halt), residuals.shielded():
            yield from self._explore(plain)
        best = self._best or plain
        self._lineariser.recall(best.memory)
        residuals.current = best.point
        stop = best.stop or (yield from self._fit(best.point))
        if self._is_poor(best):
            remark = messages.poor_fit(self._unexplained(best.point), self._descents + 1)
            return replace(stop, message=f"{stop.message} {remark}")
        return stop

    def _follow(self, start: FitPoint | None, patience: float) -> Generator[Iterate, None, Fitted]:
        residuals, stop = self._residuals, None
        self._lineariser.forget()
        steps, count = self._fit(start), 0
        try:
            while count != patience or self._is_noise(residuals.current):
                yield next(steps)
                count += 1
        except StopIteration as end:
            stop = end.value
        except Halt as halt:
            if halt.stop.status == Status.LIMIT:
                raise
            stop = halt.stop
        point = residuals.current if count else start or residuals.lowest
        assert point is not None
        return Fitted(point, stop, self._lineariser.memory())

    def _explore(self, plain: Fitted) -> Generator[Iterate, None, None]:
        residuals = self._residuals
        starts = Starts(self._samples, residuals.box)
        residuals.first = residuals.point(residuals.x0, self._samples.spread)
        projection = self._projection(plain.point, starts)
        count, self._is_linear = SCREENED * projection.shapes.size, not projection.shapes.size
        entries = max(count, 1) * int(projection.linear.sum() + 1) * residuals.m
        for _ in range(max(1, min(MOST_ROUNDS, MOST_SCREENED_ENTRIES // entries)) if count else 1):
            for start in self._screen(projection, starts, max(count, 1)):
                point = residuals.at(start.x)
                if point.value == math.inf:
                    continue
                typical = np.where(start.x == 0, residuals.scale.typical, np.abs(start.x))
                point = projection.descend(point, typical)
                self._descents += 1
                if self._is_better(point):
                    point = self._with_plain_signs(projection, point)
                    found = yield from self._follow(point, PATIENT_STEPS)
                    self._best, self._agreements = found, 0
                    starts.look_at(found.point.residuals)
                    if self._is_good(found):
                        return
                elif (
                    self._best
                    and point.value <= (1 + NOISE_MARGIN * HANDOVER) * self._best[0].value
                ):
                    self._agreements += 1
            if self._best and self._is_settled(self._best):
                return

    def _projection(self, plain: FitPoint, starts: Starts) -> Projection:
        """With the most linear parameters. One shows as such only where it has an effect."""
        residuals, n = self._residuals, self._residuals.n
        places = [plain.x, residuals.x0, *(np.full(n, centre) for centre in starts.centres())]
        places += [np.array(list(map(starts.draw, range(n)))) for _ in places]
        best = Projection(residuals, np.zeros(n, bool), np.ones(n))
        for x in map(residuals.box.clip, places):
            if (point := residuals.at(x)).value == math.inf:
                continue
            sizes = np.where(x == 0, residuals.scale.typical, np.abs(x))
            jacobian = self._secant_jacobian(point, LONGEST_STEP / 2 * sizes)
            found = Projection.at(residuals, point, jacobian, sizes)
            best = max(best, found, key=lambda projection: projection.linear.sum())
            if jacobian.errors.max() < EPS**0.5:
                return found if found.linear.sum() >= best.linear.sum() - 1 else best
        return best

    def _secant_jacobian(self, point: FitPoint, steps: Array) -> Jacobian:
        """Over steps so long that its errors are those of the linear parameters only."""
        residuals, x = self._residuals, point.x
        (places,) = Stencil(residuals.box, x).places(steps, 1)
        changes = (
            np.array(list(residuals.at_nodes(nodes(x, places, range(x.size))))) - point.residuals
        )
        lengths, steps = np.nan_to_num(list(map(norm2, changes)), posinf=0.0), places - x
        norms = lengths / np.abs(steps)
        noise = residuals.noise_level(point, np.where(lengths < point.length, norms, 0.0))
        return Jacobian(changes.T / steps, norms, np.minimum(noise / lengths + EPS, 1.0))

    def _screen(self, projection: Projection, starts: Starts, count: int) -> Iterator[Projected]:
        """The lowest of new shapes, and of those that change a part of the lowest so far."""
        residuals, shapes = self._residuals, projection.shapes
        origin = residuals.box.clip(np.zeros(residuals.n))

        def varied(x: Array, axes: Any) -> Projected:
            x = np.where(projection.linear, origin, x)
            x[axes] = list(map(starts.draw, axes))
            return projection.project(x)

        def some() -> Any:
            return starts.random.permutation(shapes)[: starts.random.integers(1, 3)]

        def lowest(group: list[Projected], count: int) -> Iterator[Projected]:
            finite = (each for each in group if each.size < math.inf)
            return islice(sorted(finite, key=lambda each: each.size), count)

        def slim(projected: Projected) -> Projected:
            return projected._replace(basis=np.empty(0))

        if shapes.size < 2:
            yield from lowest([slim(varied(origin, shapes)) for _ in range(count)], DESCENTS)
            return
        fresh = [slim(varied(origin, shapes)) for _ in range(count // 2)]
        for _ in range(count // 4):
            parent = next(lowest(fresh, 1), None)
            fresh.append(slim(varied(parent.x, some()) if parent else varied(origin, shapes)))
        yield from lowest(fresh, DESCENTS - 1)
        if self._best:
            yield from lowest([slim(varied(self._best[0].x, some())) for _ in range(count // 2)], 1)

    def _with_plain_signs(self, projection: Projection, point: FitPoint) -> FitPoint:
        """A width that is squared fits as well with either sign. That of the default start wins."""
        residuals = self._residuals
        for axis in projection.shapes[(point.x * residuals.x0)[projection.shapes] < 0]:
            x = residuals.box.clip(np.where(np.arange(residuals.n) == axis, -point.x, point.x))
            if (mirrored := projection.project(x)).size <= (1 + EPS**0.5) * point.value:
                other = residuals.at(mirrored.x)
                point = other if other.value <= (1 + EPS**0.5) * point.value else point
        return point

    def _is_better(self, point: FitPoint) -> bool:
        """Against a sound fit that leaves noise, by more than many starts gain by luck."""
        if (best := self._best) is None:
            return True
        reduction = self._residuals.norm.reduction(best.point.value or math.nan, point.value)
        if self._is_sound(best) and self._correlation(best.point) < SUSPECT:
            return reduction > 1 - math.exp(-NOISE_MARGIN / self._residuals.m)
        return reduction > (HANDOVER if best.has_converged else -HANDOVER)

    def _unexplained(self, point: FitPoint) -> float:
        variation = self._residuals.norm.size(self._samples.spread)
        return point.value / variation if variation > 0 else 0.0

    def _correlation(self, point: FitPoint) -> float:
        """Of the residuals as the norm weighs them, so that outliers hide nothing."""
        norm, vector = self._residuals.norm, point.residuals
        return self._samples.correlation(
            np.sign(vector) if norm.order == 1 else norm.slopes(vector)
        )

    def _is_noise(self, point: FitPoint) -> bool:
        if (unexplained := self._unexplained(point)) < EXACT:
            return True
        spare = self._residuals.m - self._residuals.n
        # Few points cannot show a correlation, and neither can points that miss an oscillation.
        most = CLOSE if spare < FEW_POINTS else LOOSE if spare < FEW_POINTS**2 else math.inf
        return unexplained < most and self._correlation(point) < SUSPECT

    def _is_sound(self, fitted: Fitted) -> bool:
        """It has converged, and every parameter has an effect there."""
        model = fitted.memory["model"]
        return fitted.has_converged and (model is None or not model.weak_directions().size)

    def _is_good(self, fitted: Fitted) -> bool:
        return (
            fitted.has_converged
            and self._is_noise(fitted.point)
            and (self._is_sound(fitted) or self._unexplained(fitted.point) < EXACT)
        )

    def _is_settled(self, best: Fitted) -> bool:
        """Other starts reach it too, and it is close or leaves no sign of a better one."""
        point = best.point
        is_plausible = self._unexplained(point) < CLOSE or self._correlation(point) < SURE
        return self._agreements >= DESCENTS - 1 and is_plausible and best.has_converged

    def _is_poor(self, best: Fitted) -> bool:
        if best.point.value == math.inf or self._correlation(best.point) < SURE:
            return False
        is_confirmed = self._agreements >= DESCENTS - 1 and self._is_sound(best)
        return (
            self._unexplained(best.point) > (LOOSE if is_confirmed else CLOSE)
            and not self._is_linear
        )
