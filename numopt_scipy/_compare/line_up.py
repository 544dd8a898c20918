"""The methods that `compare` runs when none are named, and how SciPy's are given the budget."""

from collections.abc import Callable
from typing import Any

import scipy
from numpy.lib import NumpyVersion

from .._adapter.barrier import barrier, prefers_barrier
from .._adapter.constrained import sqp, zettl
from .._adapter.gradient import bfgs, lbfgs, newton, trust_region
from .._adapter.interpolation import interpolation_newton
from .._core.problem import Problem

# Beyond these sizes, the models of the value-only methods and SciPy's dense matrices take minutes.
MOST_FOR_MODELS, MOST_FOR_MATRICES = 30, 500

SCIPY_LIMITS = {
    "nelder-mead": ["maxiter", "maxfev"],
    "powell": ["maxiter", "maxfev"],
    "cobyqa": ["maxiter", "maxfev"],
    "l-bfgs-b": ["maxiter", "maxfun"],
    "tnc": ["maxfun"],
}


def default_methods(problem: Problem) -> list[str | Callable[..., Any]]:
    n = problem.x0.size
    dense, models = n <= MOST_FOR_MATRICES, n <= MOST_FOR_MODELS
    cobyqa = models and NumpyVersion(scipy.__version__) >= "1.14.0"
    has_gradient, has_hessian = problem.has_gradient, problem.has_hessian
    constrained, bounded = bool(problem.constraints), problem.box.bounded
    linear = not problem.has_nonlinear_rows
    free = not (constrained or bounded)
    choices: list[tuple[str | Callable[..., Any], bool]] = [
        (interpolation_newton, models and not has_gradient),
        (trust_region, has_hessian and not constrained),
        (newton, has_hessian and not constrained),
        (bfgs, dense and not constrained),
        (lbfgs, not constrained),
        (zettl, constrained and linear),
        (sqp, constrained),
        (barrier, prefers_barrier(problem, n)),
        ("trust-ncg", has_hessian and has_gradient and free),
        ("BFGS", dense and free),
        ("L-BFGS-B", not constrained),
        ("SLSQP", constrained or (bounded and dense)),
        ("trust-constr", constrained),
        ("COBYQA", cobyqa and not has_gradient),
        ("Nelder-Mead", models and not (has_gradient or constrained)),
    ]
    return [method for method, suits in choices if suits]


def scipy_limits(method: object, budget: int) -> dict[str, int]:
    """Options that keep SciPy's method from stopping at a lower limit of its own."""
    if not isinstance(method, str):
        return {}
    return dict.fromkeys(SCIPY_LIMITS.get(method.lower(), ["maxiter"]), budget)
