"""No success rests on a model that bad conditioning or a wrong derivative has spoilt."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    minimize,
    rosen,
    rosen_der,
    rosen_hess,
)

import numopt_scipy as no
from benchmarks.trust.parts import complex_step, valley
from tests.methods import CENTRE, COUPLING

from .examples import DIRECT, FITTING, example, on_every_method, wiggle


def polynomial(t, y, x0, **fields):
    design, fitted = np.vander(t, len(x0)), np.polynomial.Polynomial.fit(t, y, len(x0) - 1)
    least, answer = np.sum((fitted(t) - y) ** 2), fitted.convert().coef[::-1]
    known = {"norm": 2, "jac": lambda p: design, "least": least, "unit": least}
    return example(lambda p: design @ p - y, x0, answer, **known, **fields)


def peak(c):
    t = 1.7e9 + np.arange(-20.0, 21)
    return np.exp(-(((t - c) / 5) ** 2)) - np.exp(-(((t - 1.7e9) / 5) ** 2))


AGE, DAYS, T = np.arange(25.0), np.arange(30.0), np.linspace(0, 4, 20)
YEARS = np.arange(1990.0, 2021)
CUBIC = (YEARS - 1995) * (YEARS - 2004) * (YEARS - 2018) + 20 * wiggle(31)

EXAMPLES = {
    "trend_in_years": polynomial(2000 + AGE, 300 + 2.5 * AGE + 0.08 * AGE**2 + wiggle(25), [1] * 3),
    "rising_line_in_unix_time": polynomial(
        1.6e9 + 86400 * DAYS,
        12 + 0.5 * DAYS + wiggle(30),
        [0, 0],
        constraints=[NonlinearConstraint(lambda p: p[0], 0, np.inf)],
    ),
    "cubic_in_years": polynomial(YEARS, CUBIC, [1] * 4, solved_by=FITTING),
    "tolerance_given": example(
        lambda x: x @ np.log(x),
        [1e-30, 1],
        1 / np.e,
        jac=lambda x: np.log(x) + 1,
        hess=lambda x: np.diag(1 / x),
        bounds=Bounds([1e-30] * 2, np.inf),
        tol=1e-6,
    ),
    "zero_column": example(
        lambda p: p[0] * np.exp(-p[1] * T) - 3 * np.exp(-0.5 * T),
        [1, 1],
        [3, 0.5],
        solved_by=(),
        norm=2,
        jac=lambda p: np.column_stack([np.exp(-p[1] * T), 0 * T]),
        wrong="jac",
    ),
    "huge_hessian": example(
        rosen, [-1.2, 1], 1, (), jac=rosen_der, hess=lambda x: 1e18 * rosen_hess(x), wrong="hess"
    ),
    "peak_in_unix_time": example(peak, [1.7e9 + 4], 1.7e9, norm=2, jac=complex_step(peak)),
    "valley_shifted_by_1e9": example(
        lambda x: valley(x - 1e9), [1e9 - 1.2, 1e9 + 1], 1e9 + 1, solved_by=(), norm=2
    ),
    "first_nodes_overflow": example(
        lambda x: np.cosh(COUPLING @ (x / 1e-9 - CENTRE)).sum(),
        [0, 0, 0],
        1e-9 * CENTRE,
        solved_by=DIRECT,
        atol=1e-14,
    ),
}


@on_every_method(EXAMPLES)
def test_the_verdict_is_true(name, solver):
    EXAMPLES[name].check(solver)


@pytest.mark.parametrize("method", [no.levenberg_marquardt, no.gauss_newton])
def test_curve_fit_of_a_cubic_in_years(method):
    found, _ = no.curve_fit(
        lambda t, a, b, c, d: a * t**3 + b * t**2 + c * t + d, YEARS, CUBIC, method=method
    )
    assert_allclose(found, EXAMPLES["cubic_in_years"].case.answer, rtol=1e-4)


@pytest.mark.parametrize("method", [no.zettl, no.sqp])
def test_long_shallow_edge(method, shared_data):
    lp = no.read_mps(shared_data / "netlib" / "scagr7.mps.gz").linprog_args()
    rows = [
        LinearConstraint(lp["A_ub"], ub=lp["b_ub"]),
        LinearConstraint(lp["A_eq"], lp["b_eq"], lp["b_eq"]),
    ]
    result = minimize(
        lambda x: lp["c"] @ x,
        np.zeros(140),
        method=method,
        jac=lambda x: lp["c"],
        bounds=lp["bounds"],
        constraints=rows,
    )
    assert result.success, result.message
    assert result.fun == pytest.approx(-2331389.824, abs=0.01)
