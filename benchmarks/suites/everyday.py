"""Small problems with cheap functions, after changing one import: time and calls over SciPy's.

Both run at default options. A row enters the means only if SciPy's answer is as good as ours to
1e-4 of the decrease, so that an early stop does not pass for speed. Ours is worse if it is above
SciPy's by 1e-6 of the decrease.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from scipy.optimize import rosen, rosen_der
from scipy.special import gammaln

import numopt_scipy

from ..harness.arguments import suite_parser
from ..harness.run import quiet
from ..harness.tables import markdown
from ..harness.timing import Counted, quickest, spread
from ..trust.parts import logistic_loss


class Answer(NamedTuple):
    value: float
    calls: int


class Job(NamedTuple):
    name: str
    first_value: float
    solve: Callable[[Any], Answer]  # with the entry points of this module


def minimisation(name: str, x0: Any, fun: Any, jac: Any = None, **arguments: Any) -> Job:
    def solve(module: Any) -> Answer:
        count = Counted()
        return Answer(module.minimize(count(fun), x0, jac=count(jac), **arguments).fun, count.calls)

    return Job(name, fun(np.array(x0, float)), solve)


def objectives() -> Iterator[tuple[str, Any, Any, Any, Any]]:
    """A name, the start, f, its gradient if people would write one, and the bounds."""
    rng = np.random.default_rng(0)
    yield "Rosenbrock 2", [-1.2, 1], rosen, rosen_der, None
    yield "Rosenbrock 10", np.zeros(10), rosen, rosen_der, None
    waits = rng.gamma(3, 2, 500)

    def gamma(p: Any) -> float:
        return np.sum(
            waits / p[1] - (p[0] - 1) * np.log(waits / p[1]) + gammaln(p[0]) + np.log(p[1])
        )

    yield "gamma likelihood", [1, 1], gamma, None, [(1e-3, None)] * 2
    for n in (5, 12, 25, 60):
        design = rng.normal(size=(600, n))
        outcomes = design @ rng.normal(size=n) / np.sqrt(n) > rng.logistic(size=600)
        yield f"logistic {n}", np.zeros(n), *logistic_loss(design, outcomes).values(), None
    causes = rng.normal(scale=0.4, size=(300, 8))
    counts = rng.poisson(np.exp(1 + causes @ rng.normal(size=8)))
    yield (
        "Poisson 8",
        np.zeros(8),
        lambda p: np.exp(causes @ p).sum() - counts @ (causes @ p),
        lambda p: (np.exp(causes @ p) - counts) @ causes,
        None,
    )
    a, b = rng.normal(size=(80, 20)), rng.normal(size=80)
    squares = lambda x: np.sum((a @ x - b) ** 2), lambda x: 2 * (a @ x - b) @ a
    yield "non-negative 20", np.full(20, 0.1), *squares, [(0, None)] * 20
    t = np.linspace(0, 4, 60)
    y = decay(t, 2.5, 1.3, 0.5) + rng.normal(scale=0.05, size=60)
    yield "decay 3", np.ones(3), lambda p: np.sum((decay(t, *p) - y) ** 2), None, None
    sites = rng.uniform(0, 10, (30, 2))
    yield (
        "depot 2",
        np.ones(2),
        lambda x: np.hypot(*(x - sites).T).sum(),
        lambda x: 1 / np.hypot(*(x - sites).T) @ (x - sites),
        None,
    )


def by_values() -> Iterator[Job]:
    for name, x0, fun, _, bounds in objectives():
        yield minimisation(name, x0, fun, bounds=bounds)


def with_gradient() -> Iterator[Job]:
    for name, x0, fun, jac, bounds in objectives():
        if jac:
            yield minimisation(name, x0, fun, jac, bounds=bounds)


def constrained() -> Iterator[Job]:
    rng = np.random.default_rng(1)
    for n in (5, 20, 50):
        factors, gains = rng.normal(size=(n, 3)), rng.uniform(0.2, 1, n)
        risk = factors @ factors.T + np.diag(rng.uniform(0.5, 2, n))
        invested = {"type": "eq", "fun": lambda w: w.sum() - 1}
        job = partial(minimisation, x0=np.full(n, 1 / n), bounds=[(0, 1)] * n, constraints=invested)
        yield job(f"least variance {n}", fun=lambda w, s=risk: w @ s @ w)
        yield job(f"Sharpe ratio {n}", fun=lambda w, s=risk, g=gains: -(g @ w) / np.sqrt(w @ s @ w))
    rows = [
        {"type": "ineq", "fun": lambda x: x.prod() - 25},
        {"type": "eq", "fun": lambda x: x @ x - 40},
    ]
    yield minimisation(
        "HS71",
        [1, 5, 5, 1],
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        bounds=[(1, 5)] * 4,
        constraints=rows,
    )
    volume = {"type": "eq", "fun": lambda x: np.pi * x[0] ** 2 * x[1] - 330}
    yield minimisation(
        "can",
        [1, 1],
        lambda x: 2 * np.pi * x[0] * x.sum(),
        bounds=[(0.1, None)] * 2,
        constraints=volume,
    )
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    yield minimisation("Rosenbrock in a disc", [0.1, 0.1], rosen, constraints=disc)


def decay(t: Any, height: float, rate: float, floor: float) -> Any:
    return height * np.exp(-rate * t) + floor


def fit(model: Any, t: Any, y: Any, p0: Any, module: Any) -> Answer:
    count = Counted()
    found = module.curve_fit(count(model), t, y, p0)[0]
    return Answer(np.sum((model(t, *found) - y) ** 2), count.calls)


def fits() -> Iterator[Job]:
    rng = np.random.default_rng(2)
    for points in (30, 1000):
        t = np.linspace(0.1, 8, points)
        for name, model, planted, p0 in (
            ("line", lambda t, a, b: a * t + b, [2, -1], [1, 1]),
            ("decay", decay, [2.5, 1.3, 0.5], [1, 1, 1]),
            (
                "peak",
                lambda t, a, m, s, c: decay(((t - m) / s) ** 2, a, 0.5, c),
                [3, 4.2, 0.7, 1],
                [2, 4, 1, 0.5],
            ),
            ("saturation", lambda t, v, k: v * t / (k + t), [5, 1.5], [1, 1]),
        ):
            y = model(t, *planted) + rng.normal(scale=0.05, size=points)
            yield Job(f"{name} {points}", y @ y, partial(fit, model, t, y, p0))


def programmes() -> Iterator[Job]:
    def job(name: str, cost: Any, **rows: Any) -> Job:
        return Job(name, 0, lambda module: Answer(module.linprog(cost, **rows).fun, 0))

    rng = np.random.default_rng(3)
    for m, n in ((3, 2), (5, 10), (20, 40), (60, 30)):
        uses, stock = rng.random((m, n)), rng.uniform(5, 9, m)
        yield job(f"product mix {m}x{n}", -rng.uniform(1, 2, n), A_ub=uses, b_ub=stock)
    for n in (4, 15):
        sums = np.vstack([np.repeat(np.eye(n), n, axis=1), np.tile(np.eye(n), n)])
        yield job(f"assignment {n}x{n}", rng.uniform(1, 9, n * n), A_eq=sums, b_eq=np.ones(2 * n))


GROUPS = {
    "minimize": by_values,
    "gradient": with_gradient,
    "constrained": constrained,
    "fit": fits,
    "linprog": programmes,
}


def measure(group: str, seconds: float) -> dict[str, object]:
    rows, times, calls, worse = [], [], [], 0
    for job in GROUPS[group]():
        runs = [partial(job.solve, module) for module in (numopt_scipy, scipy.optimize)]
        (time, ours), (peer_time, theirs) = quickest(runs, seconds)
        excess = (ours.value - theirs.value) / abs(job.first_value - ours.value)
        worse += excess > 1e-6
        if excess > -1e-4:
            times.append(time / peer_time)
            calls += [ours.calls / theirs.calls] if theirs.calls else []
        rows.append(
            {
                group: job.name + " (not counted)" * int(excess <= -1e-4),
                "ms": f"{1e3 * time:.2f} / {1e3 * peer_time:.2f}",
                "time": f"{time / peer_time:.2f}",
                "calls": f"{ours.calls} / {theirs.calls}",
                "excess over SciPy's f": f"{excess:.0e}",
            }
        )
    print(markdown(rows), end="\n\n")
    return {"over SciPy's": group, "time": spread(times), "calls": spread(calls), "worse": worse}


def main(argv: Sequence[str]) -> None:
    parser = suite_parser("everyday", __doc__)
    parser.add_argument("--group", action="append", choices=GROUPS, help="may be repeated")
    parser.add_argument("--seconds", type=float, default=0.4, help="to repeat each problem for")
    arguments = parser.parse_args(argv)
    with quiet():
        print(markdown([measure(group, arguments.seconds) for group in arguments.group or GROUPS]))
