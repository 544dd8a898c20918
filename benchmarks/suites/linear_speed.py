"""`linprog` with no method named, against the faster of highs-ds and highs-ipm, in CPU time."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize

from numopt_scipy import dual_simplex, interior_point, linprog, simplex

from ..harness.arguments import suite_parser
from ..harness.timing import timed
from ..linear import problems
from ..linear.checks import Arguments, violation

# A name, the speed-up aimed at, the problems, and whether each starts from the last solution.
Case = tuple[str, float, list[Arguments], bool]


def cases(rng: np.random.Generator) -> Iterator[Case]:
    for equalities, form in ((False, "<="), (True, "=")):
        draw = partial(problems.gaussian, rng, equalities=equalities)
        yield f"5x10 {form}", 2, [draw(5, 10) for _ in range(50)], False
        yield f"20x40 {form}", 2, [draw(20, 40) for _ in range(50)], False
        yield f"500x1000 {form}", 10, [draw(500, 1000)], False
        yield f"chain of 50, 100x200 {form}", 10, problems.drifting(rng, draw(100, 200), 50), True
    yield "Chebyshev fit 2000x100", 8, [problems.chebyshev_fit(rng, 2000, 100)], False
    yield "L1 fit 1000x50 <=", 8, [problems.l1_fit(rng, 1000, 50)], False
    yield "L1 fit 1000x50 =", 8, [problems.split_l1_fit(rng, 1000, 50)], False
    yield "20x40 <=, free x", 2, [problems.underdetermined(rng, 20, 40) for _ in range(50)], False


def timed_batch(
    solve: Callable[..., Any], batch: list[Arguments], chained: bool = False, seconds: float = 2
) -> tuple[float, list[Any]]:
    """The least seconds per problem in up to twenty passes, or `seconds`, and the results."""

    def one_pass() -> list[Any]:
        results: list[Any] = []
        for arguments in batch:
            results.append(solve(**arguments, x0=results[-1].x if chained and results else None))
        return results

    least, results = timed(one_pass, 20, seconds)
    return least / len(batch), results


def side_by_side(batch: list[Arguments], chained: bool) -> list[tuple[float, list[Any]]]:
    """Ours and the faster of HiGHS's methods. They take turns, since the machine's speed drifts."""
    peers = [partial(scipy.optimize.linprog, method=name) for name in ("highs-ds", "highs-ipm")]
    ours, theirs, began = [], [], time.process_time()
    while len(ours) < 8 and time.process_time() - began < 8:
        ours.append(timed_batch(linprog, batch, chained, 0.2))
        theirs += [timed_batch(peer, batch, False, 0.2) for peer in peers]
    return [min(runs, key=lambda run: run[0]) for runs in (ours, theirs)]


def agrees(arguments: Arguments, ours: Any, theirs: Any) -> bool:
    if ours.status or theirs.status:
        return bool(ours.status == theirs.status)
    same_value = abs(ours.fun - theirs.fun) <= 1e-6 * max(1, abs(theirs.fun))
    return same_value and violation(arguments, ours.x) <= 1e-6


def compare(only: str) -> int:
    print(f"{'problem':26} {'route':15} {'ours, ms':>9} {'HiGHS, ms':>10} {'faster':>7} {'aim':>4}")
    wrong = 0
    for name, aim, batch, chained in cases(np.random.default_rng(0)):
        if only not in name:
            continue
        (ours, results), (theirs, references) = side_by_side(batch, chained)
        right = all(map(agrees, batch, results, references))
        wrong += not right
        times = f"{1e3 * ours:9.2f} {1e3 * theirs:10.2f} {theirs / ours:7.1f} {aim:4}"
        print(f"{name:26} {results[-1].method:15} {times}", "" if right else "WRONG", flush=True)
    return int(wrong > 0)


def compare_routes() -> int:
    rng = np.random.default_rng(0)
    routes = {
        "no method": linprog,
        "simplex": partial(linprog, method=simplex),
        "dual": partial(linprog, method=dual_simplex),
        "interior": partial(linprog, method=interior_point, options={"crossover": True}),
        "highs": scipy.optimize.linprog,
    }
    print(f"{'ms':18}" + "".join(f"{name:>11}" for name in routes))
    shapes = [
        (20, 40),
        (30, 60),
        (50, 100),
        (100, 100),
        (10, 2000),
        (2000, 10),
        (30, 1000),
        (300, 600),
    ]
    for m, n in shapes:
        for density in (1.0, 0.1, 0.02):
            batch = [problems.gaussian(rng, m, n, density=density)]
            times = "".join(
                f"{1e3 * timed_batch(solve, batch)[0]:11.1f}" for solve in routes.values()
            )
            print(f"{f'{m}x{n}':10}{density:8.0%}{times}", flush=True)
    return 0


def main(argv: list[str]) -> int:
    parser = suite_parser("linear_speed", __doc__)
    parser.add_argument("--only", default="", help="only the problems whose name holds this text")
    parser.add_argument("--routes", action="store_true", help="time every route on many shapes")
    arguments = parser.parse_args(argv)
    return compare_routes() if arguments.routes else compare(arguments.only)
