"""Whether a change moves any iterate: calls, value and a hash of every point evaluated.

Save the fingerprints before a refactoring and compare after it. They depend on the machine and
on the versions of NumPy and SciPy, so compare only runs from one environment.
"""

import fnmatch
import hashlib
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess

import numopt_scipy as no

from ..harness.arguments import suite_parser
from ..harness.tables import markdown


class Trace:
    """A running hash of the arguments of every watched function."""

    def __init__(self) -> None:
        self.calls = 0
        self.digest = hashlib.sha256()

    def note(self, x: Any) -> None:
        self.calls += 1
        self.digest.update(np.asarray(x, float).tobytes())

    def watch(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def watched(x: Any, *rest: Any) -> Any:
            self.note(x)
            return function(x, *rest)

        return watched


Run = Callable[[Trace], Any]


def minimize(method: str, fun: Any, x0: Any, trace: Trace, **arguments: Any) -> Any:
    for name in arguments.keys() & {"jac", "hess"}:
        arguments[name] = trace.watch(arguments[name])
    return getattr(no, method)(trace.watch(fun), x0, **arguments)


def noisy(method: str, level: float, trace: Trace) -> Any:
    noise = np.random.default_rng(1)
    return minimize(method, lambda x: bowl(x) + level * noise.normal(), START, trace, maxfev=600)


def bowl(x: Any) -> float:
    d = x - [1.0, -2.0, 0.5]
    return d @ d + d[0] * d[1] + 0.1 * np.sum(d**4)


def kink(x: Any) -> float:
    return (x[0] - 1) ** 2 + (x[1] - 0.1) ** 2 + (x[0] * x[1]) ** 2 + 0.5 * np.abs(x).sum()


def hs71(x: Any) -> float:
    return x[0] * x[3] * x[:3].sum() + x[2]


START, VALLEY, CHAIN = [2.5, 0.7, -1.0], [-1.2, 1.0], [-1.2, 1.0, -0.5, 0.8, 1.3, 0.2]
BOX = [(1.5, 3.0), (-1.0, 1.0), (None, None)]
PLANES = LinearConstraint([[1, 1, 1], [1, -1, 0]], [1, -np.inf], [1, 2])


def gradient_runs() -> Iterator[tuple[str, Run]]:
    for method in ("bfgs", "lbfgs", "dfp", "broyden", "conjugate_gradient", "trust_region"):
        yield f"{method} chain", partial(minimize, method, rosen, CHAIN, jac=rosen_der)
    for method in ("memoryless_bfgs", "armijo_descent", "powell_descent", "newton"):
        yield f"{method} bowl", partial(minimize, method, bowl, START)
    for method in ("newton", "trust_region"):
        run = partial(minimize, method, rosen, VALLEY, jac=rosen_der, hess=rosen_hess)
        yield f"{method} hess", run
    for method in ("bfgs", "lbfgs", "trust_region"):
        yield f"{method} bounds", partial(minimize, method, bowl, START, bounds=BOX)
    for method in ("bfgs", "dfp", "conjugate_gradient"):
        run = partial(minimize, method, rosen, VALLEY, jac=rosen_der, textbook=True)
        yield f"{method} textbook", run
    yield "bfgs cholesky", partial(minimize, "bfgs", rosen, CHAIN, jac=rosen_der, form="cholesky")
    yield "bfgs noise", partial(noisy, "bfgs", 1e-6)
    yield "bfgs kink", partial(minimize, "bfgs", kink, [1, 1])
    yield "auto values", partial(minimize, "auto", rosen, VALLEY)
    yield "auto jac", partial(minimize, "auto", rosen, VALLEY, jac=rosen_der)


def value_only_runs() -> Iterator[tuple[str, Run]]:
    for method in ("interpolation_newton", "divided_difference_newton", "hooke_jeeves"):
        yield f"{method} valley", partial(minimize, method, rosen, VALLEY)
        yield f"{method} bounds", partial(minimize, method, bowl, START, bounds=BOX)
        yield f"{method} noise", partial(noisy, method, 1e-4)
        yield f"{method} kink", partial(minimize, method, kink, [1, 1], maxfev=600)
    for method in ("interpolation_newton", "divided_difference_newton"):
        yield f"{method} linear", partial(minimize, method, bowl, START, constraints=PLANES)
    for method in ("divided_difference_newton", "hooke_jeeves"):
        yield f"{method} textbook", partial(minimize, method, bowl, START, textbook=True)
    for method in ("coordinate_search", "stationary_point"):
        yield f"{method} bowl", partial(minimize, method, bowl, START)
    for method in ("golden_section", "fibonacci"):
        yield f"{method} cosine", partial(scalar, method)


def scalar(method: str, trace: Trace) -> Any:
    return getattr(no, method)(trace.watch(np.cos), bounds=(1, 5))


def constrained_runs() -> Iterator[tuple[str, Run]]:
    curved = NonlinearConstraint(lambda x: [x.prod(), x @ x], [25, 40], [np.inf, 40])
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1.5, jac=lambda x: 2 * x)
    nowhere = NonlinearConstraint(lambda x: x @ x, -np.inf, -1)
    for method in ("sqp", "zettl"):
        yield f"{method} linear", partial(minimize, method, bowl, START, constraints=PLANES)
        yield f"{method} bounds", partial(minimize, method, bowl, START, bounds=BOX)
    sqp = partial(minimize, "sqp")
    yield "sqp hs71", partial(sqp, hs71, [1, 5, 5, 1], bounds=[(1, 5)] * 4, constraints=curved)
    yield "sqp disc", partial(sqp, rosen, CHAIN, jac=rosen_der, constraints=disc)
    yield "sqp infeasible", partial(sqp, bowl, START, constraints=nowhere)
    yield "sqp noise", partial(noisy, "sqp", 1e-6)
    yield "zettl textbook", partial(minimize, "zettl", bowl, START, bounds=BOX, textbook=True)


