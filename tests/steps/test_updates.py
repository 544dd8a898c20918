"""The quasi-Newton updates against the formulas for B, which they never form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from numopt_scipy._steps import updates
from numopt_scipy._steps.secant import Secant
from numopt_scipy._steps.stored_pairs import CompactForm, ProductForm
from tests.gradient.functions import definite_matrix

seeds = st.integers(0, 2**31)


def draw(seed, n=5):
    generator = np.random.default_rng(seed)
    s = generator.standard_normal(n)
    return definite_matrix(generator, n), s, definite_matrix(generator, n) @ s


def broyden(matrix, s, y, phi=0):
    image, a = matrix @ s, y @ s
    b = s @ image
    v = y / a - image / b
    return matrix - np.outer(image, image) / b + np.outer(y, y) / a + phi * b * np.outer(v, v)


@given(seeds, st.sampled_from([0, 0.5, 1, 3]))
def test_the_inverse_form_of_broydens_class(seed, phi):
    matrix, s, y = draw(seed)
    inverse = np.linalg.inv(matrix)
    upper = np.asfortranarray(np.triu(inverse))
    a, b, h = y @ s, s @ matrix @ s, y @ inverse @ y
    updates.update_inverse(upper, s, y, phi, b)
    updated = np.linalg.inv(upper + np.triu(upper, 1).T)
    assert_allclose(updated, broyden(matrix, s, y, phi), atol=1e-8)
    assert_allclose(updated @ s, y, atol=1e-8)
    growth = (1 - phi) * a / b + phi * h / a
    assert np.linalg.det(updated) == pytest.approx(growth * np.linalg.det(matrix))


@given(seeds)
def test_the_cholesky_form(seed):
    matrix, s, y = draw(seed)
    factor = updates.update_cholesky(np.linalg.cholesky(matrix).T, s, y)
    assert_allclose(factor, np.linalg.cholesky(broyden(matrix, s, y)).T, atol=1e-9)


@given(
    seeds, st.sampled_from([(CompactForm, 1), (CompactForm, 3), (CompactForm, 8), (ProductForm, 8)])
)
def test_limited_memory_is_bfgs_on_the_last_pairs(seed, kind):
    diagonal, (store, memory) = np.arange(1.0, 6.0), kind
    pairs, matrix = store(diagonal, memory), np.diag(1 / diagonal)
    history = [draw(seed + k)[1:] for k in range(7)]
    for s, y in history:
        pairs.add(s, y)
    for s, y in history[-memory:]:
        matrix = broyden(matrix, s, y)
    vector, held = np.sin(diagonal), np.array([True, False, True, True, False])
    assert_allclose(matrix @ pairs.apply(vector), vector, atol=1e-8)
    assert_allclose(matrix @ pairs.matrix(), np.eye(5), atol=1e-8)
    block = np.linalg.inv(matrix)[np.ix_(held, held)]
    assert_allclose(block @ pairs.solve_block(held, vector[held]), vector[held], atol=1e-7)


def test_the_rank_one_update_learns_a_quadratic_in_n_steps():
    hessian, inverse = np.array([[1.0, 2, 3], [2, 5, 8], [3, 8, 14]]), np.eye(3)
    for step in np.eye(3):
        assert updates.update_rank_one(inverse, hessian @ step, step)
    assert_allclose(inverse, [[6, -4, 1], [-4, 5, -2], [1, -2, 1]])
    assert not updates.update_rank_one(np.eye(2), np.array([1.0, 0]), np.array([1.0, 1]))


def test_the_cubic_correction_gives_the_curvature_at_the_end_of_the_step():
    # t³ + t² - 9t on [0, 1]: the mean curvature is 5, the last 8.
    assert updates.cubic_correction(Secant(*np.array([[1.0], [-9], [-4]]), 7)) == pytest.approx(
        8 / 5
    )
