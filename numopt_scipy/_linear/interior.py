"""The interior-point method: follow the central path until the check confirms a verdict.

On a problem without an optimum the iterates run off to infinity, y along a Farkas vector or x along
a ray. Where rounding stops the iteration short of a checked answer, the simplex method finishes.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .central_path import CentralPath
from .certificate_check import LENIENCE, CertificateCheck
from .driver import drive
from .matrices import is_dense
from .monitor import LpMonitor
from .normal_matrix import LARGE_DENSE, FactorizationFailed
from .presolve import Presolve
from .problem import LinearProgram, LpOutcome, LpTolerances, LpVerdict
from .simplex import cross_over

MOST_STEPS = 300
# The iteration is given up after so many steps without a new least error: far from the optimum,
# where long detours happen, and near it.
PATIENCE, PATIENCE_WHEN_NEAR = 30, 5
# With errors below this the point tells the basis well enough to start the simplex method from.
NEAR = 1e-5
# Crossover begins at these errors. On a dense matrix a step costs as much as dozens of pivots, so
# it begins early, provided that the gap is small beside the objective itself.
CROSSOVER_ERROR, DENSE_CROSSOVER_ERROR = 1e-8, 5e-4
# Sifting (Bixby and others, 1992): once the errors and the gap are below these, most rows of a very
# tall problem are plainly slack. It keeps so many rows per variable, for at most so many steps, and
# succeeds if its answer breaks so few of the others per variable. Crossover mends those.
SIFTING_ERROR, SIFTING_GAP = 0.03, 0.3
SIFTED_ROWS, SIFTING_STEPS, BROKEN_ROWS = 6, 15, 0.1
# One objective this many times the other suggests that the iterates are running away.
RUNAWAY = 1e2


def interior_point(
    problem: LinearProgram,
    *,
    crossover: bool = False,
    presolve: bool = True,
    tolerances: LpTolerances | None = None,
    monitor: LpMonitor | None = None,
) -> LpOutcome:
    """Solve by Mehrotra's method. With `crossover` the answer is a vertex, and has a basis."""
    return drive(partial(_solve, crossover, presolve), problem, tolerances, monitor)


def _solve(
    crossover: bool, presolve: bool, check: CertificateCheck, monitor: LpMonitor
) -> LpOutcome | None:
    run = _PathFollowing(Presolve(check.scaling.scaled, presolve), check, monitor)
    try:
        with monitor.lifting(run.presolve.point):
            outcome = run.follow(run.presolve.reduced, until_near=crossover)
    except FactorizationFailed:
        outcome = None
    return outcome or cross_over(check, monitor, run.near and run.presolve.restore(run.near))


