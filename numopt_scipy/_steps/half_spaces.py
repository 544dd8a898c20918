"""Minimise a quadratic in the unit ball, cut by half-spaces.

In the coordinates of an ellipsoidal region a bound is a half-space like any other. A primal
active-set method solves the trust-region subproblem exactly on each face that it visits.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeqp3, dtrtrs

from .._arrays import Array, matrix_product
from .dense import complete_qr, eigenpairs
from .trust_subproblem import exact_step, model_change

# A side this close, or at this angle to a step, touches it.
TOUCHING = 1e-11
# Sides at a smaller angle to the others are held only once they block a step.
INDEPENDENT = 1e-6
# The secular equation is solved to this. At 1e-2, steps climb the walls of narrow valleys.
BOUNDARY_RTOL = 1e-7


@dataclass(frozen=True)
class HalfSpaces:
    """`normals @ s <= distances`, with rows of length 1."""

    normals: Array
    distances: Array

    @classmethod
    def scaled(cls, rows: Array, limits: Array) -> "HalfSpaces":
        """`rows @ s <= limits`. A row of zeros is left out."""
        lengths = np.hypot.reduce(rows, axis=1, initial=0.0)
        if not lengths.all():
            rows, limits, lengths = rows[lengths > 0], limits[lengths > 0], lengths[lengths > 0]
        return cls(rows / lengths[:, None], limits / lengths)

    def best_step(
        self, gradient: Array, hessian: Array, radius: float = 1.0, start: Array | None = None
    ) -> Array:
        """A minimiser of g's + s'Bs/2 within the sides and the radius; a local one at least.

        `start`, by default 0, must be feasible.
        """
        if not (self.distances.size and (near := self.distances < radius).any()):
            return exact_step(gradient, hessian, radius, BOUNDARY_RTOL)
        sides = HalfSpaces(self.normals[near], self.distances[near] / radius)
        unit = max(np.abs(gradient).max(), radius * np.abs(hessian).max()) or 1.0
        gradient, hessian = gradient / unit, hessian * (radius / unit)
        start = np.zeros(gradient.size) if start is None else start / radius
        step, finished = sides._walk(gradient, hessian, start)
        if not finished:
            # Negative curvature led out through a side that should be left inwards.
            curvatures, vectors = eigenpairs(hessian)
            convex = (vectors * np.maximum(curvatures, 0.0)) @ vectors.T
            other = sides._walk(gradient, convex, start)[0]
            step = min(step, other, key=lambda s: model_change(gradient, hessian, s))
        return radius * step

    def towards(self, direction: Array, radius: float = 1.0) -> Array:
        """The feasible step within the radius that goes furthest along a unit vector."""
        step = radius * direction
        if (self.normals @ step <= self.distances).all():
            return step
        return self.best_step(-direction, np.zeros((direction.size, direction.size)), radius)

    def along(self, direction: Array, radius: float = 1.0) -> Array:
        """The same, or the step the opposite way if that has much more room."""
        ahead = self.towards(direction, radius)
        if ahead @ direction >= 0.9 * radius:
            return ahead
        behind = self.towards(-direction, radius)
        return behind if -(behind @ direction) > 1.1 * (ahead @ direction) else ahead

    def inwards(self, direction: Array, radius: float) -> Array:
        """A step roughly along `direction` that leaves every side through the centre."""
        direction = direction / np.linalg.norm(direction)
        return 0.75 * self.towards(direction, radius) + 0.25 * self.towards(-direction, radius)

    def followed_by(self, step: Array) -> Array:
        """The normals of the sides on which both the centre and `step` lie."""
        return self.normals[(self.distances <= TOUCHING) & (self.normals @ step >= -INDEPENDENT)]

    def gaps(self, step: Array) -> Array:
        return np.maximum(self.distances - self.normals @ step, 0.0)

    def room(self, step: Array) -> float:
        """The largest multiple of `step` that is feasible."""
        rates = self.normals @ step
        meets = rates > TOUCHING * math.sqrt(step @ step)
        return float((self.distances[meets] / rates[meets]).min(initial=math.inf))

    def _walk(self, gradient: Array, hessian: Array, step: Array) -> tuple[Array, bool]:
        """The lowest step on a walk from face to face, and whether it ended at a minimum."""
        best, lowest = step, model_change(gradient, hessian, step)
        held, released = self._pressed(gradient + hessian @ step, step), set[int]()
        for _ in range(3 * (gradient.size + self.distances.size)):
            basis, triangle = complete_qr(self.normals[held].T)
            across, face = basis[:, : len(held)], basis[:, len(held) :]
            move = _face_minimum(gradient, hessian, face, step) - step
            length, blocker = self._obstacle(step, move, held)
            step = step + length * move
            if (change := model_change(gradient, hessian, step)) < lowest:
                best, lowest = step, change
            if blocker is not None:
                if np.linalg.norm(self.normals[blocker] @ face) <= TOUCHING:
                    break
                held.append(blocker)
                continue
            if not held:
                return best, best is step or change <= lowest
            slope = gradient + hessian @ step
            free = step @ face
            if step @ step > 1 - INDEPENDENT and free @ free > TOUCHING:  # the ball pushes too
                slope = slope - step * min(0.0, float((slope @ face) @ free / (free @ free)))
            multipliers = dtrtrs(triangle, -slope @ across)[0]
            worst = int(np.argmin(multipliers))
            if multipliers[worst] >= -TOUCHING * np.abs(slope).max():
                return best, change <= lowest
            if held[worst] in released:
                break
            released.add(held.pop(worst))
        return best, False

    def _pressed(self, gradient: Array, step: Array) -> list[int]:
        """Independent sides through `step` that steepest descent would cross."""
        rows = np.flatnonzero((self.gaps(step) <= TOUCHING) & (self.normals @ gradient < 0))
        if rows.size > 1:
            triangle, order, *_ = dgeqp3(self.normals[rows].T)
            rows = rows[order[: np.count_nonzero(np.abs(triangle.diagonal()) > INDEPENDENT)] - 1]
        return [int(row) for row in rows]

    def _obstacle(self, step: Array, move: Array, held: list[int]) -> tuple[float, int | None]:
        """The share of `move` that is feasible, and the side that ends it."""
        rates = self.normals @ move
        rates[held] = 0.0
        rows = np.flatnonzero(rates > TOUCHING * math.sqrt(move @ move))
        lengths = np.maximum(self.distances[rows] - self.normals[rows] @ step, 0.0) / rates[rows]
        if not (lengths < 1).any():
            return 1.0, None
        return float(lengths.min()), int(rows[np.argmin(lengths)])


def _face_minimum(gradient: Array, hessian: Array, face: Array, step: Array) -> Array:
    """The minimiser in the unit ball on the plane through `step` that `face` spans."""
    foot = step - face @ (step @ face)
    room = 1 - foot @ foot
    if room <= 0 or not face.size:
        return step
    slope = (gradient + hessian @ foot) @ face
    reduced = matrix_product(face.T, matrix_product(hessian, face))
    return np.asarray(foot + face @ exact_step(slope, reduced, math.sqrt(room), BOUNDARY_RTOL))
