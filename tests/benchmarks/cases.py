"""Small problems with known answers, and a solver that follows a script."""

from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from benchmarks.harness.problem import LinearRows, NonlinearRows, Problem
from benchmarks.harness.solvers import Method

FREE = np.full(2, np.inf)


def bowl(**changes):
    """f = |x|^2 from (3, 4), so the gap is 25."""
    fields = {
        "name": "bowl",
        "fun": lambda x: float(x @ x),
        "gradient": lambda x: 2 * x,
        "x0": np.array([3.0, 4.0]),
        "lower": -FREE,
        "upper": FREE,
        "f_best": 0.0,
    }
    return Problem(**fields | changes)


def bowl_in_box():
    """With x[0] >= 1, the least is at (1, 0)."""
    return bowl(lower=np.array([1.0, -np.inf]), f_best=1.0)


def bowl_on_half_plane():
    """With x[0] + x[1] >= 2, the least is at (1, 1)."""
    return bowl(linear=[LinearRows(np.ones((1, 2)), np.array([2.0]), FREE[:1])], f_best=2.0)


def bowl_beyond_hyperbola():
    """With x[0] * x[1] >= 1, the least is at (1, 1)."""
    rows = NonlinearRows(lambda x: x[:1] * x[1:], lambda x: x[None, ::-1], np.ones(1), FREE[:1])
    # From the usual start SLSQP's differences can, by rounding, keep it circling the answer.
    return replace(bowl(nonlinear=[rows], f_best=2.0), x0=np.array([3.5, 4.0]))


def scripted(visits, x, success=True):
    """Evaluates `visits` in turn, and returns `x`. What it says of `fun` and `nfev` is untrue."""

    def method(fun, x0, **_):
        for point in visits:
            fun(point)
        return OptimizeResult(x=x, fun=-1.0, nfev=0, success=success)

    return Method("scripted", method)
