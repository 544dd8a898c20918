"""Quadratic models from grids whose nodes are placed where they give good differences."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._core.stop import Iterate
from ..._steps.updates import update_rank_one
from ..termination import ValueRun
from .schemes import Interpolant, Procedure

# With so many variables, a cubic has some 20,000 nodes.
MOST_MODELLED_CUBIC = 50
# A third difference needs this much more room than a second one.
CUBIC_WIDENING = 10.0


@dataclass(frozen=True)
class GridModel:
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

    def refined(self, x: Array) -> "GridModel":
        """Poll's cubic refinement for a step to x, if the grid has a third slope."""
        grid = self.interpolant
        if grid is None or grid.third is None:
            return self
        gradient, second = grid.refined(x)
        hessian = second + second.T
        gradient = gradient + hessian @ (self.point.x - grid.points[0])
        return GridModel(self.point, gradient, hessian, self.unit)


class GridBuilder:
    """Builds a whole model for an outer step, and moves one to a new point for an inner step."""

    def __init__(self, run: ValueRun, procedure: Procedure) -> None:
        self._space, self._procedure, self.intervals = run.space, procedure, run.intervals
        self._last = run.space.start

    def model(self, point: Iterate) -> GridModel | None:
        """A model from a full grid; None if f is not defined on any grid around the point."""
        intervals, self._last = self.intervals, point
        model = self._from_grid(point, intervals.second(point))
        misfits = np.arange(point.x.size) if model is None else intervals.misfits(point)
        if misfits.size:
            intervals.calibrate(point, misfits)
            model = self._from_grid(point, intervals.second(point)) or model
        return model

    def moved(self, model: GridModel, point: Iterate) -> GridModel | None:
        """A new slope at the point, and the matrix corrected by the SR1 update."""
        table, grid, hessian = self._space.table, self._procedure.grid, model.hessian
        u, v = self._slope_points(point.x)
        table.fetch(grid.nodes(u, v))
        gradient = grid.slope(table, u, v) + grid.half(hessian) @ (u - v) + hessian @ (point.x - u)
        if not np.isfinite(gradient).all():
            return None
        self._space.gradient = gradient
        self._last, unit = point, self.intervals.unit(point)
        step, change = point.x - model.point.x, gradient - model.gradient
        scaled = hessian * unit * unit[:, None]
        update_rank_one(scaled, step / unit, change * unit)
        return GridModel(point, gradient, scaled / unit / unit[:, None], unit)

    def advance_nodes(self, x: Array) -> list[Array]:
        """Nodes of the slope at x, a trial point: the fewest that would save a round later."""
        size = self._space.table.batch_size
        grid = self._procedure.grid.nodes(*self._slope_points(x))
        nodes = [node for node in grid if not np.array_equal(node, x)]
        return nodes[: len(nodes) % size]

    def _slope_points(self, x: Array) -> list[Array]:
        """They do not depend on f at x, so they are known before it is."""
        return self._placed(x, self.intervals.first(Iterate(x, self._last.value)), 1)

    def _placed(self, x: Array, spacing: Array, count: int) -> list[Array]:
        centre, share = self._space.anchor(x, count * spacing)
        return self.intervals.place(centre, share * spacing, count)

    def _from_grid(self, point: Iterate, spacing: Array) -> GridModel | None:
        scheme, grid, _ = self._procedure
        if scheme.cubic:
            points = self._placed(point.x, CUBIC_WIDENING * spacing, 3)
        else:
            points = self._placed(point.x, spacing, 2)
        found = Interpolant(self._space.table, grid, points)
        gradient, hessian = found.gradient, found.hessian
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            return None
        gradient = gradient + hessian @ (point.x - points[0])
        self._space.gradient = gradient
        self.intervals.learn(gradient, np.diag(hessian), spacing, slice(None))
        return GridModel(point, gradient, hessian, self.intervals.unit(point), found)
