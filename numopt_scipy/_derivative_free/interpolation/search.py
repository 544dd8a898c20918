"""What the parts of a run share: the points, the region around the best, and the noise."""

import math

import numpy as np

from ..._core.arrays import EPS, Array
from ..._core.objective import Objective
from ..._core.stop import Iterate
from .domain import Domain
from .model import Model
from .region import Region
from .sample import Sample
from .subproblem import Sides

# A model uses this many times the points that determine a quadratic, and a few more.
OVERSAMPLING, SPARE_POINTS = 2.0, 4
# Its cost grows with the cube of their number, which is held to the larger of these.
MOST_POINTS, POINTS_PER_AXIS = 150, 4


class Search:
    def __init__(
        self,
        objective: Objective,
        domain: Domain,
        region: Region,
        start: Iterate,
        noise: float | None,
    ) -> None:
        self.objective, self.domain, self.region = objective, domain, region
        self.sample = Sample(start)
        self.batch_size = objective.settings.batch_size or 1
        self.noise_is_given = noise is not None
        # The noise, and the size of f where it was measured.
        self._noise, self._noise_at = noise or 0.0, 0.0

    @property
    def noise(self) -> float:
        """The standard deviation of f at the centre.

        Measured noise is taken to fall with |f|. If it does not, it is soon measured again.
        """
        size = abs(self.sample.value)
        share = size / self._noise_at if size < self._noise_at else 1.0
        return max(EPS * size, share * self._noise)

    @property
    def noisy(self) -> bool:
        """Whether the noise is more than that of ordinary rounding."""
        return self.noise > 1e3 * EPS * abs(self.sample.value)

    def learn_noise(self, noise: float) -> None:
        self._noise, self._noise_at = noise, abs(self.sample.value)

    def size(self) -> Array:
        return self.domain.size(self.sample.x)

    def extent(self) -> float:
        """The largest relative change of a variable within the region."""
        return float((self.region.reach / self.size()).max())

    def sides(self) -> Sides:
        return self.domain.sides(self.sample.x, self.region)

    def points(self, steps: list[Array]) -> Array:
        return np.array([self.domain.move(self.sample.x, self.region, step) for step in steps])

    def evaluate(self, points: Array) -> Array:
        values = self.objective.values(points)
        self.sample.add(points, values)
        return values

    def fit(self) -> Model | None:
        """The model around the centre, whose Hessian the region keeps. None without points."""
        region, m = self.region, self.region.dimension
        count = max(MOST_POINTS, POINTS_PER_AXIS * m)
        if not self.noisy:
            count = min(count, int(OVERSAMPLING * (m + 1) * (m + 2) / 2) + SPARE_POINTS)
        points, rises = self.sample.nearest(region, count)
        if not rises.size:
            return None
        model = Model(points, rises, region.hessian, self.noise)
        if not math.isfinite(model.variation):
            region.hessian = np.zeros_like(region.hessian)
            return None
        region.hessian = model.hessian
        return model
