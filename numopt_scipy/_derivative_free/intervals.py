"""Difference intervals: how far apart the nodes of a difference lie, and the unit of each variable.

The start is only a guess at the units of x. Slopes and curvatures along the axes correct it: f
must respond to a node's offset by far more than its noise, and by far less than its whole range
(compare Gill, Murray, Saunders and Wright, SIAM J. Sci. Stat. Comput. 4, 1983).
"""

import numpy as np

from .._arrays import Array, Indices, Mask
from .._core.noise import LINE_LENGTH
from .._core.stop import Iterate
from .._derivatives.differences import CENTRAL_STEP, FORWARD_STEP, LONGEST_STEP, RESOLVED
from .._derivatives.stencil import Stencil, parabola
from .space import SearchSpace

# Below this share of |x|, the rounding of x itself leaves a difference under five digits.
NARROWEST_INTERVAL = 1e-11
# A second difference is to be this many times the noise, which gives the Hessian four digits.
FOUR_DIGITS = RESOLVED**2
# Where f is straight, a first difference this many times the noise will do in its place: it has
# the ten digits of a central difference at its best step.
STRAIGHT = 1e10
# A unit is at most this many times the distance over which the curvature alone doubles f.
CURVATURE_LENGTHS = 10.0
# After a stall a unit may grow to this share of the distance over which f would double.
FAINT = 1e-3
# A grid is worth its calls again if an interval is off by the first factor; two nodes, the second.
GRID_MISFIT, AXIS_MISFIT = 10.0, 3.0
# A pass changes an interval about a hundredfold, so this many reach any unit.
MOST_CALIBRATIONS = 12
# With a unit of this many distances from a bound, the probes of a check stay well short of it.
BOUND_GAPS = 1e3
# A smaller start counts as near zero: squares of its intervals would underflow.
LEAST_UNIT = 1e-100


