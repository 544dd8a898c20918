"""Agreement with LAPACK and mpmath, and the defining identities, on awkward matrices."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from numopt_scipy import eigen

from .matrices import (
    DEFECTIVE_FAMILIES,
    FAMILIES,
    assert_orthonormal,
    assert_small,
    general,
    scales,
    seeds,
    sizes,
    symmetric,
    with_spectrum,
)

each_family = pytest.mark.parametrize("family", FAMILIES)
few = settings(max_examples=12)


@each_family
@few
@given(seeds, sizes, scales)
def test_hessenberg_forms_are_similar(family, seed, n, scale):
    A = general(family, seed, n)
    for method in ("elimination", "householder"):
        H, Q = eigen.hessenberg(A * scale, calc_q=True, method=method)
        assert not np.tril(H, -2).any()
        assert_small(A @ Q - Q @ (H / scale), A)
        assert_allclose(abs(linalg.det(Q)), 1)
        assert np.array_equal(H, eigen.hessenberg(A * scale, method=method))
    assert_orthonormal(Q)


@each_family
@few
@given(seeds, sizes, scales)
def test_tridiagonal_form_is_similar(family, seed, n, scale):
    A = symmetric(family, seed, n)
    d, e, Q = eigen.tridiagonalize(A * scale, calc_q=True)
    T = (np.diag(d) + np.diag(e, 1) + np.diag(e, -1)) / scale
    assert_small(Q @ T @ Q.T - A, A)
    assert_orthonormal(Q)


@each_family
@pytest.mark.parametrize("shift", ["double", "single"])
@few
@given(seeds, sizes, scales)
def test_qr_eigvals_agrees_with_lapack(family, shift, seed, n, scale):
    A = general(family, seed, n)
    w = eigen.qr_eigvals(A * scale, shift=shift) / scale
    assert np.array_equal(np.sort(w), np.sort(w.conj()))
    assert_small(w.sum() - A.trace(), A)
    assert_small([linalg.svdvals(A - z * np.eye(n))[-1] for z in w], A)
    # A defective eigenvalue moves by a root of eps, in LAPACK too: only residuals compare.
    if family not in DEFECTIVE_FAMILIES:
        distances = np.abs(w[:, None] - linalg.eigvals(A))
        assert distances[optimize.linear_sum_assignment(distances)].max() <= 1e-11


def test_balancing_recovers_badly_scaled_eigenvalues():
    rng = np.random.default_rng(0)
    grades = np.logspace(0, 60, 6)
    A = with_spectrum(rng, np.arange(1.0, 7)) * grades[:, None] / grades
    assert_allclose(np.sort(eigen.qr_eigvals(A)), np.arange(1, 7), rtol=1e-13)


@each_family
@pytest.mark.parametrize("solver", [eigen.jacobi_eigh, eigen.qr_eigh])
@few
@given(seeds, sizes, scales)
def test_eigh_agrees_with_lapack(family, solver, seed, n, scale):
    A = symmetric(family, seed, n)
    w, V = solver(A * scale)
    assert (np.diff(w) >= 0).all()
    assert_small(w / scale - np.linalg.eigvalsh(A), A)
    assert_small(A @ V - V * (w / scale), A)
    assert_orthonormal(V)


@pytest.mark.parametrize(("seed", "decades"), [(0, 12), (1, 12), (2, 12), (3, 140)])
def test_jacobi_has_relative_accuracy_where_lapack_has_none(seed, decades):
    rng = np.random.default_rng(seed)
    grades = rng.permutation(np.logspace(-decades, 0, 20))
    A = grades[:, None] * with_spectrum(rng, np.linspace(1, 10, 20)) * grades
    A = (A + A.T) / 2
    with mpmath.workdps(2 * decades + 40):
        truth = np.array([float(w) for w in mpmath.eigsy(mpmath.matrix(A), eigvals_only=True)])
    assert_allclose(eigen.jacobi_eigh(A)[0], truth, rtol=1e-13)
    assert np.abs(linalg.eigh(A)[0] / truth - 1).max() > 0.1


def test_jacobi_spans_the_range_of_floats():
    w, _ = eigen.jacobi_eigh([[2e300, 1], [1, 2e-300]])
    assert_allclose(w, [1.5e-300, 2e300], rtol=1e-15)


@each_family
@few
@given(seeds, sizes, sizes, scales)
def test_svd_agrees_with_lapack(family, seed, m, n, scale):
    A, k = general(family, seed, max(m, n))[:m, :n], min(m, n)
    for full_matrices in (True, False):
        U, s, Vh = eigen.golub_reinsch_svd(A * scale, full_matrices)
        expected = linalg.svd(A, full_matrices)
        assert [U.shape, s.shape, Vh.shape] == [factor.shape for factor in expected]
        assert (np.diff(s) <= 0).all() and s[-1] >= 0
        assert_small(s / scale - expected[1], A)
        assert_small(U[:, :k] * (s / scale) @ Vh[:k] - A, A)
        assert_orthonormal(U)
        assert_orthonormal(Vh.T)


@pytest.mark.parametrize("zero", range(5))
def test_svd_with_a_zero_on_the_bidiagonal(zero):
    B = np.diag(np.arange(1.0, 6)) + np.eye(5, k=1)
    B[zero, zero] = 0
    U, s, Vh = eigen.golub_reinsch_svd(B)
    assert_small(U * s @ Vh - B, B)
    assert_small(s - linalg.svdvals(B), B)


@pytest.mark.parametrize("scale", [1e-310, 1e-300, 1e307])
def test_the_ends_of_the_range_of_floats(scale):
    A = np.array([[2.0, 1, 1], [1, 2, 1], [1, 1, 2]]) * scale
    for w in (
        eigen.jacobi_eigh(A)[0],
        eigen.qr_eigh(A)[0],
        eigen.bisection_eigvalsh(A),
        np.sort(eigen.qr_eigvals(A).real),
        eigen.golub_reinsch_svd(A)[1][::-1],
    ):
        assert_allclose(w / scale, [1, 1, 4], rtol=1e-12)


def test_empty_matrices():
    A = np.empty((0, 0))
    for outputs, dimensions in [
        (eigen.hessenberg(A, True), [2, 2]),
        (eigen.tridiagonalize(A, True), [1, 1, 2]),
        (eigen.jacobi_eigh(A), [1, 2]),
        (eigen.qr_eigh(A), [1, 2]),
        (eigen.golub_reinsch_svd(A), [2, 1, 2]),
        ([eigen.qr_eigvals(A), eigen.bisection_eigvalsh(A)], [1, 1]),
        (eigen.gershgorin(A), [1, 1, 1, 1]),
    ]:
        assert [np.shape(output) for output in outputs] == [(0,) * k for k in dimensions]
    assert eigen.sturm_count(A, 1) == eigen.bauer_fike(A, A) == 0
    U, s, Vh = eigen.golub_reinsch_svd(np.empty((0, 3)))
    assert (U.shape, s.shape) == ((0, 0), (0,))
    assert np.array_equal(Vh, np.eye(3))


def test_one_by_one_matrices():
    A = [[-3]]
    for w, V in (eigen.jacobi_eigh(A), eigen.qr_eigh(A)):
        assert (w.tolist(), V.tolist()) == ([-3], [[1]])
    for w, v in (eigen.power_iteration(A), eigen.inverse_iteration(A)):
        assert (w, v.tolist()) == (-3, [1])
    assert eigen.qr_eigvals(A).tolist() == eigen.bisection_eigvalsh(A).tolist() == [-3]
    U, s, Vh = eigen.golub_reinsch_svd(A)
    assert (s.tolist(), (U @ Vh).tolist()) == ([3], [[-1]])
