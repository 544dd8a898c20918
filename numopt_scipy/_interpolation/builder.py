"""What the parts of a run share: the points, the centre, the region around it, and the models."""

import math

import numpy as np

from .._arrays import Array, irregular, is_finite, max_norm
from .._core.noise import LINE_LENGTH
from .._core.stop import Iterate
from .._steps.half_spaces import HalfSpaces
from .domain import LinearDomain
from .merit import MeritFunction, Subproblem
from .model import InterpolationModel, KernelPrior
from .sample import InterpolationSet

# A model uses this many times the points that determine a quadratic, and a few more.
OVERSAMPLING, SPARE_POINTS = 1.5, 4
# Its cost grows with the cube of their number, which is held to the larger of these.
MOST_POINTS, POINTS_PER_AXIS = 150, 4
# The expected change of a Hessian, as a share of its size. It is what noise is weighed against.
HESSIAN_CHANGE = 0.1
# A rise of this many times the usual one is no part of the same smooth function.
OUTLIER = 1e4
# A change across the region is clear of the noise at this many standard deviations.
SIGNAL = 100.0
# Noise is measured as if no variable were larger than this many regions.
NOISE_LINE = 1e4


class ModelBuilder:
    def __init__(self, merit: MeritFunction, start: Iterate, unit: Array) -> None:
        """The first region lets each variable move by `unit`."""
        self.merit, self.gate = merit, merit.gate
        self.batch_size = self.gate.settings.batch_size or 1
        self.generator = np.random.default_rng(0)
        self.recentre(start.x, merit.outputs_at(start))
        merit.test.observe(start.value)
        self.sample = InterpolationSet(self.x[None], self.outputs[None])
        self.domain = LinearDomain(self.gate, start.x, unit)
        self.region = self.domain.ball(unit, self.outputs.size)
        #: The noise is what limits the model, so the fit is to average over many points.
        self.is_noisy = False
        #: A merit from here up is a failed call: a penalty, or an overflow on its way.
        self.ceiling = math.inf
        #: The last subproblem, with the centre and the inverse axes that it refers to.
        self.latest: tuple[Subproblem, Array, Array] | None = None
        self._prior, self._fits = KernelPrior(), 0

    def recentre(self, x: Array, outputs: Array) -> None:
        self.x, self.outputs, self.size = x, outputs, self.gate.scale.at(x)
        #: The merit at the centre.
        self.value = float(self.merit.values(outputs[None])[0])

    @property
    def centre(self) -> Iterate:
        return Iterate(self.x, self.merit.objective(self.outputs))

    @property
    def noise(self) -> float:
        return self.merit.noise(self.x, self.outputs)

    def extent(self) -> float:
        """The largest relative change of a variable within the region."""
        return max_norm(self.region.reach / self.size)

    def widen(self, factor: float, extent: float) -> None:
        """Enlarge the region by this factor, but not beyond this extent."""
        self.region.resize(max(1.0, min(factor, extent / self.extent())))

    def sides(self) -> HalfSpaces:
        return self.domain.sides(self.x, self.region)

    def points(self, steps: Array) -> Array:
        return self.domain.move(self.x, self.region, steps)

    def irregular_step(self, length: float) -> Array:
        """A feasible step of about this length, which follows no axis and no side."""
        return self.sides().inwards(irregular(self.region.dimension), length)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The merits, infinite for a failed call, and the outputs. A lower point is the centre."""
        outputs = self.merit.evaluate(points)
        values = self.merit.values(outputs)
        if is_finite(outputs.ravel()) and max(values.tolist()) < self.ceiling:
            self.sample.add(points, outputs)
        else:
            defined = np.isfinite(outputs).all(axis=1) & (values < self.ceiling)
            self.sample.add(points[defined], outputs[defined])
            values = np.where(defined, values, math.inf)
        if values[lowest := values.argmin()] < self.value:
            self.move_to(points[lowest], outputs[lowest])
        return values, outputs

    def move_to(self, x: Array, outputs: Array) -> None:
        self.merit.test.observe(self.merit.objective(outputs), max_norm((x - self.x) / self.size))
        self.recentre(x, outputs)

    def measure_noise(self) -> None:
        """On a line that starts a region's width away: a singularity at x would pass for noise."""
        longest = min(NOISE_LINE, 1 / self.extent())
        step = self.irregular_step(2 * LINE_LENGTH * longest) / (2 * LINE_LENGTH)
        start = min(1 / longest, LINE_LENGTH)
        self.merit.measure_noise(
            self.x, self.outputs, lambda t: self.points(np.outer(start + np.abs(t), step))
        )

    def fit(self) -> Subproblem | None:
        """The model around the centre, whose Hessians the region keeps. None without points."""
        region, n, noise = self.region, self.region.dimension, self.noise
        count = max(MOST_POINTS, POINTS_PER_AXIS * n)
        if not self.is_noisy:
            count = min(count, int(OVERSAMPLING * (n + 1) * (n + 2) / 2) + SPARE_POINTS)
        points, outputs = self.sample.nearest(self.x, region, count)
        if not points.size:
            return None
        model = self._likeliest_model(points, outputs - self.outputs, noise)
        if not (is_finite(model.jacobian.ravel()) and is_finite(model.hessians.ravel())):
            region.hessians = np.zeros_like(region.hessians)
            return None
        region.hessians = model.hessians
        smoothed = self.outputs + model.offsets if self.is_noisy else self.outputs
        subproblem = self.merit.subproblem(model, self.sides(), self.x, smoothed, region)
        self.value = float(self.merit.values(self.outputs[None])[0])
        self.latest = subproblem, self.x, region.inverse
        rises = np.abs(self.merit.values(outputs) - self.value)
        rises.partition(middle := rises.size // 2)
        # On a plateau no rise is known to be usual.
        usual = max(subproblem.variation, rises[middle]) if rises[middle] > 0 else math.inf
        self.ceiling = self.value + OUTLIER * usual
        return subproblem

    def jacobian(self, x: Array) -> Array | None:
        """That of the last model, at x and in the units of x, within the linear equalities."""
        if self.latest is None:
            return None
        subproblem, centre, inverse = self.latest
        model = subproblem.model
        return (model.jacobian + model.hessians @ (inverse @ (x - centre))) @ inverse

    def _likeliest_model(self, points: Array, rises: Array, noise: float) -> InterpolationModel:
        hessians = self.region.hessians
        change = max(HESSIAN_CHANGE * self.merit.curvature(hessians), noise) or 1.0
        if not self.is_noisy:
            return InterpolationModel(points, rises, hessians, noise / change, KernelPrior())
        weights = self.merit.weights(self.outputs)
        models = (
            InterpolationModel(points, rises, hessians, noise / change / prior.amplitude, prior)
            for prior in self._prior.neighbours(self._fits)
        )
        model = max(models, key=lambda m: m.log_likelihood(weights, change * m.prior.amplitude))
        self._prior, self._fits = model.prior, self._fits + 1
        return model
