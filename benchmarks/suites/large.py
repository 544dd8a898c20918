"""`lbfgs` and sparse `least_squares` on 1,000 to 100,000 variables: time to return over SciPy's.

All options are the defaults, so compare the values that each returns as well.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from scipy import sparse
from scipy.optimize import Bounds

import numopt_scipy

from ..harness.arguments import suite_parser
from ..harness.tables import markdown
from ..harness.timing import Counted, quickest, spread
from ..trust.case import Array, Function


def denoising(n: int) -> tuple[Function, Array]:
    """Smoothed total variation."""
    signal = np.sign(np.sin(np.arange(n) / 30)) + np.random.default_rng(0).normal(0, 0.3, n)

    def fun(x: Array) -> tuple[float, Array]:
        jumps = np.diff(x)
        lengths = np.sqrt(1e-3 + jumps**2)
        pull = np.diff(jumps / lengths, prepend=0, append=0)
        return np.sum((x - signal) ** 2) / 2 + lengths.sum(), x - signal - pull

    return fun, np.zeros(n)


def sparse_logistic(n: int) -> tuple[Function, Array]:
    """Ridge regression on 2n examples with five features each."""
    rng = np.random.default_rng(0)
    places = np.repeat(np.arange(2 * n), 5), rng.integers(n, size=10 * n)
    signed = sparse.csr_array((rng.normal(size=10 * n), places), shape=(2 * n, n))

    def fun(x: Array) -> tuple[float, Array]:
        losses = np.logaddexp(0, signed @ x)
        return losses.sum() + 0.01 * x @ x, 0.02 * x - signed.T @ np.expm1(-losses)

    return fun, np.zeros(n)


def many_valleys(n: int) -> tuple[Function, Array]:
    """Rosenbrock's function in each pair of variables, from scattered starts."""

    def fun(x: Array) -> tuple[float, Array]:
        a, b = x.reshape(2, -1)
        wall = b - a * a
        return 100 * wall @ wall + (1 - a) @ (1 - a), np.r_[
            2 * (a - 1) - 400 * a * wall, 200 * wall
        ]

    return fun, np.random.default_rng(0).uniform(-0.4, 0.7, n)


def by_lbfgs(problem: Any, sides: tuple[float, ...], n: int) -> Callable[[Any], tuple[float, int]]:
    fun, x0 = problem(n)

    def solve(module: Any) -> tuple[float, int]:
        count, method = Counted(), getattr(module, "lbfgs", "L-BFGS-B")
        bounds = Bounds(*sides) if sides else None  # anew, since SciPy broadcasts them in place
        return module.minimize(
            count(fun), x0, method=method, jac=True, bounds=bounds
        ).fun, count.calls

    return solve


def broyden_tridiagonal(x: Array) -> Array:
    padded = np.pad(x, 1)
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def reaction_diffusion(x: Array) -> Array:
    return x**3 + 0.1 * x - np.diff(x, 2, prepend=0, append=0) - np.sin(np.arange(x.size) / 10)


def by_least_squares(residuals: Function, n: int) -> Callable[[Any], tuple[float, int]]:
    pattern = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(n, n), format="csr")

    def solve(module: Any) -> tuple[float, int]:
        count = Counted()
        return module.least_squares(
            count(residuals), -np.ones(n), jac_sparsity=pattern
        ).cost, count.calls

    return solve


OBJECTIVES = (denoising, sparse_logistic, many_valleys)
GROUPS = {
    "free": {p.__name__: partial(by_lbfgs, p, ()) for p in OBJECTIVES},
    "bounded": {p.__name__: partial(by_lbfgs, p, (-0.5, 0.8)) for p in OBJECTIVES},
    "fit": {
        r.__name__: partial(by_least_squares, r) for r in (broyden_tridiagonal, reaction_diffusion)
    },
}


def main(argv: Sequence[str]) -> None:
    parser = suite_parser("large", __doc__)
    parser.add_argument("--group", action="append", choices=GROUPS, help="may be repeated")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1_000, 10_000, 100_000])
    parser.add_argument("--seconds", type=float, default=0.5, help="to repeat each problem for")
    arguments = parser.parse_args(argv)
    if any(n < 4 or n % 2 for n in arguments.sizes):
        parser.error("each size must be even, and at least 4")
    rows, ratios = [], defaultdict(list)
    for group in arguments.group or GROUPS:
        for name, build in GROUPS[group].items():
            for n in arguments.sizes:
                runs = [partial(build(n), module) for module in (numopt_scipy, scipy.optimize)]
                (time, ours), (peer_time, theirs) = quickest(runs, arguments.seconds)
                ratios[group].append(time / peer_time)
                rows.append(
                    {
                        "ours / SciPy's": f"{group} {name} {n:,}",
                        "s": f"{time:.3f} / {peer_time:.3f}",
                        "time": f"{time / peer_time:.2f}",
                        "calls": f"{ours[1]} / {theirs[1]}",
                        "f": f"{ours[0]:.10g} / {theirs[0]:.10g}",
                    }
                )
    print(markdown(rows), end="\n\n")
    print(markdown([{"group": group, "time": spread(times)} for group, times in ratios.items()]))
