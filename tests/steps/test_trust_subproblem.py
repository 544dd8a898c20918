import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from numopt_scipy._core.box import Box
from numopt_scipy._steps.trust_subproblem import box_step, exact_step, model_change, truncated_step


@st.composite
def subproblems(draw):
    """Definite, singular and indefinite ones; some hard, some nearly so."""
    generator, n = np.random.default_rng(draw(st.integers(0, 2**31))), draw(st.integers(1, 7))
    rotation = np.linalg.qr(generator.standard_normal((n, n)))[0]
    values = np.sort(generator.integers(-3, 6, n)).astype(float)
    slopes = generator.standard_normal(n)
    slopes[values == values[0]] *= draw(st.sampled_from([1, 1e-9, 0]))
    return rotation @ slopes, rotation * values @ rotation.T, 10 ** draw(st.floats(-2, 2))


def test_table_7_8():
    gradient, hessian = np.array([1.0, -1]), np.array([[2.0, -1], [-1, 1]])
    step = exact_step(gradient, hessian, 0.5)
    assert_allclose(step, [-0.196646592915, 0.459706555854], atol=1e-11)
    assert model_change(gradient, hessian, step) == pytest.approx(-0.421618479567, abs=1e-11)


@pytest.mark.parametrize("factor", [1, 1e-200, 1e200])
def test_the_hard_case(factor):
    step = exact_step(factor * np.array([0.0, 3]), factor * np.diag([-2.0, 1]), 2)
    assert_allclose([abs(step[0]), step[1]], [np.sqrt(3), -1])


@settings(max_examples=300)
@given(subproblems())
def test_the_conditions_for_a_global_minimum(subproblem):
    gradient, hessian, radius = subproblem
    step = exact_step(gradient, hessian, radius)
    length = np.linalg.norm(step)
    multiplier = -(gradient + hessian @ step) @ step / length**2 if length else 0.0
    assert length <= radius * (1 + 1e-11)
    assert_allclose(hessian @ step + multiplier * step, -gradient, atol=1e-9)
    assert multiplier * (radius - length) == pytest.approx(0, abs=1e-8)
    assert min(multiplier, np.linalg.eigvalsh(hessian)[0] + multiplier) >= -1e-9


@given(subproblems())
def test_a_truncated_step_gains_at_least_the_cauchy_decrease(subproblem):
    gradient, hessian, radius = subproblem
    step, norm = truncated_step(gradient, hessian, radius, 0.1), np.linalg.norm(gradient)
    assert np.linalg.norm(step) <= radius * (1 + 1e-11)
    least = norm * min(radius, norm / max(np.linalg.norm(hessian, 2), 1e-30)) / 2
    assert -model_change(gradient, hessian, step) >= least * (1 - 1e-9)


@given(subproblems(), st.integers(0, 2**31), st.booleans())
def test_a_box_step_is_feasible_and_downhill(subproblem, seed, dense):
    gradient, hessian, radius = subproblem
    below, above = np.random.default_rng(seed).choice([0, 0.1, np.inf], (2, gradient.size))
    box = Box(-below, above + 0.1 * (below == 0))
    step = box_step(gradient, hessian if dense else aslinearoperator(hessian), radius, box)
    assert np.array_equal(step, box.clip(step))
    assert np.linalg.norm(step) <= radius * (1 + 1e-11)
    stationary = not box.projected_gradient(np.zeros(step.size), gradient).any()
    assert stationary or model_change(gradient, hessian, step) < 0
