"""Nonlinear constraints l <= c(x) <= u, whose quadratics come from the same points as that of f.

Steps are judged by the exact penalty function

    φ(x) = f(x) + μ |W v(x)|,

where v is the violation of each row, and W divides it by the row's reach. The step is the
composite one of Byrd and Omojokun (Nocedal and Wright, section 18.5), as in Ragonneau and Zhang's
COBYQA (2022). With the models' Jacobian J, and the Hessian H of their Lagrangian:

    n = argmin |W v(c + J n)|   with |n| <= 0.8,
    s = argmin g's + s'Hs/2     with |s| <= 1, and no row of c + J s further out than at n.

A second-order correction then bends s along the models of the constraints, and costs no call.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..._arrays import EPS, Array, Mask, max_norm, norm2
from ..._core.noise import NOISE_MARGIN, estimate_noise
from ..._core.objective import Objective
from ..._core.stop import Iterate, Status, Stop
from ..._geometry.polyhedron import no_feasible_point
from ..._interpolation.ellipsoid import Ellipsoid
from ..._interpolation.merit import MeritFunction, Subproblem
from ..._interpolation.model import InterpolationModel, squares
from ..._steps.half_spaces import HalfSpaces
from ..._steps.trust_subproblem import model_change
from ..._termination import messages
from ..._termination.tolerances import FTOL, Tolerances

# The share of the radius that the normal step may take (Nocedal and Wright, section 18.5).
NORMAL_SHARE = 0.8
# The penalty parameter over what the multipliers and the step ask for; and its rise at a kink.
PENALTY_MARGIN, KINK_MARGIN = 1.5, 10.0
# A row's weight follows its reach once that has changed by this factor, so φ seldom changes.
REWEIGHTING = 4.0
# Far from the feasible set φ may fall without end. So beyond this share of the rows' reach no step
# may add to the violation by the models, and φ is not relaxed when one has.
FUNNEL = 0.03
# A feasible point will do within this share of the scale of f: what the nonsmooth check resolves.
FEASIBLE_GAP = 1e-7
# Halvings of a step that the models themselves reject.
MODEL_CUTS = 4
# Rows count as dependent, and a step as on a row, to this share: the root of the normal step's
# ridge, whose equations square their condition.
DEPENDENT_ROWS = 1e-6

NOISY_ROWS = (
    "Stalled: noise in the constraints hides whether x is a minimum. Their gradients may vanish or "
    "be dependent here: restate them, or make them more accurate."
)


class LinearisedRows(NamedTuple):
    """`lower <= matrix @ s <= upper`, which need not hold at 0."""

    matrix: Array
    lower: Array
    upper: Array

    def violation(self, changes: Array) -> Array:
        return changes - np.minimum(np.maximum(changes, self.lower), self.upper)

    def widened(self, changes: Array) -> "LinearisedRows":
        """With sides that admit these changes. An equality is moved to its own."""
        lower, upper = np.minimum(self.lower, changes), np.maximum(self.upper, changes)
        is_equality = self.lower == self.upper
        return self._replace(
            lower=np.where(is_equality, changes, lower), upper=np.where(is_equality, changes, upper)
        )

    def joined(self, sides: HalfSpaces, rows: Mask) -> HalfSpaces:
        """These rows, and the sides, as half-spaces."""
        above, below = rows & (self.upper < np.inf), rows & (self.lower > -np.inf)
        normals = np.concatenate([sides.normals, self.matrix[above], -self.matrix[below]])
        limits = np.concatenate([sides.distances, self.upper[above], -self.lower[below]])
        return HalfSpaces.scaled(normals, limits)


def normal_step(rows: LinearisedRows, sides: HalfSpaces, radius: float) -> Array:
    """The shortest step of least violation, on which no inequality that holds is given up."""
    targets = -rows.violation(np.zeros(rows.lower.size))
    if not targets.any():
        return np.zeros(rows.matrix.shape[1])
    is_soft = (rows.lower == rows.upper) | (targets != 0)
    unit = max_norm(rows.matrix[is_soft].ravel()) or 1.0  # keeps the squares in range
    soft = rows.matrix[is_soft] / unit
    gram = soft.T @ soft
    gram += DEPENDENT_ROWS**2 * gram.trace() * np.eye(len(gram))
    return rows.joined(sides, ~is_soft).best_step(-targets[is_soft] @ soft / unit, gram, radius)


def tangential_step(
    gradient: Array,
    hessian: Array,
    rows: LinearisedRows,
    sides: HalfSpaces,
    start: Array,
    radius: float,
) -> Array:
    """The minimum of g's + s'Hs/2 within rows that hold at the `start`."""
    is_equality = rows.lower == rows.upper
    cuts = rows.joined(sides, ~is_equality)
    if not is_equality.any():
        return cuts.best_step(gradient, hessian, radius, start)
    equalities = HalfSpaces.scaled(rows.matrix[is_equality], rows.lower[is_equality]).normals
    _, singular, axes = np.linalg.svd(equalities)
    basis = axes[np.count_nonzero(singular > DEPENDENT_ROWS) :].T
    if not basis.size:
        return start
    foot = start - basis @ (along := start @ basis)
    varies = squares(cuts.normals @ basis) > DEPENDENT_ROWS**2
    cuts = HalfSpaces.scaled(
        cuts.normals[varies] @ basis, (cuts.distances - cuts.normals @ foot)[varies]
    )
    slope, room = (
        (gradient + hessian @ foot) @ basis,
        math.sqrt(max(radius**2 - float(foot @ foot), EPS * radius**2)),
    )
    return np.asarray(foot + basis @ cuts.best_step(slope, basis.T @ hessian @ basis, room, along))


class CompositeSubproblem(Subproblem):
    """The rows are in the units of W, and shifted so that the centre is at 0."""

    def __init__(
        self, merit: "PenaltyFunction", model: InterpolationModel, sides: HalfSpaces, outputs: Array
    ) -> None:
        self.model, self.sides, self._weights = model, sides, merit.row_weights
        lower, upper = (self._weights * (side - outputs[1:]) for side in (merit.lower, merit.upper))
        self._rows = LinearisedRows(self._weights[:, None] * model.jacobian[1:], lower, upper)
        self.violation = norm2(self._rows.violation(np.zeros(lower.size)))
        self._estimate_multipliers(merit.held, merit.held_sides)
        self._linear_step = step = self._composite_step(1.0)
        merit.held, merit.held_sides = self._held(step), sides.gaps(step) <= DEPENDENT_ROWS
        #: How much of the violation the linearised constraints can remove.
        self.removed = self.violation - norm2(self._rows.violation(self._rows.matrix @ step))
        rise = model_change(model.jacobian[0], self.hessian, step)
        self.parameter = merit.update_parameter(self.multipliers, rise, self.removed)
        self.variation = max_norm(model.jacobian[0]) + max_norm(self.hessian.ravel())

    def step(self, radius: float = 1.0) -> Array:
        step = self._linear_step if radius == 1 else self._composite_step(radius)
        for _ in range(MODEL_CUTS):
            if not step.any():
                return step
            best = self._corrected(step)
            is_within = self._violation_after(best) <= max(self.violation, FUNNEL)
            if is_within and self.decrease(best) > 0:
                break
            step = self._composite_step(norm2(step) / 2)
        return best

    def decrease(self, step: Array) -> float:
        removed = self.violation - self._violation_after(step)
        return self.parameter * removed - float(self.model.changes(step)[0])

    def _violation_after(self, step: Array) -> float:
        return norm2(self._rows.violation(self._weights * self.model.changes(step)[1:]))

    def _composite_step(self, radius: float) -> Array:
        rows, sides = self._rows, self.sides
        normal = normal_step(rows, sides, NORMAL_SHARE * radius)
        rows = rows.widened(rows.matrix @ normal)
        return tangential_step(self.model.jacobian[0], self.hessian, rows, sides, normal, radius)

    def _corrected(self, step: Array) -> Array:
        """A Gauss-Newton step gives the quadratic rows the values that the linear ones had."""
        model, planned, is_held = self.model, self._rows.matrix @ step, self._held(step) != 0
        lower, upper = (np.where(is_held, planned, side) for side in self._rows[1:])
        changes = self._weights * model.changes(step)[1:]
        jacobian = self._rows.matrix + self._weights[:, None] * (model.hessians[1:] @ step)
        rows = LinearisedRows(jacobian, lower - changes, upper - changes)
        sides = HalfSpaces(self.sides.normals, self.sides.gaps(step))
        return max(step, step + normal_step(rows, sides, norm2(step) / 2), key=self.decrease)

    def _held(self, step: Array) -> Array:
        """1 for a row at or beyond its upper side after a step, -1 for the lower, and else 0."""
        matrix, lower, upper = self._rows
        changes, margin = matrix @ step, DEPENDENT_ROWS * np.sqrt(squares(matrix) * (step @ step))
        signs = np.where(changes >= upper - margin, 1.0, -1.0 * (changes <= lower + margin))
        return np.where(lower == upper, 1.0, signs)

    def _estimate_multipliers(self, held: Array, held_sides: Mask) -> None:
        """By least squares on the last working set. One of the wrong sign becomes zero."""
        matrix, lower, upper = self._rows
        normals, self.multipliers = matrix[held != 0], np.zeros(held.size)
        if count := len(normals):
            if held_sides.size == self.sides.distances.size:
                size = np.abs(normals).max()
                normals = np.concatenate([normals, size * self.sides.normals[held_sides]])
            found = np.linalg.lstsq(normals.T, -self.model.jacobian[0], rcond=DEPENDENT_ROWS)[0]
            self.multipliers[held != 0] = found[:count]
            self.multipliers[(lower < upper) & (self.multipliers * held < 0)] = 0.0
        weights = np.append(1.0, self.multipliers * self._weights)
        self.gradient = weights @ self.model.jacobian
        self.hessian = np.einsum("i,ijk->jk", weights, self.model.hessians)


class PenaltyFunction(MeritFunction):
    """The outputs are f and the nonlinear rows."""

    gate: Objective

    def __init__(self, gate: Objective, tolerances: Tolerances, start: Iterate) -> None:
        super().__init__(gate, tolerances)
        self._constraints = constraints = gate.constraints
        self._rows = ~constraints.linear
        self.lower, self.upper = constraints.lower[self._rows], constraints.upper[self._rows]
        #: W and μ. Until the first model there is no penalty, and the centre stays at the start.
        self.row_weights, self.parameter = np.zeros(self.lower.size), 0.0
        #: The working set of the last step: its rows, with their signs, and its linear sides.
        self.held, self.held_sides = 1.0 * (self.lower == self.upper), np.zeros(0, bool)
        self._multipliers, self._row_noise = np.zeros((2, self.lower.size))
        self._may_relax, self._first_value = True, start.value
        # The largest change of f over the size of x, by the slopes of any model.
        self._steepest = 0.0

    def evaluate(self, points: Array) -> Array:
        rows: list[Array] = []
        values = list(map(self.gate.merit, self.gate.evaluate(points, rows)))
        return np.column_stack([values, np.array(rows)[:, self._rows]])

    def outputs_at(self, point: Iterate) -> Array:
        return np.append(point.value, self._constraints.values(point.x)[self._rows])

    def prior_points(self) -> list[tuple[Array, Array]]:
        return []

    def values(self, outputs: Array) -> Array:
        if not self.parameter:
            return np.maximum(outputs[:, 0], self._first_value)
        return outputs[:, 0] + self.parameter * np.sqrt(
            squares(self.row_weights * self._misses(outputs))
        )

    def weights(self, outputs: Array) -> Array:
        return np.append(1.0, self._multipliers)

    def curvature(self, hessians: Array) -> float:
        return max_norm(np.abs(hessians).max(axis=(1, 2)) * self._sensitivities())

    def noise(self, x: Array, outputs: Array) -> float:
        rows = np.maximum(self._row_noise, EPS * np.abs(outputs[1:]))
        return norm2(self._sensitivities() * np.append(super().noise(x, outputs), rows))

    def measure_noise(self, x: Array, outputs: Array, line: Callable[[Array], Array]) -> None:
        @cache
        def section(lengths: tuple[float, ...]) -> Array:
            return self.evaluate(line(np.array(lengths)))

        def along(output: int, lengths: Array) -> Array:
            return section(tuple(lengths))[:, output]

        self.noise_model.measure(partial(along, 0), outputs[0])
        rows = range(1, outputs.size)
        self._row_noise = np.array([estimate_noise(partial(along, i), outputs[i]) for i in rows])

    def subproblem(
        self,
        model: InterpolationModel,
        sides: HalfSpaces,
        x: Array,
        outputs: Array,
        region: Ellipsoid,
    ) -> Subproblem:
        constraints, slopes = self._constraints, model.jacobian[1:] @ region.inverse
        jacobian = constraints.jacobian.copy()
        jacobian[self._rows] = slopes
        constraints.observe(jacobian)
        constraints.set_noise(x, self._rows, self._row_noise)
        reach = np.sqrt(squares(slopes * self.gate.scale.at(x))) + self._misses(outputs)
        drift = reach * self.row_weights
        self._may_relax = norm2(self.row_weights * self._misses(outputs)) <= FUNNEL
        is_stale = (reach > 0) & (
            (self._may_relax & (drift > REWEIGHTING)) | (drift < 1 / REWEIGHTING)
        )
        self.row_weights = np.where(is_stale, 1 / reach, self.row_weights)
        slope = norm2(model.jacobian[0] @ region.inverse * self.gate.scale.at(x))
        self._steepest = max(self._steepest, slope)
        self.parameter = self.parameter or slope or 1.0  # at first a row is worth as much as f
        subproblem = CompositeSubproblem(self, model, sides, outputs)
        self._multipliers = subproblem.multipliers * self.row_weights
        return subproblem

    def update_parameter(self, multipliers: Array, rise: float, removed: float) -> float:
        """It outweighs the multipliers, and what f rises by to remove some violation.

        As in Powell's rule (1978), it falls half-way to what is needed.
        """
        needed = norm2(multipliers)
        if removed > 0:
            needed = max(needed, rise / removed)
        needed *= PENALTY_MARGIN
        if needed > (0 if self._may_relax else self.parameter):
            self.parameter = max(needed, (self.parameter + needed) / 2)
        return self.parameter

    def negligible(self, x: Array, outputs: Array, subproblem: Subproblem) -> float:
        """At an infeasible centre nothing is, unless the violation can hardly fall."""
        assert isinstance(subproblem, CompositeSubproblem)
        negligible = super().negligible(x, outputs, subproblem)
        if not self._constraints.infeasibility(x):
            return negligible
        is_stationary = subproblem.removed <= FTOL**0.5 * subproblem.violation
        return (
            max(negligible, FTOL * self.parameter * subproblem.violation) if is_stationary else 0.0
        )

    def raise_penalty(self) -> None:
        """At a kink the multipliers are only guessed."""
        self.parameter *= KINK_MARGIN

    def has_answer(self, centre: Iterate) -> bool:
        """The centre minimises an exact penalty function, so no feasible point is much lower."""
        if not self._constraints.infeasibility(centre.x):
            return True
        if (best := self.gate.best) is None or self._constraints.infeasibility(best.x):
            return False
        resolution = NOISE_MARGIN * self.noise(centre.x, self.outputs_at(centre))
        negligible = self.test.negligible(best.value, FEASIBLE_GAP)
        return abs(best.value - centre.value) <= max(resolution, negligible)

    def verdict(self, stop: Stop, centre: Iterate) -> Stop:
        """The centre is the answer: points that are lower only use up the rows' tolerance."""
        constraints, best = self._constraints, self.gate.best
        resolution = NOISE_MARGIN * norm2(self._sensitivities()[1:] * self._row_noise)
        if stop.status == Status.CONVERGED and resolution > self._steepest > 0:
            return Stop(Status.STALLED, NOISY_ROWS)
        if not constraints.infeasibility(centre.x):
            return Stop(stop.status, stop.message, centre)
        if best is not None and not constraints.infeasibility(best.x):
            return stop if self.has_answer(centre) else messages.left_feasible_set()
        misses = constraints.misses(constraints.values(centre.x)) > constraints.allowance(centre.x)
        rows = np.flatnonzero(misses).tolist()
        return no_feasible_point(self.gate, centre, rows, ", or start elsewhere")

    def _misses(self, outputs: Array) -> Array:
        rows = outputs[..., 1:]
        return np.maximum(np.maximum(self.lower - rows, rows - self.upper), 0.0)

    def _sensitivities(self) -> Array:
        """By how much each output can change the merit near the centre."""
        return np.append(1.0, self.parameter * self.row_weights * np.abs(self.held))
