"""A long-only portfolio with a budget row and sector limits: our methods against SLSQP.

The objective is risk less return under a factor model, with its exact gradient. SLSQP runs at
tol=1e-12 and ours at their defaults. Times are CPU seconds.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, minimize

import numopt_scipy

from ..harness.arguments import suite_parser
from ..harness.timing import timed

FACTORS, RISK_AVERSION = 10, 5.0
# A sector may hold this many times its even share.
SECTOR_ROOM = 1.5


def portfolio(assets: int, sectors: int, seed: int) -> dict[str, Any]:
    """The arguments of `minimize`."""
    generator = np.random.default_rng(seed)
    loadings = generator.normal(0.0, 0.06, (assets, FACTORS))
    covariance = loadings @ loadings.T + np.diag(generator.uniform(0.1, 0.4, assets) ** 2)
    returns = generator.normal(0.08, 0.03, assets)
    membership = generator.integers(sectors, size=assets) == np.arange(sectors)[:, None]

    def objective(weights: NDArray[np.float64]) -> float:
        return float(RISK_AVERSION / 2 * weights @ covariance @ weights - returns @ weights)

    return {
        "fun": objective,
        "x0": np.full(assets, 1 / assets),
        "jac": lambda weights: RISK_AVERSION * (covariance @ weights) - returns,
        "bounds": Bounds(0, 1),
        "constraints": [
            LinearConstraint(np.ones(assets), 1, 1),
            LinearConstraint(membership.astype(float), ub=SECTOR_ROOM / sectors),
        ],
    }


def main(argv: Sequence[str]) -> int:
    parser = suite_parser("portfolio", __doc__)
    parser.add_argument("--assets", type=int, default=500)
    parser.add_argument("--sectors", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args(argv)
    solve = partial(minimize, **portfolio(given.assets, given.sectors, given.seed))
    its_time, peer = timed(partial(solve, method="SLSQP", tol=1e-12, options={"maxiter": 1000}))
    runs = {"SLSQP": (its_time, peer)}
    for name in ("auto", "zettl", "sqp"):
        runs[name] = timed(partial(solve, method=getattr(numopt_scipy, name)))
    print("| method | success | f - SLSQP's f | calls of f | of jac | seconds | over SLSQP's |")
    print("|---|---|---|---|---|---|---|")
    for name, (seconds, result) in runs.items():
        print(
            f"| {name} | {result.success} | {result.fun - peer.fun:.1e} | {result.nfev} | "
            f"{result.njev} | {seconds:.2f} | {seconds / its_time:.3f} |"
        )
    seconds, ours = runs["auto"]
    return int(not (ours.success and ours.fun <= peer.fun and seconds < its_time))
