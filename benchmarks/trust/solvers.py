"""Each method with and without `jac`, at its default options, and the cases that it takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

import numopt_scipy

from .case import Array, Case, Function

GRADIENT = """bfgs lbfgs trust_region newton dfp broyden conjugate_gradient memoryless_bfgs
armijo_descent powell_descent"""
VALUES_ONLY = "interpolation_newton divided_difference_newton hooke_jeeves coordinate_search"
FITTING = "least_squares levenberg_marquardt gauss_newton madsen scipy_fit"
VALUES_ONLY_FIT = "interpolation_gauss_newton"

NONLINEAR_CONSTRAINTS = {"auto", "sqp", "barrier", "interpolation_newton", "scipy"}
LINEAR_CONSTRAINTS = {"zettl", "divided_difference_newton"}
HESSIAN = {"auto", "newton", "trust_region", "barrier", "scipy"}
OTHER_NORMS = {"least_squares", "madsen", VALUES_ONLY_FIT}


@dataclass(frozen=True)
class Solver:
    """`scipy` and `scipy_fit` are SciPy's `minimize` and `least_squares` with no method named."""

    method: str
    with_jac: bool

    def __str__(self) -> str:
        return self.method + "+jac" * self.with_jac

    @property
    def is_peer(self) -> bool:
        return self.method.startswith("scipy")

    @property
    def is_fitting(self) -> bool:
        return self.method in (*FITTING.split(), VALUES_ONLY_FIT)

    def takes(self, case: Case) -> bool:
        if (self.with_jac and case.jac is None) or (case.wrong and not self.with_jac):
            return False
        if case.wrong == "hess":
            return self.method in HESSIAN
        if case.norm not in (None, 2):
            return self.method in OTHER_NORMS
        if self.is_fitting:
            return case.norm == 2 and not case.constraints and self.method != "madsen"
        if any(isinstance(c, NonlinearConstraint) for c in case.constraints):
            return self.method in NONLINEAR_CONSTRAINTS
        return not case.constraints or self.method in NONLINEAR_CONSTRAINTS | LINEAR_CONSTRAINTS

    def solve(self, case: Case, counted: Callable[[Function, str], Function]) -> OptimizeResult:
        """Run on what the case lets a solver see. `counted` wraps the function and its `jac`."""
        rng = np.random.default_rng(0)
        fun = (lambda x: case.observed(x, rng)) if case.observed else case.fun
        if self.is_fitting:
            return self._fit(case, counted(fun, "fun"), counted(case.jac, "jac"))
        jac = (lambda x: 2 * case.fun(x) @ case.jac(x)) if case.norm else case.jac
        return scipy.optimize.minimize(
            counted(lambda x: case.combine(fun(x)), "fun"),
            case.x0,
            method=None if self.is_peer else getattr(numopt_scipy, self.method),
            jac=counted(jac, "jac") if self.with_jac else None,
            hess=case.hess if self.with_jac and self.method in HESSIAN else None,
            bounds=case.bounds,
            constraints=[self._seen(c, case.constraint_noise, rng) for c in case.constraints],
            tol=case.tol,
        )

    def _fit(self, case: Case, fun: Function, jac: Function) -> OptimizeResult:
        arguments: dict[str, Any] = {"jac": jac} if self.with_jac else {}
        if case.bounds:
            arguments["bounds"] = case.bounds
        if case.norm != 2:
            arguments["norm"] = case.norm
        fit = scipy.optimize.least_squares if self.is_peer else getattr(numopt_scipy, self.method)
        return fit(fun, case.x0, **arguments)

    def _seen(self, constraint: Any, noise: float, rng: np.random.Generator) -> Any:
        if isinstance(constraint, LinearConstraint):
            return constraint

        def fun(x: Array) -> Array:
            values = np.atleast_1d(constraint.fun(x))
            return values + noise * rng.normal(size=values.size) if noise else values

        jac = constraint.jac if self.with_jac else "2-point"
        return NonlinearConstraint(fun, constraint.lb, constraint.ub, jac=jac)


_EITHER_WAY = f"auto {GRADIENT} sqp zettl barrier {FITTING} scipy".split()
_ALL = [Solver(method, with_jac) for method in _EITHER_WAY for with_jac in (False, True)]
_ALL += [Solver(method, False) for method in (*VALUES_ONLY.split(), VALUES_ONLY_FIT)]
SOLVERS = {str(solver): solver for solver in sorted(_ALL, key=lambda solver: solver.is_peer)}
