"""Random convex problems around a planted Karush-Kuhn-Tucker point, in awkward disguises."""

import zlib

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import numopt_scipy as no


class Planted:
    """Bounds, linear rows and (for `sqp`) balls; about half of each bind at `answer`.

    units     the variables' units differ by up to this many decades either way
    zeros     this share of the start's entries is 0
    distance  of the start from the answer
    noise     the standard deviation of the errors in f and in the balls
    offset    a constant in f
    bend      the weight of f's curvature against its slope
    """

    def __init__(
        self, method, seed, units=0, zeros=0.0, distance=2.0, noise=0.0, offset=0.0, bend=1.0
    ):
        rng = np.random.default_rng(seed)
        self.method, self.noise, self.offset = getattr(no, method), noise, offset
        n, balls = rng.integers(2, 9), rng.integers(1, 4) * (method == "sqp")
        self.answer, self.root = rng.normal(size=n), np.sqrt(bend) * rng.normal(size=(n + 1, n))
        self.matrix, self.centres = (
            rng.normal(size=(rng.integers(4), n)),
            rng.normal(size=(balls, n)),
        )
        # All normals lean one way, so that the feasible set has an interior.
        inward = rng.normal(size=n)
        self.matrix *= np.sign(self.matrix @ inward)[:, None]
        self.centres *= 2 * np.sign(self.centres @ inward)[:, None]
        normals = np.vstack([np.diag(np.sign(inward)), self.matrix, self.centres])
        binds = rng.random(len(normals)) < np.repeat([0.2, 0.6], [n, len(normals) - n])
        self.slope = (binds * rng.uniform(0.2, 2, binds.size)) @ normals
        self.slacks = np.split(~binds * rng.uniform(0.1, 3, binds.size), [n, n + len(self.matrix)])
        side = self.answer - np.sign(inward) * self.slacks[0]
        self.box = np.where(inward > 0, side, -np.inf), np.where(inward > 0, np.inf, side)
        self.start = (self.answer + distance * rng.normal(size=n)) * (rng.random(n) >= zeros)
        self.unit = 10.0 ** rng.uniform(-units, units, n)

    def excess(self, x):
        """f less its least value."""
        d = x / self.unit - self.answer
        return self.slope @ d + np.sum(np.hypot(1, self.root @ d) - 1 + (self.root @ d) ** 2 / 4)

    def gradient(self, x):
        r = self.root @ (x / self.unit - self.answer)
        return (self.slope + (r / np.hypot(1, r) + r / 2) @ self.root) / self.unit

    def balls(self, x):
        d = x / self.unit - self.answer
        return self.slacks[2] + self.centres @ d - d @ d / 2

    def normals(self, x):
        return (self.centres - (x / self.unit - self.answer)) / self.unit

    def solve(self, jac=False, **options):
        rows = []
        if len(self.matrix):
            sides = self.matrix @ self.answer - self.slacks[1]
            rows.append(LinearConstraint(self.matrix / self.unit, sides))
        if len(self.centres):
            normals = self.normals if jac else "2-point"
            rows.append(NonlinearConstraint(self._noisy(self.balls), 0, np.inf, normals))
        return minimize(
            self._noisy(lambda x: self.excess(x) + self.offset),
            self.start * self.unit,
            jac=self.gradient if jac else None,
            method=self.method,
            bounds=Bounds(*(side * self.unit for side in self.box)),
            constraints=rows,
            options=options,
        )

    def is_solved_by(self, result):
        """To seven digits of f, or as far as its noise and rounding allow."""
        limit = 1e-7 + 300 * self.noise + 1e-13 * self.offset
        return abs(self.excess(result.x)) <= limit and (self.balls(result.x) >= -limit).all()

    def _noisy(self, function):
        def noisy(x):
            value, rng = function(x), np.random.default_rng(zlib.crc32(x.tobytes()))
            return value + self.noise * rng.normal(size=np.shape(value))

        return noisy if self.noise else function
