"""The 53 problems of Moré and Wild, "Benchmarking derivative-free optimization algorithms".

SIAM J. Optim. 20 (2009), 172-191. Sizes and starts are those of their BenDFO collection. A best
value is the lowest that least-squares runs from several starts reach; on problems 13, 14, 16, 33
and 38 a descent from the given start ends in a higher minimum.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import residuals
from .problem import Array, Problem
from .residuals import Vector

# Nothing is subtracted, so the step can be far below rounding.
COMPLEX_STEP = 1e-100

_OSBORNE_2_START = [1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5]

Function = Callable[[Vector, int], Vector]


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    """Minimise the sum of `m` squared residuals, with no factor 1/2."""

    name: str
    function: Function
    m: int
    x0: Array
    f_best: float

    def residuals(self, x: Vector) -> Vector:
        return self.function(x, self.m)

    def jacobian(self, x: Array) -> Array:
        points = x + 1j * COMPLEX_STEP * np.eye(len(x))
        return np.transpose([self.residuals(point).imag for point in points]) / COMPLEX_STEP

    def fun(self, x: Array) -> float:
        values = self.residuals(x)
        return float(values @ values)

    def gradient(self, x: Array) -> Array:
        return 2 * self.residuals(x) @ self.jacobian(x)


def sums_of_squares() -> list[SumOfSquares]:
    """The 53 problems with their residuals, in the published order."""
    return [
        SumOfSquares(f"{number:02}_{function.__name__}", function, m, x0, f_best)
        for number, (function, m, x0, f_best) in enumerate(_cases(), start=1)
    ]


def problems() -> list[Problem]:
    """The same, as problems for `minimize`."""
    found = []
    for each in sums_of_squares():
        free = np.full(len(each.x0), np.inf)
        found.append(Problem(each.name, each.fun, each.gradient, each.x0, -free, free, each.f_best))
    return found


def _cases() -> Iterator[tuple[Function, int, Array, float]]:
    near, both = [1], [1, 10]
    # The function, m, the standard start, the best value, and the multiples of that start to use.
    table: list[tuple[Function, int, ArrayLike, float, list[int]]] = [
        (residuals.linear_full_rank, 45, [1] * 9, 36.0, both),
        (residuals.linear_rank_1, 35, [1] * 7, 8.38028169014, both),
        (residuals.linear_rank_1_zero_rows_cols, 35, [1] * 7, 9.88059701493, both),
        (residuals.rosenbrock, 2, [-1.2, 1], 0.0, both),
        (residuals.helical_valley, 3, [-1, 0, 0], 0.0, both),
        (residuals.powell_singular, 4, [3, -1, 0, 1], 0.0, both),
        (residuals.freudenstein_roth, 2, [0.5, -2], 0.0, both),
        (residuals.bard, 15, [1] * 3, 0.00821487730658, both),
        (residuals.kowalik_osborne, 11, [0.25, 0.39, 0.415, 0.39], 0.000307505603849, near),
        (residuals.meyer, 16, [0.02, 4000, 250], 87.9458551705, near),
        (residuals.watson, 31, [0.5] * 6, 0.00228767005355, both),
        (residuals.watson, 31, [0.5] * 9, 1.3997601381e-06, both),
        (residuals.watson, 31, [0.5] * 12, 4.7223811e-10, both),
        (residuals.box_3d, 10, [0, 10, 20], 0.0, near),
        (residuals.jennrich_sampson, 10, [0.3, 0.4], 124.362182356, near),
        (residuals.brown_dennis, 20, [25, 5, -5, -1], 85822.2016264, both),
        (residuals.chebyquad, 6, _chebyquad_start(6), 0.0, near),
        (residuals.chebyquad, 7, _chebyquad_start(7), 0.0, near),
        (residuals.chebyquad, 8, _chebyquad_start(8), 0.00351687372568, near),
        (residuals.chebyquad, 9, _chebyquad_start(9), 0.0, near),
        (residuals.chebyquad, 10, _chebyquad_start(10), 0.00477271369638, near),
        (residuals.chebyquad, 11, _chebyquad_start(11), 0.00279976155187, near),
        (residuals.brown_almost_linear, 10, [0.5] * 10, 0.0, near),
        (residuals.osborne_1, 33, [0.5, 1.5, 1, 0.01, 0.02], 5.46489469748e-05, near),
        (residuals.osborne_2, 65, _OSBORNE_2_START, 0.0401377362935, both),
        (residuals.bdqrtic, 8, [1] * 8, 10.2389734213, near),
        (residuals.bdqrtic, 12, [1] * 10, 18.2811617536, near),
        (residuals.bdqrtic, 14, [1] * 11, 22.2605917349, near),
        (residuals.bdqrtic, 16, [1] * 12, 26.2727663968, near),
        (residuals.cube, 5, [0.5] * 5, 0.0, near),
        (residuals.cube, 6, [0.5] * 6, 0.0, near),
        (residuals.cube, 8, [0.5] * 8, 0.0, near),
        (residuals.mancino, 5, _mancino_start(5), 0.0, both),
        (residuals.mancino, 8, _mancino_start(8), 0.0, near),
        (residuals.mancino, 10, _mancino_start(10), 0.0, near),
        (residuals.mancino, 12, _mancino_start(12), 0.0, both),
        (residuals.heart8, 8, [-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5], 0.0, both),
    ]
    for function, m, start, f_best, multiples in table:
        for multiple in multiples:
            yield function, m, multiple * np.array(start, float), f_best


def _chebyquad_start(n: int) -> Array:
    return np.arange(1.0, n + 1) / (n + 1)


def _mancino_start(n: int) -> Array:
    return -8.710996e-4 * residuals.mancino(np.zeros(n), n)
