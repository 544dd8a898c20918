"""Ten scalable constrained problems, beside SLSQP, trust-constr and IPOPT with limited memory.

Every solver has exact sparse first derivatives and its default tolerances. A run is solved if it
returns in time at a feasible point with the best known value or, where the problem is not convex,
with a small KKT residual. Times are CPU seconds. IPOPT needs the package `ipyopt`.
"""

import importlib.util
import math
from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean

from scipy.optimize import minimize

import numopt_scipy

from ..harness.arguments import suite_parser
from ..harness.problem import FEASIBLE
from ..harness.tables import markdown
from ..harness.timing import peak_bytes
from ..scalable.judge import BEST_KNOWN
from ..scalable.problems import FAMILIES, control
from ..scalable.runs import PEERS, Run, cached_run, run

SIZES, GROWTH_SIZES = (100, 300, 1_000, 10_000), (1_000, 10_000, 100_000)
# One value of its objective takes 5 million distances.
LEFT_OUT = {("electrons", 10_000)}
# Relative errors of f, and KKT residuals: up to the first is solved, beyond the second is wrong.
SOLVED, WRONG = 1e-5, 1e-3
# Targets: our time over the faster SciPy method's, and over IPOPT's from `LARGE` variables on.
OVER_SCIPY, OVER_IPOPT, LARGE = 0.8, 2.0, 1_000
# Time and memory per variable may grow by this factor over `GROWTH_SIZES`.
MOST_GROWTH = 2.0

Case = tuple[str, int]
Results = dict[Case, dict[str, Run]]


def error(case: Case, record: Run) -> float:
    if not (record.violation <= FEASIBLE and math.isfinite(record.value)):
        return math.inf
    best = BEST_KNOWN.get(case[0], {}).get(str(case[1]), -math.inf)
    above = (record.value - best) / max(1.0, abs(record.value))
    return min(above, record.kkt)


def solved(case: Case, record: Run) -> bool:
    return error(case, record) <= SOLVED


def ratio(
    results: Results, ours: str, peers: Sequence[str], cost: Callable[[Run], float], least: int = 0
) -> float:
    """The geometric mean of our cost over the best peer's, on the runs that both solve."""
    ratios = []
    for case, runs in results.items():
        theirs = [cost(runs[peer]) for peer in peers if peer in runs and solved(case, runs[peer])]
        if theirs and case[1] >= least and solved(case, runs[ours]):
            ratios.append(cost(runs[ours]) / min(theirs))
    return geometric_mean(ratios) if ratios else math.nan


def summary(results: Results, name: str) -> dict[str, object]:
    def seconds(record: Run) -> float:
        return record.seconds

    def calls(record: Run) -> float:
        return sum(record.calls.values())

    own = {case: runs[name] for case, runs in results.items()}
    return {
        "solver": name,
        "solved": sum(solved(*item) for item in own.items()),
        "false successes": sum(r.success and error(case, r) > WRONG for case, r in own.items()),
        "false failures": sum(not r.success and solved(case, r) for case, r in own.items()),
        "time / SciPy's best": round(ratio(results, name, PEERS[:2], seconds), 3),
        "time / IPOPT's": round(ratio(results, name, PEERS[2:], seconds), 3),
        f"from n = {LARGE:,}": round(ratio(results, name, PEERS[2:], seconds, LARGE), 3),
        "all calls / IPOPT's": round(ratio(results, name, PEERS[2:], calls), 2),
    }


def cell(case: Case, record: Run) -> str:
    if record.seconds == math.inf:
        return record.message[:20]
    calls = "/".join(str(record.calls.get(k, 0)) for k in ("f", "gradient", "rows", "jacobian"))
    remark = "" if solved(case, record) else f", error {error(case, record):.0e}"
    claim = "" if record.success else ", failed"
    return f"{record.seconds:.3f} s, {record.iterations} it, {calls}{remark}{claim}"


def growth(method: str) -> int:
    """Time and peak memory on the control problem."""
    rows, per_variable = [], []
    for n in GROWTH_SIZES:
        record, problem = run(method, "control", n, cap=120.0), control(n)
        arguments = {"bounds": problem.bounds, "constraints": problem.constraints}
        ours = getattr(numopt_scipy, method)
        solve = partial(minimize, problem.fun, problem.x0, jac=problem.gradient, method=ours)
        peak = peak_bytes(partial(solve, **arguments))
        rows.append({"n": n, method: cell(("control", n), record), "MB": round(peak / 1e6, 1)})
        per_variable.append((record.seconds / n, peak / n))
        if not solved(("control", n), record):
            per_variable[-1] = (math.nan, math.nan)
    print(markdown(rows))
    pairs = zip(per_variable[0], per_variable[-1], strict=True)
    return int(not all(last <= MOST_GROWTH * first for first, last in pairs))


def main(argv: Sequence[str]) -> int:
    parser = suite_parser("scalable", __doc__)
    parser.add_argument("methods", nargs="*", default=["auto"])
    parser.add_argument("--only", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES)
    parser.add_argument("--cap", type=float, default=4.0, help="CPU seconds for a run")
    parser.add_argument("--refresh", action="store_true", help="run the peers again")
    parser.add_argument("--growth", action="store_true", help="the control problem up to 100,000")
    given = parser.parse_args(argv)
    if given.growth:
        return growth(given.methods[0])
    peers = [peer for peer in PEERS if peer != "IPOPT" or importlib.util.find_spec("ipyopt")]
    cases = [(name, n) for name in given.only for n in given.sizes if (name, n) not in LEFT_OUT]
    results = {
        case: {name: run(name, *case, given.cap) for name in given.methods}
        | {peer: cached_run(peer, *case, given.cap, given.refresh) for peer in peers}
        for case in cases
    }
    print("Calls are of f / its gradient / nonlinear constraints / their Jacobians.\n")
    details = [
        {"problem": case[0], "n": case[1]} | {name: cell(case, runs[name]) for name in runs}
        for case, runs in results.items()
    ]
    totals = {name: summary(results, name) for name in [*given.methods, *peers]}
    print(markdown(details), markdown(list(totals.values())), sep="\n\n")
    _, count, false, _, over_scipy, _, over_ipopt, _ = totals[given.methods[0]].values()
    behind = count < max(totals[peer]["solved"] for peer in peers)
    return int(bool(false or behind or over_scipy > OVER_SCIPY or over_ipopt > OVER_IPOPT))
