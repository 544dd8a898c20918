"""Tell a smooth f from one with noise or a kink, by how its shape changes with the distance.

What a linear model leaves of f falls with the square of the distance if f is smooth, in
proportion to it at a kink, and not at all if it is noise.
"""

import math

import numpy as np

from ..._core.arrays import Array
from ..._core.box import Box
from ..._core.noise import estimate_noise
from .model import Model
from .search import Search
from .survey import survey

# The test of smoothness looks this many regions away, and `FARTHER` times as far.
NEAR, FARTHER = 3.0, 20.0
# Noise is suspected if the region has shrunk by this factor and the errors by less than its root.
SHRUNK = 10.0


def irregular_move(search: Search, extent: float) -> Array:
    """A feasible move of about this relative size, which follows no axis and no side."""
    region = search.domain.region(search.size(), extent)
    generator = np.random.default_rng(0)
    count = region.dimension
    direction = generator.choice([-1.0, 1.0], count) * generator.uniform(0.5, 1.0, count)
    direction /= np.linalg.norm(direction)
    sides = search.domain.sides(search.sample.x, region)
    step = 0.75 * sides.towards(direction) + 0.25 * sides.towards(-direction)
    return np.asarray(region.axes @ step)


def is_smooth(search: Search, model: Model) -> bool:
    sample, region = search.sample, search.region
    far = irregular_move(search, min(0.1, 2 * NEAR * FARTHER * search.extent()))
    moves, value = np.array([far / FARTHER, far]), sample.value
    slopes = region.local(moves) @ model.gradient
    near, far_off = np.abs(search.evaluate(sample.x + moves) - value - slopes)
    return bool(far_off < math.inf and near <= far_off / FARTHER**1.5 + 10 * search.noise)


def measure_noise(search: Search) -> float:
    sample, move = search.sample, irregular_move(search, 0.2)
    x = sample.x

    def values(lengths: Array) -> Array:
        return search.objective.values(x + np.clip(lengths * 5, 0.0, 1.0) * move)

    line = Box(np.zeros(1), np.full(1, 0.2))
    return estimate_noise(values, line, np.zeros(1), sample.value, np.ones(1))


def reopen(search: Search, factor: float) -> None:
    """Widen the region, and look along each of its axes afresh."""
    search.region.resize(max(1.0, min(factor, 0.3 / search.extent())))
    search.region.align()
    survey(search)


class NoiseWatch:
    """Notices when the model's errors no longer fall as the region shrinks."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._history: list[tuple[float, float]] = []

    def finds_noise(self, error: float) -> bool:
        search = self._search
        if search.noise_is_given or error == math.inf:
            return False
        radius = search.region.radius
        self._history = [(r, e) for r, e in self._history if r >= radius] + [(radius, error)]
        earlier = [e for r, e in self._history if r >= SHRUNK * radius]
        if not earlier or error < max(earlier[-1] / SHRUNK**0.5, 10 * search.noise):
            return False
        self._history = self._history[-1:]
        value = search.sample.value
        toward = search.sides().along(
            np.full(search.region.dimension, search.region.dimension**-0.5)
        )
        beside = search.points([1e-4 * toward])
        if 0 < abs(search.objective.values(beside)[0] - value) < 0.01 * error:
            return False
        known = search.noise
        search.learn_noise(measure_noise(search))
        if search.noise < max(0.02 * error, 3 * known):
            return False
        search.region.hessian *= 0
        reopen(search, 10.0)
        return True
