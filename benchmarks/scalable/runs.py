"""One solver on one scalable problem: run under a cap, counted and timed from outside."""

import dataclasses
import importlib
import json
import math
import time
from collections import Counter
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import numopt_scipy

from ..harness.cache import results_folder
from ..harness.meter import Cut
from ..harness.problem import FEASIBLE, Array
from ..harness.run import cpu_cap, quiet
from .judge import Rows, kkt_residual, violation
from .problems import FAMILIES, Scalable

PEERS = ("SLSQP", "trust-constr", "IPOPT")
# Both keep a dense Hessian, and above this size they take gigabytes for a step or two.
DENSE_PEERS, MOST_FOR_DENSE_PEERS = ("SLSQP", "trust-constr"), 5_000
ITERATIONS = 10_000
# A quick run is repeated, for this many seconds or times, and the best time counts.
REPEAT_SECONDS, REPEATS = 0.3, 3


@dataclasses.dataclass
class Run:
    seconds: float = math.inf
    success: bool = False
    value: float = math.inf
    violation: float = math.inf
    kkt: float = math.inf
    iterations: int = 0
    # Of "f", "gradient", "rows" and "jacobian"; the last two count nonlinear constraints.
    calls: dict[str, int] = dataclasses.field(default_factory=dict)
    message: str = ""


def run(solver: str, family: str, n: int, cap: float) -> Run:
    if solver in DENSE_PEERS and n > MOST_FOR_DENSE_PEERS:
        return Run(message="too large")
    problem, times = FAMILIES[family](n), []
    while len(times) < REPEATS and sum(times) < REPEAT_SECONDS:
        calls: Counter[str] = Counter()
        solve = _ipopt(problem, calls, cap) if solver == "IPOPT" else _scipy(solver, problem, calls)
        began = time.thread_time()
        try:
            with quiet():
                x, success, iterations, message = solve(cap)
        except Cut:
            return Run(message="out of time")
        except (ValueError, RuntimeError, np.linalg.LinAlgError) as error:
            return Run(message=f"raised {error}")
        times.append(time.thread_time() - began)
    if min(times) > cap:
        return Run(message="out of time")
    with quiet():
        value, missed = problem.fun(x), violation(problem, x)
        kkt = kkt_residual(problem, x) if missed <= FEASIBLE and not problem.convex else math.inf
    return Run(min(times), success, value, missed, kkt, iterations, dict(calls), message)


def cached_run(peer: str, family: str, n: int, cap: float, refresh: bool) -> Run:
    version = metadata.version("ipyopt" if peer == "IPOPT" else "scipy")
    path = Path(results_folder(), "scalable", f"{peer}-{version}", f"{family}-{n}-cap-{cap:g}.json")
    if refresh or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(dataclasses.asdict(run(peer, family, n, cap))))
    return Run(**json.loads(path.read_text()))


Solve = Callable[[float], tuple[Array, bool, int, str]]


def _counted(problem: Scalable, calls: Counter[str], dense: bool = False) -> Scalable:
    def count(name: str, function: Callable[[Array], Any]) -> Callable[[Array], Any]:
        def counted(x: Array) -> Any:
            calls[name] += 1
            result = function(x)
            return result.toarray() if dense and sparse.issparse(result) else result

        return counted

    def watched(part: Any) -> LinearConstraint | NonlinearConstraint:
        if isinstance(part, LinearConstraint):
            return LinearConstraint(part.A.toarray(), part.lb, part.ub) if dense else part
        rows, jacobian = count("rows", part.fun), count("jacobian", part.jac)
        return NonlinearConstraint(rows, part.lb, part.ub, jacobian)

    return dataclasses.replace(
        problem,
        fun=count("f", problem.fun),
        gradient=count("gradient", problem.gradient),
        constraints=[watched(part) for part in problem.constraints],
    )


def _scipy(solver: str, problem: Scalable, calls: Counter[str]) -> Solve:
    problem = _counted(problem, calls, dense=solver == "SLSQP")
    method = solver if solver in PEERS else getattr(numopt_scipy, solver)
    bounds = problem.bounds
    bounded = np.isfinite(bounds.lb).any() or np.isfinite(bounds.ub).any()

    def solve(cap: float) -> tuple[Array, bool, int, str]:
        with cpu_cap(cap):
            result = minimize(
                problem.fun,
                problem.x0.copy(),
                jac=problem.gradient,
                method=method,
                bounds=bounds if bounded else None,
                constraints=problem.constraints,
                options={"maxiter": ITERATIONS},
            )
        return result.x, bool(result.success), int(result.nit), str(result.message)

    return solve


def _ipopt(problem: Scalable, calls: Counter[str], cap: float) -> Solve:
    """IPOPT with its limited-memory Hessian. Its setup is not timed."""
    ipyopt, problem = importlib.import_module("ipyopt"), _counted(problem, calls)
    rows, bounds, seen = Rows(problem), problem.bounds, []
    entries = sparse.vstack(rows.blocks(problem.x0), "csr").tocoo()

    def into(function: Callable[[Array], Array]) -> Callable[[Array, Array], Array]:
        def write(x: Array, out: Array) -> Array:
            out[:] = function(x)
            return out

        return write

    def in_time(_: int, iteration: int, *rest: float) -> bool:
        seen.append((iteration, time.thread_time()))
        return seen[-1][1] - seen[0][1] < cap

    options = {"print_level": 0, "sb": "yes", "max_iter": ITERATIONS}
    nlp = ipyopt.Problem(
        *(problem.x0.size, bounds.lb, bounds.ub, rows.lower.size, rows.lower, rows.upper),
        (entries.row.tolist(), entries.col.tolist()),
        ([], []),
        problem.fun,
        into(problem.gradient),
        into(rows.values),
        into(lambda x: np.concatenate([block.data for block in rows.blocks(x)])),
        intermediate_callback=in_time,
        ipopt_options=options | {"hessian_approximation": "limited-memory"},
    )
    calls.clear()

    def solve(_: float) -> tuple[Array, bool, int, str]:
        x, _, status = nlp.solve(problem.x0.copy())
        return x, status in (0, 1), seen[-1][0] if seen else 0, f"status {status}"

    return solve
