"""The comparison of Zettl's paper (1968): his method against Fletcher and Powell's `dfp`.

Each cell gives the steps and the calls of f until f is within 1e-10 of its least value, as a share
of the gap at the start. All runs have the exact gradient.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, rosen

import numopt_scipy

from ..harness.arguments import suite_parser

TOLERANCE, COMPLEX_STEP = 1e-10, 1e-30
# The paper does not say by how much the fit's first constant is wrong. From 2, neither method
# finds the fit.
FIRST_CONSTANT = 1.1


@dataclass(frozen=True)
class Example:
    name: str
    fun: Callable[[NDArray[Any]], Any]
    start: Sequence[float]
    least: float
    # The paper's steps, for Zettl's method and for Fletcher and Powell's.
    printed: str
    probe_start: bool = False

    def gradient(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        nodes = x + 1j * COMPLEX_STEP * np.eye(x.size)
        return np.array([self.fun(node).imag for node in nodes]) / COMPLEX_STEP


def sombrero(x: NDArray[Any]) -> Any:
    return x[0] / 4 + (x[0] ** 2 - 2 * x[0] + x[1] ** 2) ** 2


def quartic(x: NDArray[Any]) -> Any:
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def rational_fit(factors: int, points: int, printed: str) -> Example:
    """A constant times a quotient of products of quadratics, exact but for the constant."""
    t = 0.5 * np.arange(1, points + 1)
    centres = 3 * np.arange(1, factors + 1) - np.array([[1.0], [0.5]])
    exact = np.stack([-2 * centres, np.ones(centres.shape)]) / (centres**2 + 0.5)

    def model(x: NDArray[Any]) -> Any:
        linear, square = x[1:].reshape(*exact.shape, 1)
        above, below = np.prod(1 + linear * t + square * t**2, axis=1)
        return x[0] * above / below

    data = model(np.append(1.0, exact))
    start = np.append(FIRST_CONSTANT, exact).tolist()
    name = f"rational fit, {len(start)} parameters"
    return Example(name, lambda x: np.sum((model(x) - data) ** 2), start, 0.0, printed)


def examples() -> list[Example]:
    return [
        Example("Rosenbrock", rosen, [-1.2, 1.0], 0.0, "25 / 18"),
        Example("sombrero", sombrero, [1.96715, 0.01], -0.003791237220468898, "7 / 11", True),
        Example("Powell's quartic", quartic, [1.0, 2.0, 3.0, 4.0], 0.0, "not given"),
        rational_fit(3, 24, "61 / 69"),
        rational_fit(8, 52, "57 / 57"),
    ]


def cost(example: Example, method: Callable[..., Any], **options: Any) -> str:
    start = np.array(example.start)
    target = example.least + TOLERANCE * (example.fun(start) - example.least)
    options |= {"f_target": target, "gtol": 0.0, "maxiter": 2000}
    result = minimize(example.fun, start, jac=example.gradient, method=method, options=options)
    # The step that reaches the target is cut short, and so not counted in `nit`.
    return f"{result.nit + 1} ({result.nfev})" if result.fun <= target else "not reached"


def main(argv: Sequence[str]) -> int:
    parser = suite_parser("zettl_paper", __doc__)
    parser.parse_args(argv)
    print(
        "| problem | paper: Zettl / DFP | `zettl`, textbook | `dfp`, textbook | `zettl` | `dfp` |"
    )
    print("|---|---|---|---|---|---|")
    for example in examples():
        zettl = partial(cost, example, numopt_scipy.zettl, probe_start=example.probe_start)
        dfp = partial(cost, example, numopt_scipy.dfp)
        cells = [zettl(textbook=True), dfp(textbook=True, line_search="zettl"), zettl(), dfp()]
        print(f"| {example.name} | {example.printed} | {' | '.join(cells)} |")
    return 0
