"""Quadratic models from grids whose nodes are placed where they give good differences."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..._arrays import Array
from ..._core.stop import Iterate
from ..._steps.updates import update_rank_one
from ..gauge import MISFIT, RESOLVED, WIDEST_SPACING, Gauge
from ..region import Region
from .schemes import Interpolant, Plan

# With so many variables, one grid has some 20,000 nodes.
MOST_MODELLED, MOST_MODELLED_CUBIC = 200, 50
# A third difference needs this much more room than a second one.
CUBIC_WIDENING = 10.0
# Nodes astride a kink show a curvature that falls with their distance. It is tested this many
# spacings away, and must not have fallen by the second factor.
KINK_STRETCH, KINK_RATIO = 100.0, 5.0


@dataclass(frozen=True)
class Model:
    point: Iterate
    gradient: Array
    hessian: Array
    unit: Array
    # What it came from, unless its matrix has been carried over from an earlier point.
    interpolant: Interpolant | None = None

    def decrease(self, x: Array) -> float:
        step = x - self.point.x
        return -float(step @ (self.gradient + 0.5 * (self.hessian @ step)))

    def distance(self, x: Array) -> float:
        return float(np.linalg.norm((x - self.point.x) / self.unit))

    def refined(self, x: Array) -> "Model":
        """Poll's cubic refinement for a step to x, if the grid has a third slope."""
        grid = self.interpolant
        if grid is None or grid.third is None:
            return self
        gradient, second = grid.refined(x)
        hessian = second + second.T
        gradient = gradient + hessian @ (self.point.x - grid.points[0])
        return Model(self.point, gradient, hessian, self.unit)


class Surveyor:
    """Builds a whole model for an outer step, and moves one to a new point for an inner step."""

    def __init__(self, region: Region, plan: Plan, gauge: Gauge) -> None:
        self._region, self._plan, self.gauge = region, plan, gauge
        self._last = region.start

    def model(self, point: Iterate, earlier: Sequence[Model] = ()) -> Model | None:
        """A model from a full grid; None if f is not defined on any grid around the point."""
        gauge, everywhere = self.gauge, np.arange(point.x.size)
        self._last = point
        spacing = gauge.spacing(point)
        if not earlier and self._region.table.batch_size == 1:
            spacing = gauge.calibrate(point, everywhere)
        model = self._from_grid(point, spacing, earlier)
        misfits = everywhere if model is None else gauge.misfits(point)
        if misfits.size:
            model = self._from_grid(point, gauge.calibrate(point, misfits), ()) or model
        return model

    def moved(self, model: Model, point: Iterate) -> Model | None:
        """A new slope at the point, and the matrix corrected by Zettl's rank-one update."""
        table, grid, hessian = self._region.table, self._plan.grid, model.hessian
        u, v = self._slope_points(point.x)
        table.fetch(grid.nodes(u, v))
        gradient = grid.slope(table, u, v) + grid.half(hessian) @ (u - v) + hessian @ (point.x - u)
        if not np.isfinite(gradient).all():
            return None
        self._last, unit = point, self.gauge.unit(point)
        step, change = point.x - model.point.x, gradient - model.gradient
        scaled = hessian * unit * unit[:, None]
        update_rank_one(scaled, step / unit, change * unit)
        return Model(point, gradient, scaled / unit / unit[:, None], unit)

    def sees_kink(self, model: Model) -> bool:
        """Whether f bends far less than the model says, some way beyond the nodes."""
        region, point = self._region, model.point
        reach = np.minimum(KINK_STRETCH * self.gauge.spacing(point), WIDEST_SPACING * model.unit)
        centre, share = region.anchor(point.x, reach)
        x = centre + region.box.irregular_direction(centre, share * reach, 1.0)
        step = x - point.x
        promised = 0.5 * float(step @ model.hessian @ step)
        found = region.table.value(x) - point.value - float(model.gradient @ step)
        return promised > RESOLVED * self.gauge.noise(point.value) and found < promised / KINK_RATIO

    def advance_nodes(self, x: Array) -> list[Array]:
        """Nodes of the slope at x, a trial point: the fewest that would save a round later."""
        size = self._region.table.batch_size
        grid = self._plan.grid.nodes(*self._slope_points(x))
        nodes = [node for node in grid if not np.array_equal(node, x)]
        return nodes[: len(nodes) % size]

    def _slope_points(self, x: Array) -> list[Array]:
        """They do not depend on f at x, so they are known before it is."""
        return self._placed(x, self.gauge.short_spacing(Iterate(x, self._last.value)), 1)

    def _placed(self, x: Array, spacing: Array, count: int) -> list[Array]:
        centre, share = self._region.anchor(x, count * spacing)
        return self.gauge.place(centre, share * spacing, count)

    def _from_grid(self, point: Iterate, spacing: Array, earlier: Sequence[Model]) -> Model | None:
        scheme, grid, _ = self._plan
        if scheme.cubic:
            points = self._placed(point.x, CUBIC_WIDENING * spacing, 3)
        else:
            points = self._placed(point.x, spacing, 2)
        if len(earlier) >= scheme.iterates - 1 and points[0] is point.x:
            points = self._with_iterates(points, earlier)
        found = Interpolant(self._region.table, grid, points)
        gradient, hessian = found.gradient, found.hessian
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            return None
        gradient = gradient + hessian @ (point.x - points[0])
        self.gauge.learn(gradient, np.diag(hessian), spacing, slice(None))
        return Model(point, gradient, hessian, self.gauge.unit(point), found)

    def _with_iterates(self, placed: list[Array], earlier: Sequence[Model]) -> list[Array]:
        """The scheme's own points, in each coordinate where they are about as far apart."""
        iterates = [placed[0], *(model.point.x for model in earlier)]
        own = self._plan.scheme.points(iterates, lambda u, v: earlier[0].gradient)
        own = [self._region.box.clip(x) for x in own]
        gaps = np.abs([a - b for a, b in combinations(own, 2)]) / np.abs(placed[1] - placed[0])
        suitable = (gaps.min(axis=0) >= 1) & (gaps.max(axis=0) <= MISFIT)
        return [np.where(suitable, a, b) for a, b in zip(own, placed, strict=True)]
