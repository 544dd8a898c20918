"""The examples of Werner (1992), chapter 7, and a noisy decay."""

import numpy as np

GROWTH = np.array(
    [5.308, 7.240, 9.638, 12.866, 17.069, 23.192, 31.443, 38.558, 50.156, 62.948, 75.995, 91.972]
)
TIMES = np.array([0, 0.5, 1, 1.5, 2, 3, 5, 8, 10])
DECAY = np.array([3.85, 2.95, 2.63, 2.33, 2.24, 2.05, 1.82, 1.80, 1.75])
GRID = np.linspace(-1, 1, 21)


def square_system(x):
    return np.array([x[0] ** 2 + x[1] ** 2 - 2, np.exp(x[0] - 1) + x[1] ** 3 - 2])


def logistic(x):
    return x[0] / (1 + x[1] * np.exp(np.arange(1, 13) * x[2])) - GROWTH


def two_exponentials(x):
    return x[0] + x[1] * np.exp(x[2] * TIMES) + x[3] * np.exp(x[4] * TIMES) - DECAY


def rational(x):
    return (x[0] + x[1] * GRID) / (1 + GRID * (x[2] + GRID * (x[3] + GRID * x[4]))) - np.exp(GRID)


def madsens_example(x):
    return np.array([x[0] ** 2 + x[1] ** 2 + x[0] * x[1], np.sin(x[0]), np.cos(x[1])])


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def exact_jacobian(fun):
    return lambda x: np.transpose([fun(x + 1e-40j * unit).imag for unit in np.eye(x.size)]) * 1e40


def decay(t, height, rate, level):
    with np.errstate(over="ignore", invalid="ignore"):
        return height * np.exp(-rate * t) + level


T, CURVE = np.linspace(0, 4, 50), np.array([2.5, 1.3, 0.5])
DATA = decay(T, *CURVE) + 0.03 * np.random.default_rng(0).standard_normal(T.size)


def misfit(x):
    return decay(T, *x) - DATA
