"""NIST's 27 nonlinear regressions, at default options and with no Jacobian, against SciPy.

Fails unless all 54 runs have 4 correct digits and 52 have 6, within 15,000 calls; 94% of the runs
from moved starts have 4; and the standard errors have 3.

The data are the 27 .dat files of www.itl.nist.gov/div898/strd/nls/nls_main.shtml, in DATA/nist.
The folder NIST_STRD of github.com/lmfit/lmfit-py has them all.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize

from numopt_scipy import curve_fit, least_squares
from numopt_scipy._arrays import Array

from ..fitting import nist
from ..harness.arguments import suite_parser
from ..harness.timing import Counted

SOLVERS: dict[str, Callable[..., Any]] = {
    "numopt_scipy": least_squares,
    "SciPy, default": scipy.optimize.least_squares,
    "SciPy, `lm`": partial(scipy.optimize.least_squares, method="lm"),
    "SciPy, tolerances 1e-15": partial(
        scipy.optimize.least_squares, ftol=1e-15, xtol=1e-15, gtol=1e-15, max_nfev=10_000
    ),
}
MOVE = 0.1
LEAST_WITH_SIX, MOST_CALLS, LEAST_MOVED_SHARE, LEAST_ERROR_DIGITS = 52, 15_000, 0.94, 3


def solve(solver: Callable[..., Any], problem: nist.Regression, start: Array) -> tuple[float, int]:
    """The correct digits, and the calls with differences included."""
    count = Counted()
    with warnings.catch_warnings(action="ignore"):
        found = solver(count(problem.residuals), start).x
    return nist.digits(found, problem.certified), count.calls


def moved_starts(problem: nist.Regression, count: int) -> Iterator[Array]:
    generator = np.random.default_rng(0)
    for start in problem.starts:
        yield from start * generator.uniform(1 - MOVE, 1 + MOVE, (count, start.size))


def report_solver(name: str, problems: list[nist.Regression], count: int) -> bool:
    solver = SOLVERS[name]
    digits, calls = np.array([solve(solver, p, start) for p in problems for start in p.starts]).T
    moved = np.mean([solve(solver, p, x)[0] >= 4 for p in problems for x in moved_starts(p, count)])
    four, six = (digits >= 4).sum(), (digits >= 6).sum()
    print(f"| {name} | {four} | {six} | {calls.sum():,.0f} | {moved:.1%} |")
    is_accurate = four == digits.size and six >= LEAST_WITH_SIX
    return bool(is_accurate and calls.sum() <= MOST_CALLS and moved >= LEAST_MOVED_SHARE)


def report_standard_errors(problems: list[nist.Regression]) -> bool:
    worst, name = min(
        (
            nist.digits(np.diag(curve_fit(p.model, p.x, p.y, start)[1]) ** 0.5, p.standard_errors),
            p.name,
        )
        for p in problems
        for start in p.starts
        if p.name != "Lanczos1"  # its residuals are rounding errors
    )
    print(f"\nStandard errors from curve_fit: at least {worst:.1f} digits ({name}).")
    return worst >= LEAST_ERROR_DIGITS


def main(argv: list[str]) -> int:
    parser = suite_parser("nist", __doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds nist/")
    parser.add_argument("--moved", type=int, default=10, help="moved copies of each start")
    parser.add_argument("--no-peers", action="store_true", help="leave SciPy out")
    arguments = parser.parse_args(argv)
    folder = arguments.data / "nist"
    if not folder.is_dir():
        parser.error(
            f"{folder} is missing. Put the 27 .dat files of {nist.SOURCE} there (the folder "
            "NIST_STRD of https://github.com/lmfit/lmfit-py has them all), or give --data."
        )
    problems = [nist.read(folder, name) for name in nist.MODELS]
    print("| solver | runs with 4 digits | with 6 | calls | 4 digits from moved starts |")
    print("|---|---|---|---|---|")
    names = list(SOLVERS)[:1] if arguments.no_peers else list(SOLVERS)
    is_met, *_ = [report_solver(name, problems, arguments.moved) for name in names]
    return 0 if report_standard_errors(problems) and is_met else 1
