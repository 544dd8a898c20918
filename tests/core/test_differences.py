"""Differences and noise estimates against derivatives and noise that are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from numopt_scipy._adapter.arguments import read_problem
from numopt_scipy._core.objective import Objective
from numopt_scipy._core.settings import Settings
from numopt_scipy._derivatives.gradient import Gradient
from numopt_scipy._derivatives.mismatch import find_mismatch
from tests.methods import START, bowl


@pytest.fixture(autouse=True)
def _as_inside_a_run():
    with np.errstate(all="ignore"):
        yield


def gate(fun, x0, scheme="2-point", **arguments):
    return Objective(read_problem(fun, x0, (), arguments), Settings(finite_difference=scheme))


def noise_of(objective):
    objective.measure_noise(objective.start())
    return objective.noise.measured


@given(
    st.floats(-9, 9),
    st.sampled_from([("2-point", 1e-6), ("3-point", 1e-8), ("cs", 1e-14)]),
    st.lists(st.sampled_from([(0, 1), (1, 0), (1, 1)]), min_size=3, max_size=3),
)
def test_accuracy_in_any_units_and_on_any_side_of_the_box(exponent, scheme, room):
    unit, (name, accuracy) = 10.0**exponent, scheme
    problem, x = bowl(units=unit), START * unit
    bounds = x[:, None] + unit * np.array(room) * [-1, 1]
    found = Gradient(gate(problem, x, name, bounds=bounds))(x)
    assert_allclose(found * unit, problem.gradient(x) * unit, atol=20 * accuracy)
    nodes = np.real(problem.points)
    assert ((bounds[:, 0] <= nodes) & (nodes <= bounds[:, 1])).all()


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
def test_a_node_where_f_is_undefined_goes_to_the_other_side(scheme):
    objective = gate(lambda x: x[0] ** 2 if x[0] <= 1 else np.nan, [1.0], scheme)
    assert Gradient(objective)(objective.x0) == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
def test_steps_widen_for_single_precision(scheme):
    problem = bowl()
    objective = gate(lambda x: np.float32(problem.fun(x.astype(np.float32))), START, scheme)
    found = Gradient(objective)(START)
    assert_allclose(found, problem.gradient(START), rtol=0.05)


@pytest.mark.parametrize("level", [1e-12, 1e-8, 1e-3])
def test_random_noise_is_measured_and_allowed_for(level):
    problem, generator = bowl(), np.random.default_rng(0)
    objective = gate(
        lambda x: problem.fun(x) + level * generator.standard_normal(), START, "3-point"
    )
    noise = noise_of(objective)
    assert level / 4 < noise < 4 * level
    assert_allclose(Gradient(objective)(START), problem.gradient(START), rtol=0.02)


@pytest.mark.parametrize(
    "fun", [lambda x: 1 + np.cosh(1e6 * x[0]), lambda x: 1 + abs(x[0] - 4e-6)], ids=["tiny", "kink"]
)
def test_a_functions_shape_is_not_taken_for_noise(fun):
    assert noise_of(gate(fun, [0.0])) < 1e-10


@pytest.mark.parametrize("wrong", [None, 0, 617])
def test_a_wrong_component_is_found_among_many_in_few_calls(wrong):
    x = np.linspace(1, 2, 1000)
    objective = gate(lambda x: np.sum(x**3), x, jac=lambda x: 3 * x**2 * (np.arange(1000) != wrong))
    value = objective.value(x)
    found = find_mismatch(
        lambda steps: objective.values(x + steps) - value,
        lambda step: objective.gradient(x + step),
        objective.gradient(x),
        6e-6 * x,
        1e-12,
    )
    assert found is None if wrong is None else found.axis == wrong
    assert objective.nfev < 100
