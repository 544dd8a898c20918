"""Starts for a curve: random shapes, ranked by the fit that their best linear parameters give."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._arrays import EPS, Array, norm2
from .._derivatives.differences import FORWARD_STEP, LONGEST_STEP
from .._derivatives.stencil import Stencil, nodes
from .jacobian import Jacobian
from .point import FitPoint
from .residuals import Residuals
from .samples import Samples
from .starts import Starts
from .variable_projection import Projection

# A round screens about this many shapes for each shape parameter, and offers the lowest few.
SCREENED, DESCENTS = 20, 4


class Screening:
    def __init__(self, residuals: Residuals, samples: Samples) -> None:
        self._residuals, self._starts = residuals, Starts(samples, residuals.box)
        self.projection = self._find_projection()
        self._count = SCREENED * self.projection.shapes.size
        #: Those of a round, roughly.
        self.calls = max(self._count, 1) * (1 + _count_linear(self.projection))
        self._origin = residuals.box.clip(np.zeros(residuals.n))
        # The residuals with all linear parameters at zero, and how many shapes in a row gave them.
        self._base, self._repeats = np.empty(0), 0
        self._is_first = True

    def lowest(self, best: Callable[[], FitPoint | None]) -> Iterator[Array]:
        """One round: of new shapes, and then of those that change a part of the `best` fit."""
        shapes, count, self._repeats = self.projection.shapes, self._count, 0
        found = [self._varied(self._origin, shapes) for _ in range(max(count // 2, 1))]
        for _ in range(count // 4 if shapes.size > 1 else 0):
            found.append(self._varied(_ranked(found)[0], self._some()))
        if self._is_first:
            found += self._suggested(_ranked(found)[0])
        self._is_first = False
        yield from _ranked(found)[: DESCENTS - (shapes.size > 1)]
        if (point := best()) and shapes.size > 1:
            self._starts.look_at(point.residuals)
            found = [self._varied(point.x, self._some()) for _ in range(count // 2)]
            yield _ranked(found + self._suggested(point.x))[0]

    def _some(self) -> Any:
        """One parameter, or two, since a place is of little use without its width."""
        random = self._starts.random
        return random.permutation(self.projection.shapes)[: random.integers(1, 3)]

    def _suggested(self, x: Array) -> list[tuple[float, Array]]:
        values = self._starts.suggestions()
        return [self._varied(x, axis, value) for axis in self.projection.shapes for value in values]

    def _varied(self, x: Array, axes: Any, value: float | None = None) -> tuple[float, Array]:
        """With this value or new draws on some axes: the size of the best fit, and its point."""
        x = np.where(self.projection.linear, self._origin, x)
        x[axes] = list(map(self._starts.draw, axes)) if value is None else value
        x = self._residuals.box.clip(x)
        # Most models vanish with their linear parameters, whatever the shape. That saves a call.
        if self._repeats < DESCENTS or not self.projection.linear.any():
            (base,) = self._residuals.at_nodes([x])
            self._repeats = self._repeats + 1 if np.array_equal(base, self._base) else 0
            self._base = base
        projected = self.projection.project(x, self._base)
        return projected.size, projected.x

    def _find_projection(self) -> Projection:
        """With the most linear parameters, unless two places at which all have an effect differ.

        One shows as linear only where it has an effect, and any seems so where that is slight.
        """
        residuals, n = self._residuals, self._residuals.n
        places = [residuals.x0, *(np.full(n, centre) for centre in self._starts.centres())]
        places += [np.array(list(map(self._starts.draw, range(n)))) for _ in places]
        best, sure = Projection(residuals, np.zeros(n, bool), np.ones(n)), []
        for x in map(residuals.box.clip, places):
            if (point := residuals.at(x)).value == math.inf:
                continue
            sizes = np.where(x, np.abs(x), residuals.scale.typical)
            jacobian = self._secant_jacobian(point, sizes)
            found = Projection.at(residuals, point, jacobian, sizes)
            best = max(best, found, key=_count_linear)
            sure += [found] * bool(jacobian.errors.max() < FORWARD_STEP)
            if len(sure) == 2:
                return min(sure, key=_count_linear)
        return best

    def _secant_jacobian(self, point: FitPoint, sizes: Array) -> Jacobian:
        """Over steps so long that only its linear columns are accurate."""
        residuals, x = self._residuals, point.x
        (places,) = Stencil(residuals.box, x).places(LONGEST_STEP / 2 * sizes, 1)
        changes = np.array(list(residuals.at_nodes(nodes(x, places, range(x.size)))))
        changes -= point.residuals
        lengths, steps = np.nan_to_num(list(map(norm2, changes)), posinf=0.0), places - x
        norms = lengths / np.abs(steps)
        noise = residuals.noise_level(point, np.where(lengths < point.length, norms, 0.0))
        return Jacobian(changes.T / steps, norms, np.minimum(noise / lengths + EPS, 1.0))


def _count_linear(projection: Projection) -> int:
    return int(projection.linear.sum())


def _ranked(found: list[tuple[float, Array]]) -> list[Array]:
    """One point for each size: a tie is a repetition, or a plateau."""
    points = dict(found)
    return [points[size] for size in sorted(points)]
