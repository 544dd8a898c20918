"""The examples and exercises of Werner (1992), chapter 5, with values recomputed by LAPACK."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from numopt_scipy import eigen
from numopt_scipy.eigen._qr import single_step
from numopt_scipy.eigen._svd import bidiagonalize
from numopt_scipy.eigen._transforms import block_start

SYMMETRIC_SOLVERS = {
    "jacobi": lambda A: eigen.jacobi_eigh(A)[0],
    "qr": lambda A: eigen.qr_eigh(A)[0],
    "bisection": eigen.bisection_eigvalsh,
}


def matrix(text):
    return np.array([row.split() for row in text.split(";")], dtype=float)


def assert_close(actual, expected, atol=1e-12):
    assert_allclose(actual, expected, rtol=0, atol=atol)


def assert_parallel(unit_vector, direction, atol=1e-10):
    expected = np.divide(direction, linalg.norm(direction))
    assert_close(unit_vector * np.sign(unit_vector @ expected), expected, atol)


def test_scaling_shrinks_a_disc():
    A = np.diag([0.9, 0.4, 0.2]) + 1e-5 * matrix(".1 .4 -.2; -.1 .5 .1; .2 .1 .3")
    assert_allclose(eigen.gershgorin(A).radii, [6e-6, 2e-6, 3e-6])
    discs = eigen.gershgorin(A, scaling=[1e5, 1, 1])
    assert_allclose(discs.radii[0], 6e-11)
    assert discs.groups[0].tolist() == [0]
    w = np.sort(eigen.qr_eigvals(A).real)[::-1]
    assert_close(w - np.diag(A), [-1.371e-11, 1.300e-11, 7.1e-13], 6e-15)


@pytest.mark.parametrize("i", range(3))
def test_each_disc_of_a_nearly_diagonal_matrix_shrinks(i):
    A = np.diag([1.0, 2, 3]) + 1e-5 * (1 - np.eye(3))
    discs = eigen.gershgorin(A, np.where(np.arange(3) == i, 9e4, 1))
    assert 2.2e-10 < discs.radii[i] <= 2.3e-10
    assert [i] in [group.tolist() for group in discs.groups]
    assert_close(eigen.jacobi_eigh(A)[0], [1 - 1.5e-10, 2, 3 + 1.5e-10], 1e-14)


@pytest.mark.parametrize(
    ("h", "bound", "moved"),
    [
        (0.001, 0.5657, [1.298253261, 1.700746739]),
        (0.01, 5.657, [1.495 - 1.358298568j, 1.495 + 1.358298568j]),
    ],
)
def test_bauer_fike(h, bound, moved):
    A, E = matrix("101 -90; 110 -98"), h * matrix("-1 -1; 0 0")
    assert_close(np.sort(eigen.qr_eigvals(A)), [1, 2], 1e-11)
    assert_allclose(eigen.bauer_fike(A, E), bound, rtol=1e-4)
    assert_close(eigen.bauer_fike(A, E) / linalg.norm(E, 2), 400.0025, 1e-4)
    assert_close(np.sort(eigen.qr_eigvals(A + E)), moved, 1e-9)


def test_hessenberg_by_reflections():
    H, Q = eigen.hessenberg(matrix("1 5 7; 3 0 6; 4 3 1"), calc_q=True)
    assert_close(H, matrix("1 -8.6 .2; -5 4.96 -.72; 0 2.28 -3.96"))
    assert_close(Q[1:, 1:], np.eye(2) - 0.4 * np.outer([2, 1], [2, 1]))


def test_hessenberg_by_elimination():
    H, Q = eigen.hessenberg(matrix("1 5 7; 3 0 6; 4 3 1"), True, method="elimination")
    assert_close(H, [[1, 43 / 4, 5], [4, 13 / 4, 3], [0, 57 / 16, -9 / 4]])
    assert Q[1, 1] == 3 / 4
    A = matrix("1 2 3 5; 2 4 1 6; 1 2 -1 3; 2 0 1 3")
    H, Q = eigen.hessenberg(A, True, method="elimination")
    assert_close(H[:2], [[1, 8.5, 149 / 28, 3], [2, 10.5, 171 / 28, 1]])
    assert_close(H[2:], [[0, -7, -3, 0], [0, 0, 9 / 56, -1.5]])
    assert_close([Q[2, 1], Q[3, 1], Q[2, 2]], [1 / 2, 1, 3 / 28])


def test_tridiagonal_form():
    d, e = eigen.tridiagonalize(matrix("5 4 3 2 1; 4 6 0 4 3; 3 0 7 6 5; 2 4 6 8 7; 1 3 5 7 9"))
    assert_close(d, [5, 13.9333333333, 9.2024742127, 4.2077060891, 2.6564863649], 2e-10)
    assert_close(abs(e), [5.4772255751, 9.2985064512, 2.6649567101, 2.1548256624], 2e-10)


def power_iterates(A, **options):
    """The book's estimates (A x)[2] / x[2], the vectors x from (1, 1, 1) on, and the answer."""
    vectors = [np.ones(3)]
    pair = eigen.power_iteration(
        A, vectors[0], callback=lambda step: vectors.append(step.iterate), **options
    )
    return [(A @ x)[2] / x[2] for x in vectors], vectors, pair


