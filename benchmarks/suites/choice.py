"""The evidence for the rules of `auto`: which method is best with a Hessian, and at which size."""

import itertools
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize, rosen, rosen_der
from scipy.special import expit

import numopt_scipy as no

from ..harness import more_wild
from ..harness.arguments import suite_parser
from ..harness.problem import Array

TAU = 1e-7


class Case(NamedTuple):
    fun: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    x0: Array


def scalable(n: int) -> Iterator[Case]:
    """Four kinds of problem that exist at any size, each with one minimum near its start."""
    generator = np.random.default_rng(n)
    yield Case(rosen, rosen_der, generator.uniform(0.7, 1.3, n))

    def chain(x: Array) -> Array:  # Broyden's tridiagonal equations
        padded = np.pad(x, 1)
        return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1

    def chain_gradient(x: Array) -> Array:
        r = np.pad(chain(x), 1)
        return 2 * ((3 - 4 * x) * r[1:-1] - r[2:] - 2 * r[:-2])

    yield Case(lambda x: np.sum(chain(x) ** 2), chain_gradient, -np.ones(n))
    data = generator.standard_normal((2 * n + 50, n)) * np.geomspace(0.3, 3, n)
    data += 0.5 * data[:, :1]
    labels = generator.random(len(data)) < expit(data @ generator.standard_normal(n) / n)
    yield Case(
        lambda w: np.sum(np.logaddexp(0, data @ w) - labels * (data @ w)) + w @ w / 2,
        lambda w: (expit(data @ w) - labels) @ data + w,
        np.zeros(n),
    )
    yield Case(
        lambda w: np.sum(np.hypot(1, data @ w - labels)),
        lambda w: ((data @ w - labels) / np.hypot(1, data @ w - labels)) @ data,
        np.ones(n) / n,
    )


def hessian_of(gradient: Callable[[Array], Array], x: Array) -> Array:
    steps = 1e-6 * np.maximum(np.abs(x), 1e-2)
    rows = np.array([gradient(x + move) - gradient(x - move) for move in np.diag(steps)])
    rows /= 2 * steps[:, None]
    return (rows + rows.T) / 2


def contest(title: str, cases: Sequence[Case], methods: Sequence[Any], order: int) -> None:
    """Print how many each method solves and, where all do, its mean calls until it returns."""
    values, calls, seconds = np.full((3, len(methods), len(cases)), np.inf)
    for i, method in enumerate(methods):
        for j, (fun, gradient, x0) in enumerate(cases):
            derivatives = {"jac": gradient, "hess": partial(hessian_of, gradient)}
            given = dict(list(derivatives.items())[:order])
            began = time.process_time()
            try:
                result = minimize(fun, x0, method=method, options={"maxiter": 5000}, **given)
            except (ValueError, np.linalg.LinAlgError):  # a peer has met an overflow
                continue
            seconds[i, j], values[i, j] = time.process_time() - began, result.fun
            calls[i, j] = result.nfev + sum(result.get(key, 0) for key in ("njev", "nhev")[:order])
    best = values.min(axis=0)
    solved = values <= best + TAU * (np.array([case.fun(case.x0) for case in cases]) - best)
    common = solved.all(axis=0)
    print(f"{title}, {len(cases)} problems ({common.sum()} solved by all)")
    for i, method in enumerate(methods):
        paid, spent = np.exp(np.log([calls[i, common], seconds[i, common]]).mean(axis=1))
        name = getattr(method, "__name__", method)
        print(f"  {name:22} solved {solved[i].sum():2} calls {paid:5.0f} {spent:7.3f} s")


def rounds(method: Any, case: Case, width: int) -> int:
    """How many rounds of `width` calls a run on values alone takes until it returns."""
    sizes = []

    def workers(function: Callable[[Array], float], points: Iterator[Array]) -> list[float]:
        values = [function(x) for x in points]
        sizes.append(len(values))
        return values

    minimize(case.fun, case.x0, method=method, options={"workers": workers, "batch_size": width})
    return sum(-(-size // width) for size in sizes)


def main(argv: Sequence[str]) -> None:
    parser = suite_parser("choice", __doc__)
    parser.add_argument(
        "parts", nargs="*", help="of hessian, values, gradient, rounds; default: all"
    )
    parts = parser.parse_args(argv).parts or ["hessian", "values", "gradient", "rounds"]
    warnings.simplefilter("ignore")
    if "hessian" in parts:
        cases = [Case(p.fun, p.gradient, p.x0) for p in more_wild.problems()]
        methods = [no.auto, no.bfgs, no.newton, no.trust_region, "trust-exact"]
        contest("Moré-Wild with a Hessian", cases, methods, order=2)
    if "values" in parts:
        for n in (5, 10, 20, 30, 50):
            methods = [no.interpolation_newton, no.bfgs]
            contest(f"Values only, n = {n}", list(scalable(n)), methods, order=0)
    if "gradient" in parts:
        for n in (30, 300, 1000, 2000):
            contest(f"With a gradient, n = {n}", list(scalable(n)), [no.bfgs, no.lbfgs], order=1)
    if "rounds" in parts:
        for n, width in itertools.product((5, 15, 30, 50), (2, 8, 64)):
            print(f"Rounds of {width} calls, n = {n}:", end="")
            for method in (no.interpolation_newton, no.divided_difference_newton, no.bfgs):
                counts = [rounds(method, case, width) for case in scalable(n)]
                print(f"  {method.__name__} {np.exp(np.mean(np.log(counts))):.0f}", end="")
            print(flush=True)
