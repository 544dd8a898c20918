"""Noise, kinks and regions where f fails: `success` is true for the right answer only."""

import numpy as np
import pytest
from scipy.optimize import linprog, rosen

from .helpers import CENTRE, START, assert_right, bowl, solve


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("noise", [1e-2, 1e-6])
def test_noise_is_averaged_along_a_curved_valley(noise, given):
    generator = np.random.default_rng(0)
    options = {"noise": noise} if given else {}
    result = solve(lambda x: rosen(x) + noise * generator.standard_normal(), [-1.2, 1], **options)
    assert result.success, result.message
    assert "noise" in result.message
    assert rosen(result.x) < 10 * noise
    assert noise / 5 < result.noise < 5 * noise
    assert result.nfev < 600


@pytest.mark.parametrize("x0", [START, np.full(3, 1e-10)], ids=["one", "tiny"])
def test_single_precision(x0):
    result = solve(lambda x: np.float32(1 + bowl(x.astype(np.float32))), x0)
    assert_right(result, CENTRE, atol=3e-3)
    assert result.nfev < 400


@pytest.mark.parametrize("digits", [2, 5])
def test_values_that_are_rounded_to_a_plateau(digits):
    result = solve(lambda x: round(bowl(x), digits), START)
    assert (result.success, result.fun) == (True, 0), result.message


@pytest.mark.parametrize("norm", [1, np.inf])
@pytest.mark.parametrize("seed", range(3))
def test_a_polyhedral_fit_agrees_with_linear_programming(norm, seed):
    generator = np.random.default_rng(seed)
    A, b = generator.standard_normal((12, 4)), generator.standard_normal(12)
    slack = np.eye(12) if norm == 1 else np.ones((12, 1))
    costs = np.concatenate([np.zeros(4), np.ones(slack.shape[1])])
    rows = np.block([[A, -slack], [-A, -slack]])
    least = linprog(costs, rows, np.concatenate([b, -b]), bounds=(None, None)).fun
    result = solve(lambda x: np.linalg.norm(A @ x - b, norm), np.ones(4))
    assert result.success, result.message
    assert "combination of gradients" in result.message
    assert result.fun == pytest.approx(least, abs=1e-6)
    assert result.nfev < 600


@pytest.mark.parametrize("weight", [10, 100])
def test_a_curved_ridge_gives_no_false_success(weight):
    def ridge(x):
        return weight * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2

    result = solve(ridge, [-1.2, 1.0], maxfev=600)
    assert result.fun < 1e-5 or not result.success


@pytest.mark.parametrize("failure", [np.nan, 1e10, 1e300])
@pytest.mark.parametrize("seed", [0, 1, 2, 4])  # with which the first call does not fail
def test_calls_that_fail_at_random(failure, seed):
    generator = np.random.default_rng(seed)
    result = solve(lambda x: failure if generator.random() < 0.2 else bowl(x), START)
    assert_right(result, CENTRE)
    assert result.nfev < 150


@pytest.mark.parametrize("failure", [np.nan, 1e10])
def test_an_answer_on_a_slanted_wall(failure):
    normal = np.array([1.0, 0.5, 1.0])
    result = solve(
        lambda x: failure if normal @ x > 1 else np.sum((x - CENTRE) ** 2), np.full(3, -0.1)
    )
    assert_right(result, CENTRE - normal * (normal @ CENTRE - 1) / (normal @ normal), atol=2e-3)
    assert "edge" in result.message


def test_a_function_that_is_defined_only_at_the_start():
    result = solve(lambda x: 1.0 if (x == START).all() else np.nan, START)
    assert (result.success, result.status) == (False, 2)
    assert "`bounds`" in result.message
    assert result.nfev < 600
