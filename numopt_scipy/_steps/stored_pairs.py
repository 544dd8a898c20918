"""The BFGS matrix of a diagonal D and the last pairs (s, y), never formed.

With the pairs as rows of S and Y, scaled to y's = 1, R the triangle of S Y' that pairs each s with
the y that came no earlier, and Z = R^-1 S,

    H = (I - Z'Y) D (I - Y'Z) + Z'Z

(Byrd, Nocedal and Schnabel, 1994), so that a product is four passes of BLAS over the pairs.
"""

import math

import numpy as np
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dposv

from .._arrays import Array, Mask


class CompactForm:
    """A new pair overwrites the oldest, which leaves the rest of R^-1 as it is."""

    def __init__(self, diagonal: Array, memory: int) -> None:
        self.diagonal = diagonal
        self._added = 0
        self._all_s, self._all_y = np.empty((2, memory, diagonal.size))
        self._all_inverse = np.zeros((memory, memory))
        self._keep(0)

    def __len__(self) -> int:
        return len(self._s)

    def add(self, s: Array, y: Array) -> None:
        row = self._added % len(self._all_s)
        self._added += 1
        self._keep(self._added)
        weight = 1 / math.sqrt(abs(y.dot(s)) or math.inf)
        np.multiply(s, weight, out=self._s[row])
        np.multiply(y, weight, out=self._y[row])
        inverse = self._inverse
        inverse[row] = 0.0
        inverse[:, row] = -inverse.dot(self._s.dot(self._y[row]))
        inverse[row, row] = 1.0

    def apply(self, vectors: Array) -> Array:
        """H times a vector, or times each row of a matrix."""
        alpha = vectors.dot(self._s.T).dot(self._inverse.T)
        result: Array = alpha.dot(self._y)
        np.subtract(vectors, result, out=result)
        result *= self.diagonal
        alpha -= result.dot(self._y.T)
        result += alpha.dot(self._inverse).dot(self._s)
        return result

    def matrix(self) -> Array:
        """As D + Z'U + U'Z, which takes one large product."""
        z, scaled = self._inverse @ self._s, self._y * self.diagonal
        half = z.T @ ((scaled @ self._y.T @ z + z) / 2 - scaled)
        half.flat[:: half.shape[0] + 1] += self.diagonal / 2
        return np.asarray(half + half.T)

    def solve_block(self, held: Mask, right: Array) -> Array:
        """Solve with the rows and columns `held`, for few variables."""
        return _solve_definite(self.apply(np.eye(held.size)[held])[:, held], right)

    def _keep(self, count: int) -> None:
        self._s, self._y = self._all_s[:count], self._all_y[:count]
        self._inverse = self._all_inverse[:count, :count]


class ProductForm:
    """The same matrix for few variables and no pair forgotten, in a third of the operations.

    H = W' diag(w) W, where W has the rows of I - Y'Z and then those of Z. An update multiplies W
    by I - y s' and adds the row s.
    """

    def __init__(self, diagonal: Array, memory: int) -> None:
        n, self._added = diagonal.size, 0
        self._rows = np.eye(n + memory, n, order="F")
        self._weights = np.concatenate([diagonal, np.zeros(memory)])
        self.diagonal = self._weights[:n]

    def __len__(self) -> int:
        return self._added

    def add(self, s: Array, y: Array) -> None:
        row, weight = s.size + self._added, 1 / y.dot(s)
        dger(-weight, self._rows.dot(y), s, a=self._rows, overwrite_a=True)
        self._rows[row], self._weights[row] = s, weight
        self._added += 1

    def apply(self, vector: Array) -> Array:
        product: Array = (self._rows.dot(vector) * self._weights).dot(self._rows)
        return product

    def matrix(self) -> Array:
        return self._gram(self._rows)

    def solve_block(self, held: Mask, right: Array) -> Array:
        return _solve_definite(self._gram(self._rows[:, held]), right)

    def _gram(self, columns: Array) -> Array:
        root: Array = columns.T * np.sqrt(self._weights)
        return np.asarray(root.dot(root.T))


def _solve_definite(matrix: Array, right: Array) -> Array:
    _, solution, failure = dposv(matrix, right)
    if failure:
        raise np.linalg.LinAlgError("Rounding has made the matrix indefinite.")
    return np.asarray(solution)
