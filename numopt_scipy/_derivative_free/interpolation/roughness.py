"""Tell a smooth f from one with noise or a kink, by how its shape changes with the distance.

What a linear model leaves of f falls with the square of the distance if f is smooth, in
proportion to it at a kink, and not at all if it is noise.
"""

import math
from enum import Enum, auto

import numpy as np

from ..._arrays import EPS, Array
from ..._core.noise import estimate_noise
from .model import Model
from .search import Search

# The test of smoothness looks this many regions away, and `FARTHER` times as far.
NEAR, FARTHER = 6.0, 20.0
# Roughness counts above these multiples of the known noise and of f's rounding error.
ABOVE_NOISE, ABOVE_ROUNDING = 10.0, 1e3
# Nor does it below this share of the rise, which at a bound is almost all slope.
SLOPE_ERROR = 1e-4
# Noise explains an error of which it is at least this share.
NOISE_SHARE = 0.01
# A slope that was fitted to noise amplifies it, along the short axes by up to this factor.
AMPLIFICATION = 1e4
# No probe changes a variable by more than this share of its size.
LONGEST_PROBE = 0.1
# In a region of less than this relative size, noise is measured on a shorter line.
SHORT_LINE = 1e-4
# Noise may be relative to f only if f is this many times larger.
CLEAR_OF_ZERO = 20.0
# Noise is suspected if the region has shrunk by this factor and the errors by less than its root.
SHRUNK = 10.0
# A descent that has taken this many calls for each axis, in so small a region, is tested.
CRAWL, SMALL_REGION = 15, 1e-3
# So many more failed calls than defined ones are a wall, and no accident.
WALL_HITS = 6


class Ending(Enum):
    """Why a descent has ended."""

    SETTLED = auto()
    KINK = auto()
    NOISE = auto()
    WALL = auto()


def diagnose(search: Search, model: Model) -> Ending | None:
    """What makes f rough at the centre of `model`, if anything does."""
    rough = _roughness(search, model)
    if not rough:
        return None
    measure_noise(search)
    return Ending.NOISE if search.noise * AMPLIFICATION > rough else Ending.KINK


def measure_noise(search: Search) -> bool:
    """Measure the noise, and say whether there is much more than was known."""
    if search.noise_is_given:
        return False
    sample, known, extent = search.sample, search.noise, min(search.extent(), LONGEST_PROBE)
    move, lines = _irregular_move(search, 2 * LONGEST_PROBE), list[Array]()

    def values(lengths: Array) -> Array:
        # The line starts a region's width away, since a kink at the centre would pass for noise.
        shares = np.clip((extent + lengths) / (2 * LONGEST_PROBE), 0.0, 1.0)
        lines.append(search.objective.values(sample.x + shares * move))
        return lines[-1]

    unit = min(1.0, extent / SHORT_LINE)
    noise = estimate_noise(lambda t: values(np.abs(t)[:, None] * unit), sample.value)
    gaps = np.diff(np.unique(np.concatenate([sample.values, *lines])))
    if np.unique(lines[-1]).size <= 4 and gaps.size and gaps.min() < math.inf:
        # f is rounded to steps that are too wide for the line.
        search.learn_noise(max(noise, float(gaps.min()) / math.sqrt(12)), 0.0)
    else:
        level = abs(float(np.median(lines[0])))
        search.learn_noise(noise, level if CLEAR_OF_ZERO * noise < level < math.inf else 0.0)
    return search.noise > 3 * known


def _irregular_move(search: Search, extent: float) -> Array:
    """A feasible move of about this relative size, which follows no axis and no side."""
    region = search.domain.region(search.size(), extent)
    generator, count = np.random.default_rng(0), region.dimension
    direction = generator.choice([-1.0, 1.0], count) * generator.uniform(0.5, 1.0, count)
    return region.axes @ search.domain.sides(search.sample.x, region).inwards(direction, 1.0)


def _roughness(search: Search, model: Model) -> float:
    """How much of f near the centre is neither smooth nor known noise; zero if there is none."""
    x, value = search.sample.x, search.sample.value
    longest = _irregular_move(search, min(LONGEST_PROBE, NEAR * FARTHER * search.extent()))
    moves = np.array([longest / FARTHER, longest])
    values = search.objective.values(x + moves)
    if values[0] == value:  # a plateau, of which a rounded f is made
        return model.variation if search.noise < NOISE_SHARE * model.variation else 0.0
    near, far = np.abs(values - value - search.region.local(moves) @ model.gradient)
    least = max(ABOVE_NOISE * search.noise, ABOVE_ROUNDING * EPS * abs(value))
    least += SLOPE_ERROR * abs(values[0] - value)
    return float(near) if far / FARTHER**1.5 + least < near < math.inf else 0.0


class Watch:
    """Follows the failed steps for signs that a smaller region will not help."""

    def __init__(self, search: Search) -> None:
        self._search = search
        # Pairs of a radius and the model's error, with the radii falling.
        self._errors: list[tuple[float, float]] = []
        self._hits = 0
        self._tested_at = search.objective.nfev

    def after_failure(self, model: Model, error: float) -> Ending | None:
        search = self._search
        if error == math.inf:
            self._hits += 1
            return Ending.WALL if self._hits >= WALL_HITS or search.domain.wall_count else None
        self._hits = max(0, self._hits - 1)
        if self._errors_persist(error) and self._is_noise(error):
            return Ending.NOISE
        crawling = search.objective.nfev - self._tested_at > CRAWL * (search.region.dimension + 1)
        if crawling and not search.noisy and search.extent() < SMALL_REGION:
            self._tested_at = search.objective.nfev
            # The step that failed may still have moved the centre.
            return diagnose(search, search.fit() or model)
        return None

    def _errors_persist(self, error: float) -> bool:
        radius = self._search.region.radius
        self._errors = [(r, e) for r, e in self._errors if r >= radius] + [(radius, error)]
        earlier = [e for r, e in self._errors if r >= SHRUNK * radius]
        if not earlier or error < max(earlier[-1] / SHRUNK**0.5, ABOVE_NOISE * self._search.noise):
            return False
        del self._errors[:-1]
        return True

    def _is_noise(self, error: float) -> bool:
        """One call right beside the centre clears most smooth functions."""
        search = self._search
        if search.noise_is_given:
            return False
        step = search.sides().inwards(np.ones(search.region.dimension), NOISE_SHARE**2)
        change = abs(search.objective.values(search.points([step]))[0] - search.sample.value)
        if 0 < change < NOISE_SHARE * error:
            return False
        return measure_noise(search) and search.noise > NOISE_SHARE * error
