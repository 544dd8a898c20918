"""Zettl's method for bounds and linear constraints.

G. Zettl, "Ein Verfahren zum Minimieren einer Funktion bei eingeschränktem Variationsbereich der
Parameter" (1968). H estimates the inverse of the Hessian G, and B has the active normals:

    C = H - H B' (B H B')^-1 B H,    u = -C g,
    r = s - H y,    H <- H + r r' / r'y    after a step s that changes the gradient by y.

This rank-one update needs no exact line search, so a step may end at a constraint, and what has
been learnt is kept when constraints are added or released. C follows each update of G and each
change of B by a term of rank one, in O(n²) operations.

Two things go beyond the paper (see zettl_1968.py). Before f is called, u is followed around the
constraints that it meets, on the model. And negative curvature is followed by lengthening steps,
while C stays positive semidefinite.
"""

import math
from collections import deque

import numpy as np
from scipy.linalg.blas import dger

from .._arrays import Array, matrix_product, max_norm, norm2
from .._core.box import Box
from .._core.constraints import LinearRows
from .._core.objective import Objective
from .._core.sizes import require_size
from .._core.stop import Steps
from .._geometry.quadratic_programme import MOST_NULL_STEPS
from .._geometry.working_set import SUM_ROUNDING, UnitConstraints, WorkingSet
from .._steps.updates import RANK_ONE_COSINE
from .._termination.tolerances import XTOL, Tolerances
from .hessian import MOST_SECANTS, ROUNDING_CURVATURE, SHRINKING
from .linearisation import FirstOrder, Linearisation, ModelStep
from .loop import MOST_VARIABLES, Loop
from .merit import MeritSearch
from .zettl_1968 import CubicSearch, PrintedModel, probe_pairs

# The first G is this share of the curvature along the first step. Rank-one updates keep an estimate
# positive definite as long as it is too small.
FIRST_SHARE = 0.5
# A step that shows less than this share of the expected curvature counts as showing none.
CONVEX_SHARE = 1e-4
# The update may shrink the curvature in some direction to this share.
LEAST_RATIO = 0.01
# When a step shows this many times less curvature than any before, G is built anew on that.
REBUILD_RATIO = 3.0


def zettl_steps(
    objective: Objective,
    tolerances: Tolerances,
    max_step: float = math.inf,
    probe_start: bool = False,
    textbook: bool = False,
) -> Steps:
    require_size("zettl", objective.n, MOST_VARIABLES, "SciPy's 'trust-constr'")
    first_order = FirstOrder(objective)
    model, search = (PrintedModel, CubicSearch) if textbook else (ProjectedInverse, MeritSearch)
    parts = model(first_order, probe_start), search(first_order, max_step)
    return Loop(first_order, tolerances, *parts).steps()


