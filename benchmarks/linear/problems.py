"""Seeded linear programmes, as keyword arguments of `linprog`."""

import numpy as np
from scipy import sparse

from .checks import Arguments, box, stacked


def gaussian(
    rng: np.random.Generator, m: int, n: int, equalities: bool = False, density: float = 1.0
) -> Arguments:
    """Feasible and bounded by construction."""
    matrix = rng.standard_normal((m, n)) * (rng.random((m, n)) < density)
    c, b = rng.random(n) - matrix.T @ rng.random(m), matrix @ rng.random(n)
    if equalities:
        return {"c": c, "A_eq": matrix, "b_eq": b}
    return {"c": c, "A_ub": matrix, "b_ub": b + rng.random(m)}


def underdetermined(rng: np.random.Generator, m: int, n: int) -> Arguments:
    """Free variables, more of them than rows, and a cost that the rows bound."""
    matrix = rng.standard_normal((m, n))
    c = -matrix.T @ rng.random(m)
    return {"c": c, "A_ub": matrix, "b_ub": rng.random(m), "bounds": (None, None)}


def drifting(rng: np.random.Generator, first: Arguments, count: int) -> list[Arguments]:
    """Each problem has the right-hand sides of the one before, moved by about 1%."""
    key = "b_ub" if "b_ub" in first else "b_eq"
    chain = [first]
    while len(chain) < count:
        limits = chain[-1][key]
        chain.append(first | {key: limits * (1 + 0.01 * rng.standard_normal(len(limits)))})
    return chain


def chebyshev_fit(rng: np.random.Generator, points: int, n: int) -> Arguments:
    """min t with -t <= A x - b <= t."""
    return _fit(rng, points, n, np.ones((points, 1)))


def l1_fit(rng: np.random.Generator, points: int, n: int) -> Arguments:
    """min sum(t) with -t <= A x - b <= t."""
    return _fit(rng, points, n, np.eye(points))


def split_l1_fit(rng: np.random.Generator, points: int, n: int) -> Arguments:
    """min sum(u + v) with A x + u - v = b."""
    design, data = _regression(rng, points, n)
    return {
        "c": np.append(np.zeros(n), np.ones(2 * points)),
        "A_eq": np.hstack([design, np.eye(points), -np.eye(points)]),
        "b_eq": data,
        "bounds": [(None, None)] * n + [(0, None)] * (2 * points),
    }


def _regression(rng: np.random.Generator, points: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    design = rng.standard_normal((points, n))
    return design, design @ rng.standard_normal(n) + rng.standard_normal(points)


def _fit(rng: np.random.Generator, points: int, n: int, margins: np.ndarray) -> Arguments:
    design, data = _regression(rng, points, n)
    return {
        "c": np.append(np.zeros(n), np.ones(margins.shape[1])),
        "A_ub": np.block([[design, -margins], [-design, -margins]]),
        "b_ub": np.concatenate([data, -data]),
        "bounds": [(None, None)] * n + [(0, None)] * margins.shape[1],
    }


def awkward(rng: np.random.Generator, largest: int = 12) -> Arguments:
    """Small integers, so that ties abound; with repeated rows and all kinds of bounds.

    About half have an optimum, and the rest are infeasible or unbounded.
    """
    m, n = rng.integers(1, largest + 1, size=2)
    density = rng.choice([min(1.0, 3 / n), 0.5, 1.0])
    matrix = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < density).astype(float)
    for _ in range(rng.integers(0, 3)):
        matrix[rng.integers(m)] = rng.integers(-1, 3, 2) @ matrix[rng.integers(m, size=2)]
    x = rng.integers(-1, 3, n)
    lower = np.where(rng.random(n) < 0.8, x - rng.integers(0, 2, n), -np.inf)
    upper = np.where(rng.random(n) < 0.4, x + rng.integers(0, 3, n), np.inf)
    split = rng.integers(m // 2, m + 1)
    limits = matrix @ x
    limits[:split] += rng.integers(0, 3, split) * (rng.random(split) < 0.5)
    if rng.random() < 0.3:
        limits -= rng.integers(0, 4, m)
    return {
        "c": rng.integers(-3, 4, n).astype(float),
        "A_ub": matrix[:split],
        "b_ub": limits[:split],
        "A_eq": matrix[split:],
        "b_eq": limits[split:],
        "bounds": np.column_stack([lower, upper]),
    }


def disguised(rng: np.random.Generator, arguments: Arguments, decades: float = 1.0) -> Arguments:
    """The same problem, with rows and columns shuffled and each scaled by up to 10**decades."""
    matrix, limits, split = stacked(arguments)
    m, n = matrix.shape
    rows = np.concatenate([rng.permutation(split), split + rng.permutation(m - split)])
    columns = rng.permutation(n)
    row_units, units = (10 ** rng.uniform(-decades, decades, size) for size in (m, n))
    matrix = sparse.csr_array(matrix[rows][:, columns].multiply(row_units[:, None]).multiply(units))
    limits = limits[rows] * row_units
    return {
        "c": np.asarray(arguments["c"])[columns] * units,
        "A_ub": matrix[:split],
        "b_ub": limits[:split],
        "A_eq": matrix[split:],
        "b_eq": limits[split:],
        "bounds": np.column_stack(box(arguments))[columns] / units[:, None],
    }
