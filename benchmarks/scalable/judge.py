"""What a returned point is worth, from the problem alone."""

import json
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
from scipy.sparse.linalg import splu

from ..harness.problem import Array, excess
from .problems import Scalable

# The lowest feasible value that any solver has returned, by family and size.
BEST_KNOWN = json.loads(Path(__file__).with_name("best_known.json").read_text())


class Rows:
    """All constraints of a problem as one function."""

    def __init__(self, problem: Scalable) -> None:
        self._parts = problem.constraints
        sizes = [values.size for values in self._each(problem.x0)]
        pairs = list(zip(self._parts, sizes, strict=True))
        self.lower = np.concatenate([np.full(size, part.lb, float) for part, size in pairs])
        self.upper = np.concatenate([np.full(size, part.ub, float) for part, size in pairs])

    def _each(self, x: Array) -> list[Array]:
        return [
            part.A @ x if isinstance(part, LinearConstraint) else np.atleast_1d(part.fun(x))
            for part in self._parts
        ]

    def values(self, x: Array) -> Array:
        return np.concatenate(self._each(x))

    def blocks(self, x: Array) -> list[sparse.csr_array]:
        return [
            part.A if isinstance(part, LinearConstraint) else part.jac(x) for part in self._parts
        ]


def violation(problem: Scalable, x: Array) -> float:
    rows = Rows(problem)
    beyond_bounds = excess(x, problem.bounds.lb, problem.bounds.ub)
    return max(beyond_bounds, excess(rows.values(x), rows.lower, rows.upper))


def kkt_residual(problem: Scalable, x: Array) -> float:
    """The norm of (Lagrangian gradient, multipliers * slacks), as a share of the gradient's.

    The multipliers are fitted by least squares, again without the sides that get the wrong sign.
    """
    rows, gradient = Rows(problem), problem.gradient(x)
    normals = sparse.csr_array(sparse.vstack([*rows.blocks(x), sparse.identity(x.size)]))
    values = np.concatenate([rows.values(x), x])
    lower = np.concatenate([rows.lower, problem.bounds.lb])
    upper = np.concatenate([rows.upper, problem.bounds.ub])
    slack = np.maximum(np.minimum(values - lower, upper - values), 0.0)
    sign = np.where(lower == upper, 0.0, np.where(values - lower < upper - values, 1.0, -1.0))
    kept = np.flatnonzero(np.isfinite(slack))
    while True:
        block, softness = normals[kept], sparse.diags(slack[kept] ** 2 + 1e-14)
        system = sparse.bmat([[sparse.identity(x.size), block.T], [block, -softness]], "csc")
        solution = splu(system).solve(np.append(gradient, np.zeros(kept.size)))
        multipliers = solution[x.size :]
        if not (wrong := multipliers * sign[kept] < 0).any():
            left = np.append(gradient - block.T @ multipliers, multipliers * slack[kept])
            return float(np.linalg.norm(left) / np.linalg.norm(gradient))
        kept = kept[~wrong]
