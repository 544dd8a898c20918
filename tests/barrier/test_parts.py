"""Each part of `barrier` against its defining property."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from numopt_scipy._constrained.barrier.hessian_pattern import detect_pattern
from numopt_scipy._constrained.barrier.kkt import Hessian, Kkt, Units
from numopt_scipy._constrained.barrier.quasi_newton import LimitedMemoryBfgs, WholeBfgs


def banded(n, offsets, seed=0):
    random = np.random.default_rng(seed)
    half = sparse.diags([random.uniform(1, 2, n - k) for k in offsets], offsets)
    return sparse.csr_array(half + half.T)


def arrow(n):
    matrix = banded(n, [0, 1]).tolil()
    matrix[:, [7]], matrix[[7], :] = 1.5, 1.5
    return sparse.csr_array(matrix)


@pytest.mark.parametrize(
    ("matrix", "groups"),
    [
        (banded(500, [0]), 1),
        (banded(1024, [0, 1, 32]), 8),
        (banded(301, [150]), 2),
        (arrow(400), 5),
    ],
    ids=["diagonal", "grid", "no diagonal", "arrow"],
)
def test_a_hessian_is_recovered_from_few_products(matrix, groups):
    n, products = matrix.shape[0], []

    def change(step):
        products.append(step)
        return matrix @ step

    steps = np.random.default_rng(1).uniform(0.5, 1, n)
    pattern = detect_pattern(change, steps)
    assert len(products) < 140 + 100 * pattern.dense.any()
    assert pattern.groups <= groups
    assert_allclose(pattern.estimate(change, steps).toarray(), matrix.toarray(), atol=1e-14)


def test_a_dense_hessian_is_known_by_three_products():
    products = []
    assert detect_pattern(lambda s: products.append(s) or s + s.sum(), np.ones(200)) is None
    assert len(products) == 3


@pytest.mark.parametrize("n", [20, 300], ids=["dense", "sparse"])
@pytest.mark.parametrize("curvature", [5.0, -5.0])
def test_the_kkt_matrix_is_shifted_only_if_it_is_not_convex_on_the_rows(n, curvature):
    random, m = np.random.default_rng(2), n // 2
    hessian = sparse.csr_array(banded(n, [1]) / 2 + curvature * sparse.identity(n))
    rows = sparse.vstack([banded(n, [0, 1], 3)[: m - 1], np.ones((1, n))], "csr")
    rows = sparse.csr_array(sparse.vstack([rows, rows[[0]]]))  # a dense row, and a redundant one
    kkt, a, b = Kkt(n, m + 1), random.normal(size=n), rows @ random.normal(size=n)
    units = Units(np.ones(n), np.ones(m + 1), 1.0)
    kkt.factorise(Hessian(hessian), np.zeros(n), rows, np.zeros(m + 1), units)
    dx, dy = kkt.solve(a, b)

    basis = np.linalg.svd(rows.toarray())[2][m:]
    least = np.linalg.eigvalsh(basis @ hessian @ basis.T)[0]
    assert kkt.shift == 0 if curvature > 0 else -least < kkt.shift < -100 * least
    assert_allclose(hessian @ dx + kkt.shift * dx - dy @ rows, a, atol=1e-6)
    assert_allclose(rows @ dx, b, atol=1e-6)


def test_both_forms_of_bfgs_meet_the_secant_equation_through_the_kkt_matrix():
    n, random = 8, np.random.default_rng(4)
    truth, units = np.diag(np.arange(1.0, n + 1)), Units(np.ones(n), np.ones(0), 1.0)
    for estimate in WholeBfgs(units), LimitedMemoryBfgs(units):
        for step in random.normal(size=(4, n)):
            estimate.absorb(step, truth @ step)
        kkt, nothing = Kkt(n, 0), np.zeros(0)
        rows = sparse.csr_array((0, n))
        kkt.factorise(estimate.hessian(units), np.zeros(n), rows, nothing, units)
        dx, dy = kkt.solve(truth @ step, nothing)
        assert_allclose(dx, step, atol=1e-9)
        assert_array_equal(dy, nothing)
