"""The own time of `interpolation_newton` for each call of f, against that of COBYQA.

  python -m benchmarks interpolation_time
  python -m benchmarks interpolation_time --sizes 10,50,100

Both run on the chained Rosenbrock function, without bounds and with bounds that are met, for at
most 15 (n + 1) calls. The time spent in f is left out. Fails if ours is the slower at any size.
"""

import argparse
import time
from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, minimize, rosen

from numopt_scipy import interpolation_newton

from ..harness.arguments import suite_parser
from ..harness.problem import Array
from ..harness.solvers import PEERS
from ..harness.tables import markdown

CALLS_PER_VARIABLE = 15


def own_time(method: object, n: int, bounded: bool) -> float:
    """CPU seconds outside f, for each call of it."""
    inside: list[float] = []

    def fun(x: Array) -> float:
        began = time.process_time()
        value = float(rosen(x))
        inside.append(time.process_time() - began)
        return value

    x0 = np.resize([-1.2, 0.4], n)
    bounds = Bounds(np.full(n, -2.0), np.resize([2.0, 0.5], n)) if bounded else None
    options = {"maxfev": CALLS_PER_VARIABLE * (n + 1)}
    began = time.process_time()
    minimize(fun, x0, method=method, bounds=bounds, options=options)
    return (time.process_time() - began - sum(inside)) / len(inside)


def main(argv: Sequence[str]) -> None:
    parser = suite_parser("interpolation_time", __doc__)
    parser.add_argument("--sizes", type=_sizes, default=[10, 50], metavar="N,N")
    sizes = parser.parse_args(argv).sizes
    if not PEERS["COBYQA"].installed:
        raise SystemExit("COBYQA needs SciPy 1.14: pip install -U scipy")
    rows: list[dict[str, object]] = []
    ratios = []
    for n in sizes:
        for bounded in (False, True):
            ours, peer = (own_time(m, n, bounded) for m in (interpolation_newton, "COBYQA"))
            ratios.append(ours / peer)
            rows.append(
                {
                    "n": n,
                    "bounds": "yes" if bounded else "no",
                    "ms a call": f"{1000 * ours:.2f}",
                    "COBYQA": f"{1000 * peer:.2f}",
                    "ratio": f"{ratios[-1]:.2f}",
                }
            )
    print(markdown(rows))
    if max(ratios) >= 1:
        raise SystemExit("interpolation_newton takes longer for a call than COBYQA")


def _sizes(text: str) -> list[int]:
    parts = text.split(",")
    if not all(part.isdecimal() and 2 <= int(part) <= 200 for part in parts):
        raise argparse.ArgumentTypeError(f"{text} is not a list of sizes from 2 to 200")
    return [int(part) for part in parts]
