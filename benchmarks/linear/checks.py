"""Verdicts checked by their definitions, with no code of the solvers'."""

from typing import Any

import numpy as np
from scipy import sparse

Arguments = dict[str, Any]


def stacked(arguments: Arguments) -> tuple[Any, np.ndarray, int]:
    """A_ub above A_eq, their right-hand sides, and the number of inequalities."""
    n = len(arguments["c"])
    matrices, limits = [], []
    for kind in ("ub", "eq"):
        given = arguments.get(f"A_{kind}") is not None
        matrices.append(sparse.csr_array(arguments[f"A_{kind}"] if given else (0, n), dtype=float))
        limits.append(np.asarray(arguments[f"b_{kind}"] if given else [], dtype=float))
    return sparse.csr_array(sparse.vstack(matrices)), np.concatenate(limits), len(limits[0])


def box(arguments: Arguments) -> tuple[np.ndarray, np.ndarray]:
    given = np.array(arguments.get("bounds", (0, None)), dtype=float)
    lower, upper = np.broadcast_to(given, (len(arguments["c"]), 2)).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def violation(arguments: Arguments, x: np.ndarray) -> float:
    """The worst breach of a row or a bound, relative to 1 + |its limit|."""
    matrix, limits, split = stacked(arguments)
    excess = matrix @ x - limits
    excess[split:] = np.abs(excess[split:])
    inside = np.clip(x, *box(arguments))
    breaches = [excess / (1 + np.abs(limits)), np.abs(x - inside) / (1 + np.abs(inside))]
    return float(np.concatenate(breaches).max())


def certificate_holds(arguments: Arguments, y: np.ndarray | None) -> bool:
    """Whether y'A x < y'b all over the box, where feasibility would need y'A x >= y'b."""
    matrix, limits, split = stacked(arguments)
    if y is None or (y[:split] > 0).any():
        return False
    slopes = matrix.T @ y
    lower, upper = box(arguments)
    corner = np.where(slopes > 0, upper, lower)
    rounded_zero = np.abs(slopes) <= 1e-9 * (abs(matrix).T @ np.abs(y))
    corner[rounded_zero & np.isinf(corner)] = 0.0
    return bool(slopes @ corner < y @ limits)


def ray_holds(arguments: Arguments, ray: np.ndarray | None) -> bool:
    """Whether the direction lowers the objective and never meets a row or a bound."""
    if ray is None:
        return False
    matrix, _, split = stacked(arguments)
    rates = matrix @ ray
    rates[split:] = np.abs(rates[split:])
    lower, upper = box(arguments)
    return bool(
        (rates <= 1e-9 * (abs(matrix) @ np.abs(ray))).all()
        and np.isinf(np.where(ray > 0, upper, lower)[ray != 0]).all()
        and np.dot(arguments["c"], ray) < 0
    )
