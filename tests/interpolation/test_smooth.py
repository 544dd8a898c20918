"""Smooth functions: the answer, the number of calls, and the options."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess

from benchmarks.harness import more_wild

from .helpers import CENTRE, START, assert_right, bowl, solve

MORE_WILD = {problem.name: problem for problem in more_wild.problems()}


def test_rosenbrock_in_half_the_calls_of_cobyqa():
    result = solve(rosen, [-1.2, 1.0])
    assert_right(result, [1, 1], atol=1e-6)
    assert result.nfev <= 78  # COBYQA takes 156


@pytest.mark.parametrize("condition", [1e2, 1e10])
def test_the_region_takes_the_shape_of_a_slanted_valley(condition):
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0]
    root, answer = turn * np.geomspace(1, condition**0.5, 5), np.arange(1.0, 6.0)
    result = solve(lambda x: np.sum(((x - answer) @ root) ** 2), -np.ones(5))
    assert_right(result, answer)
    assert result.nfev < 250


def test_thirty_variables():
    def broyden(x):
        padded = np.pad(x, 1)
        return np.sum(((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1) ** 2)

    result = solve(broyden, -np.ones(30))
    assert result.success
    assert result.fun < 1e-9
    assert result.nfev < 800


def test_more_variables_than_the_limit_are_refused_before_any_call():
    with pytest.raises(ValueError, match=r"at most 200 variables.*lbfgs"):
        solve(lambda x: 1 / 0, np.ones(201))


def test_a_flat_minimum_is_not_taken_for_a_kink():
    result = solve(lambda x: np.sum((x - CENTRE) ** 4), START)
    assert_right(result, CENTRE, atol=2e-3)
    assert "combination of gradients" not in result.message
    assert result.nfev < 250


def test_a_saddle_that_no_axis_leaves():
    result = solve(lambda x: x[0] * x[1] + np.sum(x**4), [0.0, 0.0])
    assert result.success
    assert result.fun == pytest.approx(-0.125, abs=1e-10)


def test_a_large_function_that_tends_to_zero_gets_there():
    problem = MORE_WILD["51_mancino"]
    result = solve(problem.fun, problem.x0)
    assert result.success
    assert result.fun < 1e-4


def test_an_overestimated_curvature_does_not_hide_a_long_valley():
    problem = MORE_WILD["53_heart8"]
    result = solve(problem.fun, problem.x0, maxfev=600)
    assert result.fun < 1e-6 or not result.success


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_start_at_zero_in_other_units_where_f_grows_slowly(unit):
    result = solve(lambda x: np.sum(np.hypot(1, x / unit - CENTRE) - 1), np.zeros(3))
    assert result.success
    assert_allclose(result.x / unit, CENTRE, atol=1e-4)


@pytest.mark.parametrize("name", ["initial_trust_radius", "rhobeg", "initial_tr_radius"])
def test_the_first_steps_have_the_length_asked_for(name):
    result = solve(bowl, [1.0, 2.0, 3.0], **{name: 0.25})
    assert_allclose(result.calls[1] - result.calls[0], [0.25, 0, 0])
    assert_right(result, CENTRE)


def test_the_radius_is_in_units_of_x_scale():
    result = solve(bowl, START, initial_trust_radius=0.25, x_scale=[2.0, 1.0, 1.0])
    assert_allclose(result.calls[1] - result.calls[0], [0.5, 0, 0])


@pytest.mark.parametrize("radius", [1e-12, 1e3])
def test_a_radius_far_out_of_scale(radius):
    assert_right(solve(bowl, START, initial_trust_radius=radius), CENTRE)


@pytest.mark.parametrize("name", ["tol", "xtol", "xatol"])
def test_a_loose_tolerance_of_x_is_met_in_fewer_calls(name):
    result = solve(bowl, START, **{name: 1e-2})
    assert_right(result, CENTRE, atol=1e-2)
    assert result.nfev < solve(bowl, START).nfev


@pytest.mark.parametrize("name", ["ftol", "fatol"])
def test_a_loose_tolerance_of_f_is_met_in_fewer_calls(name):
    result = solve(lambda x: 1 + bowl(x), START, **{name: 1e-3})
    assert result.success
    assert result.fun < 1 + 1e-3
    assert result.nfev < solve(lambda x: 1 + bowl(x), START).nfev


@pytest.mark.parametrize("options", [{"tol": 1e-12}, {"tol": 0}, {"fatol": 1e-22}], ids=str)
def test_a_tight_tolerance_gives_the_digits_that_there_are(options):
    result = solve(rosen, [-1.2, 1.0], **options)
    assert_right(result, [1, 1], atol=1e-10)
    assert result.nfev < 200


@pytest.mark.parametrize(
    ("name", "value"), [("noise", -1.0), ("noise", np.inf), ("initial_trust_radius", 0.0)]
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        solve(bowl, START, **{name: value})


def test_the_result_has_the_derivatives_of_the_last_model():
    result = solve(rosen, [-1.2, 1.0])
    assert result.njev == 0
    assert_allclose(result.jac, rosen_der(result.x), atol=1e-4)
    assert_allclose(result.hess_inv, np.linalg.inv(rosen_hess(result.x)), rtol=0.1)


def test_the_gradient_at_a_bound_and_of_a_fixed_variable():
    result = solve(lambda x: np.sum((x - CENTRE) ** 2), START, [(1, 2), (1, 1), (None, None)])
    assert_allclose(result.jac, [1, np.nan, 0], atol=1e-4)
    assert result.hess_inv.shape == (3, 3)


def test_a_bound_that_f_presses_on_is_not_taken_for_a_kink():
    result = solve(
        lambda x: x[1] + 1e-5 * (x[1] - x[0]) ** 2, [10.0, 1.0], [(None, None), (0, None)]
    )
    assert_right(result, [0, 0])
    assert "combination of gradients" not in result.message


def test_a_run_that_leaves_its_journal_builds_its_first_model_from_it(tmp_path):
    first = solve(rosen, np.zeros(6), journal=tmp_path / "run.jsonl")
    again = solve(rosen, np.zeros(6), journal=tmp_path / "run.jsonl", initial_trust_radius=0.2)
    assert_right(again, np.ones(6))
    assert len(again.calls) < 0.1 * first.nfev
