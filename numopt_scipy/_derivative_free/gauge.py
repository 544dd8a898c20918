"""How long a step in each variable is, and how far apart the nodes of a difference should be.

The start is only a guess at the units of x. Slopes and curvatures along the axes correct it: f
must respond to a node's offset by far more than its noise, and by far less than its whole range.
"""

import numpy as np

from .._arrays import EPS, Array, Indices
from .._core.box import Box
from .._core.noise import NOISE_MARGIN, estimate_noise
from .._core.stop import Iterate
from .._termination.tolerances import Tolerances
from .region import Region

# Spacings as shares of a variable's unit: for second differences, for first ones, and at most.
SECOND_SPACING, FIRST_SPACING, WIDEST_SPACING = EPS ** (1 / 3), EPS ** (1 / 2), 0.1
# Below this share of |x|, the rounding of x itself spoils a difference.
NARROWEST_SPACING = 1e-11
# A second difference is resolved at this many times the noise, and is still of use at the second.
RESOLVED, BARELY_RESOLVED = 1e4, 1e2
# Where f is straight, a first difference this many times the noise will do in its place.
STRAIGHT = 1e10
# A unit is at most this many times the distance over which the curvature alone doubles f.
BEND_LENGTHS = 10.0
# After a stall it may grow to this share of the distance over which f would double.
FAINT = 1e-3
# Nodes are worth placing again when their spacing is off by this factor.
MISFIT = 10.0
ATTEMPTS = 12
# A smaller start counts as near zero: squares of its spacings would underflow.
LEAST_UNIT = 1e-100
LARGEST = float(np.finfo(float).max)
# After a stall the spacing is cut to this share, as long as it stays above the second.
REFINEMENT, FINEST = 0.03, 1e-4
# By default a step of this share of a unit is negligible; no tolerance goes below the second.
DEFAULT_XTOL, LEAST_XTOL = 1e-8, 4 * EPS
# So is a step below this share, if it gains nothing beside the whole fall of f. That ends the slow
# approach to a singular minimum.
SINGULAR_XTOL = 1e-5
# Noise is heavy above this share of f, if it calls for a spacing above this share of x.
HEAVY_NOISE, NOISY_SPACING = 1e-5, 1e-4


