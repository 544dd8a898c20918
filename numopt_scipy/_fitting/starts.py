"""Random values for the shape parameters of a curve, drawn from the scales of its data.

Nothing says what a parameter means, but few meanings are common: a place on the axis, a width, a
rate, a frequency, a level of the data, or a pure number.
"""

import math

import numpy as np

from .._arrays import Array
from .._core.box import Box
from .samples import Samples

# The periodogram has this many frequencies, on at most a quarter as many points.
FREQUENCIES = 2**14


class Starts:
    """The same data give the same draws."""

    def __init__(self, samples: Samples, box: Box) -> None:
        self._samples, self._box = samples, box
        self.random = np.random.default_rng(0)
        self._kinds = [self._place, self._width, self._rate, self._number] * 2
        self._kinds += [self._feature, self._period, self._magnitude, self._level]
        self._axes = [np.unique(row) for row in samples.coordinates]
        self._features: list[int] = []
        self._frequencies: list[float] = []
        self.look_at(samples.spread)

    def look_at(self, residuals: Array) -> None:
        """Note where these are extreme, and their strongest frequency."""
        samples = self._samples
        values = np.nan_to_num(np.resize(residuals, samples.values.size))
        self._features = [*self._features[:2], int(values.argmax()), int(values.argmin())]
        axis = self._axes[0]
        grid = np.linspace(axis[0], axis[-1], min(axis.size, FREQUENCIES // 4))
        even = np.interp(grid, samples.coordinates[0][samples.order], values[samples.order])
        line = np.linspace(-1, 1, even.size)
        even -= even.mean() + line * (line @ even) / (line @ line)
        strongest = 1 + np.abs(np.fft.rfft(even, FREQUENCIES))[1:].argmax()
        spacing = (axis[-1] - axis[0]) / (even.size - 1)
        self._frequencies = [*self._frequencies[:1], float(strongest / FREQUENCIES / spacing)]

    def centres(self) -> list[float]:
        """Values that give most models an effect on the data, if all their parameters have one."""
        axis = self._axes[0]
        return [float(np.median(axis)), 1 / float(np.abs(axis).max()), float(np.ptp(axis)) / 3]

    def suggestions(self) -> list[float]:
        """What the latest residuals point to: their extremes, and their frequency in 3 forms."""
        places = self._samples.coordinates[0][self._features[-2:]]
        return [*places.tolist(), *_forms(self._frequencies[-1])]

    def draw(self, index: int) -> float:
        """A value for this parameter, within its bounds."""
        lower, upper = self._box.lower[index], self._box.upper[index]
        for _ in self._kinds:
            kind = self._kinds[self.random.integers(len(self._kinds))]
            value = kind(self._axes[self.random.integers(len(self._axes))])
            if value and lower < value < upper:
                return value
            if upper - lower < math.inf and self.random.random() < 0.5:
                break
        if upper - lower < math.inf:
            return float(self.random.uniform(lower, upper))
        side, inwards = (lower, 1) if lower > -math.inf else (upper, -1)
        return float(side + inwards * (abs(side) or 1.0) * self._between(0.01, 10))

    def _between(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(low * (high / low) ** self.random.random())

    def _sign(self) -> float:
        """Models are mostly written so that their parameters are positive."""
        return -1.0 if self.random.random() < 0.2 else 1.0

    def _place(self, axis: Array) -> float:
        """Among the points, so that a logarithmic axis is covered evenly; or a little beyond."""
        place = np.interp(self.random.uniform(0, axis.size - 1), np.arange(axis.size), axis)
        if self.random.random() < 0.8:
            return float(place)
        return float(
            axis[0] - (place - axis[0]) / 2 if self._sign() > 0 else axis[-1] + place - axis[0]
        )

    def _feature(self, axis: Array) -> float:
        row = self._samples.coordinates[[each is axis for each in self._axes].index(True)]
        return float(row[self.random.choice(self._features)] + np.ptp(axis) * 1e-3)

    def _width(self, axis: Array) -> float:
        extent = axis[-1] - axis[0]
        least = min(max(axis[1] - axis[0], extent / axis.size / 1e4), extent / 30)
        return self._between(max(least, extent / 100) if self._sign() > 0 else least, extent)

    def _rate(self, axis: Array) -> float:
        power = 2.0 if self.random.random() < 0.15 else 1.0
        return self._sign() * float(np.power(self._width(axis), -power))

    def _period(self, axis: Array) -> float:
        return float(self.random.choice(_forms(self.random.choice(self._frequencies))))

    def _number(self, axis: Array) -> float:
        return self._sign() * self._between(0.2, 5)

    def _magnitude(self, axis: Array) -> float:
        """For a constant of physics, which is divided by x or multiplies it."""
        size = float(np.abs(axis).max()) * self._between(0.3, 30)
        return self._sign() * (size if self.random.random() < 0.5 else 1 / size)

    def _level(self, axis: Array) -> float:
        """For an amplitude or an offset in which the model is not linear."""
        return float(self.random.choice(self._samples.values) * self._between(0.7, 1.4))


def _forms(frequency: float) -> list[float]:
    return [frequency, 2 * math.pi * frequency, 1 / frequency]
