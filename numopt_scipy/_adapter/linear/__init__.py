"""Linear programming in SciPy's conventions."""

from .entry_point import linprog
from .game import matrix_game
from .methods import dual_simplex, interior_point, karmarkar, simplex

__all__ = [
    "dual_simplex",
    "interior_point",
    "karmarkar",
    "linprog",
    "matrix_game",
    "simplex",
]
