"""Minimise a quadratic in the unit ball, cut by half-spaces.

In the region's coordinates a bound is a half-space like any other. A primal active-set method
solves the trust-region subproblem exactly on each face that it visits.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from ..._arrays import Array
from ..._steps.trust_subproblem import exact_step, model_change

# A side this close, or at this angle to a step, touches it.
TOUCHING = 1e-11
# Sides at a smaller angle to the others are held only once they block a step.
INDEPENDENT = 1e-6


@dataclass(frozen=True)
class Sides:
    """`normals @ s <= distances`, with rows of length 1 and distances >= 0."""

    normals: Array
    distances: Array

    def best_step(self, gradient: Array, hessian: Array, radius: float = 1.0) -> Array:
        """A minimiser of g's + s'Bs/2 within the sides and the radius; a local one at least."""
        near = self.distances < radius
        if not near.any():
            return exact_step(gradient, hessian, radius)
        sides = Sides(self.normals[near], self.distances[near] / radius)
        unit = max(np.abs(gradient).max(), radius * np.abs(hessian).max()) or 1.0
        gradient, hessian = gradient / unit, hessian * (radius / unit)
        step, finished = sides._walk(gradient, hessian)
        if not finished:
            # Negative curvature led out through a side that should be left inwards.
            curvatures, vectors = np.linalg.eigh(hessian)
            convex = (vectors * np.maximum(curvatures, 0.0)) @ vectors.T
            other = sides._walk(gradient, convex)[0]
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

    def room(self, step: Array, move: Array) -> float:
        """The largest multiple of `move` that can be added to `step`."""
        rates = self.normals @ move
        gaps = self.distances - self.normals @ step
        return float((gaps[rates > 0] / rates[rates > 0]).min(initial=math.inf))

    def _walk(self, gradient: Array, hessian: Array) -> tuple[Array, bool]:
        """The lowest step on a walk from face to face, and whether it ended at a minimum."""
        best = step = np.zeros(gradient.size)
        held, released, lowest = self._pressed(gradient), set[int](), 0.0
        for _ in range(3 * (gradient.size + self.distances.size)):
            basis, triangle = np.linalg.qr(self.normals[held].T, mode="complete")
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
                slope = slope - step * min(0.0, (slope @ face) @ free / (free @ free))
            multipliers = solve_triangular(triangle[: len(held)], -slope @ across)
            worst = int(np.argmin(multipliers))
            if multipliers[worst] >= -TOUCHING * np.abs(slope).max():
                return best, change <= lowest
            if held[worst] in released:
                break
            released.add(held.pop(worst))
        return best, False

    def _pressed(self, gradient: Array) -> list[int]:
        """Independent sides through the centre that steepest descent would cross."""
        rows = np.flatnonzero((self.distances <= TOUCHING) & (self.normals @ gradient < 0))
        if rows.size > 1:
            triangle, order = qr(self.normals[rows].T, mode="r", pivoting=True)
            rows = rows[order[: np.count_nonzero(np.abs(triangle.diagonal()) > INDEPENDENT)]]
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
    return np.asarray(foot + face @ exact_step(slope, face.T @ hessian @ face, math.sqrt(room)))
