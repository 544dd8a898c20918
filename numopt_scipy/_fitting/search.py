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
from collections.abc import Callable, Generator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from .._arrays import EPS
from .._core.noise import NOISE_MARGIN
from .._core.stop import Halt, Iterate, Status, Steps, Stop
from .._termination import messages
from .linearisation import FitLineariser
from .point import FitPoint
from .samples import Samples
from .screening import DESCENTS, Screening
from .variable_projection import HANDOVER, Projection, can_project

# Residuals are suspect at a correlation of this many standard deviations, and surely no noise at
# the second.
SUSPECT, SURE = 2.0, 3.0
# Shares of the data's variation that the residuals may keep. A fit is exact below the first, close
# below the second, and explains little above the third.
EXACT, CLOSE, LOOSE = 1e-5, 0.05, 0.3
# With fewer spare points than this, a correlation cannot become sure.
FEW_POINTS = 20
# A search has two rounds for each shape parameter and two more, but no more than this; and its
# screening works out this many residuals at most, which takes a few seconds.
MOST_SEARCH_ROUNDS, MOST_SCREENED_ENTRIES = 12, 10**8
# Fits whose sizes differ by less than this share are taken for the same, until both are finished.
SAME_FIT = 10 * HANDOVER

Iterates: TypeAlias = Generator[Iterate, None, None]


@dataclass(eq=False)
class LocalFit:
    """A run of the method, which can be put aside. It has no `stop` until it has ended."""

    steps: Steps
    point: FitPoint | None = None
    stop: Stop | None = None
    # What the lineariser knew of it.
    memory: dict[str, Any] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return math.inf if self.point is None else self.point.value

    @property
    def has_failed(self) -> bool:
        return self.stop is not None and self.stop.status != Status.CONVERGED


def search(
    lineariser: FitLineariser, fit: Callable[[FitPoint | None], Steps], samples: Samples
) -> Steps:
    """`fit` runs the local method from a point, or from the default start."""
    return _StartSearch(lineariser, fit, samples).run()


