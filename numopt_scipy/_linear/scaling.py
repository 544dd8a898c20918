"""Units in which the entries, the bounds and the costs are all near one.

Rows and columns are balanced in the geometric mean (Curtis and Reid, 1972) and then equilibrated.
Every factor is a power of two, so scaling changes no digit of the data.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arrays import Array, Operator
from .matrices import (
    best_storage,
    column_maxima,
    entries,
    has_dense_core,
    rescaled,
    row_maxima,
    with_entries,
)
from .problem import LinearProgram

QUICK_PASSES, THOROUGH_PASSES = 6, 100
# Below this, an entry of an equilibrated matrix is more likely a rounded zero than a hint of scale.
NEGLIGIBLE_ENTRY = 1e-13
# A full matrix whose equilibrated entries average this much has nothing to gain from balancing.
BALANCED_MEAN = 0.15
# A column of tiny entries is often just unimportant: blowing it up would make its cost dominate.
LARGEST_COLUMN_FACTOR = 2.0**40


@dataclass(frozen=True, eq=False)
class LpScaling:
    """The scaled problem has x / `columns`, `rows` * (A x) and the objective / `objective`."""

    original: LinearProgram
    magnitudes: Operator  # of the original matrix
    scaled: LinearProgram
    rows: Array
    columns: Array
    objective: float

    def point(self, x: Array) -> Array:
        return x * self.columns

    def duals(self, y: Array) -> Array:
        return y * self.rows * self.objective


def scale(problem: LinearProgram, thorough: bool = False) -> LpScaling:
    """A `thorough` scaling believes every entry, however tiny, and balances to convergence."""
    matrix = best_storage(problem.matrix)
    magnitudes = with_entries(matrix, np.abs(entries(matrix)))
    rows, columns = _matrix_factors(magnitudes, thorough)
    scaled_matrix = rescaled(matrix, rows, columns)
    limits = [problem.row_lower * rows, problem.row_upper * rows]
    limits += [problem.lower / columns, problem.upper / columns]
    unit = _unit(np.concatenate(limits))
    rows, columns = rows / unit, columns * unit
    cost = problem.cost * columns
    objective = _unit(cost / unit) * unit
    scaled = LinearProgram(cost / objective, scaled_matrix, *(limit / unit for limit in limits))
    bounds = (problem.row_lower, problem.row_upper, problem.lower, problem.upper)
    original = LinearProgram(problem.cost, matrix, *bounds)
    return LpScaling(original, magnitudes, scaled, rows, columns, objective)


def _matrix_factors(magnitudes: Operator, thorough: bool) -> tuple[Array, Array]:
    rows, columns = _equilibrate(magnitudes)
    if thorough:
        balance = partial(_balance, passes=THOROUGH_PASSES, negligible=0.0)
    elif has_dense_core(magnitudes) and (
        rows @ (magnitudes @ columns) >= BALANCED_MEAN * entries(magnitudes).size
    ):
        return rows, columns
    else:
        balance = partial(_balance, passes=QUICK_PASSES, negligible=NEGLIGIBLE_ENTRY)
    for refine in (balance, _equilibrate):
        row_factors, column_factors = refine(rescaled(magnitudes, rows, columns))
        rows, columns = rows * row_factors, columns * column_factors
    return rows, columns


def _equilibrate(magnitudes: Operator) -> tuple[Array, Array]:
    """Factors that bring the largest entry of each row, and then of each column, into [1, 2)."""
    rows = _reciprocal_power(row_maxima(magnitudes))
    columns = _reciprocal_power(column_maxima(magnitudes, rows))
    return rows, np.minimum(columns, LARGEST_COLUMN_FACTOR)


def _balance(magnitudes: Operator, passes: int, negligible: float) -> tuple[Array, Array]:
    """Factors that bring the sum of the squared logarithms of the entries near its minimum."""
    values = entries(magnitudes)
    counted = values > negligible
    pattern = with_entries(magnitudes, counted.astype(float))
    logs = with_entries(magnitudes, np.log2(np.where(counted, values, 1.0)))
    transposed = pattern.T
    row_ones, column_ones = np.ones(pattern.shape[0]), np.ones(pattern.shape[1])
    row_sums, row_counts = logs @ column_ones, np.maximum(pattern @ column_ones, 1)
    column_sums, column_counts = logs.T @ row_ones, np.maximum(transposed @ row_ones, 1)
    columns = np.zeros(pattern.shape[1])
    for _ in range(passes):
        rows = -(row_sums + pattern @ columns) / row_counts
        columns = -(column_sums + transposed @ rows) / column_counts
    return np.exp2(np.rint(rows)), np.exp2(np.rint(columns))


def _reciprocal_power(values: Array) -> Array:
    exponents = np.frexp(np.where(values > 1e-290, values, 1.0))[1]
    powers: Array = np.ldexp(1.0, 1 - exponents)
    return powers


def _unit(values: Array) -> float:
    """The power of two nearest to one that lies between the least and the median magnitude.

    Leaning to the small side keeps a crowd of huge stand-ins for infinity from setting the unit.
    """
    sizes = np.abs(values)
    sizes = np.sort(sizes[(sizes > 1e-290) & (sizes < np.inf)])
    if not sizes.size:
        return 1.0
    unit = min(max(1.0, sizes[0]), sizes[sizes.size // 2])
    return float(2.0 ** np.rint(np.log2(unit)))
