"""What the journals of an earlier release are worth, on the Moré-Wild problems.

  git worktree add ../release a350637
  python -m benchmarks journal_upgrade ../release
  python -m benchmarks journal_upgrade ../release bfgs least_squares --only '0*' --details

That checkout writes a journal of each problem, with a budget of 100(n+1) calls. This one then
makes the same call on the whole journal, and on its first half.

  finish   the calls that the whole journal still costs, over those that it holds (at least 1 call)
  saved    the calls that the half saves against a run without a journal, over those that it holds
           (at least 0.05, so that the mean exists)

Both are geometric means. The targets: finish at most 0.25, saved at least 0.5. A journal that
ended at the budget costs nothing to finish, so "finish, converged" leaves those out.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import numopt_scipy

from ..harness import more_wild
from ..harness.arguments import named, suite_parser
from ..harness.tables import markdown

SIMPLICES, LEAST_SAVED = 100, 0.05
METHODS = ("auto", "bfgs", "least_squares")
# The package comes from the release, and the problems from this checkout.
WRITER = """
import sys
sys.path.insert(0, sys.argv[1])
import numopt_scipy
sys.path[0] = sys.argv[2]
from benchmarks.suites.journal_upgrade import write
write(*sys.argv[3:])
"""


class Figures(NamedTuple):
    problem: str
    held: int
    finish: float
    saved: float
    # The journal's run ended within the budget; a run from it returned more than its best.
    converged: bool
    worse: bool


def main(argv: Sequence[str]) -> None:
    parser = suite_parser("journal_upgrade", __doc__)
    parser.add_argument("release", type=Path, help="a checkout of the release that writes")
    parser.add_argument("methods", nargs="*", metavar="METHOD", default=METHODS)
    parser.add_argument("--only", default="*", metavar="A,B*", help="the problems of these names")
    parser.add_argument("--details", action="store_true", help="print a line a problem")
    arguments = parser.parse_intermixed_args(argv)
    if not (arguments.release / "numopt_scipy" / "__init__.py").is_file():
        parser.error(f"{arguments.release} is no checkout of numopt_scipy")
    if unknown := [name for name in arguments.methods if not hasattr(numopt_scipy, name)]:
        parser.error(f"not in numopt_scipy: {', '.join(unknown)}")
    if not (problems := _problems(arguments.only)):
        parser.error(f"--only {arguments.only} leaves no problem")
    rows = []
    for method in arguments.methods:
        with tempfile.TemporaryDirectory() as folder:
            places = arguments.release.resolve(), Path(__file__).parents[2]
            words = [*map(os.fspath, places), folder, method, arguments.only]
            subprocess.run([sys.executable, "-c", WRITER, *words], check=True)
            figures = [_measure(method, each, Path(folder, each.name)) for each in problems]
        if arguments.details:
            lines = [
                f._replace(finish=round(f.finish, 2), saved=round(f.saved, 2)) for f in figures
            ]
            print(method, markdown([line._asdict() for line in lines]), sep="\n", end="\n\n")
        rows.append(_summary(method, figures))
    print(markdown(rows))


def write(folder: str, method: str, only: str) -> None:
    """Runs in a process that has imported the earlier release."""
    for problem in _problems(only):
        _solve(method, problem, Path(folder, problem.name))


def _problems(only: str) -> list[more_wild.SumOfSquares]:
    return named(more_wild.sums_of_squares(), only.split(","))


def _budget(problem: more_wild.SumOfSquares) -> int:
    return SIMPLICES * (len(problem.x0) + 1)


def _solve(method: str, problem: more_wild.SumOfSquares, journal: Path | None) -> tuple[int, float]:
    """The calls that were paid for, and the value that was returned."""
    options = {"maxfev": _budget(problem), "journal": journal}
    with np.errstate(all="ignore"):
        if method == "least_squares":
            fit = numopt_scipy.least_squares(problem.residuals, problem.x0, **options)
            return fit.ncalls - fit.get("replayed", 0), float(fit.fun @ fit.fun)
        if journal is None:  # a journal may sway the choice of `auto`, so this run has an empty one
            with tempfile.TemporaryDirectory() as folder:
                return _solve(method, problem, Path(folder, "empty"))
        solver = getattr(numopt_scipy, method)
        result = numopt_scipy.minimize(problem.fun, problem.x0, method=solver, options=options)
    return result.nfev - result.replayed, result.fun


def _measure(method: str, problem: more_wild.SumOfSquares, journal: Path) -> Figures:
    header, *lines = journal.read_text().splitlines(keepends=True)
    half, paid, worse = lines[: len(lines) // 2], [], False
    for kept in (lines, half):
        journal.write_text("".join([header, *kept]))
        calls, value = _solve(method, problem, journal)
        paid.append(calls)
        worse |= value > np.nanmin([_value(line) for line in kept]) * (1 + 1e-14)
    saved = (_solve(method, problem, None)[0] - paid[1]) / len(half)
    converged = len(lines) < _budget(problem)
    return Figures(problem.name, len(lines), max(paid[0], 1) / len(lines), saved, converged, worse)


def _value(line: str) -> float:
    result = np.array(json.loads(line)["result"], dtype=float)
    with np.errstate(all="ignore"):
        return float(result @ result if result.ndim else result)


def _summary(method: str, figures: list[Figures]) -> dict[str, object]:
    def mean(ratios: list[float]) -> str:
        return f"{statistics.geometric_mean(ratios):.2f}" if ratios else "-"

    return {
        "method": method,
        "problems": len(figures),
        "finish": mean([each.finish for each in figures]),
        "finish, converged": mean([each.finish for each in figures if each.converged]),
        "saved": mean([max(each.saved, LEAST_SAVED) for each in figures]),
        "worse than the journal": sum(each.worse for each in figures),
    }