class DifferenceIntervals:
    def __init__(self, space: SearchSpace) -> None:
        self._space, self._noise, start = space, space.objective.noise, space.start
        #: What the last differences along each axis have shown.
        self.slopes, self.curvatures = np.zeros((2, start.x.size))
        self._tried = np.zeros(start.x.size)
        # A variable near zero may be as large as it was at the start, or of the ordinary size 1.
        width = space.box.upper - space.box.lower
        self._largest = np.maximum(space.size(start.x), np.minimum(1.0, width))
        self._stalled_at = np.nan
        self._calibrated: Iterate | None = None
        # It remembers the sides of one point on which f is undefined.
        self._stencil, self._centre = Stencil(space.box, start.x), start.x

    def unit(self, point: Iterate) -> Array:
        """The size of each variable, or less if f bends sharply, or more if it hardly responds."""
        size = np.maximum(self._space.size(point.x), LEAST_UNIT)
        if not self._tried.any():
            return size
        length = np.sqrt((self._extent(point) or np.inf) / np.abs(self.curvatures))
        # A function that grows faster than a parabola overstates it when the nodes are far off.
        length = np.fmax(CURVATURE_LENGTHS * length, self._tried)
        shown = np.fmax(np.fmin(size, length), NARROWEST_INTERVAL / CENTRAL_STEP * np.abs(point.x))
        resolved = self._resolving(point) / CENTRAL_STEP
        return np.asarray(np.clip(resolved, shown, np.maximum(size, self._largest)))

    def local_unit(self, point: Iterate) -> Array:
        """The same, but short beside a bound, where f may be singular as a logarithm is."""
        box, unit = self._space.box, self.unit(point)
        gap = np.minimum(point.x - box.lower, box.upper - point.x)
        return np.where(gap > 0, np.clip(BOUND_GAPS * gap, NARROWEST_INTERVAL * unit, unit), unit)

    def second(self, point: Iterate) -> Array:
        """For second differences. After a calibration they stay, since their nodes are known."""
        return self._tried.copy() if point is self._calibrated else self._wanted(point)

    def first(self, point: Iterate) -> Array:
        """For first differences, which the known curvature corrects."""
        least = self._resolving(point) * 2 / RESOLVED
        return self._limited(point.x, FORWARD_STEP * self.unit(point), least)

    def place(self, x: Array, intervals: Array, count: int) -> list[Array]:
        """x and `count` more points, which differ from it and each other in every coordinate."""
        return [x, *self._stencil_at(x).places(intervals, count)]

    def learn(self, slopes: Array, curvatures: Array, tried: Array, axes: Indices | slice) -> None:
        """Enter what differences at these intervals have shown."""
        self.slopes[axes], self.curvatures[axes], self._tried[axes] = slopes, curvatures, tried

    def misfits(self, point: Iterate, factor: float = GRID_MISFIT) -> Indices:
        """The axes whose last interval was too short by this factor, or too long by its square."""
        wanted = self._wanted(point)
        return np.flatnonzero((wanted > factor * self._tried) | (wanted * factor**2 < self._tried))

    def calibrate(self, point: Iterate, axes: Indices | None = None) -> None:
        """Intervals that suit f, and at which it is defined, from pairs of nodes on these axes."""
        axes = np.arange(point.x.size) if axes is None else axes
        for _ in range(MOST_CALIBRATIONS):
            intervals = self._wanted(point)
            centre, share = self._space.anchor(point.x, 2 * intervals)
            stencil = self._stencil = self._stencil_at(centre)
            places, self._centre = stencil.places(share * intervals, 2)[:, axes], centre
            nodes = np.tile(centre, (2 * axes.size + 1, 1))
            nodes[np.arange(2 * axes.size), np.tile(axes, 2)] = places.ravel()
            values = self._space.table.values(list(nodes))
            offsets, changes = places - centre[axes], values[:-1].reshape(2, -1) - values[-1]
            undefined = ~np.isfinite(changes)
            lopsided = undefined[0] != undefined[1]
            if (beyond := undefined & lopsided).any():
                stencil.retreat(axes[np.nonzero(beyond)[1]], offsets[beyond])
            slopes, curvatures = parabola(*offsets[:, ~lopsided], *changes[:, ~lopsided])
            # Where f is not finite at either node, they are taken to be far too far apart.
            curvatures, found = (
                np.where(np.isfinite(curvatures), curvatures, np.inf),
                axes[~lopsided],
            )
            self.learn(np.nan_to_num(slopes), curvatures, intervals[found], found)
            again = np.intersect1d(found, self.misfits(point, AXIS_MISFIT))
            if not (axes := np.union1d(axes[lopsided], again)).size:
                break
        self._tried, self._calibrated = np.where(self._tried > 0, self._tried, intervals), point

    def is_curved(self, point: Iterate) -> bool:
        """Whether the last second differences stand out from the noise, upwards on every axis."""
        least = RESOLVED * self._noise.level(point.value)
        return bool((self.curvatures * self._tried**2 > least).all())

    def silent(self, point: Iterate) -> Mask:
        """The axes on which the last differences were lost in the noise."""
        changes = (np.abs(self.slopes) + np.abs(self.curvatures) * self._tried) * self._tried
        return changes <= self._noise.resolution(point.value)

    def measure_noise(self, point: Iterate) -> bool:
        """Measure the noise, unless that is known. True if it is not as supposed."""
        space, unit = self._space, self.local_unit(point)
        x, share = space.anchor(point.x, 2 * CENTRAL_STEP * unit)
        way = space.box.irregular_direction(x, share * unit, LINE_LENGTH)
        return self._noise.measure(
            lambda lengths: space.table.values(list(x + np.outer(lengths, way))), point.value
        )

    def reconsider(self, point: Iterate) -> bool:
        """Measure the noise at a stall. True, once for a point, if that calls for other nodes."""
        if point.value == self._stalled_at:
            return False
        self._stalled_at = point.value
        self.measure_noise(point)
        # A variable that acts on f, but only faintly, may be far larger than anything suggested.
        extent, slopes = self._extent(point), np.abs(self.slopes)
        reach = np.fmin(extent / slopes, np.sqrt(extent / np.abs(self.curvatures)))
        acts = slopes * self._tried > RESOLVED * self._noise.level(point.value)
        self._largest = np.fmax(self._largest, np.where(acts, FAINT * reach, 0.0))
        return bool(self.misfits(point, AXIS_MISFIT).size)

    def _extent(self, point: Iterate) -> float:
        """The size of the values of f, or of their fall."""
        first = self._space.start.value
        return max(abs(first), abs(point.value), first - point.value)

    def _wanted(self, point: Iterate) -> Array:
        return self._limited(point.x, CENTRAL_STEP * self.unit(point), self._resolving(point))

    def _resolving(self, point: Iterate) -> Array:
        """The intervals at which differences stand out from the noise."""
        noise, tried = self._noise.level(point.value), self._tried
        slopes, curvatures = np.abs(self.slopes), np.abs(self.curvatures)
        # A curvature below the noise only says that the interval was too short, not by how much.
        needed = np.sqrt(FOUR_DIGITS * noise / np.maximum(curvatures, noise / tried**2))
        needed = np.where(tried > 0, np.nan_to_num(np.fmin(needed, STRAIGHT * noise / slopes)), 0.0)
        # An interval that shows nothing goes half-way, in logarithms, to that of a unit of 1.
        leap = np.where(self.silent(point), np.sqrt(tried * CENTRAL_STEP), 0.0)
        return np.asarray(np.maximum(needed, leap))

    def _limited(self, x: Array, wanted: Array, least: Array) -> Array:
        box, size = self._space.box, np.maximum(self._space.size(x), self._largest)
        longest = LONGEST_STEP * np.minimum(size, box.upper - box.lower)
        intervals = np.minimum(np.maximum(wanted, least), longest)
        return np.asarray(np.maximum(intervals, NARROWEST_INTERVAL * np.abs(x)))

    def _stencil_at(self, x: Array) -> Stencil:
        return self._stencil if np.array_equal(x, self._centre) else Stencil(self._space.box, x)
