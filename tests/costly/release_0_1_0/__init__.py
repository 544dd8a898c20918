"""Runs whose journals, in this folder, were written by release 0.1.0.

To write them again, run this file with that release on the path. The functions use only + - * /,
so that their values are the same on every machine.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult

import numopt_scipy as no

FOLDER = Path(__file__).parent
TIMES = np.array([0.5, 1.0, 2.0, 4.0, 8.0])
RATES = np.array([0.61, 0.98, 1.52, 1.99, 2.41])


def valley(x, steepness):
    a, b = x.tolist()
    return steepness * (b - a * a) * (b - a * a) + (1 - a) * (1 - a)


def saturation(t, top, half):
    return top * t / (half + t)


def minimise(method, wrap, constraints=(), **options):
    fun = wrap(valley)
    return no.minimize(fun, [-1.2, 1], (100.0,), method, constraints=constraints, options=options)


def in_a_disc(wrap, **options):
    disc = NonlinearConstraint(lambda x: x[0] * x[0] + x[1] * x[1], 0, 1.5)
    return minimise(no.sqp, wrap, disc, **options)


def fit(wrap, **options):
    x, _, info, message, status = no.curve_fit(
        wrap(saturation), TIMES, RATES, [20.0, 0.1], 1 + TIMES / 8, full_output=True, **options
    )
    return OptimizeResult(info, x=x, fun=info["fvec"], message=message, success=status > 0)


RUNS = {
    "auto": lambda wrap, **options: minimise(no.auto, wrap, **options),
    "bfgs": lambda wrap, **options: minimise(no.bfgs, wrap, **options),
    "sqp": in_a_disc,
    "fit": fit,
}

if __name__ == "__main__":
    assert no.__version__ == "0.1.0"
    for name, run in RUNS.items():
        (FOLDER / f"{name}.jsonl").unlink(missing_ok=True)
        run(lambda function: function, journal=FOLDER / f"{name}.jsonl")
