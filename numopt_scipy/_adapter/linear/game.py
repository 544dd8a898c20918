"""Two-person zero-sum games (von Neumann, 1928; Werner, 1992, section 6.3)."""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from .entry_point import linprog
from .inputs import read_floats, require_finite


class GameSolution(NamedTuple):
    value: float
    row_strategy: Array
    column_strategy: Array


def matrix_game(A: Any) -> GameSolution:
    """The value of a zero-sum game, and an optimal mixed strategy for each player.

    Parameters
    ----------
    A : (m, n) array_like
        ``A[i, j]`` is what the column player pays the row player when they choose i and j.

    Returns
    -------
    value : float
        The expected payment that the row player can secure and the column player can hold it to.
    row_strategy, column_strategy : ndarray
        The probabilities with which to choose each row and each column.

    The three form a named tuple.

    Examples
    --------
    >>> value, rows, columns = matrix_game([[2, -1], [-1, 1]])
    >>> round(value, 12), rows
    (0.2, array([0.4, 0.6]))
    """
    payments = read_floats("A", A)
    if payments.ndim != 2 or not payments.size:
        raise ValueError(
            f"A must be a matrix with at least one entry, not of shape {payments.shape}"
        )
    require_finite("A", payments)
    m, n = payments.shape
    # Neither a unit nor a common stake changes the strategies, but either could cost digits.
    centred = payments / (np.abs(payments).max() or 1.0)
    centred -= np.median(centred)
    centred /= np.abs(centred).max() or 1.0
    # Minimise alpha subject to A x <= alpha, with x in the simplex. The duals are the rows' mix.
    result = linprog(
        np.append(np.zeros(n), 1.0),
        np.column_stack([centred, -np.ones(m)]),
        np.zeros(m),
        [np.append(np.ones(n), 0.0)],
        [1.0],
        [(0, None)] * n + [(None, None)],
    )
    if not result.success:
        raise ArithmeticError(f"The game could not be solved. {result.message}")
    rows, columns = (np.abs(p) / np.abs(p).sum() for p in (result.ineqlin.marginals, result.x[:n]))
    return GameSolution(float(rows @ payments @ columns), rows, columns)
