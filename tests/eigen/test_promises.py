"""What all functions share: refusals, untouched input, callbacks and limits."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

from numopt_scipy import eigen

from .matrices import with_spectrum

SPECTRUM = [100, 200, 300, 500, 900]
A = with_spectrum(np.random.default_rng(0), SPECTRUM)
LIMITED = [
    "power_iteration",
    "inverse_iteration",
    "qr_eigvals",
    "jacobi_eigh",
    "qr_eigh",
    "golub_reinsch_svd",
]
SYMMETRIC = ["tridiagonalize", "jacobi_eigh", "qr_eigh", "sturm_count", "bisection_eigvalsh"]


def call(name, matrix, **options):
    others = {"bauer_fike": [A], "residual_bound": [1.0, A[0]], "sturm_count": [0.0]}
    return getattr(eigen, name)(matrix, *others.get(name, []), **options)


@pytest.mark.parametrize(
    ("bad", "cause", "names"),
    [
        (np.ones((2, 3)), "square", set(eigen.__all__) - {"golub_reinsch_svd"}),
        (np.ones(3), "shape", eigen.__all__),
        (np.ones((2, 2, 2)), "shape", eigen.__all__),
        (A * np.nan, "finite", eigen.__all__),
        (A * np.inf, "finite", eigen.__all__),
        ([[1, 2], [3]], "array of numbers", eigen.__all__),
        ([["a"]], "array of numbers", eigen.__all__),
        (np.ma.masked_less(A, 0), "masked", eigen.__all__),
        (A + 1j, "real", [*SYMMETRIC, "hessenberg", "qr_eigvals", "golub_reinsch_svd"]),
        (np.triu(A), "symmetric", [*SYMMETRIC, "residual_bound"]),
        (np.triu(A) * 1e-150, "symmetric", SYMMETRIC),
        (sparse.csr_array(A), "toarray", [*SYMMETRIC, "qr_eigvals", "bauer_fike"]),
        (sparse.csr_array(A * np.nan), "finite", ["gershgorin", "power_iteration"]),
        (aslinearoperator(A * np.nan), "finite", ["residual_bound", "power_iteration"]),
        (aslinearoperator(A), "LinearOperator", ["gershgorin", "qr_eigh", "inverse_iteration"]),
        (np.empty((0, 0)), "empty", ["power_iteration", "inverse_iteration", "residual_bound"]),
    ],
)
def test_a_bad_matrix_is_refused_with_its_cause(bad, cause, names):
    for name in sorted(names):
        with pytest.raises(ValueError, match=cause):
            call(name, bad)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gershgorin", {"scaling": [1, 1, 1, 1, 0]}),
        ("gershgorin", {"scaling": [1, 1]}),
        ("bauer_fike", {"ord": 3}),
        ("hessenberg", {"method": "givens"}),
        ("qr_eigvals", {"shift": "triple"}),
        ("qr_eigh", {"maxiter": -1}),
        ("jacobi_eigh", {"maxiter": 2.5}),
        ("jacobi_eigh", {"callback": 3}),
        ("power_iteration", {"v0": np.zeros(5)}),
        ("power_iteration", {"tol": -1}),
        ("inverse_iteration", {"sigma": np.nan}),
        ("inverse_iteration", {"sigma": [1, 2]}),
        ("inverse_iteration", {"OPinv": np.eye(2)}),
        ("inverse_iteration", {"OPinv": A, "rayleigh": True}),
        ("bisection_eigvalsh", {"subset_by_index": [0, 5]}),
        ("bisection_eigvalsh", {"subset_by_index": [0.5, 2]}),
        ("bisection_eigvalsh", {"subset_by_value": [2, 1]}),
        ("bisection_eigvalsh", {"subset_by_value": [0, 1], "subset_by_index": [0, 1]}),
    ],
)
def test_a_bad_option_is_named(name, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        call(name, A, **options)


@pytest.mark.parametrize("name", eigen.__all__)
@pytest.mark.parametrize("order", "CF")
def test_input_is_not_changed(name, order):
    matrix = A.copy(order)
    call(name, matrix)
    assert np.array_equal(matrix, A)


@pytest.mark.parametrize("name", [*LIMITED, "bisection_eigvalsh"])
def test_a_callback_sees_convergence_in_the_callers_units(name):
    steps = []
    call(name, A, callback=steps.append)
    assert [step.nit for step in steps] == list(range(1, len(steps) + 1))
    assert steps[-1].residual < 1e-9 < steps[0].residual
    expected = {"power_iteration": 900, "inverse_iteration": 100}.get(name, SPECTRUM)
    if name == "qr_eigvals":  # Blocks of order 2 stay in the matrix.
        assert_allclose(np.sort(linalg.eigvals(steps[-1].iterate)), expected)
    else:
        assert_allclose(np.sort(np.abs(steps[-1].values), axis=None), expected)


@pytest.mark.parametrize("name", [*LIMITED, "bisection_eigvalsh"])
def test_a_callback_cannot_disturb_the_run(name):
    watched = call(name, A, callback=lambda step: step.iterate.fill(0))
    np.testing.assert_equal(watched, call(name, A))


@pytest.mark.parametrize("name", LIMITED)
def test_maxiter_is_exact(name):
    steps = []
    call(name, A, callback=steps.append)
    call(name, A, maxiter=len(steps))
    with pytest.raises(LinAlgError, match=f"maxiter={len(steps) - 1} "):
        call(name, A, maxiter=len(steps) - 1)


def test_unshifted_qr_cannot_separate_equal_moduli():
    with pytest.raises(LinAlgError, match="did not converge"):
        eigen.qr_eigvals(np.roll(np.eye(4), 1, axis=0), shift="none")
