"""The Hessian of the Lagrangian, from the steps taken so far.

The changes of f's gradient and of each row's are kept apart, and the latest updates are made anew
for the latest multipliers. So wrong multipliers early in a run leave no trace, and neither does a
poor first guess of the curvature's size. Older steps are folded into the matrix they start from.
"""

from collections import deque

import numpy as np

from .._arrays import Array, Mask
from .._steps.updates import RANK_ONE_COSINE
from .site import Site

# The most steps that are kept apart, and the most numbers that they may hold (160 MB).
MOST_STEPS, MOST_ENTRIES = 100, 2 * 10**7
# Where a step shows less than this share of the curvature that BFGS expects, or none, the estimate
# along it just shrinks by a factor. (Powell's damping would also inflate it across the step.)
LEAST_SHARE, SHRINKING = 1e-4, 0.2
# A curvature below this share of the first guess is rounding in a linear function.
LINEAR_SHARE = 1e-10
# The two updates are compared by how well they foresaw this many steps.
TRACK_RECORD = 3


class Curvature:
    def __init__(self, n: int, nonlinear: Mask) -> None:
        self._nonlinear = nonlinear
        self._memory = min(2 * n + 5, MOST_STEPS, MOST_ENTRIES // (n * (1 + int(nonlinear.sum()))))
        self._steps: deque[Array] = deque()
        self._changes: deque[Array] = deque()
        self._base: Array | None = None

    def learn(self, old: Site, new: Site) -> None:
        before, after = (np.vstack([s.gradient, s.slopes[self._nonlinear]]) for s in (old, new))
        self._steps.append(new.x - old.x)
        self._changes.append(after - before)

    def restart(self, hessian: Array | None) -> None:
        """Forget the steps, and build on this positive definite matrix."""
        self._steps.clear()
        self._changes.clear()
        self._base = hessian

    def estimates(
        self, multipliers: Array, unit: Array, guess: float
    ) -> tuple[Array, Array | None]:
        """For x / unit: the BFGS estimate, and the rank-one estimate unless it has done worse.

        `guess` is the curvature to assume while none has been seen.
        """
        weights = np.append(1.0, -multipliers[self._nonlinear])
        steps = np.reshape(self._steps, (-1, unit.size)) / unit
        changes = np.reshape([weights @ change for change in self._changes], steps.shape) * unit
        if self._base is None:
            base = _least_curvature(steps, changes, guess) * np.eye(unit.size)
        else:
            base = self._base * unit * unit[:, None]
        if not steps.size:
            return base, None
        definite, its_errors = bfgs_matrix(base, steps, changes)
        rank_one, errors = rank_one_matrix(base, steps, changes)
        if len(steps) > self._memory:
            self._base = bfgs_matrix(base, steps[:1], changes[:1])[0] / unit / unit[:, None]
            self._steps.popleft()
            self._changes.popleft()
        worse = len(steps) >= TRACK_RECORD and (errors / its_errors)[-TRACK_RECORD:].prod() > 1
        return definite, None if worse or not np.isfinite(rank_one).all() else rank_one


def bfgs_matrix(base: Array, steps: Array, changes: Array) -> tuple[Array, Array]:
    """`base` after a BFGS update for each row, and the error with which it foresaw each change."""
    gained, lost, errors = np.zeros(steps.shape), np.zeros(steps.shape), np.zeros(len(steps))
    for k, (s, y, image) in enumerate(zip(steps, changes, steps @ base, strict=True)):
        image = image + (gained[:k] @ s) @ gained[:k] - (lost[:k] @ s) @ lost[:k]
        expected, errors[k] = s @ image, np.linalg.norm(y - image)
        if expected > 0:
            y = y if s @ y > LEAST_SHARE * expected else SHRINKING * image
            gained[k], lost[k] = y / np.sqrt(s @ y), image / np.sqrt(expected)
    return base + gained.T @ gained - lost.T @ lost, errors


def rank_one_matrix(base: Array, steps: Array, changes: Array) -> tuple[Array, Array]:
    """The same for the symmetric rank-one update."""
    terms, signs, errors = np.zeros(steps.shape), np.zeros(len(steps)), np.zeros(len(steps))
    for k, (s, y, image) in enumerate(zip(steps, changes, steps @ base, strict=True)):
        residual = y - image - (signs[:k] * (terms[:k] @ s)) @ terms[:k]
        denominator, errors[k] = residual @ s, np.linalg.norm(residual)
        if abs(denominator) > RANK_ONE_COSINE * errors[k] * np.linalg.norm(s):
            terms[k], signs[k] = residual / np.sqrt(abs(denominator)), np.sign(denominator)
    return base + (terms.T * signs) @ terms, errors


def _least_curvature(steps: Array, changes: Array, guess: float) -> float:
    """The least positive curvature along a step. Too little is corrected sooner than too much."""
    lengths = np.linalg.norm(steps, axis=1)
    curvatures = np.einsum("ij,ij->i", steps, changes) / lengths**2
    rounding = RANK_ONE_COSINE * np.linalg.norm(changes, axis=1) / lengths
    real = curvatures > np.maximum(rounding, LINEAR_SHARE * guess)
    return float(curvatures[real].min()) if real.any() else guess
