"""The tables and theorems of Werner (1992), chapter 7, with `textbook=True`."""

from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.sparse.linalg import splu

import numopt_scipy as no

from .functions import DS, R2, R4, WOOD, WOOD_SADDLE, definite_matrix, quadratic

seeds = st.integers(0, 2**31)
STARTS = [
    (R2, [-1.2, 1]),
    (R4, [-1.2, 1, -1.2, 1]),
    (DS, [1, 1]),
    (DS, [-1, 3]),
    (WOOD, [-1.5, -1, -3, -1]),
    (WOOD, [-3.1, 8.2, 5.5, -3.5]),
    (WOOD, [-1, 1, -1, 1]),
]


def run(method, function, x0, **options):
    hess = function.hess if method in (no.newton, no.trust_region) else None
    options = {"textbook": True, "return_all": True} | options
    return minimize(function.fun, x0, jac=function.jac, hess=hess, method=method, options=options)


def random_quadratic(seed, n=5):
    generator = np.random.default_rng(seed)
    matrix, linear = definite_matrix(generator, n), generator.standard_normal(n)
    return matrix, quadratic(matrix, linear), np.linalg.solve(matrix, -linear)


@pytest.mark.parametrize(
    ("row", "counts"), list(enumerate([(25, 34), (25, 34), (7, 8), (12, 13), (35, 48), (18, 19)]))
)
def test_table_of_the_damped_newton_method(row, counts):
    result = run(no.newton, *STARTS[row], gtol=1e-12)
    assert (result.nit, result.nfev) == counts
    assert result.success


# Rows 1 and 6 depend on rounding.
@pytest.mark.parametrize(
    ("row", "counts"), {0: (39, 47), 2: (13, 14), 3: (20, 21), 4: (44, 47), 5: (119, 138)}.items()
)
def test_table_of_bfgs(row, counts):
    result = run(no.bfgs, *STARTS[row], gtol=1e-12)
    assert (result.nit, result.nfev) == counts


@pytest.mark.parametrize(("row", "least", "most"), [(1, 49, 60), (6, 71, 81)])
def test_the_rows_of_that_table_which_depend_on_rounding(row, least, most):
    result = run(no.bfgs, *STARTS[row], gtol=1e-12)
    assert least <= result.nit <= most
    assert_allclose(result.x, 1)


@pytest.mark.parametrize(
    ("row", "counts"), {0: (37, 45), 2: (12, 13), 3: (19, 22), 4: (42, 46), 5: (115, 142)}.items()
)
def test_bfgs_with_powell_steps(row, counts):
    result = run(no.bfgs, *STARTS[row], gtol=1e-8, form="inverse", line_search="powell")
    assert (result.nit, result.nfev) == counts


@pytest.mark.parametrize(("row", "trials"), list(enumerate([26, 25, 6, 11, 40, 27, 44])))
def test_trial_steps_of_the_trust_region_method(row, trials):
    assert run(no.trust_region, *STARTS[row], gtol=1e-8).nit == trials


def test_the_trust_region_method_leaves_the_saddle_of_woods_function():
    assert WOOD.fun(np.array(WOOD_SADDLE)) == pytest.approx(7.876967165177)
    result = run(no.trust_region, WOOD, WOOD_SADDLE, gtol=1e-8)
    assert_allclose(result.x, 1)
    assert result.nit == 41


@pytest.mark.parametrize("rule", ["armijo", "powell", "exact"])
def test_the_gradient_method_descends_rosenbrocks_valley(rule):
    result = run(no.armijo_descent, R2, [0.9, 0.7], line_search=rule, maxiter=200)
    assert (np.diff([R2.fun(x) for x in result.allvecs]) < 0).all()
    assert result.fun < 1e-2 * R2.fun([0.9, 0.7])


@given(seeds)
def test_the_rate_of_the_gradient_method_with_exact_steps(seed):
    _, function, answer = random_quadratic(seed)
    path = run(no.armijo_descent, function, np.zeros(5), line_search="exact", maxiter=6).allvecs
    errors = np.array([function.fun(x) - function.fun(answer) for x in path])
    assert (errors[1:] <= (29 / 31) ** 2 * errors[:-1] + 1e-13).all()


