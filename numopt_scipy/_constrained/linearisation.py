"""f and the constraints to first order at an iterate, and the step that a model takes from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesv

from .._arrays import Array, is_finite, matrix_product, max_norm, norm2
from .._core.constraints import ROUNDING
from .._core.objective import Objective
from .._core.scale import median
from .._core.stop import Point
from .._derivatives.constraint_jacobian import ConstraintJacobian
from .._derivatives.differences import FORWARD_STEP
from .._derivatives.gradient import Gradient
from .._geometry.polyhedron import Polyhedron
from .._geometry.working_set import WorkingSet
from .._steps.secant import Secant
from .._termination.subspace import Subspace
from .inside_differences import InsideDifferences

# Sizes within this factor of the largest are no evidence of different units.
SAME_UNITS = 10.0
# A measurement of the noise in the constraints holds within this share of x.
NOISE_RANGE = 0.3


@dataclass(slots=True, kw_only=True)
class Linearisation(Point):
    #: c(x) and its Jacobian; by how much each row is violated, and by how much it may be.
    rows: Array
    jacobian: Array
    misses: Array
    allowance: Array
    is_feasible: bool
    #: The size of each variable, and the unit in which a model measures its steps.
    size: Array
    unit: Array

    def lagrangian_gradient(self, multipliers: Array) -> Array:
        gradient: Array = self.gradient - multipliers.dot(self.jacobian)
        return gradient

    def secant_to(self, new: "Linearisation", multipliers: Array) -> Secant:
        """The step to another point, for the Lagrangian with these multipliers."""
        step = new.x - self.x
        slopes = self.lagrangian_gradient(multipliers), new.lagrangian_gradient(multipliers)
        decrease = self.value - new.value - float(multipliers.dot(self.rows - new.rows))
        return Secant(step, *slopes, decrease, max_norm(step / new.size))

    def first_curvature(self, projected: Array) -> float:
        """That for x / unit with which a step along the `projected` gradient is as long as x."""
        return norm2(projected * self.unit) or norm2(self.gradient * self.unit) or 1.0


@dataclass(slots=True)
class ModelStep:
    """The way to the minimum of a model, with the multipliers that hold there."""

    direction: Array
    multipliers: Array
    bound_multipliers: Array
    #: The model's Hessian, for the variables x / unit.
    hessian: Array
    unit: Array
    #: False if the linearised constraints cannot all hold.
    is_consistent: bool = True
    #: The direction if all curvature were smaller by this factor.
    stretched: Callable[[float], Array] | None = None
    #: For second-order corrections.
    working_set: WorkingSet | None = None

    def solve(self, face: Subspace, slopes: Array) -> Array:
        """The inverse of the model's Hessian within a face, times a vector."""
        steps = face.rows() * (face.unit / self.unit)
        reduced = matrix_product(matrix_product(steps, self.hessian), steps.T)
        lengths = dgesv(reduced, steps.dot(slopes * self.unit))[2]
        return np.asarray(lengths.dot(steps) * self.unit)


class FirstOrder:
    """The gradients of f and of the constraints, given or estimated."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.constraints = objective, objective.constraints
        self.polyhedron = Polyhedron(objective)
        self.gradient, self.jacobian = Gradient(objective), ConstraintJacobian(objective)
        if self.gradient.is_estimated and self.polyhedron.has_rows:
            self.gradient = InsideDifferences(objective, self.polyhedron)
        #: Some constraint is not known to be linear.
        self.is_curved = not self.constraints.linear.all()
        # The steepest slope so far of f and of each row, in each variable.
        self._steepest = np.zeros((1 + self.constraints.lower.size, objective.n))
        self._measured_at: Array | None = None

    def is_noisy(self, value: float) -> bool:
        """Whether more than rounding has been measured, in f or in a nonlinear constraint."""
        in_rows = self.constraints.noise[~self.constraints.linear].max(initial=0.0)
        return bool(in_rows > ROUNDING or self.objective.noise.measured > ROUNDING * abs(value))

    def rows(self, x: Array) -> Array:
        rows = self.constraints.values(x)
        if self.polyhedron.has_rows:
            rows[self.constraints.linear] -= self.polyhedron.shift
        return rows

    def at(self, x: Array, value: float) -> Linearisation | None:
        """The linearisation at x, where f has this value; None if it is not finite."""
        rows, scale = self.rows(x), self.objective.scale
        # A slope that happened to be zero at the start must not keep a wide step for good.
        is_second = self.objective.njev == 1 and self.gradient.is_forward
        if is_second and max_norm(self.gradient.steps(x) / scale.at(x)) > 10 * FORWARD_STEP:
            self.gradient.differences.refit()
        gradient, jacobian = self.gradient(x, value), self.jacobian.at(x)
        # Differences of noise would send the first steps anywhere.
        is_first = self.objective.njev == 1 and self.jacobian.estimated
        if is_first and self.jacobian.seems_noisy(x) and self.refine_jacobian(x):
            jacobian = self.jacobian.at(x)
        slopes = np.concatenate((gradient[None], jacobian))
        if not (is_finite(rows) and np.isfinite(slopes).all()):
            return None
        misses = self.constraints.misses(rows)
        np.maximum(self._steepest, np.abs(slopes), out=self._steepest)
        scale.observe(x, self._steepest, np.concatenate(((0.0,), misses)))
        size = scale.at(x)
        unit = size if scale.is_given else np.minimum(max_norm(size), SAME_UNITS * size)
        allowance = self.constraints.allowance(x)
        return Linearisation(
            x,
            value,
            gradient,
            rows=rows,
            jacobian=jacobian,
            misses=misses,
            allowance=allowance,
            is_feasible=not np.count_nonzero(misses > allowance),
            size=size,
            unit=unit,
        )

    def curvatures(self, size: Array) -> Array | None:
        """A rough diagonal of f's Hessian, if central differences have shown it."""
        measured = self.gradient.differences.curvatures
        if measured is None or not isinstance(self.gradient, InsideDifferences):
            return measured
        # Those are along directions as long as x, and lack the basic variables.
        return np.asarray((measured if measured.size == size.size else median(measured)) / size**2)

    def irregular_way(self, x: Array, sign: int = 1) -> Array:
        """A fixed step of about the size of x along no axis, within the bounds and linear rows."""
        wish = self.objective.box.irregular_direction(x, self.objective.scale.at(x), 1.0)
        return self.polyhedron.feasible_part(x, sign * wish)

    def refine_jacobian(self, x: Array) -> bool:
        """Measure the constraints' noise and fit their differences to it. False if that is done."""
        size, box = self.objective.scale.at(x), self.objective.box
        last, self._measured_at = self._measured_at, x
        if not self.is_curved or (last is not None and max_norm((x - last) / size) < NOISE_RANGE):
            self._measured_at = last
            return False
        way = self.irregular_way(x)
        self.constraints.measure_noise(x, lambda t: box.move(x, abs(t) * way))
        self.jacobian.allow_for_noise()
        return True
