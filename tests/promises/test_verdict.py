"""`success` is true for a right answer and for no other, in any units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from tests.methods import (
    CENTRE,
    START,
    Recorded,
    bowl,
    every_method,
    every_method_with_gradient,
    every_variant,
)


def assert_right(result, expected=CENTRE, atol=1e-4, units=1.0):
    assert (result.success, result.status) == (True, 0), result.message
    assert_allclose(result.x / units, expected, atol=atol, rtol=0)


@every_variant
@pytest.mark.parametrize(
    ("factor", "constant"), [(1, 0), (1e-8, 0), (1e8, 0), (1, 1e3), (1e-8, -1e-6)]
)
def test_the_units_of_f_do_not_matter(solve, factor, constant):
    assert_right(solve(bowl(factor, constant), START))


@every_variant
def test_a_large_constant_costs_only_the_digits_that_it_takes(solve):
    assert_right(solve(bowl(constant=1e8), START), atol=5e-3)


@every_variant
@pytest.mark.parametrize("units", [1e-9, 1e9, (1e-6, 1.0, 1e6)], ids=str)
@pytest.mark.parametrize("constant", [0, 1])
def test_the_units_of_x_do_not_matter(solve, units, constant):
    units = np.array(units)
    assert_right(solve(bowl(constant=constant, units=units), START * units), units=units)


@every_variant
@pytest.mark.parametrize(
    "units", [1e-6, 1e6, (1e-4, 1.0, 1e6), (1.0, 1.0, 1e7), (1e9, 1.0, 1.0)], ids=str
)
def test_a_start_at_zero_hides_the_units_but_not_the_answer(solve, units):
    units = np.array(units)
    assert_right(solve(bowl(constant=1, units=units), np.zeros(3)), units=units)


@every_variant
@pytest.mark.parametrize(
    "x0", [(1e-10, 1.0, 1.0), (1e-12, 1e-12, 1e-12), (1e4, -1e4, 1e4)], ids=str
)
@pytest.mark.parametrize("constant", [0, 1])
def test_a_start_of_another_size_than_the_answer(solve, x0, constant):
    assert_right(solve(bowl(constant=constant), x0))


@every_variant
@pytest.mark.parametrize("constant", [0, 1])
def test_a_start_at_the_answer(solve, constant):
    assert_right(solve(bowl(constant=constant), CENTRE))


@every_variant
def test_one_variable(solve):
    problem = Recorded(lambda x: np.cosh(x - 3), lambda x: np.sinh(x - 3))
    assert_right(solve(problem, 0.5), [3.0])


@every_variant
def test_a_constant_function(solve):
    result = solve(Recorded(lambda x: 7.0, np.zeros_like), START)
    assert result.success, result.message
    assert result.fun == 7.0


@every_variant
def test_a_variable_that_f_does_not_use(solve):
    problem = Recorded(lambda x: (x[0] - 1) ** 2 + 1, lambda x: np.array([2 * (x[0] - 1), 0.0]))
    result = solve(problem, [3.0, 2.0])
    assert result.success, result.message
    assert result.x[0] == pytest.approx(1, abs=1e-4)


@every_method
@pytest.mark.parametrize(
    "fun",
    [lambda x: np.sum(np.exp(-x)), lambda x: np.floor(10 * np.sum((x - 2) ** 2)), bowl(1e-200).fun],
    ids=["underflow", "staircase", "tiny"],
)
def test_values_that_reach_zero_break_no_arithmetic(solve, fun):
    result = solve(Recorded(fun), START, {"maxfev": 400})
    assert result.fun == fun(result.x) <= fun(START)


@every_variant
def test_a_start_on_a_maximum_is_no_answer(solve):
    problem = Recorded(lambda x: np.sum((x**2 - 1) ** 2), lambda x: 4 * x * (x**2 - 1))
    result = solve(problem, [0.0, 0.0])
    assert result.success, result.message
    assert_allclose(np.abs(result.x), 1, atol=1e-4)


@every_method
def test_a_likelihood_whose_values_lose_precision_at_the_answer(solve):
    data = 5 + 2 * norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    problem = Recorded(
        lambda p: data.size * p[1] + 0.5 * np.exp(-2 * p[1]) * np.sum((data - p[0]) ** 2)
    )
    assert_right(solve(problem, [4.0, 1.0]), [data.mean(), np.log(data.std())])


@every_method
@pytest.mark.parametrize("returned", [np.float32, float])
def test_single_precision(solve, returned):
    def fun(x):
        x = x.astype(np.float32)
        return returned(1 + (x[0] - 1.5) ** 2 + 3 * (x[1] + 0.5) ** 2)

    assert_right(solve(Recorded(fun), [4.0, 3.0]), [1.5, -0.5], atol=1e-2)


@every_method
def test_slight_noise(solve):
    smooth, generator = bowl(constant=1), np.random.default_rng(1)
    problem = Recorded(lambda x: smooth.fun(x) + 1e-7 * generator.standard_normal())
    assert_right(solve(problem, START), atol=1e-2)


@every_variant
def test_a_kink_gives_no_false_success(solve):
    def gradient(x):
        return np.sign(x[0] - x[1]) * np.array([5.0, -5.0]) + 2 * (x.sum() - 2)

    problem = Recorded(lambda x: 5 * abs(x[0] - x[1]) + (x.sum() - 2) ** 2, gradient)
    result = solve(problem, [4.0, 3.0], {"maxfev": 3000})
    assert result.fun < 1e-3 or not result.success


@every_variant
@pytest.mark.parametrize("power", [1, 2])
def test_an_unbounded_function(solve, power):
    problem = Recorded(
        lambda x: (x[1] - 1) ** 2 - x[0] ** power,
        lambda x: np.array([-power * x[0] ** (power - 1), 2 * (x[1] - 1)]),
    )
    result = solve(problem, [1.0, 1.0])
    assert (result.success, result.status) == (False, 5), result.message
    assert np.isfinite(result.x).all()


@every_method_with_gradient
@pytest.mark.parametrize("mistake", [np.negative, np.zeros_like, lambda entry: entry + 1])
def test_a_wrong_gradient_is_named_with_its_component(solve, mistake):
    right = bowl(constant=1)

    def gradient(x):
        entries = right.gradient(x)
        entries[1] = mistake(entries[1])
        return entries

    result = solve(Recorded(right.fun, gradient), START)
    assert (result.success, result.status) == (False, 2), result.message
    assert "`jac` does not match `fun`: component 1 " in result.message
    assert result.nfev < 1000
