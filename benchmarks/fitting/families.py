"""Common models with planted parameters over realistic ranges, for fits without a start.

Every third family is held out: it is run only for the figures of the manual, never to tune.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import exp, log, pi, sin
from numpy.random import Generator
from scipy.special import erf, expit

from numopt_scipy._arrays import Array

NOISE = 0.01


@dataclass(frozen=True)
class Planted:
    model: Callable[..., Any]
    x: Array
    y: Array
    parameters: Array


class Draws:
    """Each family draws its axis, and then parameters that suit it."""

    def __init__(self, random: Generator) -> None:
        self.random = random

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def decades(self, low: float, high: float) -> float:
        return float(exp(self.between(log(low), log(high))))

    def height(self) -> float:
        return self.decades(0.05, 5e3)

    def sign(self) -> float:
        return float(self.random.choice([-1, 1]))

    def axis(self, start: float, length: float, least: int = 25) -> Array:
        return np.linspace(start, start + length, self.random.integers(least, 4 * least))

    def times(self, least: int = 25) -> tuple[Array, float]:
        """From zero, and the length."""
        length = self.decades(0.3, 500)
        return self.axis(0, length, least), length

    def window(self, least: int = 50) -> tuple[Array, Callable[[float, float], float], float]:
        """A stretch of a spectrum, a place between two shares of it, and its length."""
        length = self.decades(2, 400)
        start = length * self.random.choice([0, -0.5, self.between(0.5, 5)])
        x = self.axis(start, length, least)
        return x, lambda low, high: start + length * self.between(low, high), length

    def doses(self, centre: float, decades: float) -> Array:
        return centre * np.logspace(-decades, decades, self.random.integers(9, 25))


Family = tuple[Callable[..., Any], Array, list[float]]


def decay(d: Draws) -> Family:
    (t, length), a = d.times(), d.height()
    planted = [a, d.between(2, 10) / length, a * d.between(0, 1)]
    return lambda t, a, k, c: a * exp(-k * t) + c, t, planted


def cooling(d: Draws) -> Family:
    (t, length), c = d.times(), d.between(5, 30)
    planted = [c + d.between(20, 200), length / d.between(2, 8), c]
    return lambda t, a, tau, c: (a - c) * exp(-t / tau) + c, t, planted


def stretched_decay(d: Draws) -> Family:
    t, length = d.times()
    planted = [d.height(), length / d.between(3, 10), d.between(0.4, 1.8)]
    return lambda t, a, tau, beta: a * exp(-((t / tau) ** beta)), t[1:], planted


def warming(d: Draws) -> Family:
    (t, length), a = d.times(), d.height()
    planted = [-a, d.between(2, 8) / length, a * d.between(1, 2)]
    return lambda t, a, k, c: a * exp(-k * t) + c, t, planted


def growth(d: Draws) -> Family:
    t, length = d.times()
    return lambda t, a, k: a * exp(k * t), t, [d.height(), d.between(1, 5) / length]


def charging(d: Draws) -> Family:
    t, length = d.times()
    return lambda t, a, tau: a * (1 - exp(-t / tau)), t, [d.height(), length / d.between(2, 10)]


def michaelis_menten(d: Draws) -> Family:
    k = d.decades(1e-3, 1e3)
    return lambda s, v, k: v * s / (k + s), d.doses(k * d.decades(0.5, 2), 1.2), [d.height(), k]


def dose_response(d: Draws) -> Family:
    half, top = d.decades(1e-8, 1e3), d.height()
    planted = [top * d.between(0, 0.2), top, half, d.between(0.6, 2.5)]
    x = d.doses(half * d.decades(0.3, 3), 2.5)
    return lambda x, low, high, half, n: low + (high - low) / (1 + (x / half) ** n), x, planted


def hill(d: Draws) -> Family:
    half = d.decades(1e-2, 1e3)
    x, planted = d.doses(half * d.decades(0.5, 2), 1.3), [d.height(), half, d.between(1, 4)]
    return lambda x, top, half, n: top * x**n / (half**n + x**n), x, planted


def logistic(d: Draws) -> Family:
    (x, place, length), a = d.window(25), d.height()
    planted = [a, d.between(10, 40) / length, place(0.3, 0.7), a * d.between(0, 0.5)]
    return lambda x, a, k, x0, c: a / (1 + exp(-k * (x - x0))) + c, x, planted


def verhulst(d: Draws) -> Family:
    (t, length), top = d.times(), d.height()
    planted = [top, top / d.decades(10, 200), d.between(7, 15) / length]
    return lambda t, top, first, r: top / (1 + (top / first - 1) * exp(-r * t)), t, planted


def gompertz(d: Draws) -> Family:
    t, length = d.times()
    planted = [d.height(), d.between(3, 12), d.between(4, 10) / length]
    return lambda t, a, b, c: a * exp(-b * exp(-c * t)), t, planted


def _peak(d: Draws) -> tuple[Array, list[float]]:
    (x, place, length), a = d.window(), d.height()
    return x, [a, place(0.2, 0.8), length * d.decades(0.02, 0.15), a * d.between(0, 2)]


def gaussian(d: Draws) -> Family:
    return lambda x, a, m, s, c: a * exp(-0.5 * ((x - m) / s) ** 2) + c, *_peak(d)


def lorentzian_dip(d: Draws) -> Family:
    return lambda x, a, m, w, c: c - a * w**2 / ((x - m) ** 2 + w**2), *_peak(d)


def pseudo_voigt(d: Draws) -> Family:
    def model(x: Array, a: float, m: float, w: float, c: float, eta: float) -> Any:
        u = ((x - m) / w) ** 2
        return a * (eta / (1 + u) + (1 - eta) * exp(-log(2) * u)) + c

    x, planted = _peak(d)
    return model, x, [*planted, d.between(0.2, 0.8)]


def peak_on_a_slope(d: Draws) -> Family:
    x, planted = _peak(d)
    planted.append(planted[0] * d.between(-1, 1) / np.ptp(x))
    return lambda x, a, m, s, c, b: a * exp(-((x - m) ** 2) / (2 * s**2)) + c + b * x, x, planted


def edge(d: Draws) -> Family:
    return lambda x, a, m, w, c: a * erf((x - m) / w) + c, *_peak(d)


def fermi_edge(d: Draws) -> Family:
    x, (a, m, w, c) = _peak(d)
    return lambda x, a, m, w, c: a * expit((m - x) / w) + c, x, [a, m, w / 2, c]


def sine(d: Draws) -> Family:
    (t, length), a = d.times(60), d.height()
    planted = [a, 2 * pi * d.between(1.5, 10) / length, d.between(-3, 3), a * d.between(-5, 5)]
    return lambda t, a, w, p, c: a * sin(w * t + p) + c, t, planted


def ringing(d: Draws) -> Family:
    t, length = d.times(80)
    planted = [d.height(), length / d.between(1, 4), d.between(3, 12) / length, d.between(-3, 3)]
    return lambda t, a, tau, f, p: a * exp(-t / tau) * np.cos(2 * pi * f * t + p), t, planted


def seasons(d: Draws) -> Family:
    def model(t: Array, a: float, period: float, shift: float, b: float, c: float) -> Any:
        return a * np.cos(2 * pi * (t - shift) / period) + b * t + c

    (t, length), a = d.times(60), d.height()
    period = length / d.between(2, 9)
    return model, t, [a, period, period * d.between(0, 1), a * d.between(-3, 3) / length, 4 * a]


def power_law(d: Draws) -> Family:
    x = d.decades(0.1, 100) * d.axis(1, d.decades(5, 100))
    return lambda x, a, b: a * x**b, x, [d.height(), d.sign() * d.between(0.3, 2.5)]


def arrhenius(d: Draws) -> Family:
    planted = [d.decades(1e3, 1e10), d.between(2e4, 7e4)]
    return lambda t, a, e: a * exp(-e / (8.314 * t)), d.axis(d.between(270, 400), 80, 12), planted


def power_and_offset(d: Draws) -> Family:
    x, a, b = d.decades(0.1, 100) * d.axis(1, 30), d.height(), d.sign() * d.between(0.4, 2)
    return lambda x, a, b, c: a * x**b + c, x, [a, b, a * np.mean(x**b) * d.between(0, 2)]


def two_decays(d: Draws) -> Family:
    (t, length), a = d.times(60), d.height()
    planted = [a, d.between(1.5, 4) / length, a * d.decades(0.5, 3), d.between(15, 40) / length]
    return lambda t, a, k, b, q: a * exp(-k * t) + b * exp(-q * t), t, planted


def two_peaks(d: Draws) -> Family:
    def model(x: Array, a: float, m: float, s: float, b: float, n: float, u: float) -> Any:
        return a * exp(-0.5 * ((x - m) / s) ** 2) + b * exp(-0.5 * ((x - n) / u) ** 2)

    (x, place, length), a = d.window(80), d.height()
    first = [a, place(0.2, 0.4), length * d.between(0.03, 0.08)]
    return (
        model,
        x,
        [*first, a * d.decades(0.3, 3), place(0.55, 0.8), length * d.between(0.03, 0.1)],
    )


def absorption_and_decay(d: Draws) -> Family:
    t, length = d.times()
    planted = [d.height(), d.between(2, 5) / length, d.between(12, 40) / length]
    return lambda t, a, k, q: a * (exp(-k * t) - exp(-q * t)), t, planted


def _trend(d: Draws, terms: int) -> tuple[Array, list[float]]:
    t = d.random.integers(1900, 2000) + np.arange(d.between(20, 60))
    trend = np.polyval(d.height() * d.random.normal(size=terms), np.linspace(-1, 1, t.size))
    return t, np.polynomial.Polynomial.fit(t, trend, terms - 1).convert().coef[::-1].tolist()


def parabola_in_years(d: Draws) -> Family:
    return lambda t, a, b, c: a * t**2 + b * t + c, *_trend(d, 3)


def cubic_in_years(d: Draws) -> Family:
    return lambda t, a, b, c, e: a * t**3 + b * t**2 + c * t + e, *_trend(d, 4)


def adoption_in_years(d: Draws) -> Family:
    t = d.random.integers(1950, 1990) + np.arange(40.0)
    planted = [d.height(), t[0] + d.between(12, 28), d.between(2, 6)]
    return lambda t, top, year, w: top / (1 + exp(-(t - year) / w)), t, planted


def shifted_logarithm(d: Draws) -> Family:
    (t, length), a = d.times(), d.height()
    planted = [a, length * d.decades(0.01, 0.3), a * d.between(-3, 3)]
    return lambda t, a, b, c: a * log(t + b) + c, t, planted


def spot(d: Draws) -> Family:
    def model(x: Array, a: float, m: float, n: float, s: float, c: float) -> Any:
        return a * exp(-((x[0] - m) ** 2 + (x[1] - n) ** 2) / (2 * s**2)) + c

    side, a = d.decades(2, 200), d.height()
    x = np.indices((15, 15)).reshape(2, -1) * side / 14
    places = [side * d.between(0.25, 0.75) for _ in x]
    return model, x, [a, *places, side * d.between(0.07, 0.2), a * d.between(0, 1)]


def resonance(d: Draws) -> Family:
    def model(w: Array, a: float, w0: float, g: float) -> Any:
        return a / np.sqrt((w0**2 - w**2) ** 2 + (g * w) ** 2)

    w0 = d.decades(1, 1e4)
    return (
        model,
        w0 * d.axis(0.3, d.between(1.2, 2.5), 50),
        [d.height() * w0**2, w0, w0 * d.decades(0.05, 0.4)],
    )


def log_normal(d: Draws) -> Family:
    t, length = d.times(40)
    planted = [d.height(), log(length * d.between(0.1, 0.4)), d.between(0.25, 0.7)]
    return lambda x, a, m, s: a / x * exp(-((log(x) - m) ** 2) / (2 * s**2)), t[1:], planted


def broken_line(d: Draws) -> Family:
    (x, place, length), a = d.window(25), d.height()
    planted = [a * d.between(-1, 1) / length, a * d.between(2, 5) / length, place(0.3, 0.7), a]
    return lambda x, a, b, m, c: c + np.where(x < m, a, b) * (x - m), x, planted


def substrate_inhibition(d: Draws) -> Family:
    k = d.decades(1e-2, 1e2)
    planted = [d.height(), k, k * d.decades(5, 50)]
    return lambda s, v, k, ki: v * s / (k + s + s**2 / ki), d.doses(4 * k, 1.8), planted


_ALL = (
    *(decay, cooling, stretched_decay),
    *(warming, growth, charging),
    *(michaelis_menten, dose_response, hill),
    *(logistic, verhulst, gompertz),
    *(gaussian, lorentzian_dip, pseudo_voigt),
    *(peak_on_a_slope, edge, fermi_edge),
    *(sine, ringing, seasons),
    *(power_law, arrhenius, power_and_offset),
    *(two_decays, two_peaks, absorption_and_decay),
    *(parabola_in_years, cubic_in_years, adoption_in_years),
    *(shifted_logarithm, spot, resonance),
    *(log_normal, broken_line, substrate_inhibition),
)
FAMILIES = {family.__name__: family for family in _ALL}
HELD_OUT = tuple(family.__name__ for family in _ALL[2::3])


def plant(name: str, seed: int) -> Planted:
    """Data with normal errors of 1% of their range."""
    random = np.random.default_rng([zlib.crc32(name.encode()), seed])
    model, x, parameters = FAMILIES[name](Draws(random))
    exact = model(x, *parameters)
    y = exact + NOISE * np.ptp(exact) * random.normal(size=exact.size)
    return Planted(model, x, y, np.array(parameters))
