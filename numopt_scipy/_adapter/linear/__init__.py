"""Linear programming in SciPy's conventions."""

from .front_door import linprog
from .game import matrix_game
from .methods import dual_simplex, interior_point, karmarkar, simplex
from .mps import read_mps

__all__ = [
    "dual_simplex",
    "interior_point",
    "karmarkar",
    "linprog",
    "matrix_game",
    "read_mps",
    "simplex",
]
