"""The Hessian W of the Lagrangian: the parts that the user gave, and an estimate of the rest.

The rest comes from differences of gradients if its pattern is sparse, and otherwise from BFGS.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ..._arrays import EPS, Array, Operator, max_norm
from ..._core.sparse_rows import combine_rows
from ..._derivatives.differences import FORWARD_STEP
from ..._termination.stagnation import MOST_POOR_STEPS
from .hessian_pattern import Change, HessianPattern, detect_pattern
from .interior import Derivatives, State
from .kkt import Hessian, Units
from .programme import Programme
from .quasi_newton import Bfgs, first_estimate

# Up to this size every column has its own difference, which is cheaper than finding a pattern.
MOST_FOR_FULL = 16
# How far from x, relative to its size, the pattern is probed: at x itself entries may vanish.
PROBE = 1e-3
# Differences go this share of the last step: W changes far more over that step, and rounding
# matters less. They go at most the second share of x, as they must between estimated Jacobians.
STEP_SHARE, WIDE_STEP = 1e-3, 1e-4
# An estimate is kept while it predicts the change of the gradient over a step to this share.
UNCHANGED = 1e-6
# Entries may have been zero where the pattern was found, so it is tested at every so many
# estimates, and found anew so many times at most.
TEST_PERIOD, MOST_WIDENINGS = 3, 12
# Differences do not see a kink, but BFGS does. It takes over if step after step needs more than
# this many trials, and so is a thousandth of Newton's.
MANY_TRIALS = 10


class LagrangianHessian:
    def __init__(self, programme: Programme) -> None:
        self._programme, constraints = programme, programme.constraints
        problem, parts = programme.objective.problem, constraints.given
        self._f_is_given = problem.has_hessian
        bare = np.array([bool(part.fun and not part.hess) for part in parts], bool)
        self._bare_rows = bare[constraints.owner]
        self._has_bare_rows = bool(bare.any())
        self._any_given = problem.has_hessian or any(part.hess for part in parts)
        self._can_difference = (self._f_is_given or not programme.gradient.is_estimated) and all(
            part.jac or part.sparsity is not None for part in parts if part.fun and not part.hess
        )
        self._least_step = WIDE_STEP if programme.jacobian.is_estimated else FORWARD_STEP
        self._step = self._least_step
        self._pattern: HessianPattern | None = None
        self._estimate: csr_array | None = None
        self._estimates = self._widenings = self._failures = 0
        self._bfgs: Bfgs | None = None
        self._is_given_as_matrix = False

    @property
    def is_measured(self) -> bool:
        """All of W comes from differences at the iterate, so its inertia can be believed."""
        return self._pattern is not None and not self._any_given

    def first_diagonal(self, state: State, units: Units) -> Array:
        """The diagonal of f's Hessian where an iteration begins, or zeros if that is not known."""
        self._estimate = None
        if self._can_difference and not self._estimates:
            self._pattern = self._find_pattern(state.point.x, units)
        is_known = self._pattern is not None or self._f_is_given
        diagonal = self.at(state, units).matrix.diagonal() if is_known else 0 * units.x
        self._estimates += 1
        if self._has_bare_rows:
            self._estimate = None
        return np.asarray(diagonal)

    def at(self, state: State, units: Units) -> Hessian:
        matrices, operators = self._given(state.point.x, state.y)
        if self._f_is_given and not (self._has_bare_rows or operators):
            rest = Hessian(matrices.pop())
        elif (measured := self._differences(state, operators)) is not None:
            rest = measured
        else:
            self._bfgs = self._bfgs or first_estimate(units)
            rest = self._bfgs.hessian(units)
        return replace(rest, matrix=sum(matrices, rest.matrix))

    def learn(self, old: Derivatives, state: State, trials: int) -> None:
        """Take note of a step, which the line search found after so many trials."""
        self._failures = self._failures + 1 if trials > MANY_TRIALS else 0
        if self._failures == MOST_POOR_STEPS:
            self._pattern = self._estimate = None
        new, step, gradient = state.slopes, state.point.x - old.x, self._programme.gradient
        change = np.zeros(step.size) if self._is_given_as_matrix else new.gradient - old.gradient
        if self._bfgs is not None:
            if self._has_bare_rows:
                y = state.y * self._bare_rows
                change -= combine_rows(y, new.jacobian) - combine_rows(y, old.jacobian)
            # Within the differences' own step, the change is that of their errors.
            if not (gradient.is_estimated and (np.abs(step) < gradient.steps(new.x)).all()):
                self._bfgs.learn(step, change)
        elif (estimate := self._estimate) is not None:
            relative = max_norm(step / self._programme.size(new.x))
            self._step = min(max(STEP_SHARE * relative, self._least_step), WIDE_STEP)
            depends_on_y = self._has_bare_rows or self._any_given
            if depends_on_y or not _predicts(estimate, step, change, new):
                self._estimate = None

    def absorb(self, pairs: Sequence[tuple[Array, Array]]) -> None:
        """Take steps whose changes of the whole gradient a check has measured."""
        if self._bfgs is not None and not self._any_given:
            for step, change in pairs:
                self._bfgs.absorb(step, change)

    def forget(self) -> None:
        """What was learnt came from noise, or from multipliers that have run away."""
        self._bfgs = None

    def _given(self, x: Array, y: Array) -> tuple[list[csr_array], list[Operator]]:
        """The user's Hessians, as sparse matrices and as operators."""
        if not self._any_given:
            return [], []
        of_f = self._programme.objective.hessian(x)
        self._is_given_as_matrix = of_f is not None and not isinstance(of_f, LinearOperator)
        parts = self._programme.constraints.hessians(x, -y) + ([] if of_f is None else [of_f])
        operators = [part for part in parts if isinstance(part, LinearOperator)]
        matrices = [csr_array(part) for part in parts if not isinstance(part, LinearOperator)]
        return matrices, operators

    def _differences(self, state: State, operators: list[Operator]) -> Hessian | None:
        programme, here = self._programme, state.slopes
        if self._pattern is not None and self._estimate is None:
            steps = programme.inward(here.x, self._step * programme.size(here.x))
            change = self._change(here, state.y, operators)
            self._estimates += 1
            is_due = self._estimates % TEST_PERIOD == 0 and self._widenings < MOST_WIDENINGS
            if is_due and self._pattern.misses_entries(change, steps, self._estimates):
                self._pattern = self._find_pattern(here.x, programme.units(here), self._pattern)
                self._widenings += 1
            self._estimate = self._pattern.estimate(change, steps) if self._pattern else None
        return None if self._estimate is None else Hessian(self._estimate)

    def _find_pattern(
        self, x: Array, units: Units, known: HessianPattern | None = None
    ) -> HessianPattern | None:
        programme, n, random = self._programme, x.size, np.random.default_rng(0)
        if n <= MOST_FOR_FULL:
            return HessianPattern.full(n)
        lengths = PROBE * programme.size(x)
        x = x + programme.inward(x, lengths) * random.uniform(0.5, 1, n)
        y = units.f / units.rows * random.uniform(0.5, 1, programme.m)
        gradient = np.zeros(n) if self._f_is_given else programme.gradient(x)
        here = Derivatives(x, gradient, programme.jacobian.at(x))
        steps = programme.inward(x, lengths) * random.uniform(0.5, 1, n)
        return detect_pattern(self._change(here, y, self._given(x, y)[1]), steps, known)

    def _change(self, here: Derivatives, y: Array, operators: list[Operator]) -> Change:
        """How the gradient of the Lagrangian changes over a step, but for the matrices given."""
        programme, y = self._programme, y * self._bare_rows
        weighted = combine_rows(y, here.jacobian) if y.any() else None

        def change(step: Array) -> Array:
            programme.objective.check_time()
            x, total = here.x + step, np.zeros(step.size)
            for operator in operators:
                total += operator @ step
            if not self._f_is_given:
                total += programme.gradient(x) - here.gradient
            if weighted is not None:
                total -= combine_rows(y, programme.jacobian.at(x)) - weighted
            return total

        return change


def _predicts(matrix: csr_array, step: Array, change: Array, here: Derivatives) -> bool:
    """Whether matrix @ step is the change of the gradient, as it is for a quadratic."""
    error, rounding = change - matrix @ step, 100 * EPS
    terms = abs(matrix) @ (UNCHANGED * np.abs(step) + rounding * np.abs(here.x))
    is_close = (np.abs(error) <= terms + rounding * np.abs(here.gradient)).all()
    # A flat direction of a stiff matrix shows only in the curvature along it.
    return bool(is_close and abs(step @ error) <= abs(step @ change) / 10)
