"""Each part against its defining property."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from numopt_scipy._interpolation.ellipsoid import Ellipsoid
from numopt_scipy._interpolation.model import InterpolationModel, KernelPrior
from numopt_scipy._steps.half_spaces import HalfSpaces

seeded = settings(max_examples=40, deadline=None, derandomize=True)
seeds, sizes = st.integers(0, 10**6), st.integers(1, 6)


def quadratic(generator, n, count):
    gradient, hessian = generator.standard_normal(n), generator.standard_normal((n, n))
    hessian += hessian.T
    points = generator.uniform(-1, 1, (count, n))
    rises = points @ gradient + 0.5 * np.einsum("ij,jk,ik->i", points, hessian, points)
    return gradient, hessian, points, rises


def fitted(points, rises, hessian, noise_ratio=0.0):
    return InterpolationModel(points, rises[:, None], hessian[None], noise_ratio, KernelPrior())


def least_known(model):
    """The variance of the least known slope, and its direction but for the sign."""
    error = model.slope_errors[:, 0]
    return error @ error, np.abs(error) / np.linalg.norm(error)


@seeded
@given(seeds, sizes, st.sampled_from([2, 9]))
def test_each_of_several_outputs_gets_the_model_that_it_would_get_alone(seed, n, outputs):
    generator = np.random.default_rng(seed)
    points, rises = generator.uniform(-1, 1, (2 * n, n)), generator.normal(size=(2 * n, outputs))
    hessians = np.array([quadratic(generator, n, 0)[1] for _ in range(outputs)])
    together = InterpolationModel(points, rises, hessians, 0.0, KernelPrior())
    for i in range(outputs):
        alone = fitted(points, rises[:, i], hessians[i])
        assert_allclose(together.jacobian[i], alone.jacobian[0], atol=1e-6)
        assert_allclose(together.hessians[i], alone.hessians[0], atol=1e-6)


@seeded
@given(seeds, sizes)
def test_a_model_finds_a_quadratic_from_enough_points(seed, n):
    gradient, hessian, points, rises = quadratic(np.random.default_rng(seed), n, 2 * (n + 2) ** 2)
    model = fitted(points, rises, np.zeros((n, n)))
    assert_allclose(model.jacobian[0], gradient, atol=1e-4)
    assert_allclose(model.hessians[0], hessian, atol=1e-3)


@seeded
@given(seeds, sizes)
def test_a_right_hessian_is_kept_and_n_points_give_the_gradient(seed, n):
    gradient, hessian, points, rises = quadratic(np.random.default_rng(seed), n, n)
    model = fitted(points, rises, hessian)
    assert_allclose(model.jacobian[0], gradient, atol=1e-6)
    assert_allclose(model.hessians[0], hessian, atol=1e-6)


def test_the_least_known_slope_is_across_the_points():
    points = np.array([[1.0, 1.0], [-0.5, -0.5], [0.3, 0.3001]])
    model = fitted(points, points @ [1.0, 2.0], np.zeros((2, 2)))
    variance, direction = least_known(model)
    assert variance > 1
    assert_allclose(direction, np.sqrt([0.5, 0.5]), atol=1e-3)
    assert abs(model.slope_errors[:, 0].sum()) < 1e-3 * np.sqrt(variance)


def test_a_model_is_certain_only_where_it_has_points():
    _, hessian, points, rises = quadratic(np.random.default_rng(0), 3, 5)
    model = fitted(points, rises, hessian)
    variances = model.covariance(np.vstack([points, -points])).diagonal()
    assert np.abs(variances[:5]).max() < 1e-6 < 1e-2 < variances[5:].min()


def test_a_model_averages_noise_and_sees_that_the_centre_was_lucky():
    generator = np.random.default_rng(0)
    gradient, hessian, points, rises = quadratic(generator, 2, 150)
    model = fitted(points, rises + 0.01 * generator.standard_normal(150) + 0.02, hessian, 0.1)
    assert_allclose(model.jacobian[0], gradient, atol=0.01)
    assert model.offsets[0] == pytest.approx(0.02, abs=0.005)


@seeded
@given(seeds, sizes, st.booleans())
def test_a_step_is_feasible_and_if_convex_meets_the_kkt_conditions(seed, n, convex):
    generator = np.random.default_rng(seed)
    gradient, hessian, normals, _ = quadratic(generator, n, 2 * n)
    hessian = hessian @ hessian if convex else hessian
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    distances = generator.choice([0.0, 0.2, 2.0], 2 * n)
    step = HalfSpaces(normals, distances).best_step(gradient, hessian)
    assert step @ step <= 1 + 1e-9
    assert (normals @ step <= distances + 1e-9).all()
    assert step @ (gradient + 0.5 * hessian @ step) <= 0
    if convex:
        ball = step * (step @ step > 1 - 1e-6)
        pushing = np.vstack([normals[normals @ step >= distances - 1e-9], ball])
        assert nnls(pushing.T, -gradient - hessian @ step, maxiter=1000)[1] < 1e-6


def test_reshaping_evens_out_the_curvatures_and_keeps_the_quadratic():
    region = Ellipsoid(1e-3 * np.eye(2), 1e3 * np.eye(2), 1)
    region.hessians[0] = np.array([[101.0, 99.0], [99.0, 101.0]])
    in_x = region.inverse.T @ region.hessians[0] @ region.inverse
    for _ in range(100):
        region.reshape(region.hessians[0], np.ones(2), 0.04)
    assert np.linalg.cond(region.hessians[0]) < 1.01
    assert_allclose(region.inverse.T @ region.hessians[0] @ region.inverse, in_x)
    assert np.linalg.det(region.axes) == pytest.approx(1e-6)


def test_points_very_near_the_centre_do_not_make_another_slope_look_known():
    points = np.array([[1e-7, 0.0], [-3e-7, 0.0], [5e-6, 0.0], [0.0, 1e3]])
    variance, direction = least_known(fitted(points, points @ [0.0, 1.0], np.zeros((2, 2))))
    assert variance > 10
    assert_allclose(direction, [0, 1], atol=1e-6)
