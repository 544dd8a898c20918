"""Time per iteration and peak memory of `bfgs` and `lbfgs` beside SciPy's, on a cheap quadratic."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

import numopt_scipy as no

from ..harness.arguments import suite_parser
from ..harness.timing import peak_bytes, timed

# Our method, its peer, n, iterations and repeats.
CASES = [
    ("bfgs", "BFGS", 10, 15, 300),
    ("bfgs", "BFGS", 1_000, 40, 3),
    ("lbfgs", "L-BFGS-B", 1_000_000, 30, 2),
]


def solver(method: Any, n: int, iterations: int) -> Callable[[], int]:
    """A run that is cut off by `maxiter`, and returns the iterations that it made."""
    weights, x0 = np.geomspace(1, 1e4, n), np.ones(n)
    options = {"maxiter": iterations, "gtol": 0.0}

    def run() -> int:
        result = minimize(
            lambda x: 0.5 * x @ (weights * x),
            x0,
            jac=lambda x: weights * x,
            method=method,
            options=options,
        )
        return int(result.nit)

    return run


def seconds_per_iteration(run: Callable[[], int]) -> float:
    seconds, iterations = timed(run)
    return seconds / iterations


def main(argv: Sequence[str]) -> None:
    suite_parser("gradient_time", __doc__).parse_args(argv)
    for ours, theirs, n, iterations, repeats in CASES:
        runs = [solver(method, n, iterations) for method in (getattr(no, ours), theirs)]
        times = np.min(
            [[seconds_per_iteration(run) for run in runs] for _ in range(repeats)], axis=0
        )
        print(
            f"{ours} at n = {n:,}: {1e3 * times[0]:.3g} ms an iteration, {theirs} "
            f"{1e3 * times[1]:.3g} ms: {times[1] / times[0]:.2f} times as fast"
        )
    for n in (100_000, 1_000_000):
        mine, peer = (
            peak_bytes(solver(method, n, 12)) / (8 * n) for method in (no.lbfgs, "L-BFGS-B")
        )
        print(f"peak memory at n = {n:,}: lbfgs {mine:.0f} n doubles, L-BFGS-B {peer:.0f} n")
