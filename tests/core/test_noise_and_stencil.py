"""The noise model and the difference stencil, against their defining properties."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from numopt_scipy._core.box import Box
from numopt_scipy._core.noise import NoiseModel
from numopt_scipy._derivatives.stencil import Stencil, parabola


def noisy_line(value, deviation):
    errors = np.random.default_rng(0)
    return lambda t: value * (1 + t) + deviation * errors.normal(size=t.size)


def test_relative_noise_is_taken_to_fall_with_f():
    noise = NoiseModel()
    assert noise.measure(noisy_line(100.0, 1e-3), 100.0)
    assert 3e-4 < noise.level(100.0) < 3e-3
    assert noise.level(1.0) == pytest.approx(noise.level(100.0) / 100)


def test_noise_that_has_not_fallen_is_absolute_from_then_on():
    noise = NoiseModel()
    noise.measure(noisy_line(100.0, 1e-3), 100.0)
    assert noise.measure(noisy_line(0.5, 1e-3), 0.5)
    assert 3e-4 < noise.level(1e-9) < 3e-3


def test_noise_is_measured_once_at_a_value_and_never_if_given():
    def refuse(t):
        raise AssertionError("measured again")

    noise = NoiseModel()
    noise.measure(noisy_line(1.0, 1e-6), 1.0)
    assert not noise.measure(refuse, 1.1)
    assert not NoiseModel(1e-3).measure(refuse, 5.0)


@given(st.floats(0, 2), st.floats(0, 2), st.floats(1e-3, 3), st.integers(1, 3))
def test_the_nodes_are_distinct_and_inside_the_box(below, above, step, count):
    x, box = np.array([1.0]), Box(np.array([1 - below]), np.array([1.001 + above]))
    places = Stencil(box, x).places(np.array([step]), count)[:, 0]
    assert np.unique([1.0, *places]).size == count + 1
    assert box.lower[0] <= places.min() and places.max() <= box.upper[0]


def test_after_an_undefined_node_the_next_lies_on_the_other_side():
    stencil, steps = Stencil(Box.whole_space(2), np.zeros(2)), np.full(2, 0.1)
    stencil.retreat(np.array([1]), np.array([0.1]))
    assert_allclose(stencil.places(steps, 1), [[0.1, -0.1]])


@pytest.mark.parametrize(("a", "b"), [(0.1, -0.1), (0.1, 0.2), (-3.0, -1.0)])
def test_a_parabola_is_recovered_from_any_two_nodes(a, b):
    assert_allclose(parabola(a, b, 2 * a + 3.5 * a * a, 2 * b + 3.5 * b * b), (2, 7))
