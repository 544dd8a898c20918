"""Differences whose nodes satisfy the linear constraints.

They are taken along a basis of the equalities' null space, which also saves a call for each
equality. A direction that is blocked both ways is tilted towards the interior.
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import null_space, qr

from .._arrays import Array
from .._core.box import Box
from .._core.constraints import LinearRows
from .._core.objective import Objective
from .._core.scale import Scale
from .._derivatives.differences import FORWARD_STEP, Differences
from .._derivatives.gradient import Gradient, chosen_steps
from .._geometry.polyhedron import Polyhedron
from .._geometry.quadratic_programme import solve_quadratic
from .site import Site

# A side is in the way if it is nearer than this many steps.
NEAR_STEPS = 4.0
# A corner so sharp that the way inward is this long leaves no room worth having.
LONGEST_TILT = 1e3


class InsideDifferences(Gradient):
    def __init__(self, objective: Objective, region: Polyhedron) -> None:
        super().__init__(objective)
        self._objective, self._region, self._on_axes = objective, region, self.differences
        size = objective.scale.at(objective.x0)
        count = region.null_space(size).shape[1]
        # The coordinates along the directions.
        self._origin = origin = np.zeros(count)
        chosen = (self._on_axes.steps(objective.x0) / size).max()
        self.differences = Differences(
            self._values,
            Scale(origin, Box.whole_space(count), np.ones(count)),
            objective.noise,
            self._on_axes.central,
            chosen_steps(objective) and (lambda _: np.full(count, chosen)),
        )
        #: There are equalities, across which no differences are taken.
        self.lacks_directions = count < objective.n
        self._x, self._directions = objective.x0, np.empty((objective.n, count))

    def relative_step(self) -> float:
        return float(self.differences.steps(self._origin).max(initial=0.0)) or FORWARD_STEP

    def steps(self, x: Array) -> Array:
        return self.relative_step() * self.objective.scale.at(x)

    def _by_differences(self, x: Array, value: float) -> Array:
        """The gradient within the equalities; across them it is zero."""
        region, size = self._region, self._region.scale.at(x)
        if not self._origin.size:
            return np.zeros(x.size)
        self._x, self._directions = x, region.null_space(size)[:, : self._origin.size]
        rooms = self._rooms()
        cramped = rooms.max(axis=0) < NEAR_STEPS / 2 * self.relative_step()
        if cramped.any():
            inward = self._inward(x, size)
            if inward is None:
                return self._on_axes.derivative(x, float(value), region.box)
            blocked = self._directions[:, cramped]
            signs = np.where((inward / size**2) @ blocked < 0, -1.0, 1.0)
            tilted = blocked * signs + inward[:, None]
            self._directions[:, cramped] = tilted / np.linalg.norm(tilted.T / size, axis=1)
            rooms = self._rooms()
        slopes = self.differences.derivative(self._origin, float(value), Box(-rooms[0], rooms[1]))
        if not np.isfinite(slopes).all():
            return np.full(x.size, np.nan)
        return np.asarray(np.linalg.lstsq(self._directions.T / size, slopes, rcond=None)[0] / size)

    def completed(self, site: Site, relative_step: float) -> Array | None:
        """The gradient with its part across the equalities, if the limit on calls allows it.

        There is no room for these differences inside, and only the multipliers need them.
        """
        x, box, size = site.x, self._region.box, self._region.scale.at(site.x)
        within = self._region.null_space(size) / size[:, None]
        across = null_space(within.T) if within.size else np.eye(x.size)
        # Along axes, since the bounds may forbid any other direction: those that cross the most.
        axes = qr(across.T, pivoting=True, mode="r")[1][: across.shape[1]]
        if self._objective.calls_left < axes.size:
            return None
        steps = relative_step * size
        steps = np.where(box.upper - x >= np.minimum(steps, x - box.lower), steps, -steps)
        nodes = box.clip(x + np.diag(steps)[axes])
        slopes = (self._objective.values(nodes) - site.value) / (nodes - x).sum(axis=1)
        missing = np.linalg.solve(across[axes], (slopes - site.gradient[axes]) * size[axes])
        return site.gradient + across @ missing / size if np.isfinite(missing).all() else None

    def _values(self, points: Iterable[Array]) -> Array:
        return self._objective.values(self._x + self._directions @ t for t in points)

    def _rooms(self) -> Array:
        """How far each direction can be followed, backward and forward."""
        longest = self._region.longest_step
        return np.array([[longest(self._x, s * d) for d in self._directions.T] for s in (-1, 1)])

    def _inward(self, x: Array, size: Array) -> Array | None:
        """The shortest step that leaves every near side by 1, in units of the sizes."""
        rows, box = self._region.rows, self._region.box
        near = NEAR_STEPS * self.relative_step()
        lengths = np.linalg.norm(rows.matrix * size, axis=1)
        values, equal = rows.matrix @ x, rows.lower == rows.upper
        lower = np.where(values - rows.lower < near * lengths, lengths, -np.inf)
        upper = np.where(rows.upper - values < near * lengths, -lengths, np.inf)
        floor = np.where(x - box.lower < near * size, 1.0, -LONGEST_TILT)
        ceiling = np.where(box.upper - x < near * size, -1.0, LONGEST_TILT)
        lower, upper = np.where(equal, 0.0, lower), np.where(equal, 0.0, upper)
        if (lower > upper).any() or (floor > ceiling).any():
            return None
        cone = LinearRows(rows.matrix * size, lower, upper)
        solution = solve_quadratic(np.zeros(x.size), np.eye(x.size), cone, Box(floor, ceiling))
        return None if solution.violation else solution.x * size