class _PathFollowing:
    def __init__(self, presolve: Presolve, check: CertificateCheck, monitor: LpMonitor) -> None:
        self.presolve = presolve
        self.near: LpOutcome | None = None  # the best point, once it is near an optimum
        self._check = check
        self._monitor = monitor

    def follow(self, problem: LinearProgram, until_near: bool) -> LpOutcome | None:
        tolerances, dense = self._check.tolerances, is_dense(problem.matrix)
        may_sift = until_near and _is_very_tall(problem)
        for path in self._steps(problem):
            claim = LpOutcome(LpVerdict.OPTIMAL, x=path.x, duals=path.point.y)
            if path.error == self._least_error <= NEAR:
                self.near = claim
            has_converged = (
                path.primal_error <= LENIENCE * tolerances.primal
                and path.dual_error <= LENIENCE * tolerances.dual
                and path.gap <= tolerances.gap
            )
            if until_near and (has_converged or _is_ready_for_crossover(path, dense)):
                self.near = claim
                return None
            if may_sift and _is_ready_for_sifting(path):
                may_sift = False
                if self._sift(problem, path):
                    return None
            if has_converged:
                outcome = self._confirm(claim)
            elif (outcome := self._infeasibility(path)) is None and (ray := self._ray(path)):
                return self._complete(ray)
            if outcome is not None:
                return outcome
        return None

    def _sift(self, problem: LinearProgram, path: CentralPath) -> bool:
        """Seek a point to cross over from with only the rows that look tight; true if found."""
        m, n = problem.shape
        values = problem.matrix @ path.x
        room = np.minimum(values - problem.row_lower, problem.row_upper - values)
        kept = np.argpartition(room, SIFTED_ROWS * n)[: SIFTED_ROWS * n]
        limits = {"row_lower": problem.row_lower[kept], "row_upper": problem.row_upper[kept]}
        part = CentralPath(replace(problem, matrix=problem.matrix[kept], **limits))
        for _ in range(SIFTING_STEPS):
            self._monitor.begin_iteration()
            part.advance()
            self._monitor.report(lambda: part.x, 2)
            if _is_ready_for_crossover(part, dense=True):
                break
        else:
            return False
        values = problem.matrix @ part.x
        broken = (values < problem.row_lower) | (values > problem.row_upper)
        broken[kept] = False
        if np.count_nonzero(broken) > BROKEN_ROWS * n:
            return False
        y = np.zeros(m)
        y[kept] = part.point.y
        self.near = LpOutcome(LpVerdict.OPTIMAL, x=part.x, duals=y)
        return True

    def _steps(self, problem: LinearProgram) -> Iterator[CentralPath]:
        """The iterates, for as long as there is progress."""
        path = CentralPath(problem)
        self._least_error, idle = np.inf, 0
        for _ in range(MOST_STEPS):
            self._monitor.begin_iteration()
            path.advance()
            if not np.isfinite((error := path.error) + path.mu):
                return
            self._monitor.report(lambda: path.x, 1 if path.primal_error > NEAR else 2)
            idle = 0 if error < 0.9 * self._least_error else idle + 1
            self._least_error = min(error, self._least_error)
            yield path
            if idle >= (PATIENCE_WHEN_NEAR if self._least_error <= NEAR else PATIENCE):
                return

    def _confirm(self, claim: LpOutcome) -> LpOutcome | None:
        return self._check.confirm(self.presolve.restore(claim))

    def _infeasibility(self, path: CentralPath) -> LpOutcome | None:
        if path.bound - path.objective <= RUNAWAY * (1 + abs(path.objective)):
            return None
        claims = (
            LpOutcome(LpVerdict.INFEASIBLE, farkas=y) for y in (path.point.y, path.direction.y)
        )
        return next(filter(None, map(self._confirm, claims)), None)

    def _ray(self, path: CentralPath) -> LpOutcome | None:
        if path.bound - path.objective <= RUNAWAY * (1 + abs(path.bound)):
            return None
        for ray in (path.x, path.direction.v[: len(path.x)]):
            claim = LpOutcome(LpVerdict.UNBOUNDED, ray=ray)
            whole = self.presolve.restore(claim).ray
            if whole is not None and self._check.ray(whole) is not None:
                return claim
        return None

    def _complete(self, claim: LpOutcome) -> LpOutcome | None:
        """A ray proves nothing without a feasible point: seek one, with the costs left out."""
        for path in self._steps(self.presolve.reduced.without_costs()):
            if path.primal_error <= self._check.tolerances.primal:
                outcome = self._confirm(replace(claim, x=path.x))
            else:
                outcome = self._infeasibility(path)
            if outcome is not None:
                return outcome
        return None


def _is_very_tall(problem: LinearProgram) -> bool:
    m, n = problem.shape
    return is_dense(problem.matrix) and m * n > LARGE_DENSE and m >= 4 * SIFTED_ROWS * n


def _is_ready_for_sifting(path: CentralPath) -> bool:
    return max(path.primal_error, path.dual_error) <= SIFTING_ERROR and path.gap <= SIFTING_GAP


def _is_ready_for_crossover(path: CentralPath, dense: bool) -> bool:
    if dense and abs(path.objective - path.bound) <= DENSE_CROSSOVER_ERROR * abs(path.objective):
        return path.error <= DENSE_CROSSOVER_ERROR
    return path.error <= CROSSOVER_ERROR
