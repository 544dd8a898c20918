"""Seeded families of awkward matrices."""

import numpy as np
from hypothesis import strategies as st

EPS = np.finfo(float).eps


def orthogonal(rng, n):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def with_spectrum(rng, w):
    Q = orthogonal(rng, len(w))
    return Q * w @ Q.T


def graded(rng, n):
    grades = np.logspace(-100, 0, n)
    return grades[:, None] * rng.standard_normal((n, n)) * grades


def rotated_jordan_block(rng, n):
    Q = orthogonal(rng, n)
    return Q @ np.eye(n, k=1) @ Q.T


FAMILIES = {
    "random": lambda rng, n: rng.standard_normal((n, n)),
    "repeated": lambda rng, n: with_spectrum(rng, rng.integers(-1, 2, n)),
    "nearly identity": lambda rng, n: with_spectrum(rng, np.ones(n)),
    "permutation": lambda rng, n: np.eye(n)[rng.permutation(n)],
    "orthogonal": orthogonal,
    "rank two": lambda rng, n: rng.standard_normal((n, 2)) @ rng.standard_normal((2, n)),
    "ones": lambda rng, n: np.ones((n, n)),
    "zero": lambda rng, n: np.zeros((n, n)),
    "few integers": lambda rng, n: rng.integers(-1, 2, (n, n)) * (rng.random((n, n)) < 0.3) * 1.0,
    "graded": graded,
    "mixed sizes": lambda rng, n: 10.0 ** rng.uniform(-150, 0, (n, n)),
    "defective": rotated_jordan_block,
}
DEFECTIVE_FAMILIES = {"defective", "few integers", "mixed sizes"}

seeds = st.integers(0, 2**32 - 1)
sizes = st.integers(1, 12)
scales = st.sampled_from([1.0, 1e150, 1e-150])


def general(family, seed, n):
    """A member of the family whose largest entry is 1, unless it is zero."""
    A = FAMILIES[family](np.random.default_rng(seed), n)
    return A / (np.abs(A).max() or 1)


def symmetric(family, seed, n):
    A = general(family, seed, n)
    return A + A.T


def assert_small(error, A):
    """The error is what a backward stable method may leave for A."""
    assert np.abs(error).max(initial=0) <= 20 * max(A.shape) * EPS * np.linalg.norm(A, 2)


def assert_orthonormal(Q):
    assert np.abs(Q.T @ Q - np.eye(Q.shape[1])).max(initial=0) <= 10 * len(Q) * EPS