class _StartSearch:
    def __init__(
        self, lineariser: FitLineariser, fit: Callable[[FitPoint | None], Steps], samples: Samples
    ) -> None:
        self._lineariser, self._fit, self._samples = lineariser, fit, samples
        self._residuals = lineariser.residuals
        self._best = LocalFit(fit(None))
        # The descents so far, and how many of them have ended where the best fit did.
        self._descents = self._agreements = 0
        self._is_linear = False

    def run(self) -> Steps:
        residuals, plain = self._residuals, self._best
        yield from self._follow(plain)
        is_limit = plain.stop is not None and plain.stop.status == Status.LIMIT
        if residuals.n and can_project(residuals) and not (is_limit or self._is_good(plain)):
            # A limit ends the search, but what it has found still holds. Some trials are kept back.
            limit, residuals.max_nfev = (
                residuals.max_nfev,
                (residuals.trials + 3 * residuals.max_nfev) / 4,
            )
            with suppress(Halt), residuals.shielded():
                yield from self._explore()
            residuals.max_nfev = limit
        best = self._best
        self._lineariser.recall(best.memory)
        if best is not plain and best.stop and best.stop.status == Status.LIMIT:
            best = LocalFit(self._fit(best.point))
        with nullcontext() if best is plain else residuals.shielded():
            yield from self._follow(best, to_end=True)
        assert best.stop is not None
        if is_limit or not self._is_poor(best):
            return best.stop
        remark = messages.poor_fit(self._unexplained(best), self._descents + 1)
        return replace(best.stop, message=f"{best.stop.message} {remark}")

    def _follow(self, fit: LocalFit, to_end: bool = False) -> Iterates:
        """Until it ends, or slows down where the residuals are no noise.

        Under a limit it is never put aside, since there might be no call left to finish it.
        """
        residuals = self._residuals
        to_end |= min(residuals.settings.maxfev, residuals.settings.maxtime) < math.inf
        while fit.stop is None:
            before = fit.value
            try:
                yield next(fit.steps)
            except StopIteration as end:
                fit.stop = end.value
            except Halt as halt:
                if halt.stop.status == Status.LIMIT:
                    raise
                fit.stop = halt.stop
            else:
                fit.point = residuals.current
                if not to_end and fit.value > (1 - SAME_FIT) * before and self._is_smooth(fit):
                    break
        fit.memory = self._lineariser.memory()

    def _explore(self) -> Iterates:
        residuals = self._residuals
        residuals.first = residuals.point(residuals.x0, self._samples.spread)
        screening = Screening(residuals, self._samples)
        projection = screening.projection
        self._is_linear = not projection.shapes.size
        rounds = min(2 * projection.shapes.size + 2, MOST_SEARCH_ROUNDS)
        rounds = min(rounds, MOST_SCREENED_ENTRIES // (screening.calls * residuals.m))
        for _ in range(1 if self._is_linear else max(rounds, 1)):
            for x in screening.lowest(lambda: self._best.point):
                if (point := residuals.at(x)).value == math.inf:
                    continue
                point = projection.descend(point, np.where(x, np.abs(x), residuals.scale.typical))
                self._descents += 1
                if self._is_better(point):
                    self._lineariser.forget()
                    found = LocalFit(self._fit(self._with_plain_signs(projection, point)))
                    yield from self._follow(found)
                    self._best, self._agreements = found if found.point else self._best, 0
                    if self._is_good(found):
                        return
                else:
                    self._agreements += point.value <= (1 + SAME_FIT) * self._best.value
            if self._is_settled(self._best):
                return

    def _with_plain_signs(self, projection: Projection, point: FitPoint) -> FitPoint:
        """A width that is squared fits as well with either sign. That of the default start wins."""
        residuals, most = self._residuals, (1 + EPS**0.5) * point.value
        for axis in projection.shapes[(point.x * residuals.x0)[projection.shapes] < 0]:
            x = residuals.box.clip(np.where(np.arange(residuals.n) == axis, -point.x, point.x))
            if (mirrored := projection.project(x)).size <= most:
                other = residuals.at(mirrored.x)
                point = other if other.value <= most else point
        return point

    def _is_better(self, point: FitPoint) -> bool:
        """Against a sound fit that leaves noise, by more than many starts gain by luck."""
        best = self._best
        if self._is_sound(best) and self._correlation(best) < SUSPECT:
            return point.value < best.value * math.exp(-NOISE_MARGIN / 2 / self._residuals.m)
        margin = SAME_FIT if best.stop is None else -HANDOVER if best.has_failed else HANDOVER
        return point.value < (1 - margin) * best.value

    def _unexplained(self, fit: LocalFit) -> float:
        variation = self._residuals.norm.size(self._samples.spread)
        return fit.value / variation if variation > 0 else 0.0

    def _correlation(self, fit: LocalFit) -> float:
        """Of the residuals as the norm weighs them, so that outliers hide nothing."""
        if fit.point is None:
            return 0.0
        norm, vector = self._residuals.norm, fit.point.residuals
        return self._samples.correlation(
            np.sign(vector) if norm.order == 1 else norm.slopes(vector)
        )

    def _is_smooth(self, fit: LocalFit) -> bool:
        return self._unexplained(fit) > EXACT and self._correlation(fit) >= SURE

    def _is_sound(self, fit: LocalFit) -> bool:
        """It has converged, and every parameter has an effect there."""
        if fit.stop is None or fit.has_failed:
            return False
        return (model := fit.memory["model"]) is None or not model.weak_directions().size

    def _is_good(self, fit: LocalFit) -> bool:
        if (unexplained := self._unexplained(fit)) < EXACT:
            return not fit.has_failed
        spare = self._residuals.m - self._residuals.n
        # Few points cannot show a correlation, and neither can points that miss an oscillation.
        most = CLOSE if spare < FEW_POINTS else LOOSE if spare < FEW_POINTS**2 else math.inf
        return unexplained < most and self._correlation(fit) < SUSPECT and self._is_sound(fit)

    def _is_settled(self, fit: LocalFit) -> bool:
        """Other starts reach it too, and it is close, or sound with no sign of a better one."""
        is_plausible = self._unexplained(fit) < CLOSE or (
            self._is_sound(fit) and self._correlation(fit) < SUSPECT
        )
        return self._agreements >= DESCENTS - 1 and is_plausible and not fit.has_failed

    def _is_poor(self, fit: LocalFit) -> bool:
        """A linear model has only one fit, and one that other starts confirm may leave more."""
        if self._is_linear or fit.point is None:
            return False
        is_confirmed = self._agreements >= DESCENTS - 1 and self._is_sound(fit)
        is_few = self._residuals.m - self._residuals.n < FEW_POINTS
        is_smooth = self._correlation(fit) >= (SUSPECT / 2 if is_few and not is_confirmed else SURE)
        return is_smooth and self._unexplained(fit) > (LOOSE if is_confirmed else CLOSE)