def test_dixons_theorem_that_exact_steps_make_the_class_agree():
    paths = [
        run(no.broyden, *STARTS[4], phi=phi, line_search="exact", maxiter=6).allvecs
        for phi in (0, 0.5, 1, 3)
    ]
    for path in paths[1:]:
        assert_allclose(path, paths[0], atol=1e-6)


@given(seeds, st.sampled_from([0, 0.5, 1]))
def test_n_exact_steps_on_a_quadratic_give_its_inverse(seed, phi):
    matrix, function, answer = random_quadratic(seed)
    result = run(no.broyden, function, np.zeros(5), phi=phi, line_search="exact", maxiter=5)
    assert_allclose(result.x, answer, atol=1e-7)
    assert_allclose(result.hess_inv, np.linalg.inv(matrix), atol=1e-5)


@given(seeds)
def test_three_methods_reduce_to_linear_conjugate_gradients(seed):
    matrix, function, answer = random_quadratic(seed)
    exact = {"line_search": "exact", "maxiter": 5}
    path = run(no.conjugate_gradient, function, np.zeros(5), **exact).allvecs
    assert_allclose(path[-1], answer, atol=1e-6)
    steps = np.diff(path, axis=0)
    products = steps @ matrix @ steps.T
    assert_allclose(products, np.diag(np.diag(products)), atol=1e-7)
    for method, options in (
        (no.conjugate_gradient, {"variant": "fletcher_reeves"}),
        (no.memoryless_bfgs, {}),
    ):
        assert_allclose(
            run(method, function, np.zeros(5), **exact, **options).allvecs, path, atol=1e-6
        )


def test_fletcher_reeves_directions_stay_downhill_under_strong_wolfe_steps():
    ratios = []

    def rule(phi, slope):
        ratios.append(slope(0))
        return no.line_search.strong_wolfe(phi, slope, c2=0.3)

    options = {"variant": "fletcher_reeves", "line_search": rule, "restart": 100, "maxiter": 30}
    path = run(no.conjugate_gradient, *STARTS[4], **options).allvecs
    ratios = np.array(ratios) / [WOOD.jac(x) @ WOOD.jac(x) for x in path[:-1]]
    assert (ratios > -1 / 0.7).all()
    assert (ratios < -0.4 / 0.7).all()


def test_the_angle_of_memoryless_bfgs():
    path = run(no.memoryless_bfgs, *STARTS[4], maxiter=25).allvecs

    def cosine(a, b):
        return a @ b / np.linalg.norm(a) / np.linalg.norm(b)

    for (old, new), (_, later) in pairwise(pairwise(path)):
        bound = cosine(new - old, WOOD.jac(new) - WOOD.jac(old))
        assert cosine(-WOOD.jac(new), later - new) >= bound - 1e-9


@pytest.mark.parametrize("method", [no.newton, no.trust_region])
def test_newton_steps_converge_quadratically(method):
    errors = [np.linalg.norm(x) for x in run(method, *STARTS[2], gtol=1e-12).allvecs[-4:]]
    assert all(new <= 10 * old**2 for old, new in pairwise(errors))


@pytest.mark.parametrize(
    ("m", "highest", "least", "ssor_steps"),
    [(5, 0.0721153846, -0.0160775760, 11), (10, 0.0721729038, -0.0171097990, 15)],
)
def test_the_poisson_problem_with_and_without_ssor(m, highest, least, ssor_steps):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(m, m))
    matrix = sp.csc_array(sp.kronsum(line, line))
    function = quadratic(matrix, np.full(m * m, -1 / (m + 1) ** 2))
    half = 4 * sp.eye(m * m) + 1.5 * sp.tril(matrix, -1)
    ssor = splu(sp.csc_array(half @ half.T / 4)).solve
    for preconditioner, steps in ((None, {5: 5, 10: 15}[m]), (ssor, ssor_steps)):
        options = {"preconditioner": preconditioner, "maxiter": steps}
        result = run(no.conjugate_gradient, function, np.zeros(m * m), **options)
        assert result.x.max() == pytest.approx(highest, abs=1e-8)
        assert result.fun == pytest.approx(least, abs=1e-10)
