"""The papers' examples."""

import numpy as np


def quadratic_a(x):
    a, b, c, d = x
    return a**2 + b**2 / 2 + c**2 + d**2 / 2 - a * c + c * d - a - 3 * b + c - d


def bell(x):
    return -np.exp(-x @ x)


def largest(x):
    return np.abs(x).max()


# Donath and Elster: f, the box, the solution and f there.
SMOOTH_EXAMPLES = {
    "A1": (quadratic_a, [(0.5, 1.5)] * 4, [0.75, 1.5, 0.5, 0.5], -3.3125),
    "A2": (quadratic_a, [(-2.5, 0), (2.5, 4.5), (-3.5, -1.2), (3, 6.7)], [-1, 3, -3, 4], -7.5),
    "B": (bell, [(-1, 1)] * 2, [0, 0], -1.0),
}


def papers_start(box):
    start = np.mean(box, axis=1)
    start[0] = 0.381966 * box[0][0] + 0.618034 * box[0][1]
    return start


def three_humps(x):
    """Schmidt and Vetters: its maxima, f = 3, lie where all coordinates are sqrt(4n + 1)."""
    a, b, c = x
    return 1 / (1 + (a - b) ** 2) + np.sin(np.pi * b * c / 2) + np.exp(-(((a + c) / b - 2) ** 2))