class Gauge:
    """Learns the units of x and the noise in f, as a run goes on."""

    def __init__(self, region: Region, tolerances: Tolerances) -> None:
        self._region, self._tolerances = region, tolerances
        start = region.start
        self._first_value = start.value
        self._slope, self._curvature = np.zeros(start.x.size), np.zeros(start.x.size)
        self._tried = np.zeros(start.x.size)
        # A variable near zero may be as large as it was at the start, or of the ordinary size 1.
        width = region.box.upper - region.box.lower
        self._largest = np.maximum(region.size(start.x), np.minimum(1.0, width))
        self._measured_noise, self._measured_level = 0.0, 0.0
        self._fineness, self._stalled_at = 1.0, np.nan
        # Where nodes may lie: the box, less the sides on which f is undefined at the point below.
        self._room, self._room_around = region.box, start.x

    def noise(self, value: float) -> float:
        """Measured noise may be relative, so it is taken to fall with |f| until measured again."""
        shrink = abs(value) / self._measured_level if abs(value) < self._measured_level else 1.0
        return max(EPS * abs(value), shrink * self._measured_noise)

    def is_noisy(self, point: Iterate) -> bool:
        """Whether the noise is far more than rounding, and forces the nodes far apart."""
        noise, size = self.noise(point.value), self._region.size(point.x)
        heavy = noise > HEAVY_NOISE * abs(point.value) > 0 and noise > 100 * EPS * self._extent(
            point
        )
        return heavy and float(np.median(self._resolving(point, RESOLVED) / size)) > NOISY_SPACING

    def least_change(self, value: float) -> float:
        """The change of f that is negligible: lost in the noise, or within the user's `ftol`."""
        given = self._tolerances.decrease_limit(abs(value))
        return max(NOISE_MARGIN * self.noise(value), given or 0.0)

    def least_step(self, unit: Array) -> Array:
        """The change of each variable that is negligible."""
        given = self._tolerances.step_limit(unit)
        return DEFAULT_XTOL * unit if given is None else np.maximum(given, LEAST_XTOL * unit)

    def negligible(self, point: Iterate, unit: Array, step: Array, decrease: float) -> str | None:
        """In words, why a step from the point is not worth taking; None if it is."""
        length, limit = np.abs(step), self.least_step(unit)
        if (length <= limit).all():
            worst = np.argmax(length / limit)
            return f"moves a variable by {length[worst]:.2g} (tolerance {limit[worst]:.2g})"
        level = self.least_change(point.value)
        if self._tolerances == Tolerances() and (length <= SINGULAR_XTOL * unit).all():
            level = max(level, EPS * abs(self._first_value - point.value))
        if decrease <= level:
            return f"changes f by {decrease:.2g} (tolerance {level:.2g})"
        return None

    def reconsider(self, point: Iterate) -> bool:
        """Measure the noise at a stall. True, once for a point, if that calls for other nodes."""
        if point.value == self._stalled_at:
            return False
        self._stalled_at = point.value
        self.measure_noise(point)
        # A variable that acts on f, but only faintly, may be far larger than anything suggested.
        extent = self._extent(point)
        reach = np.fmin(extent / self._slope, np.sqrt(extent / self._curvature))
        acts = self._slope * self._tried > BARELY_RESOLVED * self.noise(point.value)
        self._largest = np.fmax(self._largest, np.where(acts, FAINT * reach, 0.0))
        return bool(self.misfits(point, 3.0).size)

    def measure_noise(self, point: Iterate) -> None:
        region, unit = self._region, self.unit(point)
        x, share = region.anchor(point.x, 2 * SECOND_SPACING * unit)
        self._measured_level = abs(point.value)
        way = region.box.irregular_direction(x, share * unit, 0.1)
        self._measured_noise = estimate_noise(
            lambda t: region.table.values(list(x + np.outer(t, way))), point.value
        )

    def learn(self, slope: Array, curvature: Array, spacing: Array, axes: Indices | slice) -> None:
        """Enter what differences at this spacing have shown."""
        self._slope[axes], self._curvature[axes] = np.abs(slope), np.abs(curvature)
        self._tried[axes] = spacing

    def unit(self, point: Iterate) -> Array:
        size = np.maximum(self._region.size(point.x), LEAST_UNIT)
        if not self._tried.any():
            return size
        bend_length = np.sqrt((self._extent(point) or LARGEST) / self._curvature)
        # A function that grows faster than a parabola overstates it when the nodes are far off.
        bend_length = np.maximum(bend_length, self._tried / BEND_LENGTHS)
        shown = np.fmax(np.fmin(size, BEND_LENGTHS * bend_length), 1e-6 * np.abs(point.x))
        resolved = self._resolving(point, RESOLVED) / SECOND_SPACING
        unit: Array = np.clip(resolved, shown, np.maximum(size, self._largest))
        return unit

    def spacing(self, point: Iterate) -> Array:
        """For second differences."""
        resolution = max(RESOLVED * self._fineness**2, BARELY_RESOLVED)
        wanted = self._fineness * SECOND_SPACING * self.unit(point)
        return self._limited(point.x, np.maximum(wanted, self._resolving(point, resolution)))

    def short_spacing(self, point: Iterate) -> Array:
        """For first differences, where the curvature is roughly known."""
        wanted = self._fineness * FIRST_SPACING * self.unit(point)
        return self._limited(point.x, np.maximum(wanted, self._resolving(point, RESOLVED) / 50))

    def refine(self) -> bool:
        """Place nodes closer from now on, in case f has finer features than was thought.

        Once that has been done in vain, go back to the usual spacing and say False.
        """
        finer = self._fineness * REFINEMENT
        self._fineness = finer if finer > FINEST else 1.0
        return finer > FINEST

    def misfits(self, point: Iterate, factor: float = MISFIT) -> Indices:
        """The axes whose last spacing was off by this factor."""
        spacing = self.spacing(point)
        return np.flatnonzero(
            (spacing > factor * self._tried) | (spacing * factor**2 < self._tried)
        )

    def calibrate(self, point: Iterate, axes: Indices) -> Array:
        """A spacing that suits f, and at which it is defined, from pairs of nodes on these axes."""
        for _ in range(ATTEMPTS):
            spacing = self.spacing(point)
            centre, share = self._region.anchor(point.x, 2 * spacing)
            v, w = (node[axes] for node in self.place(centre, share * spacing, 2)[1:])
            nodes = np.tile(centre, (2 * axes.size + 1, 1))
            nodes[np.arange(2 * axes.size), np.tile(axes, 2)] = np.concatenate([v, w])
            values = self._region.table.values(list(nodes))
            offsets = np.array([v, w]) - centre[axes]
            slopes = (values[:-1].reshape(2, -1) - values[-1]) / offsets
            half = (slopes[0] - slopes[1]) / (v - w)
            lopsided = np.isfinite(slopes[0]) != np.isfinite(slopes[1])
            self._keep_clear(centre, axes, np.where(lopsided & ~np.isfinite(slopes), offsets, 0.0))
            # Where f is not finite at either node, they are taken to be far too far apart.
            slope = np.nan_to_num(slopes[0] - half * offsets[0], nan=0.0)
            curvature, found = np.where(np.isfinite(half), 2 * half, np.inf), axes[~lopsided]
            self.learn(slope[~lopsided], curvature[~lopsided], spacing[found], found)
            axes = np.union1d(axes[lopsided], np.intersect1d(found, self.misfits(point, 3.0)))
            if not axes.size:
                break
        return np.where(self._tried > 0, self._tried, spacing)

    def place(self, x: Array, spacing: Array, count: int) -> list[Array]:
        """x and `count` more points, which differ from it and each other in every coordinate."""
        room = self._room_at(x)
        above, below = room.upper - x, x - room.lower
        side = np.where((above >= count * spacing) | (above >= below), 1.0, -1.0)
        ahead, behind = np.where(side > 0, [above, below], [below, above])
        step = side * np.minimum(spacing, ahead / count)
        both = behind >= spacing
        multiples = [1.0, np.where(both, -1.0, 2.0), np.where(both, 2.0, 3.0)]
        return [x, *(self._region.box.clip(x + multiple * step) for multiple in multiples[:count])]

    def _extent(self, point: Iterate) -> float:
        """The size of the values of f, or of their fall."""
        return max(abs(self._first_value), abs(point.value), self._first_value - point.value)

    def _resolving(self, point: Iterate, resolution: float) -> Array:
        """The spacing at which differences stand out from the noise."""
        noise, tried = self.noise(point.value), self._tried
        # A curvature below the noise only says that the spacing was too narrow, not by how much.
        curvature = np.maximum(self._curvature, noise / tried**2)
        needed = np.fmin(np.sqrt(resolution * noise / curvature), STRAIGHT * noise / self._slope)
        needed = np.where(tried > 0, np.nan_to_num(needed), 0.0)
        silent = (self._slope + self._curvature * tried) * tried <= NOISE_MARGIN * noise
        return np.where(silent, np.maximum(needed, np.sqrt(tried * SECOND_SPACING)), needed)

    def _limited(self, x: Array, spacing: Array) -> Array:
        box = self._region.box
        size = np.maximum(self._region.size(x), self._largest)
        widest = WIDEST_SPACING * np.minimum(size, box.upper - box.lower)
        limited: Array = np.maximum(np.minimum(spacing, widest), NARROWEST_SPACING * np.abs(x))
        return limited

    def _keep_clear(self, x: Array, axes: Indices, undefined: Array) -> None:
        """Take each offset at which f is undefined for a sign of a bound, well short of it."""
        if not undefined.any():
            return
        room = self._room_at(x)
        lower, upper = room.lower.copy(), room.upper.copy()
        for offsets in undefined[::-1]:
            upper[axes] = np.where(offsets > 0, x[axes] + offsets / 100, upper[axes])
            lower[axes] = np.where(offsets < 0, x[axes] + offsets / 100, lower[axes])
        self._room, self._room_around = Box(lower, upper), x

    def _room_at(self, x: Array) -> Box:
        return self._room if np.array_equal(x, self._room_around) else self._region.box
