"""A few classic problems, solved by our methods and by SciPy's."""

from typing import Any

import numpy as np
from scipy.optimize import rosen, rosen_der

from .._arrays import Array
from .._compare.run import compare


def _wood(x: Array) -> float:
    valleys = 100 * (x[0] ** 2 - x[1]) ** 2 + 90 * (x[2] ** 2 - x[3]) ** 2
    d = 1 - x
    return float(
        valleys + d[0] ** 2 + d[2] ** 2 + 10.1 * (d[1] ** 2 + d[3] ** 2) + 19.8 * d[1] * d[3]
    )


def _decay_misfit(parameters: Array) -> float:
    t = np.linspace(0, 2e-8, 40)
    return float(
        np.sum((parameters[0] * np.exp(-t / parameters[1]) - 3e-9 * np.exp(-t / 4e-9)) ** 2)
    )


def _problems() -> dict[str, dict[str, Any]]:
    return {
        "Rosenbrock's valley in 5 variables, with its gradient (minimum 0)": {
            "fun": rosen,
            "x0": [1.3, 0.7, 0.8, 1.9, 1.2],
            "jac": rosen_der,
        },
        "Wood's function, values only (minimum 0)": {"fun": _wood, "x0": [-3, -1, -3, -1]},
        "A decay curve in nanoseconds, with bounds (minimum 0)": {
            "fun": _decay_misfit,
            "x0": [2e-9, 6e-9],
            "bounds": [(0, None), (1e-10, None)],
        },
        "Hock and Schittkowski's problem 71, with constraints (minimum 17.0140173)": {
            "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
            "x0": [1, 5, 5, 1],
            "bounds": [(1, 5)] * 4,
            "constraints": [
                {"type": "ineq", "fun": lambda x: x.prod() - 25},
                {"type": "eq", "fun": lambda x: x @ x - 40},
            ],
        },
    }


def show() -> None:
    for title, problem in _problems().items():
        print(f"{title}\n{compare(**problem)}\n", flush=True)
    print(
        "Each table has our methods first, then SciPy's. A verdict is the method's own, up to BUT."
    )
    print("For your own problem, use numopt_scipy.compare.")
