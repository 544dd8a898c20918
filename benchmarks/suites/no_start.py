"""`curve_fit` without `p0`, and from ones, on 36 families of models, against SciPy's.

A fit is the best if its sum of squares is within 1% of that which MINPACK reaches from the planted
parameters. Fails unless, without `p0`, 98% are the best, under 0.5% are lost to SciPy, under 1% are
silently wrong and the calls are at most 1.5 times SciPy's; and unless from ones more are the best
than SciPy's and under 2% are lost.
"""

import fnmatch
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import numopt_scipy
from numopt_scipy._arrays import Array

from ..fitting.families import FAMILIES, HELD_OUT, Planted, plant
from ..harness.arguments import suite_parser
from ..harness.timing import Counted


class Attempt(NamedTuple):
    is_best: bool
    # It neither raised nor gave an `OptimizeWarning` that names `p0`.
    is_silent: bool
    calls: int
    seconds: float


def squares(case: Planted, parameters: Array) -> float:
    return float(np.sum((case.model(case.x, *parameters) - case.y) ** 2))


def least_squares(case: Planted) -> float:
    def residuals(shares: Array) -> Any:
        return case.model(case.x, *(shares * case.parameters)) - case.y

    ones = np.ones(case.parameters.size)
    return 2 * float(scipy.optimize.least_squares(residuals, ones, method="lm").cost)


def attempt(curve_fit: Callable[..., Any], case: Planted, least: float, p0: Any) -> Attempt:
    count = Counted()
    counted = count(case.model)
    counted.__wrapped__ = case.model  # its signature gives the number of parameters
    began = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = curve_fit(counted, case.x, case.y, p0)[0]
        except (RuntimeError, ValueError):
            return Attempt(False, False, count.calls, time.process_time() - began)
        seconds = time.process_time() - began
        is_silent = not any("p0" in str(each.message) for each in caught)
        return Attempt(squares(case, found) <= 1.01 * least, is_silent, count.calls, seconds)


def report(title: str, ours: list[Attempt], theirs: list[Attempt]) -> dict[str, float]:
    best, silent, calls, seconds = np.array(ours).T
    peer_best, _, peer_calls, _ = np.array(theirs).T
    both = (best * peer_best) > 0
    found = {
        "best": best.mean(),
        "peer": peer_best.mean(),
        "lost": (peer_best > best).mean(),
        "silent": (silent > best).mean(),
        "needless": (silent < best).mean(),
        "calls": calls[both].sum() / peer_calls[both].sum() if both.any() else np.nan,
    }
    *shares, ratio = found.values()
    cells = [title, len(ours), *(f"{share:.1%}" for share in shares), f"{ratio:.2f}"]
    print(
        "|",
        *(f"{cell} |" for cell in cells),
        f"{np.median(calls):.0f} | {1e3 * seconds.mean():.1f} |",
    )
    return found


def main(argv: list[str]) -> int:
    parser = suite_parser("no_start", __doc__)
    parser.add_argument("--seeds", type=int, default=12, help="fits of each family")
    parser.add_argument(
        "--held-out", action="store_true", help="add the families that were not tuned on"
    )
    parser.add_argument("--only", default="*", help="a pattern for the names of the families")
    parser.add_argument("--by-family", action="store_true", help="a row for each family")
    arguments = parser.parse_args(argv)
    warnings.simplefilter("ignore")
    names = fnmatch.filter(FAMILIES, arguments.only)
    groups = {"tuned on": [name for name in names if name not in HELD_OUT]}
    if arguments.held_out:
        groups |= {"held out": [name for name in names if name in HELD_OUT], "all": names}
    runs: dict[str, list[tuple[Attempt, ...]]] = {}
    for name in groups.get("all", groups["tuned on"]):
        for seed in range(arguments.seeds):
            case = plant(name, seed)
            least, ones = least_squares(case), np.ones(case.parameters.size)
            calls = (numopt_scipy, None), (numopt_scipy, ones), (scipy.optimize, None)
            row = tuple(attempt(module.curve_fit, case, least, p0) for module, p0 in calls)
            runs.setdefault(name, []).append(row)
    if arguments.by_family:
        groups = {name: [name] for name in runs} | groups
    found = []
    for start, title in enumerate(("no `p0`", "`p0` of ones")):
        print(
            f"| {title} | fits | the best | SciPy's the best | lost to SciPy | silently wrong "
            "| needless warning | calls / SciPy's where both are | median calls | mean ms |"
        )
        print("|---" * 10 + "|")
        for group, members in groups.items():
            if rows := [row for name in members for row in runs[name]]:
                last = report(group, [row[start] for row in rows], [row[2] for row in rows])
        found.append(last)
        print()
    free, local = found
    is_met = free["best"] >= 0.98 and free["lost"] < 0.005 and free["silent"] < 0.01
    is_met &= free["calls"] <= 1.5 and local["best"] > local["peer"] and local["lost"] < 0.02
    return 0 if is_met else 1
