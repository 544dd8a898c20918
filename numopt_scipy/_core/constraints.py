"""General constraints, `lower <= c(x) <= upper`, seen from the free variables.

Whether a row holds is judged against its reach: how much it changes when each variable changes by
its own size. So neither the units of a row nor those of x decide it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._arrays import EPS, Array, Indices, Mask, Operator, is_finite, restricted
from .._evaluation.functions import UserFunction
from .box import FreeVariables
from .noise import estimate_noise
from .scale import Scale
from .settings import Scheme
from .sparse_rows import stack_rows

# A row holds if it misses by no more than this share of its reach.
FEASIBILITY = 1e-9
# Users read `maxcv` as it stands, so a row in large units is held to this, rounding permitting.
PLAINLY_SMALL, ROUNDING = 1e-8, 1e3 * EPS
# A noisy row is held within this many standard deviations.
NOISE_BAND = 4.0
# Totals that agree to single precision, or to 8 decimals, differ by about this share.
ROUNDED_DATA = 1e-7
# A row is active within this many times what it may miss by.
ACTIVE_MARGIN = 10.0
MOST_ROWS_NAMED = 8
# Of more rows only a sample has its noise measured, and the others take after their neighbours.
MOST_ROWS_MEASURED = 200
# The points at which the rows are remembered hold at most this many numbers, or 16 MB.
MOST_REMEMBERED = 2 * 10**6


@dataclass(frozen=True)
class Constraint:
    """One of the user's constraints: rows `matrix @ x` if it is linear, otherwise `fun(x)`."""

    lower: Array
    upper: Array
    matrix: Operator | None = None
    fun: UserFunction | None = None
    jac: UserFunction | None = None
    # Called with x and a weight for each row.
    hess: UserFunction | None = None
    # The differences that the user chose for it, and the pattern of its Jacobian.
    scheme: Scheme | None = None
    sparsity: Operator | None = None
    # `matrix` and `jac` give arrays. Otherwise they keep the user's form, which may be sparse.
    is_dense: bool = True
    # The user's `keep_feasible`, of linear rows.
    is_kept: bool = False
    # What `fun` gave while the problem was read, by the bytes of the user's point.
    known: dict[bytes, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class LinearRows:
    """`lower <= matrix @ x <= upper`; an equality has equal sides, an open side is infinite."""

    matrix: Array
    lower: Array
    upper: Array

    def steps_from(self, x: Array, unit: Array) -> "LinearRows":
        """The same rows for the steps from x, in multiples of `unit`."""
        values = self.matrix.dot(x)
        return LinearRows(self.matrix * unit, self.lower - values, self.upper - values)


class Constraints:
    """The rows of all constraints, in the order given. False if there are none."""

    def __init__(
        self,
        given: tuple[Constraint, ...],
        variables: FreeVariables,
        scale: Scale,
        tolerance: float | None = None,
    ) -> None:
        """`tolerance` is the user's `feasibility_tol`."""
        self.given, self._variables, self._scale = given, variables, scale
        self.tolerance = tolerance
        self.lower = np.concatenate([np.empty(0), *(part.lower for part in given)])
        self.upper = np.concatenate([np.empty(0), *(part.upper for part in given)])
        counts = [part.lower.size for part in given]
        #: For each row, the constraint that it belongs to, and whether that is linear.
        self.owner: Indices = np.repeat(np.arange(len(given)), counts)
        self.linear: Mask = np.array([part.matrix is not None for part in given], bool)[self.owner]
        self._is_dense = all(part.is_dense for part in given)
        #: The latest Jacobian that was observed: an array, unless the constraints are sparse.
        self.jacobian: Operator = self._linear_jacobian()
        self._magnitudes = abs(self.jacobian)
        side = np.minimum(np.abs(self.lower), np.abs(self.upper))
        self._side = np.where(side < np.inf, side, 0.0)
        #: Each row's noise, as a share of its reach.
        self.noise = np.zeros(self.lower.size)
        self._most_reach = np.zeros(self.lower.size)
        self._known = [dict(part.known) for part in given]
        n = variables.mask.size
        self._most_known = min(4 * n + 50, MOST_REMEMBERED // (n * len(given) or 1) + 10)

    def __bool__(self) -> bool:
        return bool(self.lower.size)

    def linear_rows(self) -> LinearRows:
        """The rows of the linear constraints, with the fixed variables moved into their sides."""
        variables = self._variables
        origin = variables.expand(np.zeros(np.count_nonzero(variables.mask)))
        given = (part.matrix for part in self.given if part.matrix is not None)
        matrices = [
            matrix if isinstance(matrix, np.ndarray) else matrix.toarray() for matrix in given
        ]
        matrix = np.vstack([np.empty((0, origin.size)), *matrices])
        shift = matrix @ origin
        lower, upper = self.lower[self.linear] - shift, self.upper[self.linear] - shift
        return LinearRows(variables.restrict(matrix), lower, upper)

    def values(self, x: Array) -> Array:
        parts = [self.part(i, x) for i in range(len(self.given))]
        return np.concatenate(parts) if parts else np.empty(0)

    def part(self, index: int, x: Array) -> Array:
        """The rows of one constraint. The points of the last differences are remembered."""
        part, known, full = self.given[index], self._known[index], self._variables.expand(x)
        if part.fun is None:
            matrix: Operator = part.matrix
            return np.asarray(matrix @ full)
        key = full.tobytes()
        values = known.pop(key, None)
        known[key] = values = part.fun(full) if values is None else values
        if len(known) > self._most_known:
            del known[next(iter(known))]
        return values

    def hessians(self, x: Array, weights: Array) -> list[Operator]:
        """The weighted sum of the rows' Hessians, for each constraint that has `hess`."""
        full, free = self._variables.expand(x), self._variables.mask
        return [
            restricted(part.hess(full, weights[self.owner == i]), free)
            for i, part in enumerate(self.given)
            if part.hess is not None
        ]

    def observe(self, jacobian: Operator) -> None:
        """Take the rows' reach from this Jacobian from now on, if it is finite."""
        entries = jacobian.ravel() if isinstance(jacobian, np.ndarray) else jacobian.data
        if jacobian is not self.jacobian and np.isfinite(entries).all():
            self.jacobian, self._magnitudes = jacobian, abs(jacobian)

    def measure_noise(self, x: Array, line: Callable[[float], Array]) -> None:
        """Measure the noise of the nonlinear rows at the points `line(t)`; see `estimate_noise`."""
        values = self.values(x)
        levels = self.reach(x) + np.abs(values)

        along = cache(lambda t: self.values(line(t)))

        def section(row: int, lengths: Array) -> Array:
            return np.array([along(t)[row] for t in lengths])

        rows = np.flatnonzero(~self.linear & (levels > 0))
        sample = rows[:: rows.size // MOST_ROWS_MEASURED + 1]
        found = [estimate_noise(partial(section, row), values[row]) for row in sample]
        if found:
            self.noise[rows] = np.interp(rows, sample, found / levels[sample])

    def set_noise(self, x: Array, rows: Mask, deviations: Array) -> None:
        """Take the noise of these rows from a method that has measured it together with f's."""
        levels = (self.reach(x) + self._side)[rows]
        self.noise[rows] = deviations / np.where(levels > 0, levels, np.inf)

    def allow_for_rounded_data(self) -> None:
        """Hold the linear rows no closer than data in single precision can agree."""
        self.noise[self.linear] = ROUNDED_DATA / NOISE_BAND

    def misses(self, values: Array) -> Array:
        """The amount by which each row misses its sides; infinite where it is not defined."""
        if is_finite(values):
            return np.asarray(np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0))
        defined = np.isfinite(values)
        values = np.where(defined, values, 0.0)
        beyond = np.maximum(self.lower - values, values - self.upper)
        return np.where(defined, np.maximum(beyond, 0.0), np.inf)

    def reach(self, x: Array) -> Array:
        reach: Array = self._magnitudes @ self._scale.at(x)
        return reach

    def allowance(self, x: Array) -> Array:
        """By how much each row may miss near x."""
        if self.tolerance is not None:
            return np.full(self.lower.size, self.tolerance)
        reach = self.reach(x)
        # The gradient of a row such as c² = 0 vanishes on the way to it.
        self._most_reach = np.fmax(self._most_reach, reach)
        wanted = np.maximum(FEASIBILITY * reach, ROUNDING * self._most_reach)
        return np.maximum(np.minimum(wanted, PLAINLY_SMALL), self._rounding(reach))

    def rounding(self, x: Array) -> Array:
        """How closely each row can be held at all."""
        return self._rounding(self.reach(x))

    def violation(self, x: Array) -> float:
        """The largest amount by which a row misses its sides."""
        return float(self.misses(self.values(x)).max(initial=0.0))

    def infeasibility(self, x: Array) -> float:
        """Zero at a point that counts as feasible, otherwise its violation."""
        misses = self.misses(self.values(x))
        is_violated = np.count_nonzero(misses) and np.count_nonzero(misses > self.allowance(x))
        return float(misses.max()) if is_violated else 0.0

    def tight(self, x: Array) -> tuple[Mask, Mask]:
        """The rows that are at or beyond their lower side, and their upper one."""
        values, margin = self.values(x), ACTIVE_MARGIN * self.allowance(x)
        return values <= self.lower + margin, values >= self.upper - margin

    def fields(self, x: Array, multipliers: Array) -> dict[str, Any]:
        """The result's fields, from one multiplier a row (>= 0 on a lower side)."""
        active = np.flatnonzero(np.logical_or(*self.tight(x)))
        return {
            "multipliers": self._in_slsqp_order(multipliers),
            "active": self._places(active),
        }

    def name(self, rows: Iterable[int]) -> str:
        """These rows, as the user would find them."""
        names = [
            f"constraints[{i}]" + (f" row {row}" if self.given[i].lower.size > 1 else "")
            for i, row in self._places(np.fromiter(rows, np.intp))
        ]
        if len(names) > MOST_ROWS_NAMED + 1:
            names[MOST_ROWS_NAMED:] = [f"{len(names) - MOST_ROWS_NAMED} more rows"]
        return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

    def _linear_jacobian(self) -> Operator:
        """With zeros for the nonlinear rows."""
        variables = self._variables
        if self._is_dense:
            jacobian = np.zeros((self.lower.size, np.count_nonzero(variables.mask)))
            if self.linear.any():
                jacobian[self.linear] = self.linear_rows().matrix
            return jacobian
        n = variables.mask.size
        blocks = [
            csr_array((part.lower.size, n)) if part.fun else part.matrix for part in self.given
        ]
        return stack_rows(blocks, variables)

    def _rounding(self, reach: Array) -> Array:
        return np.asarray(np.maximum(ROUNDING, NOISE_BAND * self.noise) * (reach + self._side))

    def _places(self, rows: Indices) -> list[tuple[int, int]]:
        """Each row's constraint, and its place in that."""
        owners = self.owner[rows]
        places = rows - np.searchsorted(self.owner, owners)
        return list(zip(owners.tolist(), places.tolist(), strict=True))

    def _in_slsqp_order(self, multipliers: Array) -> Array:
        """Equalities; then each constraint's lower and upper sides, a mixed constraint's last."""
        equal = self.lower == self.upper
        below, above = np.isfinite(self.lower) & ~equal, np.isfinite(self.upper) & ~equal
        parts = [self.owner == i for i in range(len(self.given))]
        ordered = [multipliers[equal]]
        for rows in sorted(parts, key=lambda rows: bool(equal[rows].any())):
            ordered.append(np.maximum(multipliers[rows & below], 0.0))
            ordered.append(np.maximum(-multipliers[rows & above], 0.0))
        return np.asarray(np.concatenate(ordered) + 0.0)  # no negative zeros
