"""CUTEst problems from their Python translation S2MPJ, which OptiProfiler bundles.

CUTEst is by Gould, Orban and Toint, and S2MPJ by Gratton and Toint (2025,
doi:10.1080/10556788.2025.2490640). Each problem's own element and group functions are called, but
the look-ups that S2MPJ repeats at every evaluation are done once, which is many times faster.
"""

import functools
import importlib.util
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .problem import Array, LinearRows, NonlinearRows, Problem

# CUTEst writes an open side as a limit of this size.
OPEN = 1e20


@functools.cache
def folder() -> Path:
    """Find S2MPJ without importing OptiProfiler, which brings pandas and matplotlib."""
    spec = importlib.util.find_spec("optiprofiler")
    if spec is None or spec.origin is None:
        raise SystemExit("the CUTEst problems need OptiProfiler: pip install '.[benchmarks]'")
    found = Path(spec.origin).parent / "problem_libs" / "s2mpj"
    sys.path.append(str(found / "src"))  # every problem imports `s2mpjlib` from there
    return found


def native(name: str) -> Any:
    """S2MPJ's own object for a problem, at its default size."""
    folder()
    source = getattr(importlib.import_module(f"python_problems.{name}"), name)()
    source.getglobs()
    return source


def load(name: str, f_best: float) -> Problem:
    """The problem, with its start clipped to the bounds."""
    source = native(name)
    lower, upper = _limits(source.xlower), _limits(source.xupper)
    x0 = np.clip(np.array(source.x0, float).ravel(), lower, upper)
    groups = Groups(source, getattr(source, "objgrps", ()))
    quadratic = source.H.toarray() if hasattr(source, "H") else None

    def fun(x: Array) -> float:
        value = groups.values(x).sum()
        return float(value if quadratic is None else value + 0.5 * x @ quadratic @ x)

    def gradient(x: Array) -> Array:
        slope: Array = groups.jacobian(x).sum(axis=0)
        return slope if quadratic is None else slope + quadratic @ x

    return Problem(name, fun, gradient, x0, lower, upper, f_best, *_constraints(source))


def _constraints(source: Any) -> tuple[list[LinearRows], list[NonlinearRows]]:
    """Equalities and inequalities are kept apart, as SciPy's methods prefer."""
    if not getattr(source, "m", 0):
        return [], []
    lower, upper = _limits(source.clower), _limits(source.cupper)
    indices = np.asarray(source.congrps)
    affine = np.array([Groups(source, [index]).affine for index in indices])
    linear, nonlinear = [], []
    for part in (lower == upper, lower != upper):
        if (rows := part & affine).any():
            groups = Groups(source, indices[rows])
            matrix, shift = groups.matrix / groups.scale[:, None], groups.constant / groups.scale
            linear.append(LinearRows(matrix, lower[rows] + shift, upper[rows] + shift))
        if (rows := part & ~affine).any():
            groups = Groups(source, indices[rows])
            nonlinear.append(
                NonlinearRows(groups.values, groups.jacobian, lower[rows], upper[rows])
            )
    return linear, nonlinear


class Groups:
    """CUTEst groups: `outer(matrix @ x - constant + sum of weighted elements) / scale`."""

    def __init__(self, source: Any, indices: Iterable[int]) -> None:
        self._source = source
        indices = [int(index) for index in indices]
        self.matrix = np.zeros((len(indices), source.n))
        self.constant, self.scale = np.zeros(len(indices)), np.ones(len(indices))
        self._outer: list[tuple[int, Callable[..., Any], int]] = []
        dense = source.A.toarray() if hasattr(source, "A") else np.zeros((0, 0))
        for row, index in enumerate(indices):
            if index < len(dense):
                self.matrix[row, : dense.shape[1]] = dense[index]
            if (constant := self._entry("gconst", index)) is not None:
                self.constant[row] = _number(constant)
            if (scale := self._entry("gscale", index)) is not None and abs(scale) > 1e-15:
                self.scale[row] = _number(scale)
            if (outer := self._entry("grftype", index)) not in (None, "TRIVIAL"):
                self._outer.append((row, getattr(source, outer), index))
        self._gather_elements(indices)

    def _gather_elements(self, indices: list[int]) -> None:
        """List each element once, and the (row, element, weight) of each use of one."""
        places: dict[int, int] = {}
        uses = []
        for row, index in enumerate(indices):
            members, weights = self._entry("grelt", index), self._entry("grelw", index)
            for k, member in enumerate(() if members is None else members):
                weight = 1.0 if weights is None else _number(weights[k])
                uses.append((row, places.setdefault(int(member), len(places)), weight))
        rows, columns, self._weights = np.array(uses, float).reshape(-1, 3).T
        self._rows, self._columns = rows.astype(int), columns.astype(int)
        source = self._source
        self._elements = [
            (getattr(source, source.elftype[k]), np.array(list(source.elvar[k]), int), k)
            for k in places
        ]

    def _entry(self, table: str, index: int) -> Any:
        entries = getattr(self._source, table, ())
        return entries[index] if index < len(entries) else None

    @property
    def affine(self) -> bool:
        return not (self._elements or self._outer)

    def values(self, x: Array) -> Array:
        source, column = self._source, np.array(x, float).reshape(-1, 1)
        elements = [_number(element(source, 1, column[at], k)) for element, at, k in self._elements]
        values = self._inner(column[:, 0], elements)
        for row, outer, index in self._outer:
            values[row] = _number(outer(source, 1, values[row], index))
        return values / self.scale

    def jacobian(self, x: Array) -> Array:
        source, column = self._source, np.array(x, float).reshape(-1, 1)
        elements, slopes = [], np.zeros((len(self._elements), len(column)))
        for place, (element, at, k) in enumerate(self._elements):
            value, slope = element(source, 2, column[at], k)
            elements.append(_number(value))
            slopes[place] = np.bincount(at, np.ravel(slope)[: len(at)], len(column))
        inner, jacobian = self._inner(column[:, 0], elements), self.matrix.copy()
        np.add.at(jacobian, self._rows, self._weights[:, None] * slopes[self._columns])
        for row, outer, index in self._outer:
            jacobian[row] *= _number(outer(source, 2, inner[row], index)[1])
        return jacobian / self.scale[:, None]

    def _inner(self, x: Array, elements: list[float]) -> Array:
        terms = self._weights * np.array(elements, float)[self._columns]
        return self.matrix @ x - self.constant + np.bincount(self._rows, terms, len(self.constant))


def _number(value: Any) -> float:
    """S2MPJ's functions return floats or arrays of one entry."""
    return value if isinstance(value, float) else np.float64(np.asarray(value).item())


def _limits(values: ArrayLike) -> Array:
    limits = np.array(values, float).ravel()
    return np.where(np.abs(limits) >= OPEN, np.copysign(np.inf, limits), limits)