def test_power_iteration():
    A = matrix("-261 209 -49; -530 422 -98; -800 631 -144")
    assert_close(np.sort(eigen.qr_eigvals(A)), [3, 4, 10], 1e-9)
    estimates, _, (w, v) = power_iterates(A)
    assert_close(estimates[:3], [-313, 13.14376997, 10.73213418], 1e-8)
    assert_close(estimates[9], 10.00021967, 1e-8)
    assert_close(w, 10, 1e-8)
    assert_parallel(v, [1, 2, 3])
    assert 5e-10 < abs(power_iterates(A, sigma=3.5)[0][9] - 10) < 7e-10


def test_residual_bound_after_five_power_steps():
    A = matrix("1 2 3; 2 3 4; 3 4 5")
    exact = [(9 - 105**0.5) / 2, 0, (9 + 105**0.5) / 2]
    assert_close(eigen.qr_eigh(A)[0], exact)
    estimates, vectors, _ = power_iterates(A)
    assert_close(estimates[4], 9.6235093697, 1e-10)
    assert_close(abs(estimates[4] - exact[2]), 3.40e-5, 1e-7)
    assert_close(eigen.residual_bound(A, estimates[4], vectors[5]), 3.41e-5, 1e-7)


@pytest.mark.parametrize("rayleigh", [False, True])
@pytest.mark.parametrize(
    ("sigma", "direction"),
    [(0.99, [4, 3, 2, 1]), (2.01, [3, 3, 2, 1]), (2.95, [2, 2, 2, 1]), (4.02, [1, 1, 1, 1])],
)
def test_inverse_iteration(sigma, direction, rayleigh):
    A = matrix("-2 2 2 2; -3 3 2 2; -2 0 4 2; -1 0 0 5")
    w, v = eigen.inverse_iteration(A, sigma, rayleigh=rayleigh)
    assert_close(w, round(sigma), 1e-10)
    assert_parallel(v, direction)


@pytest.mark.parametrize(
    ("A", "expected", "count"),
    [
        ("4 -5 0 3; 0 4 -3 -5; 5 -3 4 0; 3 0 5 4", [1 - 5j, 1 + 5j, 2, 12], 6),
        ("0 0 0 1; 1 0 0 0; 0 1 0 0; 0 0 1 0", [-1, -1j, 1j, 1], 17),
    ],
)
def test_double_shift_steps(A, expected, count):
    steps = []
    w = eigen.qr_eigvals(matrix(A), balance=False, callback=steps.append)
    assert_close(np.sort(w), expected)
    assert abs(len(steps) - count) <= 2  # Rounding can move a deflation.


@pytest.mark.parametrize(("shift", "count"), [("none", 68), ("single", 12)])
def test_single_shift_steps(shift, count):
    A, steps = matrix("-3 9 0 1; 1 6 0 0; -23 23 4 3; -12 15 1 3"), []
    w = eigen.qr_eigvals(A, shift=shift, balance=False, callback=steps.append)
    assert_close(np.sort(w), [-2, 1, 4, 7])
    # The reference counts go on to a triangular matrix; `qr_eigvals` solves 2 x 2 blocks directly.
    H, taken = steps[-1].iterate, len(steps)
    for last in (3, 2, 1):
        while (first := block_start(H.diagonal(), H.diagonal(-1), last)) < last:
            single_step(H, first, last + 1, H[last, last] if shift == "single" else 0.0)
            taken += 1
    assert abs(taken - count) <= 2


@pytest.mark.parametrize("shift", ["single", "double"])
def test_exceptional_shifts_end_a_stall(shift):
    assert_close(np.sort(eigen.qr_eigvals(matrix("0 1; 1 0"), shift=shift)), [-1, 1])
    cycle, steps = np.roll(np.eye(4), 1, axis=0), []
    w = eigen.qr_eigvals(cycle, shift=shift, callback=steps.append)
    assert_close([step.residual for step in steps[:9]], 1)
    assert_close(np.sort(w), [-1, -1j, 1j, 1])


