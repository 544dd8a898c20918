"""The linear programming methods on Netlib's feasible and infeasible problems, beside highs-ds.

Solved means that the objective and every constraint are right to 1e-6, relative. For an infeasible
problem it means a certificate that holds.

The data are the *.mps or *.mps.gz files of github.com/coin-or-tools/Data-Netlib, in DATA/netlib,
and of github.com/coin-or-tools/Data-Infeas, in DATA/netlib-infeasible. The optimal values come from
HiGHS, or from an index.csv there with the columns name, rows and objective.
"""

import argparse
import csv
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import numopt_scipy as no

from ..harness.arguments import suite_parser
from ..harness.timing import timed
from ..linear.checks import Arguments, certificate_holds, violation
from ..linear.problems import disguised

METHODS = {
    "simplex": no.simplex,
    "dual_simplex": no.dual_simplex,
    "interior_point": no.interior_point,
    "karmarkar": no.karmarkar,
    "default": None,
}
KARMARKAR_PROBLEMS = ("afiro", "adlittle", "blend", "kb2", "sc50b", "sc105")


class Problem(NamedTuple):
    name: str
    arguments: Arguments
    offset: float
    optimum: float | None


class Run(NamedTuple):
    name: str
    result: Any
    solved: bool
    seconds: float
    ratio: float  # to the time of highs-ds


def load(folder: Path, most_rows: float, names: list[str]) -> Iterator[Problem]:
    if not (folder / "index.csv").is_file():
        yield from load_without_index(folder, most_rows, names)
        return
    with open(folder / "index.csv", newline="") as index:
        entries = list(csv.DictReader(index))
    for entry in entries:
        if entry["name"] in names if names else int(entry["rows"]) <= most_rows:
            model = no.read_mps(folder / f"{entry['name']}.mps.gz")
            optimum = float(entry["objective"]) if "objective" in entry else None
            yield Problem(entry["name"], model.linprog_args(), model.offset, optimum)


def load_without_index(folder: Path, most_rows: float, names: list[str]) -> Iterator[Problem]:
    for path in sorted(folder.glob("*.mps*")):
        if (name := path.name.partition(".")[0]) in names or not names:
            model = no.read_mps(path)
            if names or len(model.row_names) <= most_rows:
                least = scipy.optimize.linprog(**model.linprog_args()).fun
                optimum = None if least is None else least + model.offset
                yield Problem(name, model.linprog_args(), model.offset, optimum)


def is_solved(problem: Problem, result: Any) -> bool:
    if problem.optimum is None:
        return result.status == 2 and certificate_holds(problem.arguments, result.certificate)
    if result.status != 0:
        return False
    error = abs(result.fun + problem.offset - problem.optimum) / max(1, abs(problem.optimum))
    return bool(error <= 1e-6 and violation(problem.arguments, result.x) <= 1e-6)


def timed_solve(solve: Callable[..., Any], arguments: Arguments, method: Any) -> tuple[float, Any]:
    """The CPU time and the result; the better of two runs, if they are short."""
    return timed(lambda: solve(**arguments, method=method, options={"time_limit": 600}), 2, 0.2)


def summary(method: str, runs: list[Run], infeasible: bool) -> str:
    text = f"{method}: solved {sum(run.solved for run in runs)} of {len(runs)}"
    if missed := [run.name for run in runs if not run.solved]:
        text += f" (not {', '.join(missed)})"
    if infeasible:
        text += f"; called optimal: {sum(run.result.status == 0 for run in runs)}"
    if finished := [run.name for run in runs if run.result.crossover_nit]:
        text += f"; finished by pivoting: {', '.join(finished)}"
    ratio = geometric_mean(run.ratio for run in runs)
    return f"{text}; time {ratio:.1f} times highs-ds (geometric mean)"


def parse(argv: list[str]) -> argparse.Namespace:
    parser = suite_parser("netlib", __doc__)
    parser.add_argument("names", nargs="*", help="only these problems")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--max-rows", type=float, default=1000, help="default 1000; inf for all")
    parser.add_argument("--infeasible", action="store_true", help="use the infeasible collection")
    parser.add_argument("--disguise", type=int, metavar="SEED", help="shuffle, rescale 0.1 to 10")
    parser.add_argument("--quiet", action="store_true", help="print only the summaries")
    options = parser.parse_args(argv)
    options.folder = options.data / ("netlib-infeasible" if options.infeasible else "netlib")
    if not any(options.folder.glob("*.mps*")):
        source = "Data-Infeas" if options.infeasible else "Data-Netlib"
        parser.error(
            f"{options.folder} holds no MPS files; copy those of "
            f"https://github.com/coin-or-tools/{source} there, or point --data elsewhere"
        )
    return options


def takes_on(method: str, problem: Problem) -> bool:
    """Karmarkar's method gets the six classic small problems, and infeasible ones of their size."""
    is_small = problem.optimum is None and len(problem.arguments["c"]) <= 110
    return method != "karmarkar" or problem.name in KARMARKAR_PROBLEMS or is_small


def main(argv: list[str]) -> int:
    options = parse(argv)
    runs: dict[str, list[Run]] = {}
    for problem in load(options.folder, options.max_rows, options.names):
        if options.disguise is not None:
            rng = np.random.default_rng(options.disguise)
            problem = problem._replace(arguments=disguised(rng, problem.arguments))
        peer_seconds = timed_solve(scipy.optimize.linprog, problem.arguments, "highs-ds")[0]
        for method in (name for name in options.methods if takes_on(name, problem)):
            seconds, result = timed_solve(no.linprog, problem.arguments, METHODS[method])
            solved = is_solved(problem, result)
            run = Run(problem.name, result, solved, seconds, seconds / peer_seconds)
            runs.setdefault(method, []).append(run)
            if not options.quiet:
                print(
                    f"{run.name:10} {method:15} {result.method:15} status {result.status} "
                    f"{result.nit:6} iterations {seconds:8.3f} s {run.ratio:6.1f} times highs-ds",
                    "" if solved else "NOT SOLVED",
                    flush=True,
                )
    for method, its_runs in runs.items():
        print(summary(method, its_runs, options.infeasible))
    return int(not all(run.solved for its_runs in runs.values() for run in its_runs))
