import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from numopt_scipy import eigen

from .matrices import FAMILIES, assert_small, scales, seeds, sizes, symmetric


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=12)
@given(seeds, sizes, scales)
def test_eigenvalues_and_counts_agree_with_lapack(family, seed, n, scale):
    A = symmetric(family, seed, n)
    expected = np.linalg.eigvalsh(A)
    w = eigen.bisection_eigvalsh(A * scale)
    assert (np.diff(w) >= 0).all()
    assert_small(w / scale - expected, A)
    points = np.concatenate([[-np.inf, np.inf], expected - 1e-9, expected + 1e-9])
    assert np.array_equal(
        eigen.sturm_count(A * scale, points * scale), expected.searchsorted(points)
    )


@pytest.mark.parametrize(
    "subset",
    [
        {"subset_by_index": [0, 0]},
        {"subset_by_index": (2, 8)},
        {"subset_by_value": [-1, 2]},
        {"subset_by_value": [-np.inf, 0]},
        {"subset_by_value": [0, np.inf]},
        {"subset_by_value": [50, 60]},
    ],
)
def test_subsets_are_scipys(subset):
    A = symmetric("random", 0, 9)
    w, expected = eigen.bisection_eigvalsh(A, **subset), linalg.eigvalsh(A, **subset)
    assert w.shape == expected.shape
    assert_small(w - expected, A)


def test_a_window_is_open_below_and_closed_above():
    w = eigen.bisection_eigvalsh(np.diag([3, 1, 2, 2, 4]), subset_by_value=[1, 3])
    assert_allclose(w, [2, 2, 3], rtol=1e-15)
    assert w[-1] <= 3


@pytest.mark.parametrize(
    ("A", "points", "counts"),
    [
        ([[2, 1], [1, 2]], [1, 2, 3], [0, 1, 1]),
        ([[-0.0, 1], [1, -0.0]], [0.0, -0.0], [1, 1]),
        (np.diag([1, 2, 2, 3]), [[1, 2], [3, 4]], [[0, 1], [3, 4]]),
    ],
)
def test_zero_pivots(A, points, counts):
    assert eigen.sturm_count(A, points).tolist() == counts


def test_one_point_gives_a_plain_integer():
    count = eigen.sturm_count(np.eye(3), 2)
    assert type(count) is int and count == 3


def test_a_sparse_tridiagonal_matrix_is_not_made_dense():
    n = 100_000
    T = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    exact = 2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    assert eigen.sturm_count(T, 0.5) == exact.searchsorted(0.5)
    w = eigen.bisection_eigvalsh(T.tocsr()[:99, :99], subset_by_index=[0, 1])
    assert_allclose(w, 2 - 2 * np.cos([np.pi / 100, np.pi / 50]), atol=2e-15, rtol=0)
