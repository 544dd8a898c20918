import numpy as np
import pytest
from hypothesis import given, settings
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from numopt_scipy import eigen

from .matrices import scales, seeds, sizes, with_spectrum

ARRAYS = [np.array, sparse.csr_array, sparse.coo_matrix]
ROTATION = np.array([[0.0, -1], [1, 0]])


def assert_eigenpair(A, pair, expected, scale=1.0):
    w, v = pair
    assert abs(w / scale - expected) <= 1e-10
    assert linalg.norm(A @ v - expected * v) <= 1e-10
    assert_allclose(linalg.norm(v), 1)


@pytest.mark.parametrize("form", [*ARRAYS, aslinearoperator])
@settings(max_examples=12)
@given(seeds, sizes, scales)
def test_power_iteration_finds_a_repeated_negative_eigenvalue(form, seed, n, scale):
    rng = np.random.default_rng(seed)
    A = with_spectrum(rng, [-2, -2, *rng.uniform(-1, 1, n)])
    assert_eigenpair(A, eigen.power_iteration(form(A * scale)), -2, scale)


@pytest.mark.parametrize("form", ARRAYS)
@pytest.mark.parametrize("rayleigh", [False, True])
@settings(max_examples=12)
@given(seeds, sizes, scales)
def test_inverse_iteration_finds_the_nearest_eigenvalue(form, rayleigh, seed, n, scale):
    A = with_spectrum(np.random.default_rng(seed), np.arange(n))
    pair = eigen.inverse_iteration(form(A * scale), (n // 2 + 0.05) * scale, rayleigh=rayleigh)
    assert_eigenpair(A, pair, n // 2, scale)


@pytest.mark.parametrize("form", ARRAYS)
@pytest.mark.parametrize(
    ("A", "w"),
    [
        (np.diag([1, 2, 3]), 2),
        (np.ones((4, 4)), 0),
        (np.zeros((3, 3)), 0),
        (np.eye(3, k=1), 0),
        (ROTATION, 1j),
    ],
)
def test_the_shift_may_be_an_exact_eigenvalue(form, A, w):
    assert_eigenpair(A, eigen.inverse_iteration(form(A), w), w)


def test_sparse_matrices_with_a_singular_pattern():
    for seed in range(40):
        A = np.triu(np.random.default_rng(seed).random((25, 25)) < 0.15, 1)[::-1, ::-1] * 1.0
        w, v = eigen.inverse_iteration(sparse.csr_array(A), 0)
        assert linalg.norm(A @ v - w * v) <= 1e-12


@pytest.mark.parametrize("form", ARRAYS)
def test_complex_shifts_and_starts(form):
    assert_eigenpair(ROTATION, eigen.power_iteration(form(ROTATION), sigma=0.5j), -1j)
    assert_eigenpair(ROTATION, eigen.inverse_iteration(form(ROTATION), 0.5j, rayleigh=True), 1j)
    A = np.diag([1.0, 3])
    assert_eigenpair(A, eigen.inverse_iteration(form(A), 0, [1j, 1]), 1)


def test_inverse_iteration_with_operators():
    A = with_spectrum(np.random.default_rng(0), [1, 2, 3, 4])
    inverse = LinearOperator(A.shape, lambda x: linalg.solve(A - 2.8 * np.eye(4), x))
    assert_eigenpair(A, eigen.inverse_iteration(aslinearoperator(A), OPinv=inverse), 3)


def test_rayleigh_shifts_converge_cubically():
    steps = []
    A = np.diag([1.0, 2, 3])
    pair = eigen.inverse_iteration(A, v0=[0.3, 1, 0.2], rayleigh=True, callback=steps.append)
    assert_eigenpair(A, pair, 2)
    assert len(steps) <= 4
    assert steps[1].residual <= 2 * steps[0].residual ** 3


def test_the_default_start_is_not_an_eigenvector_of_a_laplacian():
    A = np.array([[1.0, -1], [-1, 1]])
    assert_eigenpair(A, eigen.power_iteration(A), 2)


@pytest.mark.parametrize("method", [eigen.power_iteration, eigen.inverse_iteration])
@pytest.mark.parametrize("A", [ROTATION, np.diag([1, -1]), np.roll(np.eye(3), 1, axis=0)])
def test_a_tie_is_reported(method, A):
    with pytest.raises(LinAlgError, match="move sigma"):
        method(A, maxiter=100)
