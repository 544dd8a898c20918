"""Parts whose loss would leave the answers right, and only make the runs longer."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, rosen, rosen_der

import numopt_scipy as no


def slanted(n, condition):
    """R such that R R' has this condition, and no eigenvector along an axis."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    return turn * np.geomspace(1, condition**0.5, n)


@pytest.mark.parametrize(("variant", "overlap"), [("polak_ribiere", 1), ("fletcher_reeves", 0)])
def test_the_third_conjugate_direction_follows_its_formula(variant, overlap):
    """After exact searches the variants first differ in the third direction."""
    start = [-1.2, 1, -0.5, 0.8, 0.3]
    options = {"variant": variant, "textbook": True, "maxiter": 3, "return_all": True}
    points = no.conjugate_gradient(rosen, start, jac=rosen_der, **options).allvecs
    gradients = [rosen_der(x) for x in points[:3]]
    direction = -gradients[0]
    for old, new in itertools.pairwise(gradients):
        direction = new @ (new - overlap * old) / (old @ old) * direction - new
    step = points[3] - points[2]
    assert_allclose(step / np.linalg.norm(step), direction / np.linalg.norm(direction), atol=1e-8)


@pytest.mark.parametrize("method", [no.sqp, no.zettl])
def test_the_rank_one_update_ends_a_quadratic_in_about_n_steps(method):
    """BFGS alone needs 27 iterations."""
    root, normal = slanted(15, 1e3), np.arange(1.0, 16)
    hessian, plane = root @ root.T, LinearConstraint(normal[None], 1, 1)
    result = method(lambda x: x @ hessian @ x / 2, np.ones(15), jac=hessian.dot, constraints=plane)
    towards = np.linalg.solve(hessian, normal)
    assert result.success and result.nit <= 19
    assert_allclose(result.x, towards / (normal @ towards), atol=1e-6)


def test_the_interpolation_region_stretches_along_a_valley_that_is_no_quadratic():
    """A region that stays round needs over 500 calls."""
    root, answer = slanted(3, 1e6), np.arange(1.0, 4)
    result = no.interpolation_newton(
        lambda x: np.sqrt(1 + np.sum(((x - answer) @ root) ** 2)), -np.ones(3), maxfev=250
    )
    assert result.success, result.message
    assert_allclose(result.x, answer, atol=1e-3)


def test_second_order_corrections_carry_a_fit_round_a_narrow_ring():
    """Uncorrected steps need over 900 calls."""
    result = no.least_squares(lambda x: [1e3 * (x @ x - 1), x[0] - 1, x[1]], [-0.8, 0.6])
    assert result.success and result.ncalls < 250
    assert_allclose(result.x, [1, 0], atol=1e-6)


@pytest.mark.parametrize("method", [no.bfgs, no.lbfgs])
def test_a_singular_zero_ends_once_f_has_lost_its_digits(method):
    """To hold x to the usual tolerance there takes 44 calls or more."""
    result = method(lambda x: x**4 @ [1, 3], [3.0, -1.0], jac=lambda x: 4 * x**3 * [1, 3])
    assert result.success and result.fun < 1e-12 and result.nfev < 40


def test_a_level_subspace_is_recognised_without_a_ladder_of_models():
    """To widen the nodes round by round takes over 160 calls."""
    weights = np.arange(1.0, 8)
    result = no.bfgs(lambda x: (weights @ x - 1) ** 2 + 8, np.ones(7))
    assert result.success and "does not determine x" in result.message and result.nfev < 90
    assert_allclose(weights @ result.x, 1, atol=1e-6)
