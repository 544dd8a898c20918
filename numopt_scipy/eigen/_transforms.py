"""Householder reflections, Givens rotations and deflation (Werner 1992, section 5.2)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import drot

from .._arrays import EPS, Array

# In a matrix of norm about 1, a coupling below this is dropped whatever its neighbours are:
# products of a few smaller ones would underflow, and a QR step would die on its way down.
NEGLIGIBLE = 1e-75


class Reflection(NamedTuple):
    """P = I - beta u u', which maps the vector that it was made for to `image` e_1."""

    u: Array
    beta: float
    image: float

    def apply(self, block: Array) -> None:
        """Replace `block` by P block. Pass a transposed view to multiply from the right."""
        if self.beta:
            block -= (self.beta * self.u)[:, None] * (self.u @ block)


def reflection(x: Array) -> Reflection:
    """The reflection that zeroes all of x but its first entry; the identity if they are zero."""
    entries = x.tolist()
    if not any(entries[1:]):
        return Reflection(np.zeros(len(x)), 0.0, entries[0])
    size = max(map(abs, entries))
    u = x / size
    length = math.sqrt(u @ u) * (1 if entries[0] >= 0 else -1)
    u[0] += length
    return Reflection(u, 1 / (length * u[0]), -length * size)


def product(reflections: Sequence[Reflection], rows: int, columns: int) -> Array:
    """The first columns of P_1 P_2 ..., where each P acts on fewer trailing rows than the last."""
    Q = np.eye(rows, columns)
    for P in reversed(reflections):
        first = rows - len(P.u)
        P.apply(Q[first:, first:])
    return Q


def rotation(a: float, b: float) -> tuple[float, float, float]:
    """(c, s, r) such that [c s; -s c] maps (a, b) to (r, 0)."""
    if b == 0:
        return 1.0, 0.0, a
    # Dividing first keeps c^2 + s^2 = 1 even for subnormal a and b.
    size = abs(a) + abs(b)
    a, b = a / size, b / size
    length = math.hypot(a, b)
    return a / length, b / length, length * size


def rotate_rows(matrix: Array, i: int, j: int, c: float, s: float) -> None:
    """Multiply rows i and j by [c s; -s c]. BLAS works in place only if `matrix` is in C order."""
    drot(matrix[i], matrix[j], c, s, overwrite_x=True, overwrite_y=True)


def block_start(diagonal: Sequence[float], couplings: Sequence[float], last: int) -> int:
    """The first row of the unreduced block that ends in row `last`."""
    for k in range(last, 0, -1):
        if abs(couplings[k - 1]) <= EPS * (abs(diagonal[k - 1]) + abs(diagonal[k])) + NEGLIGIBLE:
            return k
    return 0


def wilkinson_shift(a: float, b: float, d: float) -> float:
    """The eigenvalue of [a b; b d] that is nearer to d, for b != 0."""
    half_gap = (a - d) / 2
    return d - b * (b / (half_gap + math.copysign(math.hypot(half_gap, b), half_gap)))
