"""Descend, find out why the descent has ended, and go on unless that was at a minimum."""

import math
from collections.abc import Generator

from ..._core.stop import Status, Stop
from .descent import Descent
from .goal import Goal
from .kinks import Bundle
from .model import Model
from .noisy import NoisyDescent
from .roughness import Ending, diagnose, measure_noise
from .search import Search
from .survey import reopen, survey
from .walls import drop_false_walls, learn_wall, touched_walls

# Noise is worth averaging above these shares of |f| and of f's fall. Less only limits the region.
LOUD, LOUD_IN_FALL = 1e-10, 1e-11
# Once noise is found, the region that it has made shrink is widened by this factor.
REOPENING = 10.0
# The noise has gone if it is measured at less than this share of what was expected.
QUIETER = 0.2
# In a region of more than this relative size a smooth f may well look like a kink.
KINK_SIZE = 1e-4
# The relative size of the region with which a descent starts again.
RESTART = 1e-3
# Walls that bring no decrease, beyond one for each axis, before the run gives up.
SPARE_WALLS = 6
# Each of them narrows the region by this factor, so that the next is located more closely.
NARROWING = 2.0


class Run:
    def __init__(self, search: Search, goal: Goal) -> None:
        self._search, self._goal = search, goal
        self._values_before: dict[Ending, float] = {}
        self._idle_walls = 0

    def rounds(self) -> Generator[None, None, Stop]:
        """Yield after each iteration, and return the verdict."""
        search = self._search
        while True:
            descent = (NoisyDescent if search.noisy else Descent)(search, self._goal)
            outcome: Ending | Stop | None = yield from descent.run()
            if outcome is Ending.SETTLED:
                outcome = self._judge_noisy(descent) if search.noisy else self._judge(descent)
            if outcome is Ending.NOISE:
                outcome = self._face_noise()
            elif outcome is Ending.KINK:
                outcome = yield from self._follow_kink()
            elif outcome is Ending.WALL:
                outcome = self._face_wall()
            if isinstance(outcome, Stop) and not drop_false_walls(search):
                return outcome

    def _judge(self, descent: Descent) -> Ending | Stop | None:
        """The region is as small as it may be: is that because its centre is a minimum?"""
        search, goal = self._search, self._goal
        model = search.fit()
        if model is None:
            return Ending.WALL
        trouble = diagnose(search, model)
        if descent.lost_in_noise:
            return trouble or self._judge_at_noise_level()
        if trouble is Ending.KINK and search.extent() > KINK_SIZE and goal.tighten():
            return None
        if trouble:
            return trouble
        promise = self._promise(model, descent)
        if not (goal.accepts(promise) and goal.is_level(model)) and goal.tighten():
            return None
        return self._converged(
            f"a model of f within {search.extent():.1e} of x, relative to its size, has its "
            f"minimum there and promises no more than {promise:.1e}"
        )

    def _promise(self, model: Model, descent: Descent) -> float:
        """The decrease that may remain. A step that failed leaves its promise open."""
        step = self._search.sides().best_step(model.gradient, model.hessian)
        return max(-model.change(step), descent.promise if descent.failed else 0.0) + 0.0

    def _judge_at_noise_level(self) -> Ending | Stop | None:
        """Rounding may hide a slope along an axis that is too short, so each gets a longer try."""
        if self._is_loud():
            return Ending.NOISE
        if self._has_gained(Ending.SETTLED):
            reopen(self._search, 1.0)
            return None
        return self._at_rounding()

    def _at_rounding(self) -> Stop:
        error = self._search.noise
        return self._converged(f"no step lowers f by more than its rounding error, {error:.1e}")

    def _judge_noisy(self, descent: Descent) -> Stop | None:
        search, expected = self._search, self._search.noise
        if descent.lost_in_noise:
            louder = measure_noise(search)
            quieter = search.noise < QUIETER * expected
            if (louder or quieter) and self._has_gained(Ending.NOISE):
                search.noisy = self._is_loud()
                return None
        return self._converged(
            f"no step lowers f by more than its noise, about {search.noise:.1e}, "
            "so x is only as accurate as that allows"
        )

    def _face_noise(self) -> Stop | None:
        search = self._search
        search.noisy = self._is_loud()
        if not (search.noisy or self._has_gained(Ending.NOISE)):
            return self._at_rounding()
        if not search.noise_is_given:
            search.region.forget_curvature()
        reopen(search, REOPENING)
        return None

    def _follow_kink(self) -> Generator[None, None, Stop | None]:
        search, bundle = self._search, Bundle(self._search, self._goal)
        proved = yield from bundle.run()
        if proved:
            return self._converged(
                f"f has a kink at x, where the slopes around it cancel to {bundle.balance:.1e} "
                "of their size"
            )
        if not self._has_gained(Ending.KINK):
            return Stop(
                Status.STALLED,
                "Stalled where f is not smooth: no step lowers it, yet the slopes around x cancel "
                f"only to {bundle.balance:.1e} of their size. Try `hooke_jeeves`, or give `noise`.",
            )
        search.region = search.domain.region(search.size(), RESTART)
        survey(search)
        return None

    def _face_wall(self) -> Stop | None:
        search = self._search
        learn_wall(search)
        self._idle_walls = 0 if self._has_gained(Ending.WALL) else self._idle_walls + 1
        if self._idle_walls > SPARE_WALLS + search.region.dimension:
            search.domain.drop_walls()
            return Stop(
                Status.STALLED,
                "Stalled where each step downhill makes f undefined or huge; x may not be a "
                "minimum. Give `bounds` or `constraints` that keep x where f is defined.",
            )
        search.region.resize(1 / NARROWING if self._idle_walls else 1.0)
        return None

    def _is_loud(self) -> bool:
        search = self._search
        least = max(LOUD * abs(search.sample.value), LOUD_IN_FALL * self._goal.fall())
        return search.noise > least

    def _has_gained(self, occasion: Ending) -> bool:
        """Whether f has fallen since the last occasion of this kind. True the first time."""
        value = self._search.sample.value
        before, self._values_before[occasion] = self._values_before.get(occasion, math.inf), value
        return before - value > self._goal.negligible()

    def _converged(self, reason: str) -> Stop:
        at_wall = touched_walls(self._search)
        remark = " x lies at the edge of the region where f is defined." if at_wall else ""
        return Stop(Status.CONVERGED, f"Converged: {reason}.{remark}")
