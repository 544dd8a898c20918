"""Time of `numopt_scipy.eigen` against LAPACK, and relative accuracy on graded matrices.

Fails if a time grows faster than the cube of the order, or if Jacobi's method has a relative
error of 1e-13 or more.
"""

import math
import time
from collections.abc import Callable
from functools import partial

import mpmath
import numpy as np
from scipy import linalg

from numopt_scipy import eigen
from numopt_scipy._arrays import Array

from ..harness.arguments import suite_parser

Solver = Callable[[Array], object]

SIZES = (20, 200)
MAX_EXPONENT = 3.0
MAX_RELATIVE_ERROR = 1e-13
# Ours, LAPACK's way to the same result, and whether the matrix is symmetric.
PAIRS: dict[str, tuple[Solver, Solver, bool]] = {
    "hessenberg": (eigen.hessenberg, linalg.hessenberg, False),
    "tridiagonalize": (eigen.tridiagonalize, linalg.lapack.dsytrd, True),
    "qr_eigvals": (eigen.qr_eigvals, linalg.eigvals, False),
    "qr_eigh": (eigen.qr_eigh, linalg.eigh, True),
    "jacobi_eigh": (eigen.jacobi_eigh, linalg.eigh, True),
    "bisection_eigvalsh": (eigen.bisection_eigvalsh, linalg.eigvalsh, True),
    "golub_reinsch_svd": (eigen.golub_reinsch_svd, linalg.svd, False),
}


def cpu_time(run: Callable[[], object]) -> float:
    """Seconds a call: the best of three batches, each long enough for the clock."""
    times = []
    for _ in range(3):
        start, calls = time.process_time(), 0
        while (elapsed := time.process_time() - start) < 0.05:
            run()
            calls += 1
        times.append(elapsed / calls)
    return min(times)


def report_times() -> bool:
    small, large = SIZES
    print(f"| function | ratio, n = {small} | ratio, n = {large} | ms, n = {large} | growth |")
    print("|---|---|---|---|---|")
    exponents = []
    for name, (ours, lapack, is_symmetric) in PAIRS.items():
        times, ratios = [], []
        for n in SIZES:
            A = np.random.default_rng(n).standard_normal((n, n))
            A = A + A.T if is_symmetric else A
            times.append(cpu_time(partial(ours, A)))
            ratios.append(times[-1] / cpu_time(partial(lapack, A)))
        exponents.append(math.log(times[1] / times[0], large / small))
        print(
            f"| `{name}` | {ratios[0]:.0f} | {ratios[1]:.0f} | {1000 * times[1]:.0f} "
            f"| n^{exponents[-1]:.1f} |"
        )
    return max(exponents) <= MAX_EXPONENT


def graded_matrix(seed: int, n: int = 20) -> Array:
    """D B D, with cond(B) = 10 and D spread over twelve decades in random order."""
    rng = np.random.default_rng(seed)
    Q = linalg.qr(rng.standard_normal((n, n)))[0]
    grades = rng.permutation(np.logspace(-12, 0, n))
    A = grades[:, None] * (Q * np.linspace(1, 10, n) @ Q.T) * grades
    return (A + A.T) / 2


def report_accuracy() -> bool:
    matrices = [graded_matrix(seed) for seed in range(20)]
    with mpmath.workdps(80):
        exact = [mpmath.eigsy(mpmath.matrix(A), eigvals_only=True) for A in matrices]
    truth = np.array([[float(w) for w in spectrum] for spectrum in exact])
    print("| function | worst relative error | median | matrices with an eigenvalue <= 0 |")
    print("|---|---|---|---|")
    worst = {}
    for name, solve in {"jacobi_eigh": eigen.jacobi_eigh, "scipy.linalg.eigh": linalg.eigh}.items():
        w = np.array([solve(A)[0] for A in matrices])
        errors = np.abs(w / truth - 1).max(axis=1)
        worst[name] = errors.max()
        print(f"| `{name}` | {errors.max():.1e} | {np.median(errors):.1e} | {sum(w[:, 0] <= 0)} |")
    return bool(worst["jacobi_eigh"] < MAX_RELATIVE_ERROR)


def main(argv: list[str]) -> int:
    suite_parser("eigen", __doc__).parse_args(argv)
    is_cubic = report_times()
    print()
    is_accurate = report_accuracy()
    return 0 if is_cubic and is_accurate else 1