class ProjectedInverse:
    """G and C, for the variables x / unit."""

    def __init__(self, first_order: FirstOrder, probes: bool) -> None:
        self._first_order, self._probes = first_order, probes
        n = first_order.objective.n
        self._hessian, self._unit = np.eye(n), np.ones(n)
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=min(3 * n + 8, MOST_SECANTS))
        self._linear = self._least = math.inf
        self._working_set: WorkingSet
        self.reset()

    def reset(self) -> None:
        self._is_started = False
        self._pairs.clear()

    def estimate(self) -> Array:
        return np.asarray(self._hessian / np.outer(self._unit, self._unit))

    def step(self, point: Linearisation) -> ModelStep:
        if not self._is_started:
            self._start(point)
        unit, working_set = self._unit, self._working_set
        x, slopes = point.x / unit, point.gradient * unit
        self._end = self._follow_path(x, slopes)
        direction = (self._end - x) * unit
        if (
            not point.gradient.dot(direction) < 0
            and self._pairs
            and max_norm(direction / point.size) > XTOL
        ):
            self.reset()  # rounding has spoilt C
            return self.step(point)
        multipliers = working_set.multipliers(slopes + self._hessian.dot(self._end - x))
        polyhedron = self._first_order.polyhedron
        return ModelStep(
            direction,
            multipliers[x.size :] / working_set.constraints.lengths,
            multipliers[: x.size] / unit,
            self._hessian,
            unit,
            stretched=lambda factor: polyhedron.feasible_part(point.x, factor * direction),
        )

    def learn(self, old: Linearisation, new: Linearisation, factor: float = 1.0) -> None:
        self.absorb(new.x - old.x, factor * (new.gradient - old.gradient))

    def absorb(self, step: Array, change: Array) -> None:
        s, y = step / self._unit, change * self._unit
        self._pairs.append((s, y))
        curvature = float(s.dot(y) / s.dot(s))
        if self._linear < curvature < self._least / REBUILD_RATIO:
            self._least = curvature
            self._set_multiple(FIRST_SHARE * curvature)
            for pair in self._pairs:
                self._update(*pair)
        else:
            self._update(s, y)

    def _update(self, s: Array, y: Array) -> None:
        image = self._hessian.dot(s)
        curvature, expected, residual = float(s.dot(y)), float(s.dot(image)), y - image
        denominator = curvature - expected
        if not (expected > 0 and abs(denominator) > RANK_ONE_COSINE * norm2(residual) * norm2(s)):
            return
        if curvature <= CONVEX_SHARE * expected:
            self._add_term(image, (SHRINKING - 1) / expected)
        elif 1 + residual.dot(self._projected.dot(residual)) / denominator > LEAST_RATIO:
            self._add_term(residual, 1 / denominator)
        else:  # the update would claim negative curvature that no step has seen; BFGS does not
            self._add_term(y, 1 / curvature)
            self._add_term(image, -1 / expected)

    def _start(self, point: Linearisation) -> None:
        rows, box = self._first_order.polyhedron.rows, self._first_order.objective.box
        # Powers of two, so that a step ends exactly on its bound.
        self._unit = unit = np.exp2(np.round(np.log2(point.unit)))
        constraints = UnitConstraints(
            LinearRows(rows.matrix * unit, rows.lower, rows.upper),
            Box(box.lower / unit, box.upper / unit),
        )
        self._end, self._is_started = point.x / unit, True
        self._working_set = WorkingSet(constraints, constraints.tight_sides(self._end))
        guess = point.first_curvature(box.projected_gradient(point.x, point.gradient))
        self._linear, self._least = ROUNDING_CURVATURE * guess, math.inf
        self._set_multiple(guess)
        probes, self._probes = self._probes, False
        for pair in probe_pairs(self._first_order, point) if probes else ():
            self.absorb(*pair)

    def _set_multiple(self, curvature: float) -> None:
        """G becomes this multiple of the identity."""
        basis = self._working_set.basis
        self._hessian = curvature * np.eye(len(basis), order="F")
        self._projected = np.asfortranarray(matrix_product(basis, basis.T) / curvature)

    def _follow_path(self, x: Array, slopes: Array) -> Array:
        """From where the last path ended: take u, add what blocks it, release what holds back."""
        working_set, null_steps = self._working_set, 0
        constraints = working_set.constraints
        end, is_stationary = constraints.box.clip(working_set.nearest(self._end)), False
        for _ in range(10 * constraints.lower.size):
            bend, by_index = self._hessian.dot(end - x), null_steps > MOST_NULL_STEPS
            if is_stationary:
                noise = SUM_ROUNDING * (np.abs(slopes) + np.abs(bend))
                if (index := working_set.multiplier_test(slopes + bend, noise, by_index)) is None:
                    break
                self._release(index)
            basis = working_set.basis
            # Rounding in C must neither carry u out of the active set, nor let its forces in.
            u = -self._projected.dot(basis.dot((slopes + bend).dot(basis)))
            u = basis.dot(u.dot(basis))
            room, index, side = constraints.ratio_test(end, u, working_set.sides, by_index)
            end, is_stationary = end + min(room, 1.0) * u, room >= 1
            null_steps = null_steps + 1 if room == 0 else 0
            if not is_stationary:
                self._add(index, side)
        return constraints.box.clip(working_set.nearest(end))

    def _add(self, index: int, side: int) -> None:
        """C <- C - C b b' C / b'Cb, for the new normal b."""
        basis = self._working_set.basis
        normal = basis.dot(self._working_set.constraints.normal(index).dot(basis))
        image = self._projected.dot(normal)
        _add_outer(self._projected, image, -1 / normal.dot(image))
        self._working_set.add(index, side)

    def _release(self, index: int) -> None:
        """C <- C + w w' / w'Gw, where w leaves this constraint and is conjugate to the others."""
        working_set = self._working_set
        w = working_set.shortest_move(np.eye(1, working_set.sides.size, index)[0])
        for _ in range(2):
            w -= self._projected.dot(self._hessian.dot(w))
        curvature = float(w.dot(self._hessian.dot(w)))
        least = ROUNDING_CURVATURE * float(np.abs(self._hessian.diagonal()).dot(w * w))
        if curvature < least:  # turn its sign, which leaves G as it is within the old set
            wanted = max(-curvature, least)
            _add_outer(self._hessian, working_set.constraints.normal(index), wanted - curvature)
            curvature = wanted
        _add_outer(self._projected, w, 1 / curvature)
        working_set.drop(index)

    def _add_term(self, vector: Array, weight: float) -> None:
        """G <- G + weight v v', and C to match (Sherman and Morrison)."""
        image = self._projected.dot(vector)
        _add_outer(self._hessian, vector, weight)
        _add_outer(self._projected, image, -weight / (1 + weight * vector.dot(image)))


def _add_outer(matrix: Array, vector: Array, weight: float) -> None:
    """In place, for a matrix in Fortran's order."""
    dger(weight, vector, vector, a=matrix, overwrite_a=True)
