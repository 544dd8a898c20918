import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import aslinearoperator

from numopt_scipy import eigen

from .matrices import scales, seeds, sizes, symmetric, with_spectrum


@given(
    seeds, sizes, scales, st.sampled_from([0, 1j]), st.sampled_from([np.array, sparse.csr_array])
)
def test_each_group_of_discs_holds_its_count(seed, n, scale, imaginary, form):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n)) / n + np.diag(rng.uniform(0, 8, (n, 2)) @ [1, imaginary])
    discs = eigen.gershgorin(form(A * scale), scaling=rng.uniform(1, 2, n))
    centers, radii = discs.centers / scale, discs.radii / scale
    inside = np.abs(linalg.eigvals(A)[:, None] - centers) <= radii + 1e-13
    assert inside.any(axis=1).all()
    assert [inside[:, group].any(axis=1).sum() for group in discs.groups] == discs.counts.tolist()
    count, labels = connected_components(abs(centers[:, None] - centers) <= radii[:, None] + radii)
    expected = [np.flatnonzero(labels == k).tolist() for k in range(count)]
    assert [group.tolist() for group in discs.groups] == expected


def test_touching_discs_are_one_group():
    assert eigen.gershgorin([[0, 1], [-1, 2]]).counts.tolist() == [2]


def test_a_small_radius_survives_a_large_center():
    assert eigen.gershgorin([[1, 1e-30], [0, 2]]).radii.tolist() == [1e-30, 0]


def test_duplicate_sparse_entries_are_summed_first():
    A = sparse.coo_array(([3, -2], ([0, 0], [1, 1])), shape=(2, 2))
    assert eigen.gershgorin(A).radii.tolist() == [1, 0]


@given(seeds, sizes, scales, st.sampled_from([1, 2, np.inf]))
def test_bauer_fike_encloses_the_moved_eigenvalues(seed, n, scale, order):
    A, E = np.random.default_rng(seed).standard_normal((2, n, n)) * [[[1]], [[1e-4]]]
    moves = np.abs(linalg.eigvals(A + E)[:, None] - linalg.eigvals(A)).min(axis=1)
    assert moves.max() <= eigen.bauer_fike(A * scale, E * scale, order) / scale + 1e-14


def test_bauer_fike_is_sharp_for_a_symmetric_matrix():
    A = with_spectrum(np.random.default_rng(0), [1, 1, 1, 2, 2])
    assert_allclose(eigen.bauer_fike(A, 0.1 * np.eye(5)), 0.1)


def test_bauer_fike_has_no_bound_for_a_jordan_block():
    assert eigen.bauer_fike([[1, 1], [0, 1]], 1e-9 * np.ones((2, 2))) == np.inf
    assert eigen.bauer_fike(np.eye(5, k=1), np.eye(5), ord=1) == np.inf


@given(seeds, sizes, scales, st.sampled_from([np.array, sparse.csr_array, aslinearoperator]))
def test_residual_bound_encloses_an_eigenvalue(seed, n, scale, form):
    A = symmetric("random", seed, n)
    exact, V = linalg.eigh(A)
    w, v = exact[0] + 1e-3, V[:, 0] + 1e-3
    bound = eigen.residual_bound(form(A * scale), w * scale, v * scale) / scale
    assert_allclose(bound, linalg.norm(A @ v - w * v) / linalg.norm(v))
    assert np.abs(exact - w).min() <= bound + 1e-14


def test_residual_bound_needs_a_hermitian_matrix():
    assert_allclose(eigen.residual_bound([[0, 1j], [-1j, 0]], 1.5, [1j, 1]), 0.5)
    with pytest.raises(ValueError, match="Hermitian"):
        eigen.residual_bound([[0, 1j], [1j, 0]], 1, [1, 1])
