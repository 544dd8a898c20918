"""The gradient methods at their defaults: their options, result fields and counts of calls."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import BFGS, Bounds, lsq_linear, minimize, nnls, rosen, rosen_der, rosen_hess
from scipy.optimize import rosen_hess_prod as rosen_hessp
from scipy.sparse.linalg import aslinearoperator

import numopt_scipy as no

from .functions import WOOD, WOOD_SADDLE, definite_matrix, quadratic

SECOND_ORDER = pytest.mark.parametrize("method", [no.newton, no.trust_region])
HESSIANS = {
    "dense": lambda hess: {"hess": hess},
    "sparse": lambda hess: {"hess": lambda x: sp.coo_matrix(hess(x))},
    "operator": lambda hess: {"hess": lambda x: aslinearoperator(hess(x))},
    "product": lambda hess: {"hessp": lambda x, p: hess(x) @ p},
}


@SECOND_ORDER
@pytest.mark.parametrize("form", HESSIANS)
@pytest.mark.parametrize("tol", [None, 1e-6])
def test_a_hessian_in_any_form_leads_off_a_saddle(method, form, tol):
    result = minimize(
        lambda x: x[0] ** 2 + (x[1] ** 2 - 2) ** 2,
        [0.0, 0.0],
        jac=lambda x: np.array([2 * x[0], 4 * x[1] * (x[1] ** 2 - 2)]),
        method=method,
        tol=tol,
        **HESSIANS[form](lambda x: np.diag([2.0, 12 * x[1] ** 2 - 8])),
    )
    assert result.success
    assert_allclose(np.abs(result.x), [0, np.sqrt(2)], atol=1e-5)
    assert result.nhev > 0


@SECOND_ORDER
@pytest.mark.parametrize("form", HESSIANS)
@pytest.mark.parametrize("x0", [WOOD_SADDLE, [-1, 1, -1, 1]])
def test_woods_function_with_bounds_and_a_fixed_variable(method, form, x0):
    bounds = [(-5, None), (None, 3), (-9, 9), (1, 1)] if x0[3] == 1 else None
    arguments = HESSIANS[form](WOOD.hess)
    result = minimize(WOOD.fun, x0, jac=WOOD.jac, bounds=bounds, method=method, **arguments)
    assert result.success
    free = slice(3 if bounds else 4)
    assert_allclose(result.jac[free], 0, atol=1e-3)
    assert np.linalg.eigvalsh(WOOD.hess(result.x)[free, free])[0] > 0


@SECOND_ORDER
@pytest.mark.parametrize(
    "arguments",
    [
        {"hessp": rosen_hessp},
        {"hess": lambda x: sp.csr_array(rosen_hess(x))},
        {"hess": "2-point"},
        {"hess": BFGS()},
    ],
)
def test_many_variables(method, arguments):
    result = minimize(rosen, np.linspace(0.8, 1.3, 220), jac=rosen_der, method=method, **arguments)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-4)


@given(
    st.integers(0, 2**31),
    st.integers(1, 12),
    st.sampled_from([no.bfgs, no.lbfgs, no.conjugate_gradient, no.newton, no.trust_region]),
)
def test_bounded_least_squares_agrees_with_scipy(seed, n, method):
    generator = np.random.default_rng(seed)
    matrix, target = generator.standard_normal((n + 5, n)), 3 * generator.standard_normal(n + 5)
    lower = np.where(generator.random(n) < 0.7, -generator.random(n), -np.inf)
    upper = np.where(generator.random(n) < 0.7, generator.random(n), np.inf)
    function = quadratic(matrix.T @ matrix, -target @ matrix)
    x0 = generator.standard_normal(n)
    result = minimize(
        function.fun, x0, jac=function.jac, bounds=Bounds(lower, upper), method=method
    )
    assert result.success
    assert_allclose(
        result.x, lsq_linear(matrix, target, (lower, upper), method="bvls").x, atol=1e-4
    )


@pytest.mark.parametrize("rule", no.line_search.__all__)
def test_a_step_rule_by_name_or_as_a_callable(rule):
    by_name, as_callable = (
        minimize(rosen, [-1.2, 1], jac=rosen_der, method=no.bfgs, options={"line_search": choice})
        for choice in (rule, getattr(no.line_search, rule))
    )
    assert by_name.success
    assert_allclose(by_name.x, 1, atol=1e-5)
    assert by_name.nfev == as_callable.nfev


def test_a_step_rule_of_the_users_own():
    def halve(phi, slope):
        t = 1.0
        while phi(t) > phi(0) + 1e-4 * t * slope(0):
            t /= 2
        return t

    result = minimize(rosen, [-1.2, 1], method=no.bfgs, options={"line_search": halve})
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (no.bfgs, {"form": "cholesky"}),
        (no.bfgs, {"c1": 1e-3, "c2": 0.5}),
        (no.bfgs, {"finite_difference": "3-point"}),
        (no.bfgs, {"finite_difference": "cs"}),
        (no.bfgs, {"eps": 1e-6}),
        (no.bfgs, {"finite_diff_rel_step": [1e-6, 1e-7]}),
        (no.broyden, {"phi": 2, "scaling": "oren_luenberger"}),
        (no.dfp, {"scaling": "first"}),
        (no.lbfgs, {"maxcor": 3}),
        (no.conjugate_gradient, {"variant": "fletcher_reeves", "restart": 4}),
        (no.conjugate_gradient, {"preconditioner": np.linalg.inv(rosen_hess([1, 1]))}),
        (no.trust_region, {"initial_trust_radius": 0.1, "max_trust_radius": 0.2, "eta": 0.1}),
    ],
)
def test_each_option_changes_the_path_and_not_the_answer(method, options):
    def path(options):
        seen = []
        result = minimize(rosen, [-1.2, 1], method=method, options=options, callback=seen.append)
        assert result.success
        assert_allclose(result.x, 1, atol=1e-4)
        return np.array(seen)

    assert not np.array_equal(path(options), path({}))


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        (no.bfgs, {"line_search": "wolfe"}, "`line_search` must be one of"),
        (no.bfgs, {"c1": 0.5, "c2": 0.1}, "`c1` must lie between 0 and c2"),
        (no.armijo_descent, {"c2": 0.5}, "no constant `c2`"),
        (no.bfgs, {"hess_inv0": -np.eye(2)}, "positive definite"),
        (no.bfgs, {"hess_inv0": np.eye(3)}, "`hess_inv0` must have shape"),
        (no.lbfgs, {"maxcor": 10**9}, "`memory` must be at most 1,000"),
        (no.broyden, {"phi": -1}, "`phi` must be"),
        (no.conjugate_gradient, {"preconditioner": np.eye(3)}, "`preconditioner` must have shape"),
    ],
)
def test_a_bad_option_raises_before_any_call(method, options, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(lambda x: 1 / 0, [-1.2, 1], method=method, options=options)


@pytest.mark.parametrize("method", [no.bfgs, no.dfp, no.broyden, no.trust_region])
def test_a_dense_method_refuses_a_size_that_it_cannot_hold(method):
    with pytest.raises(ValueError, match=r"at most .* Use `lbfgs`"):
        minimize(lambda x: 1 / 0, np.zeros(200_000), method=method)


def test_a_given_gtol_is_absolute_even_where_the_values_tie():
    for method in (no.bfgs, no.lbfgs, no.trust_region):
        result = minimize(
            lambda x: rosen(x) + 1e6, [-1.2, 1], jac=rosen_der, method=method, tol=1e-9
        )
        assert result.success
        assert np.abs(rosen_der(result.x)).max() <= 1e-9
    loose = minimize(lambda x: 1e-8 * rosen(x), [-1.2, 1], method=no.bfgs, options={"gtol": 1e-5})
    assert (loose.success, loose.nit) == (True, 0)


@pytest.mark.parametrize("name", ["gtol", "xtol", "ftol", "xatol", "fatol"])
def test_a_loose_tolerance_saves_calls(name):
    default, loose = (
        minimize(lambda x: rosen(x) + 1, [0.5, 0.5], jac=rosen_der, method=no.bfgs, options=options)
        for options in ({}, {name: 1e-3})
    )
    assert loose.success
    assert loose.nfev < default.nfev
    assert loose.fun < 1.01


@pytest.mark.parametrize("method", [no.bfgs, no.lbfgs])
def test_hess_inv_and_jac_leave_room_for_a_fixed_variable(method):
    matrix = definite_matrix(np.random.default_rng(0), 4)
    function = quadratic(matrix, np.ones(4))
    bounds = [(None, None)] * 3 + [(2, 2)]
    options = {"line_search": "exact"}
    result = minimize(
        function.fun, np.ones(4), jac=function.jac, bounds=bounds, method=method, options=options
    )
    inverse = result.hess_inv if method is no.bfgs else result.hess_inv.todense()
    assert_allclose(inverse[:3, :3], np.linalg.inv(matrix[:3, :3]), atol=0.1)
    assert not inverse[3].any()
    assert_allclose(result.jac, function.jac(result.x))


def test_the_trust_region_method_returns_its_hessian():
    result = minimize(rosen, [-1.2, 30], jac=rosen_der, hess=rosen_hess, method=no.trust_region)
    assert_allclose(result.hess, rosen_hess(result.x))


@pytest.mark.parametrize("method", [no.bfgs, no.lbfgs])
def test_hess_inv_is_the_identity_before_the_first_gradient(method):
    result = minimize(rosen, [-1.2, 1], method=method, options={"maxfev": 2})
    assert_allclose(result.hess_inv @ np.array([3.0, 4.0]), [3, 4])


def test_a_warm_start_from_hess_inv_takes_one_step():
    matrix = definite_matrix(np.random.default_rng(0), 6)
    function, options = quadratic(matrix, np.ones(6)), {"hess_inv0": np.linalg.inv(matrix)}
    assert (
        minimize(function.fun, np.ones(6), jac=function.jac, method=no.bfgs, options=options).nit
        == 1
    )


@pytest.mark.parametrize("jac", [rosen_der, None])
def test_bfgs_needs_fewer_calls_than_scipys_on_rosenbrocks_function(jac):
    def calls(result):
        return result.nfev + (result.njev if jac else 0)

    starts = np.random.default_rng(0).uniform(-2, 2, (8, 4))
    ours, theirs = (
        sum(calls(minimize(rosen, x0, jac=jac, method=method)) for x0 in starts)
        for method in (no.bfgs, "BFGS")
    )
    assert ours < theirs


def test_on_a_regression_bfgs_saves_calls_and_gives_the_standard_errors():
    generator = np.random.default_rng(0)
    data = generator.standard_normal((500, 12)) @ definite_matrix(generator, 12, 8)
    counts = generator.poisson(np.exp(data @ generator.normal(0, 0.05, 12)))
    ours, theirs = (
        minimize(
            lambda w: np.sum(np.exp(data @ w) - counts * (data @ w)),
            np.zeros(12),
            jac=lambda w: (np.exp(data @ w) - counts) @ data,
            method=method,
        )
        for method in (no.bfgs, "BFGS")
    )
    assert ours.nfev + ours.njev < theirs.nfev + theirs.njev
    covariance = np.linalg.inv(data.T * np.exp(data @ ours.x) @ data)
    assert_allclose(np.diag(ours.hess_inv) ** 0.5, np.diag(covariance) ** 0.5, rtol=0.2)


def test_lbfgs_on_a_large_problem_with_half_its_bounds_active():
    n = 20_000
    weights, centre = np.geomspace(1, 1e3, n), np.sin(np.arange(n))
    result = minimize(
        lambda x: weights @ np.cosh(x - centre),
        np.full(n, 0.5),
        jac=lambda x: weights * np.sinh(x - centre),
        bounds=Bounds(0, np.inf),
        method=no.lbfgs,
    )
    assert result.success
    assert_allclose(result.x, np.maximum(centre, 0), atol=1e-4)


def test_a_steep_zero_is_not_left_at_a_relative_step_of_a_millionth():
    result = minimize(lambda x: 1e12 * rosen(x), [-1.2, 1], method=no.bfgs)
    assert result.success
    assert result.fun < 1e-4


@pytest.mark.parametrize("method", [no.bfgs, no.lbfgs])
def test_projected_steps_find_the_active_set_of_non_negative_least_squares(method):
    generator = np.random.default_rng(0)
    matrix, data = generator.normal(size=(200, 100)), generator.normal(size=200)
    result = minimize(
        lambda x: np.sum((matrix @ x - data) ** 2),
        np.ones(100),
        jac=lambda x: 2 * (matrix @ x - data) @ matrix,
        bounds=Bounds(0, np.inf),
        method=method,
    )
    expected = nnls(matrix, data)[0]
    assert result.success and result.nfev < 80
    assert_allclose(result.x, expected, atol=1e-5)
    assert np.array_equal(result.x == 0, expected == 0)


def test_at_a_start_on_the_answer_hess_inv_comes_from_the_measured_curvature():
    result = no.bfgs(lambda x: 100 * (x[0] - 1) ** 2, [1.0])
    assert result.success and result.hess_inv[0, 0] == pytest.approx(1 / 200)
