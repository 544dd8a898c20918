"""CPU time and memory of large fits, against SciPy's `curve_fit` and against HiGHS.

Fails if a fit of 5 parameters to 10^6 points is slower for each Jacobian than SciPy's, if its
memory grows faster than the data, or if HiGHS makes a 1-norm or a minimax fit faster.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from scipy.sparse import diags_array

from numopt_scipy import curve_fit, least_squares
from numopt_scipy._adapter.fitting.arguments import read_fit, read_tolerances
from numopt_scipy._arrays import Array
from numopt_scipy._core.driver import drive
from numopt_scipy._core.stop import Status
from numopt_scipy._fitting.iteration import fit
from numopt_scipy._fitting.linearisation import FitLineariser
from numopt_scipy._fitting.madsen import Madsen
from numopt_scipy._fitting.polyhedral import Solver, WarmSimplex
from numopt_scipy._linear import LinearProgram

from ..harness.arguments import suite_parser
from ..harness.timing import peak_bytes, timed

PEAK, PEAK_START = [3.0, 4.0, 0.8, 1.0, 0.2], [2.0, 4.3, 1.0, 0.5, 0.1]
PEAKS = np.array([3.0, 2.0, 0.5, 2.0, 5.0, 0.8, 4.0, 8.0, 0.6, 1.0])
# The memory for ten times the data may be this many times as large.
MOST_GROWTH = 11.0
NAMES = "numopt_scipy", "SciPy"


def peak(t: Array, height: float, place: float, width: float, level: float, slope: float) -> Array:
    return height * np.exp(-0.5 * ((t - place) / width) ** 2) + level + slope * t


def peaks(t: Array, x: Array) -> Array:
    return x[9] + sum(h * np.exp(-0.5 * ((t - at) / w) ** 2) for h, at, w in x[:9].reshape(3, 3))


def peak_data(count: int) -> tuple[Array, Array]:
    t = np.linspace(0, 10, count)
    return t, peak(t, *PEAK) + 0.1 * np.random.default_rng(0).standard_normal(count)


def report_many_points(repeats: int) -> bool:
    t, y = peak_data(10**6)
    ours = least_squares(lambda x: peak(t, *x) - y, PEAK_START)
    calls = scipy.optimize.curve_fit(peak, t, y, PEAK_START, full_output=True)[2]["nfev"]
    # MINPACK spends a call at the start, and then one for each parameter and one for the step.
    counts = {
        curve_fit: (ours.njev, ours.ncalls),
        scipy.optimize.curve_fit: ((calls - 1) // 6, calls),
    }
    print("| 5 parameters, 10^6 points | s | Jacobians | calls | s a Jacobian | MB | MB at 10^5 |")
    print("|---|---|---|---|---|---|---|")
    rows = []
    for name, (solver, (jacobians, calls)) in zip(NAMES, counts.items(), strict=True):
        seconds, _ = timed(partial(solver, peak, t, y, PEAK_START), repeats)
        large, small = (
            peak_bytes(partial(solver, peak, *data, PEAK_START)) / 1e6
            for data in ((t, y), peak_data(10**5))
        )
        rows.append((seconds / jacobians, large / small))
        print(
            f"| {name} | {seconds:.2f} | {jacobians} | {calls} | {seconds / jacobians:.3f} "
            f"| {large:.0f} | {small:.0f} |"
        )
    return bool(rows[0][0] <= rows[1][0] and rows[0][1] <= MOST_GROWTH)


def highs(programme: LinearProgram) -> tuple[Array, Array]:
    """Each row's value becomes a variable with the row's bounds."""
    m, n = programme.shape
    result = scipy.optimize.linprog(
        np.append(programme.cost, np.zeros(m)),
        A_eq=np.hstack([programme.matrix, -np.eye(m)]),
        b_eq=np.zeros(m),
        bounds=np.transpose(programme.all_bounds()),
        options={"presolve": False},  # it finds nothing here, and takes longer than the solve
    )
    return result.x[:n], result.eqlin.marginals


def fit_peaks(norm: float, make_solver: Callable[[], Solver]) -> tuple[float, int]:
    """Madsen's method with this solver for its programmes: the final cost and the iterations."""
    t, generator = np.linspace(0, 10, 10**4), np.random.default_rng(0)
    y = peaks(t, PEAKS) + generator.uniform(-0.1, 0.1, t.size)
    start = PEAKS * generator.uniform(0.9, 1.1, PEAKS.size)
    residuals = read_fit(lambda x: peaks(t, x) - y, start, {"norm": norm}).residuals
    steps = fit(
        FitLineariser(residuals, solver=make_solver()), Madsen(residuals), read_tolerances({})
    )
    outcome = drive(residuals, steps)
    if outcome.stop.status != Status.CONVERGED:
        raise RuntimeError(outcome.stop.message)
    return outcome.answer.value, outcome.iterations


def report_norms(repeats: int) -> bool:
    print(
        "| 10 parameters, 10^4 points | s | s with HiGHS | ratio | iterations | costs differ by |"
    )
    print("|---|---|---|---|---|---|")
    ratios = []
    for name, norm in (("1-norm", 1), ("maximum norm", np.inf)):
        ours, (cost, count) = timed(partial(fit_peaks, norm, WarmSimplex), repeats)
        theirs, (their_cost, their_count) = timed(partial(fit_peaks, norm, lambda: highs), repeats)
        ratios.append(ours / theirs)
        print(
            f"| {name} | {ours:.2f} | {theirs:.2f} | {ratios[-1]:.2f} | {count}, {their_count} "
            f"| {abs(cost / their_cost - 1):.0e} |"
        )
    return max(ratios) < 1


def broyden(x: Array) -> Array:
    return (3 - x) * x + 1 - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0)


def report_others(repeats: int) -> None:
    n, (t, y) = 10**5, peak_data(100)
    pattern = diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    cases: dict[str, Callable[[Any], Any]] = {
        "sparse, 10^5 parameters": lambda solve: solve(broyden, -np.ones(n), jac_sparsity=pattern),
        "5 parameters, 100 points": lambda solve: solve(lambda x: peak(t, *x) - y, PEAK_START),
    }
    print("| `least_squares` | ms | SciPy's default | SciPy's `lm` |")
    print("|---|---|---|---|")
    solvers = [least_squares, scipy.optimize.least_squares]
    for name, case in cases.items():
        peers = solvers if "sparse" in name else [*solvers, partial(solvers[1], method="lm")]
        times = [f"{1000 * timed(partial(case, each), repeats)[0]:.1f}" for each in peers]
        print(f"| {name} | {' | '.join([*times, ''][:3])} |")


def main(argv: list[str]) -> int:
    parser = suite_parser("fitting_speed", __doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the least time of these counts")
    repeats = parser.parse_args(argv).repeats
    is_fast = report_many_points(repeats)
    print()
    beats_highs = report_norms(repeats)
    print()
    report_others(repeats)
    return 0 if is_fast and beats_highs else 1
