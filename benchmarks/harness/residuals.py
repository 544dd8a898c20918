"""The 22 residual functions of Moré and Wild, SIAM J. Optim. 20 (2009), 172-191.

The first 18 are from Moré, Garbow and Hillstrom, ACM TOMS 7 (1981), 17-41. Each takes the point
and the number m of residuals, and is analytic in complex x, so that the complex step gives its
derivatives to full precision.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import observations

Vector = NDArray[Any]


def _count(last: int) -> Vector:
    return np.arange(1.0, last + 1)


def linear_full_rank(x: Vector, m: int) -> Vector:
    return np.concatenate([x, np.zeros(m - len(x))]) - (2 * x.sum() / m + 1)


def linear_rank_1(x: Vector, m: int) -> Vector:
    return _count(m) * (_count(len(x)) @ x) - 1


def linear_rank_1_zero_rows_cols(x: Vector, m: int) -> Vector:
    inner = _count(len(x))[1:-1] @ x[1:-1]
    return np.append(np.arange(m - 1) * inner, 0.0) - 1


def rosenbrock(x: Vector, m: int) -> Vector:
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical_valley(x: Vector, m: int) -> Vector:
    if x[0].real != 0:
        turns = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0].real < 0)
    else:
        turns = 0.25 - np.arctan(x[0] / x[1]) / (2 * np.pi) if x[1].real != 0 else 0.0
    return np.array([10 * (x[2] - 10 * turns), 10 * (np.sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]])


def powell_singular(x: Vector, m: int) -> Vector:
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def freudenstein_roth(x: Vector, m: int) -> Vector:
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((1 + b) * b - 14) * b])


def bard(x: Vector, m: int) -> Vector:
    u = _count(m)
    v = 16 - u
    return observations.BARD - (x[0] + u / (v * x[1] + np.minimum(u, v) * x[2]))


def kowalik_osborne(x: Vector, m: int) -> Vector:
    u = observations.KOWALIK_OSBORNE_U
    return observations.KOWALIK_OSBORNE - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def meyer(x: Vector, m: int) -> Vector:
    return x[0] * np.exp(x[1] / (45 + 5 * _count(m) + x[2])) - observations.MEYER


def watson(x: Vector, m: int) -> Vector:
    powers = np.vander(_count(29) / 29, len(x), increasing=True)
    slopes = powers[:, :-1] @ (_count(len(x) - 1) * x[1:])
    return np.append(slopes - (powers @ x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def box_3d(x: Vector, m: int) -> Vector:
    t = _count(m) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def jennrich_sampson(x: Vector, m: int) -> Vector:
    i = _count(m)
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


def brown_dennis(x: Vector, m: int) -> Vector:
    t = _count(m) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def chebyquad(x: Vector, m: int) -> Vector:
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, m)[:, 1:].mean(axis=0)
    means[1::2] += 1 / (_count(m)[1::2] ** 2 - 1)
    return means


def brown_almost_linear(x: Vector, m: int) -> Vector:
    return np.append(x[:-1] + x.sum() - (len(x) + 1), x.prod() - 1)


def osborne_1(x: Vector, m: int) -> Vector:
    t = 10.0 * np.arange(m)
    return observations.OSBORNE_1 - (x[0] + x[1] * np.exp(-t * x[3]) + x[2] * np.exp(-t * x[4]))


def osborne_2(x: Vector, m: int) -> Vector:
    t = np.arange(m) / 10
    peaks = np.exp(-x[5:8] * (t[:, None] - x[8:11]) ** 2) @ x[1:4]
    return observations.OSBORNE_2 - (x[0] * np.exp(-t * x[4]) + peaks)


def bdqrtic(x: Vector, m: int) -> Vector:
    s = x**2
    quartic = s[:-4] + 2 * s[1:-3] + 3 * s[2:-2] + 4 * s[3:-1] + 5 * s[-1]
    return np.concatenate([3 - 4 * x[:-4], quartic])


def cube(x: Vector, m: int) -> Vector:
    return np.append(x[0] - 1, 10 * (x[1:] - x[:-1] ** 3))


def mancino(x: Vector, m: int) -> Vector:
    i = _count(len(x))
    v = np.sqrt(x[:, None] ** 2 + i[:, None] / i)
    waves = v * (np.sin(np.log(v)) ** 5 + np.cos(np.log(v)) ** 5)
    return 1400 * x + (i - 50) ** 3 + waves.sum(axis=1)


def heart8(x: Vector, m: int) -> Vector:
    """The real and imaginary parts of (a + ic)(t + iv)^k + (b + id)(u + iw)^k, for k = 0 to 3."""
    real, imaginary, t, v = x.reshape(4, 2)
    moments = []
    for _ in range(4):
        moments += [real.sum(), imaginary.sum()]
        real, imaginary = real * t - imaginary * v, real * v + imaginary * t
    return np.array(moments) - observations.HEART8
