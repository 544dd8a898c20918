"""The merit function around a candidate, in coordinates that keep the linear equalities."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import EPS, Array, is_finite, norm2
from ..._core.box import Box
from ..._core.constraints import LinearRows
from ..._core.stop import Iterate
from ..._geometry.affine_hull import affine_hull
from ..._geometry.quadratic_programme import solve_quadratic
from ..candidate import Candidate

# A difference must not cross a kink, so it is this share of the best step for a smooth f ...
SHORT_DIFFERENCE = 0.03
# ... and its nodes lie this many of its lengths to one side of where the kink is thought to be.
ASIDE = 100.0
# A linear constraint holds to this distance: the error of a step that follows it.
ON_FACE = 1e3 * EPS
# Nodes that straddle a kink are thrown this often.
MOST_THROWS = 3


class MeritPoint(NamedTuple):
    z: Array
    #: +inf where f is not defined.
    merit: float
    point: Iterate


class Cut(NamedTuple):
    """The linearisation `value + gradient @ (y - z)`, of the merit function or a constraint."""

    z: Array
    value: float
    gradient: Array


class Neighbourhood:
    """The points `x + z @ steps` with `normals @ z <= slacks`. A z of length 1 is as long as x."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate = candidate
        gate, x, size = candidate.gate, candidate.point.x, candidate.size
        given, box = gate.constraints.linear_rows(), gate.box.steps_from(x, size)
        values = given.matrix @ x
        matrix = np.vstack([given.matrix * size, np.eye(x.size)])
        lower = np.minimum(np.concatenate([given.lower - values, box.lower]), 0.0)
        upper = np.maximum(np.concatenate([given.upper - values, box.upper]), 0.0)
        basis, loose = np.eye(x.size), np.ones(lower.size, bool)
        if values.size:
            basis, loose = affine_hull(LinearRows(matrix, lower, upper))
        self.steps, self.dimension = basis.T * size, basis.shape[1]
        normals = matrix[loose] @ basis
        normals, slacks = np.vstack([normals, -normals]), np.append(upper[loose], -lower[loose])
        normals, slacks = normals[slacks < np.inf], slacks[slacks < np.inf]
        lengths = np.hypot.reduce(normals, axis=1, initial=0.0)
        self.normals, self.slacks = normals / lengths[:, None], slacks / lengths
        merit = candidate.point.value + candidate.penalty(x)
        self.origin = MeritPoint(np.zeros(self.dimension), merit, candidate.point)
        #: Seeded, so that runs repeat.
        self.random = np.random.default_rng(0)
        self.is_estimated = False

    def sample(self, zs: Array) -> list[MeritPoint]:
        """The merit function at each row. Beyond a linear constraint f is not called."""
        candidate = self.candidate
        inside = (zs @ self.normals.T <= self.slacks + ON_FACE).all(axis=1)
        points = candidate.gate.box.move(candidate.point.x, zs @ self.steps)
        values = np.full(len(zs), np.inf)
        values[inside] = candidate.values(points[inside])
        values[values >= candidate.ceiling] = np.inf
        return [
            MeritPoint(
                z, value + candidate.penalty(x) if value < math.inf else value, Iterate(x, value)
            )
            for z, x, value in zip(zs, points, values.tolist(), strict=True)
        ]

    def noise(self, value: float, slope: float) -> float:
        """The error of a value, that from the rounding of x included."""
        return max(self.candidate.gate.noise.level(value), EPS * slope)

    def spacing(self, value: float, slope: float) -> float:
        """The shortest difference step, where f has this value and slope."""
        return SHORT_DIFFERENCE * math.sqrt(self.noise(value, slope) / slope)

    def gradient_error(self, value: float, slope: float) -> float:
        return math.sqrt(self.dimension) * self.noise(value, slope) / self.spacing(value, slope)

    def inwards(self, z: Array, length: float, edges: Array) -> Array:
        """A step that leaves, by `length` at least, these edges and the constraints near z."""
        near = self.slacks - self.normals @ z < 4 * length
        normals = np.vstack([self.normals[near], edges])
        if not len(normals):
            return np.zeros(z.size)
        rows = LinearRows(normals, np.full(len(normals), -np.inf), np.full(len(normals), -1.0))
        space = Box.whole_space(z.size)
        return length * solve_quadratic(np.zeros(z.size), np.eye(z.size), rows, space).x

    def cut(self, at: MeritPoint, clearance: float, slope: float, edges: Array) -> Cut | None:
        """The linearisation at a point or, by differences, within `clearance` of it if possible."""
        gradient = self.candidate.subgradient(at.point.x)
        if gradient is not None and is_finite(gradient):
            return Cut(at.z, at.merit, self.steps @ gradient)
        self.is_estimated = True
        least = self.spacing(at.point.value, slope)
        aside = max(clearance, ASIDE * least)
        spacing = float(np.clip(aside / ASIDE**2, least, least / SHORT_DIFFERENCE))
        direction = self.random.standard_normal(self.dimension)
        for _ in range(MOST_THROWS):
            base = (
                at.z + aside * direction / norm2(direction) + self.inwards(at.z, 2 * aside, edges)
            )
            if found := self._by_differences(base, spacing, slope):
                return found
            aside, direction = 10 * aside, -direction  # f may be undefined on one side
        return None

    def _by_differences(self, z: Array, spacing: float, slope: float) -> Cut | None:
        """None if one more node, opposite to the others, shows that they straddle a kink."""
        k = self.dimension
        offsets = spacing * np.vstack([np.zeros(k), np.eye(k), -np.ones(k)])
        merits = np.array([one.merit for one in self.sample(z + offsets)])
        if not np.isfinite(merits).all():
            return None
        changes = merits[1:] - merits[0]
        slope = max(slope, norm2(changes[:-1]) / spacing)
        # Over so short a step, a smooth f bends by far less than a thousandth of its slope.
        if abs(changes.sum()) > 1e-3 * slope * spacing + 10 * k * self.noise(merits[0], slope):
            return None
        return Cut(z, merits[0], changes[:-1] / spacing)
