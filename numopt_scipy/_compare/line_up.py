"""The methods that `compare` runs when none are named, and how SciPy's are given the budget."""

from collections.abc import Callable
from typing import Any

import scipy
from numpy.lib import NumpyVersion

from .._adapter.gradient import bfgs, lbfgs, newton, trust_region
from .._adapter.interpolation import interpolation_newton
from .._core.problem import Problem

# Beyond these sizes, the models of the value-only methods and SciPy's dense matrices take minutes.
MOST_FOR_MODELS, MOST_FOR_MATRICES = 30, 500


def default_methods(problem: Problem) -> list[str | Callable[..., Any]]:
    n = problem.x0.size
    dense, models = n <= MOST_FOR_MATRICES, n <= MOST_FOR_MODELS
    cobyqa = models and NumpyVersion(scipy.__version__) >= "1.14.0"
    has_gradient = problem.jac is not None or problem.returns_gradient
    has_hessian = problem.hess is not None or problem.hessp is not None
    free = not problem.box.bounded
    choices: list[tuple[str | Callable[..., Any], bool]] = [
        (interpolation_newton, models and not has_gradient),
        (newton, has_hessian),
        (trust_region, has_hessian),
        (bfgs, dense),
        (lbfgs, True),
        ("trust-ncg", has_hessian and has_gradient and free),
        ("BFGS", dense and free),
        ("L-BFGS-B", True),
        ("SLSQP", dense and not free),
        ("COBYQA", cobyqa and not has_gradient),
        ("Nelder-Mead", models and not has_gradient),
    ]
    return [method for method, suits in choices if suits]


def scipy_limits(method: object, budget: int) -> dict[str, int]:
    """Options that keep SciPy's method from stopping at a lower limit of its own."""
    if not isinstance(method, str):
        return {}
    return dict.fromkeys(("maxiter", "maxfev", "maxfun"), budget)
