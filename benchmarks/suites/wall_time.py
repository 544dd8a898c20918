"""What the parts for costly functions cost themselves: threads, the journal and its opening.

  python -m benchmarks wall_time
  python -m benchmarks wall_time auto --variables 12

The objective sleeps 20 ms and has 8 threads. The ideal is its rounds times 20 ms, where a batch
of k calls takes ceil(k / 8) rounds. The target is a wall time within 1.25 times that.
Each wall time is the least of three runs; the arithmetic is the CPU time without the sleep.
The bare pool makes the same batches of calls by its own `map`, with no method at all.
A journal should open in time linear in its size, that is, in the same time for each entry.
"""

import json
import math
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, minimize, rosen

import numopt_scipy

from ..harness.arguments import suite_parser
from ..harness.problem import Array
from ..harness.tables import markdown
from ..harness.timing import timed

SLEEP, THREADS, REPEATS = 0.02, 8, 3
METHODS = ("bfgs", "divided_difference_newton", "interpolation_newton", "auto")
JOURNAL_SIZES = (10**3, 10**4, 10**5)

Row = dict[str, object]


def main(argv: Sequence[str]) -> None:
    parser = suite_parser("wall_time", __doc__)
    parser.add_argument("methods", nargs="*", metavar="METHOD", default=METHODS)
    parser.add_argument("--variables", type=int, default=8, help="of Rosenbrock's function")
    parser.add_argument("--maxfev", type=int, default=600)
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.methods if not hasattr(numopt_scipy, name)]:
        parser.error(f"not in numopt_scipy: {', '.join(unknown)}")
    x0 = np.resize([-1.2, 1.0], arguments.variables)
    with tempfile.TemporaryDirectory() as folder:
        rows = [_threads(name, x0, arguments.maxfev, Path(folder)) for name in arguments.methods]
        print(markdown(rows), end="\n\n")
        print(markdown([_opening(size, x0, Path(folder)) for size in JOURNAL_SIZES]))


def _sleepy(x: Array) -> float:
    time.sleep(SLEEP)
    return float(rosen(x))


def _threads(name: str, x0: Array, maxfev: int, folder: Path) -> Row:
    batches: list[list[Array]] = []

    def counting_map(function: Callable[[Array], Any], batch: Iterable[Array]) -> Iterator[Any]:
        batches.append(list(batch))
        return map(function, batches[-1])

    def bare_ratio() -> float:
        with ThreadPoolExecutor(THREADS) as pool:
            began = time.perf_counter()
            for batch in batches:
                list(pool.map(_sleepy, batch))
            return (time.perf_counter() - began) / (rounds * SLEEP)

    def solve(fun: Callable[[Array], float], **options: Any) -> OptimizeResult:
        options |= {"maxfev": maxfev, "batch_size": THREADS}
        return minimize(fun, x0, method=getattr(numopt_scipy, name), options=options)

    def ratio(journal: Path | None) -> float:
        with ThreadPoolExecutor(THREADS) as pool:
            began = time.perf_counter()
            result = solve(_sleepy, workers=pool, journal=journal)
            seconds = time.perf_counter() - began
        if result.nfev != counted.nfev or result.get("replayed"):
            raise SystemExit(f"{name} made other calls with threads")
        return seconds / (rounds * SLEEP)

    arithmetic, counted = timed(lambda: solve(rosen, workers=counting_map))
    rounds = sum(math.ceil(len(batch) / THREADS) for batch in batches)
    trials = [(ratio(None), ratio(folder / f"{name}-{i}"), bare_ratio()) for i in range(REPEATS)]
    plain, journalled, bare = np.min(trials, axis=0)
    return {
        "method": name,
        "calls": counted.nfev,
        "rounds": rounds,
        "wall time / ideal": f"{plain:.2f}",
        "with a journal": f"{journalled:.2f}",
        "bare pool": f"{bare:.2f}",
        "arithmetic / ideal": f"{arithmetic / (rounds * SLEEP):.2f}",
    }


def _opening(size: int, x0: Array, folder: Path) -> Row:
    """The peer is Python's own JSON parser on the same lines."""
    path = folder / f"{size}.jsonl"

    def open_journal() -> None:
        minimize(rosen, x0, method=numopt_scipy.bfgs, options={"journal": path, "maxfev": 1})

    open_journal()
    with path.open("a") as file:
        for x in np.random.default_rng(size).normal(size=(size - 1, x0.size)).tolist():
            print(json.dumps({"call": "fun", "x": x, "result": x[0]}), file=file)
    seconds, _ = timed(open_journal)
    parsing, _ = timed(lambda: all(map(json.loads, path.read_text().splitlines())))
    return {
        "entries": size,
        "CPU s to open": f"{seconds:.3f}",
        "microseconds an entry": f"{1e6 * seconds / size:.1f}",
        "/ json.loads": f"{seconds / parsing:.2f}",
    }
