"""What the parts of a run share: the points, the region around the best, and the noise."""

import math
from functools import partial

import numpy as np

from ..._arrays import EPS, Array
from ..._core.objective import Objective
from ..._core.stop import Iterate
from .domain import Domain
from .model import Model, Prior
from .region import Region
from .sample import Sample
from .subproblem import Sides

# A model uses this many times the points that determine a quadratic, and a few more.
OVERSAMPLING, SPARE_POINTS = 1.5, 4
# Its cost grows with the cube of their number, which is held to the larger of these.
MOST_POINTS, POINTS_PER_AXIS = 150, 4
# A rise of this many times the model's is no part of the same smooth function.
CLIFF = 1e4
# That cannot be told on a plateau, or where the model changes by less than this times the noise.
CLEAR_OF_NOISE = 100.0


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
        self.generator = np.random.default_rng(0)
        #: The size of a variable that is at zero.
        self.least_size = domain.size(np.zeros(objective.n))
        self.sizes_are_guessed = not objective.scale.is_given
        #: The noise is what limits the model, so the fit is to average over many points.
        self.noisy = False
        self.noise_is_given = noise is not None
        # The noise, and the size of f where it was measured.
        self._noise, self._noise_at = noise or 0.0, 0.0
        self._prior, self._fits = Prior(), 0
        # The last model's centre, and its gradient there in the units of x.
        self._tangent: tuple[Array, Array] | None = None

    @property
    def noise(self) -> float:
        """The standard deviation of f at the centre.

        Measured noise is taken to fall with a positive f. If not, it is soon measured again.
        """
        value = self.sample.value
        share = value / self._noise_at if 0 < value < self._noise_at else 1.0
        return max(EPS * abs(value), share * self._noise)

    def learn_noise(self, noise: float, size: float) -> None:
        """Take the noise measured where |f| has this size; 0 if it cannot be relative to f."""
        if size < self._noise_at and noise > 3 * self._noise * math.sqrt(size / self._noise_at):
            size = 0.0  # it has not fallen with f
        self._noise, self._noise_at = noise, size

    def size(self) -> Array:
        return np.maximum(np.abs(self.sample.x), self.least_size)

    def extent(self) -> float:
        """The largest relative change of a variable within the region."""
        return float((self.region.reach / self.size()).max())

    def widen(self, factor: float, extent: float) -> None:
        """Enlarge the region by this factor, but not beyond this extent."""
        self.region.resize(max(1.0, min(factor, extent / self.extent())))

    def sides(self, walls: bool = True) -> Sides:
        return self.domain.sides(self.sample.x, self.region, walls)

    def points(self, steps: list[Array]) -> Array:
        return np.array([self.domain.move(self.sample.x, self.region, step) for step in steps])

    def evaluate(self, points: Array) -> Array:
        return self.sample.add(points, self.objective.values(points))

    def fit(self) -> Model | None:
        """The model around the centre, whose Hessian the region keeps. None without points."""
        region, m = self.region, self.region.dimension
        count = max(MOST_POINTS, POINTS_PER_AXIS * m)
        if not self.noisy:
            count = min(count, int(OVERSAMPLING * (m + 1) * (m + 2) / 2) + SPARE_POINTS)
        points, rises = self.sample.nearest(region, count)
        if not rises.size:
            return None
        fit = partial(Model, points, rises, region.hessian, self.noise)
        if self.noisy:
            model = min(map(fit, self._prior.neighbours(self._fits)), key=Model.surprise)
        else:
            model = fit(Prior())
        self._prior, self._fits = model.prior, self._fits + 1
        if not math.isfinite(model.variation):
            region.forget_curvature()
            return None
        region.hessian = model.hessian
        self._tangent = self.sample.x, model.gradient @ region.inverse
        self.sample.ceiling = self.sample.value + self._cliff(model, rises)
        return model

    def gradient(self) -> Array | None:
        """The last model's gradient at the centre, within the equalities."""
        if self._tangent is None:
            return None
        (x, gradient), region = self._tangent, self.region
        return gradient + region.local(self.sample.x - x) @ region.hessian @ region.inverse

    def _cliff(self, model: Model, rises: Array) -> float:
        usual = float(np.sort(np.abs(rises))[rises.size // 2])
        if usual == 0 or model.variation <= CLEAR_OF_NOISE * self.noise:
            return math.inf
        return CLIFF * max(model.variation, usual)