def fit(method: str, trace: Trace, **arguments: Any) -> Any:
    t = np.linspace(0, 4, 20)
    y = 3 * np.exp(-0.7 * t) + 1 + 0.05 * np.sin(np.arange(20) ** 2.0)
    residuals = trace.watch(lambda p: p[0] * np.exp(-p[1] * t) + p[2] - y)
    return getattr(no, method)(residuals, [1.0, 2.0, 0.0], **arguments)


def fitting_runs() -> Iterator[tuple[str, Run]]:
    for method in ("levenberg_marquardt", "gauss_newton"):
        yield f"{method} decay", partial(fit, method)
        yield f"{method} bounds", partial(fit, method, bounds=([0, 1, -1], 5))
    yield "levenberg_marquardt textbook", partial(fit, "levenberg_marquardt", textbook=True)
    yield "least_squares huber", partial(fit, "least_squares", loss="huber", f_scale=0.02)
    yield "least_squares sparse", partial(fit, "least_squares", jac_sparsity=np.ones((20, 3)))
    yield "madsen minimax", partial(fit, "madsen", norm=np.inf)
    yield "madsen l1", partial(fit, "madsen", norm=1)


def programme(method: str, trace: Trace) -> Any:
    rng = np.random.default_rng(2)
    rows = rng.uniform(size=(8, 14))
    cost, limits = -rng.uniform(size=14), rng.uniform(1, 2, 8)
    return getattr(no, method)(cost, rows, limits, callback=lambda state: trace.note(state.x))


def runs() -> Iterator[tuple[str, Run]]:
    for family in (gradient_runs, value_only_runs, constrained_runs, fitting_runs):
        yield from family()
    for method in ("simplex", "dual_simplex", "interior_point", "karmarkar", "linprog"):
        yield f"{method} packing", partial(programme, method)


def fingerprint(run: Run) -> dict[str, Any]:
    trace = Trace()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = run(trace)
    trace.digest.update(np.asarray(result.x, float).tobytes())
    return {
        "calls": trace.calls,
        "value": float(result.get("cost", result.fun)),
        "status": int(result.status),
        "hash": trace.digest.hexdigest()[:12],
    }


def main(argv: Sequence[str]) -> int:
    parser = suite_parser("fingerprint", __doc__)
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the fingerprints there")
    parser.add_argument("--against", type=Path, metavar="FILE", help="exit with 1 if any differs")
    parser.add_argument("--only", default="*", metavar="PATTERN", help="such as 'bfgs*'")
    arguments = parser.parse_args(argv)
    saved = json.loads(arguments.against.read_text()) if arguments.against else None
    found = {n: fingerprint(run) for n, run in runs() if fnmatch.fnmatch(n, arguments.only)}
    if not found:
        parser.error(f"no run matches {arguments.only!r}")
    if arguments.save:
        arguments.save.write_text(json.dumps(found, indent=1) + "\n")
    if saved is None:
        print(markdown([{"run": name} | fields for name, fields in found.items()]))
        return 0
    changed = [
        {"run": name}
        | {k: f"{saved.get(name, {}).get(k)} -> {now[k]}" for k in ("calls", "status", "value")}
        for name, now in found.items()
        if now != saved.get(name)
    ]
    if changed:
        print(markdown(changed), end="\n\n")
    print(f"{len(found) - len(changed)} of {len(found)} runs are identical.")
    return 1 if changed else 0
