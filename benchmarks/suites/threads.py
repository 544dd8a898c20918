"""Wall time with the default BLAS threads over that with one. Run it on an idle machine.

The wheels of NumPy and SciPy each bring a pool of threads. A loop that alternates between the two
libraries makes the pools wait for each other.
"""

import json
import os
import subprocess
import sys
import timeit
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median

import numpy as np
from scipy.optimize import rosen, rosen_der, rosen_hess

import numopt_scipy as no

from ..harness.arguments import suite_parser
from ..harness.tables import markdown


def jobs() -> dict[str, Callable[[], object]]:
    rng = np.random.default_rng(0)
    factors, rows = rng.normal(size=(200, 5)), rng.normal(size=(150, 300))
    risk, t = factors @ factors.T + np.eye(200), np.linspace(0, 1, 4000)

    def peaks(p: np.ndarray) -> np.ndarray:
        heights, centres, widths = p.reshape(3, -1)
        return np.exp(-(((t[:, None] - centres) / widths) ** 2)) @ heights

    planted = np.r_[np.ones(10), np.linspace(0.05, 0.95, 10), np.full(10, 0.03)]
    y = peaks(planted) + rng.normal(scale=0.01, size=t.size)
    return {
        "interpolation_newton": partial(no.interpolation_newton, rosen, np.zeros(25), maxfev=300),
        "bfgs": partial(no.bfgs, rosen, np.zeros(300), jac=rosen_der, maxiter=1500),
        "trust_region": partial(
            no.trust_region, rosen, np.zeros(150), jac=rosen_der, hess=rosen_hess, maxiter=60
        ),
        "sqp": partial(
            no.sqp,
            lambda w: w @ risk @ w / 2,
            np.full(200, 1 / 200),
            jac=risk.dot,
            bounds=[(0, 1)] * 200,
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        ),
        "least_squares": partial(no.least_squares, lambda p: peaks(p) - y, 1.01 * planted),
        "linprog": partial(no.linprog, rng.random(300), A_eq=rows, b_eq=rows @ rng.random(300)),
    }


def main(argv: Sequence[str]) -> None:
    parser = suite_parser("threads", __doc__)
    parser.add_argument("--only", action="append", choices=jobs(), help="may be repeated")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args(argv)
    names = arguments.only or list(jobs())
    # The pools are sized at import, so each setting needs a process of its own.
    command = [sys.executable, "-m", __name__, str(arguments.repeats), *names]
    free = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}
    single = free | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    one, many = (json.loads(subprocess.check_output(command, env=env)) for env in (single, free))
    rows = [
        {
            "method": name,
            "one thread, s": f"{a:.3f}",
            "default, s": f"{b:.3f}",
            "ratio": f"{b / a:.2f}",
        }
        for name, a, b in zip(names, one, many, strict=True)
    ]
    print(markdown(rows))


if __name__ == "__main__":
    repeats, *chosen = sys.argv[1:]
    runs = (timeit.repeat(jobs()[name], number=1, repeat=int(repeats) + 1) for name in chosen)
    print(json.dumps([median(times[1:]) for times in runs]))  # the first run loads the method
