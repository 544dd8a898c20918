"""Pick list b or c: `python -m benchmarks.harness.cutest_pick LIST` prints its table.

S2MPJ's small problems that are on no earlier list are taken in a seeded order, if they are quick
to evaluate and have a minimum away from the start. The search for a best value is capped in CPU
time, so another machine may pick slightly differently.
"""

import contextlib
import csv
import dataclasses
import math
import re
import sys
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, minimize

from . import cutest, s2mpj
from .meter import Cut
from .problem import FEASIBLE, Array, Problem
from .run import cpu_cap, quiet
from .stationarity import Descent, clearly_not_stationary

# Of the restarts, and of each list's order.
SEED, SEEDS = 1, {"b": 1, "c": 2}
QUOTAS = {
    "b": {"unconstrained": 60, "bounds": 30, "linear": 35, "nonlinear": 50},
    "c": {"unconstrained": 25, "bounds": 15, "linear": 15, "nonlinear": 25},
}
MOST_VARIABLES, MOST_CONSTRAINTS = 20, 50
# Elements and groups together: about half a millisecond a call.
MOST_TERMS = 200
# Variants of one problem (PALMER1A, PALMER1B, ...) would count it many times over.
MOST_OF_A_FAMILY = 3
FIRST_METHODS = {
    "unconstrained": ["trust-exact", "Nelder-Mead", "Powell"],
    "bounds": ["TNC", "Nelder-Mead", "Powell"],
}
RESTARTS = 8
SECONDS_A_SEARCH = 0.5
# A best point beyond this is taken for a run towards infinity.
FAR = 1e8


def main(list_name: str) -> None:
    quotas, before = QUOTAS[list_name], cutest.LISTS[: cutest.LISTS.index(list_name)]
    earlier = [row for name in before for row in cutest.rows(name)]
    picked: dict[str, list[dict[str, str]]] = {kind: [] for kind in quotas}
    families: Counter[tuple[str, str]] = Counter()
    known = {_fingerprint(row) for row in earlier}
    for name, m in _candidates({row["name"] for row in earlier}, SEEDS[list_name]):
        problem = s2mpj.load(name, math.nan)
        kind, family = problem.kind, (problem.kind, _family(name))
        if len(picked[kind]) == quotas[kind] or families[family] == MOST_OF_A_FAMILY:
            continue
        if (f_best := best_value(problem)) is None:
            continue
        row = {"name": name, "class": kind, "n": str(problem.n), "m": str(m)}
        row |= {"f0": f"{problem.fun(problem.x0):.13g}", "f_best": f"{f_best:.13g}"}
        if _fingerprint(row) not in known:
            known.add(_fingerprint(row))
            picked[kind].append(row)
            families[family] += 1
    print("name,class,n,m,f0,f_best")
    for rows in picked.values():
        print(*sorted(",".join(row.values()) for row in rows), sep="\n")


def _fingerprint(row: dict[str, str]) -> tuple[object, ...]:
    """CUTEst has some problems under two names, such as HS268 and S268."""
    return row["class"], row["n"], row["m"], row["f0"], round(float(row["f_best"]), 6)


def _candidates(taken: set[str], seed: int) -> Iterator[tuple[str, int]]:
    """The names of the eligible problems, with their numbers of constraints."""
    with (s2mpj.folder() / "probinfo_python.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for place in np.random.default_rng(seed).permutation(len(rows)):
        row = rows[place]
        name = row["problem_name"]
        small = 2 <= int(row["dim"]) <= MOST_VARIABLES and int(row["mcon"]) <= MOST_CONSTRAINTS
        if small and row["isfeasibility"] == "0" and name not in taken:
            source = s2mpj.native(name)
            terms = len(getattr(source, "elftype", ())) + len(getattr(source, "objgrps", ()))
            if terms <= MOST_TERMS:
                yield name, getattr(source, "m", 0)


def _family(name: str) -> str:
    """The first letters, except in two collections of unrelated problems."""
    return name if re.match(r"(HS|BT)\d", name) else re.sub(r"\d.*", "", name)[:6]


def best_value(problem: Problem) -> float | None:
    """The lowest value found at a point feasible to 1e-9; None if it makes no fair target."""
    best = min(_searches(problem), key=lambda descent: descent.value)
    if not (math.isfinite(best.value) and np.abs(best.x).max() < FAR):
        return None
    with contextlib.suppress(Cut), cpu_cap(SECONDS_A_SEARCH):
        best.polish()
    f_best = 0.0 if abs(best.value) < 1e-18 else best.value
    problem = dataclasses.replace(problem, f_best=f_best)
    # At tau = 1e-7 the target must stand clear of rounding, and of the 13 digits in the table.
    least_gap = FEASIBLE * max(10 * abs(f_best), FEASIBLE)
    fair = least_gap < problem.gap < math.inf and not clearly_not_stationary(problem, best.x)
    return f_best if fair else None


def _searches(problem: Problem) -> Iterator[Descent]:
    """Descents from the start by methods of different kinds, and from random points about it."""
    random = np.random.default_rng(SEED)
    spread = np.maximum(1.0, np.abs(problem.x0)) * random.uniform(-1, 1, (RESTARTS, problem.n))
    restarts = np.clip(problem.x0 + spread, problem.lower, problem.upper)
    for method in FIRST_METHODS.get(problem.kind, ["trust-constr"]):
        yield _search(problem, problem.x0, method)
    for start in (problem.x0, *restarts):
        yield _search(problem, start)


def _search(problem: Problem, start: Array, first_method: str | None = None) -> Descent:
    descent, box = Descent(problem, start, violation=1e-9), Bounds(problem.lower, problem.upper)
    with contextlib.suppress(Cut, ValueError, ArithmeticError), cpu_cap(SECONDS_A_SEARCH):
        if first_method:
            minimize(
                descent.watch,
                start,
                method=first_method,
                jac=problem.gradient,
                hess=(lambda x: _hessian(problem, x)) if first_method == "trust-exact" else None,
                bounds=problem.bounds(),
                constraints=problem.constraints(),
                tol=1e-12,
            )
        before = math.nan
        while descent.value != before:
            before = descent.value
            descent.within(box, descent.x)
    return descent


def _hessian(problem: Problem, x: Array) -> Array:
    steps = 1e-6 * np.maximum(np.abs(x), 1e-3)
    changes = [problem.gradient(x + step) - problem.gradient(x - step) for step in np.diag(steps)]
    halves: Array = np.array(changes) / (4 * steps[:, None])
    return halves + halves.T


if __name__ == "__main__":
    with quiet():
        main(sys.argv[1])
