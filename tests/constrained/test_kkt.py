"""On a convex problem the Karush-Kuhn-Tucker conditions prove the answer."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, minimize

from numopt_scipy import sqp, zettl

from .problems import ineq


@pytest.mark.parametrize("with_gradient", [True, False])
@pytest.mark.parametrize(
    ("method", "options"), [(zettl, {}), (zettl, {"textbook": True}), (sqp, {})]
)
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1))
@example(seed=797)  # a check's search meets a constraint that does not bind
def test_random_convex_problems(method, options, with_gradient, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 8)
    root, centre, inside = rng.normal(size=(n + 2, n)), 3 * rng.normal(size=n), rng.normal(size=n)
    equal, unequal = rng.normal(size=(rng.integers(n), n)), rng.normal(size=(rng.integers(1, 9), n))
    equal = np.vstack([equal, equal.sum(axis=0)])
    sides = unequal @ inside - rng.uniform(0.01, 1, len(unequal))
    box = Bounds(inside - rng.choice([0.5, np.inf], n), inside + rng.choice([0.5, np.inf], n))
    rows = [
        LinearConstraint(equal, equal @ inside, equal @ inside),
        LinearConstraint(unequal, sides),
    ]
    if method is sqp:
        rows.append(ineq(lambda x: 1 - np.sum((x - inside) ** 2)))

    def gradient(x):
        return root.T @ root @ (x - centre) + np.exp(x / 3) / 3

    result = minimize(
        lambda x: np.sum((root @ (x - centre)) ** 2) / 2 + np.exp(x / 3).sum(),
        4 * rng.normal(size=n),
        jac=gradient if with_gradient else None,
        method=method,
        bounds=box,
        constraints=rows,
        options=options,
    )
    assert result.success, result.message
    x, normals, slacks = result.x, [equal, unequal], unequal @ result.x - sides
    if method is sqp:
        normals.append([-2 * (x - inside)])
        slacks = np.append(slacks, rows[-1]["fun"](x))
    prices = result.multipliers[len(equal) :]
    assert_allclose(equal @ (x - inside), 0, atol=1e-8)
    assert slacks.min() >= -1e-8
    assert prices.min() >= 0
    assert_allclose(prices * slacks, 0, atol=1e-5)
    left = gradient(x) - result.multipliers @ np.vstack(normals)
    assert_allclose(np.clip(x - left, box.lb, box.ub), x, atol=1e-3 * (1 + abs(gradient(x)).max()))