@pytest.mark.parametrize("solver", SYMMETRIC_SOLVERS)
@pytest.mark.parametrize(
    ("A", "expected"),
    [
        (
            "10 1 2 3 4; 1 9 -1 2 -3; 2 -1 7 3 -5; 3 2 3 12 -1; 4 -3 -5 -1 15",
            [1.655266207727, 6.994837830496, 9.365554920106, 15.808920764390, 19.175420277280],
        ),
        ("5 4 1 1; 4 5 1 1; 1 1 4 2; 1 1 2 4", [1, 2, 5, 10]),
        (
            "1 2 3 0 1 2; 2 4 5 -1 0 3; 3 5 6 -2 -3 0; 0 -1 -2 1 2 3; 1 0 -3 2 4 5; 2 3 0 3 5 6",
            np.repeat([-1.696322848396, 0.284986436675, 12.411336411721], 2),
        ),
        ("2 1; 1 2", [1, 3]),
    ],
)
def test_symmetric_eigenvalues(solver, A, expected):
    assert_close(SYMMETRIC_SOLVERS[solver](matrix(A)), expected)


@pytest.mark.parametrize("solver", [eigen.jacobi_eigh, eigen.qr_eigh])
def test_symmetric_eigenvectors(solver):
    _, V = solver(matrix("5 4 1 1; 4 5 1 1; 1 1 4 2; 1 1 2 4"))
    for v, direction in zip(V.T, matrix("-1 1 0 0; 0 0 -1 1; -1 -1 2 2; 2 2 1 1"), strict=True):
        assert_parallel(v, direction)


def test_arrow_matrix_is_positive_definite():
    A = np.diag([5.0, 2, 3, 4, 5])
    A[0, 1:] = A[1:, 0] = 1
    assert eigen.sturm_count(A, 0) == 0
    assert_close(eigen.bisection_eigvalsh(A, subset_by_index=[0, 0]), [1.524993573], 1e-9)


def test_graded_matrix():
    D = np.diag([1e-6, 1e-12, 1])
    w, _ = eigen.jacobi_eigh(D @ (1 + np.eye(3)) @ D)
    assert_allclose(w, [1.3333333333331852e-24, 1.4999999999997917e-12, 2.0000000000005], 2e-15)


def test_svd():
    A = np.arange(1.0, 13).reshape(4, 3)
    d, f, _, _ = bidiagonalize(A.copy(), full=False)
    assert_close(d, [-12.88409873, 2.24623524, 0], 1e-8)
    assert_close(f, [21.87643283, -0.61328133], 1e-8)
    U, s, Vh = eigen.golub_reinsch_svd(A)
    assert_close(s, [25.46240744, 1.29066168, 0], 1e-8)
    assert_parallel(U[:, 0], [0.14087668, 0.34394629, 0.54701591, 0.75008553], 1e-8)
    assert_parallel(U[:, 1], [-0.82471435, -0.42626394, -0.02781353, 0.37063688], 1e-8)
    assert_parallel(Vh[0], [0.50453315, 0.57451570, 0.64449826], 1e-8)
    assert_parallel(Vh[1], [0.76077568, 0.05714052, -0.64649464], 1e-8)
    assert_parallel(Vh[2], [1, -2, 1])


def test_least_squares_of_deficient_rank():
    A = matrix(
        "22 10 2 3 7; 14 7 10 0 8; -1 13 -1 -11 3; -3 -2 13 -2 4;"
        "9 8 1 -2 4; 9 1 -7 5 -1; 2 -6 6 5 1; 4 5 0 -2 2"
    )
    b1, b2 = matrix("-1 2 1 4 0 -3 1 0; 1 -1 10 0 -6 6 11 -5")
    U, s, Vh = eigen.golub_reinsch_svd(A)
    assert_close(s, np.sqrt([1248, 400, 384, 0, 0]))

    def solution(b, damping=0.0):
        return s[:3] * (b @ U[:, :3]) / (s[:3] ** 2 + damping) @ Vh[:3]

    x = np.array([-1, 0, 3, -1, 1])
    assert_close([solution(b1), solution(b2), solution(b1 + b2)], [x / 12, 0 * x, x / 12])
    damping = optimize.brentq(lambda t: linalg.norm(solution(b1, t)) - 0.2, 0, 1000)
    assert_close(damping, 170.2562584220, 1e-9)
    assert_close(solution(b1, damping), 0.2 * x / 12**0.5)
