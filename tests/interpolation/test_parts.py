"""Each part against its defining property."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from numopt_scipy._derivative_free.interpolation.model import Model, Prior
from numopt_scipy._derivative_free.interpolation.region import Region
from numopt_scipy._derivative_free.interpolation.subproblem import Sides

seeded = settings(max_examples=40, deadline=None, derandomize=True)
seeds, sizes = st.integers(0, 10**6), st.integers(1, 6)


def quadratic(generator, n, count):
    gradient, hessian = generator.standard_normal(n), generator.standard_normal((n, n))
    hessian += hessian.T
    points = generator.uniform(-1, 1, (count, n))
    rises = points @ gradient + 0.5 * np.einsum("ij,jk,ik->i", points, hessian, points)
    return gradient, hessian, points, rises


@seeded
@given(seeds, sizes)
def test_a_model_finds_a_quadratic_from_enough_points(seed, n):
    gradient, hessian, points, rises = quadratic(np.random.default_rng(seed), n, 2 * (n + 2) ** 2)
    model = Model(points, rises, np.zeros((n, n)), 0.0, Prior())
    assert_allclose(model.gradient, gradient, atol=1e-4)
    assert_allclose(model.hessian, hessian, atol=1e-3)


@seeded
@given(seeds, sizes)
def test_a_right_hessian_is_kept_and_n_points_give_the_gradient(seed, n):
    gradient, hessian, points, rises = quadratic(np.random.default_rng(seed), n, n)
    model = Model(points, rises, hessian, 0.0, Prior())
    assert_allclose(model.gradient, gradient, atol=1e-6)
    assert_allclose(model.hessian, hessian, atol=1e-6)


def test_the_least_known_slope_is_across_the_points():
    points = np.array([[1.0, 1.0], [-0.5, -0.5], [0.3, 0.3001]])
    model = Model(points, points @ [1.0, 2.0], np.zeros((2, 2)), 0.0, Prior())
    assert model.doubt().variance > 1
    assert_allclose(model.doubt().direction, np.array([1, -1]) / np.sqrt(2), atol=1e-3)


def test_a_model_is_certain_only_where_it_has_points():
    _, hessian, points, rises = quadratic(np.random.default_rng(0), 3, 5)
    model = Model(points, rises, hessian, 0.0, Prior())
    variances = model.covariance(np.vstack([points, -points])).diagonal()
    assert np.abs(variances[:5]).max() < 1e-6 < 1e-2 < variances[5:].min()


def test_a_model_averages_noise_and_sees_that_the_centre_was_lucky():
    generator = np.random.default_rng(0)
    gradient, hessian, points, rises = quadratic(generator, 2, 150)
    model = Model(
        points, rises + 0.01 * generator.standard_normal(150) + 0.02, hessian, 0.01, Prior()
    )
    assert_allclose(model.gradient, gradient, atol=0.01)
    assert model.offset == pytest.approx(0.02, abs=0.005)


@seeded
@given(seeds, sizes, st.booleans())
def test_a_step_is_feasible_and_if_convex_meets_the_kkt_conditions(seed, n, convex):
    generator = np.random.default_rng(seed)
    gradient, hessian, normals, _ = quadratic(generator, n, 2 * n)
    hessian = hessian @ hessian if convex else hessian
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    distances = generator.choice([0.0, 0.2, 2.0], 2 * n)
    step = Sides(normals, distances).best_step(gradient, hessian)
    assert step @ step <= 1 + 1e-9
    assert (normals @ step <= distances + 1e-9).all()
    assert step @ (gradient + 0.5 * hessian @ step) <= 0
    if convex:
        ball = step * (step @ step > 1 - 1e-6)
        pushing = np.vstack([normals[normals @ step >= distances - 1e-9], ball])
        assert nnls(pushing.T, -gradient - hessian @ step, maxiter=1000)[1] < 1e-6


def test_reshaping_evens_out_the_curvatures_and_keeps_the_quadratic():
    region = Region(1e-3 * np.eye(2), 1e3 * np.eye(2))
    region.hessian = np.array([[101.0, 99.0], [99.0, 101.0]])
    in_x = region.inverse.T @ region.hessian @ region.inverse
    for _ in range(100):
        region.reshape(np.ones(2))
    assert np.linalg.cond(region.hessian) < 1.01
    assert_allclose(region.inverse.T @ region.hessian @ region.inverse, in_x)
    assert np.linalg.det(region.axes) == pytest.approx(1e-6)


def test_points_very_near_the_centre_do_not_make_another_slope_look_known():
    points = np.array([[1e-7, 0.0], [-3e-7, 0.0], [5e-6, 0.0], [0.0, 1e3]])
    doubt = Model(points, points @ [0.0, 1.0], np.zeros((2, 2)), 0.0, Prior()).doubt()
    assert doubt.variance > 10
    assert_allclose(doubt.direction, [0, -1], atol=1e-6)
