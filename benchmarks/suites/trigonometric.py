"""The experiment of Schmidt and Vetters (1970): `divided_difference_newton`, printed and default.

  python -m benchmarks trigonometric
  python -m benchmarks trigonometric --runs 5

f = sum_i (sum_k (a_ik sin x_k + b_ik cos x_k) + e_i)^2, with a and b uniform in [-100, 100], is 0
at a random x* in [-pi, pi]^d. Each start point is x* + eps r, with r uniform in [-pi, pi]^d. A cell
gives the median calls to reach f <= 1e-9, and in brackets the number of runs that did so within
200(d+1) calls. The paper's own runs, on other draws, ended between 1e-9 and 1e-13.
"""

from collections.abc import Callable, Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from numopt_scipy._adapter.divided_differences import divided_difference_newton

from ..harness.arguments import suite_parser
from ..harness.problem import Array
from ..harness.tables import markdown

TARGET = 1e-9
# d and eps, with the calls that the paper reports for k = 0 and for the best k.
CASES = {
    (2, 0.1): "25 / 21",
    (3, 0.1): "47-54 / 38-39",
    (4, 0.1): "96 / 77",
    (6, 0.01): "239 / 137",
    (10, 0.01): "452-728 / 232-432",
    (6, 0.1): "diverges",
    (10, 0.1): "-",
    (10, 0.3): "-",
}
VARIANTS: dict[str, dict[str, Any]] = {
    "textbook, k = 0": {"textbook": True, "inner_steps": 0},
    "textbook, best k": {"textbook": True},
    "default": {},
}


class Draw(NamedTuple):
    fun: Callable[[Array], float]
    # Three points, the lowest first.
    starts: Array


def draw(d: int, eps: float, seed: int) -> Draw:
    random = np.random.default_rng([d, seed])
    a, b = random.uniform(-100, 100, (2, d, d))
    solution = random.uniform(-np.pi, np.pi, d)
    e = -(a @ np.sin(solution) + b @ np.cos(solution))

    def fun(x: Array) -> float:
        return float(np.sum((a @ np.sin(x) + b @ np.cos(x) + e) ** 2))

    starts = solution + eps * random.uniform(-np.pi, np.pi, (3, d))
    return Draw(fun, np.array(sorted(starts, key=fun)))


def calls_to_target(problem: Draw, variant: dict[str, Any]) -> int | None:
    x0, *earlier = problem.starts
    options = {"f_target": TARGET, "maxfev": 200 * (x0.size + 1), **variant}
    if variant.get("textbook"):
        options["start_points"] = earlier
    result = minimize(problem.fun, x0, method=divided_difference_newton, options=options)
    return int(result.nfev) if result.fun <= TARGET else None


def main(argv: Sequence[str]) -> None:
    parser = suite_parser("trigonometric", __doc__)
    parser.add_argument("--runs", type=int, default=50, help="draws for each row; default 50")
    runs = parser.parse_args(argv).runs
    if runs < 1:
        parser.error("--runs must be at least 1")
    rows = []
    for (d, eps), paper in CASES.items():
        row: dict[str, object] = {"d": d, "eps": eps, "paper, k = 0 / best k": paper}
        problems = [draw(d, eps, seed) for seed in range(runs)]
        for name, variant in VARIANTS.items():
            calls = [count for p in problems if (count := calls_to_target(p, variant))]
            row[name] = f"{median(calls):.0f} ({len(calls)})" if calls else "- (0)"
        rows.append(row)
    print(f"Median calls to f <= {TARGET:g} (runs that got there, of {runs})\n\n{markdown(rows)}")
