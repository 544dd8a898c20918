"""A way to put a hard case before every method that takes it."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.trust.case import RIGHT, Case
from benchmarks.trust.kinds import build
from benchmarks.trust.solvers import SOLVERS
from benchmarks.trust.trial import FAULTS, Outcome, attempt

OURS = [solver for solver in SOLVERS.values() if not solver.is_peer]
FITTING = {solver.method for solver in OURS if solver.is_fitting}
DIRECT = {"hooke_jeeves", "coordinate_search", "divided_difference_newton"}
INTERPOLATING = {"auto", "interpolation_newton"}
# These converge only linearly, and may run out of calls on a badly conditioned problem.
FIRST_ORDER = {"armijo_descent", "powell_descent", "conjugate_gradient", "memoryless_bfgs"}
FAST = {solver.method for solver in OURS} - FIRST_ORDER - {"hooke_jeeves", "coordinate_search"}
# Calls over n + 1, for the methods that must solve a case and for the others.
AMPLE, SHORT = 2000, 80


@dataclass(frozen=True)
class Example:
    """No method may give a false verdict. Those in `solved_by` must succeed at the answer."""

    case: Case
    solved_by: frozenset[str] | set[str] = frozenset(FAST)
    atol: float | None = None  # of x; without it, f has to be right

    def check(self, solver):
        must_solve = solver.method in self.solved_by
        trial = attempt(solver, self.case, AMPLE if must_solve else SHORT)
        assert trial.outcome not in FAULTS, trial
        if must_solve:
            assert trial.outcome == Outcome.SOLVED, trial
            if self.atol is None:
                assert self.case.is_within(RIGHT, trial.x), trial
            else:
                assert_allclose(trial.x, self.case.answer, atol=self.atol, rtol=0)


def example(fun, x0, answer, solved_by=FAST, atol=None, **fields):
    answer = None if answer is None else np.broadcast_to(np.array(answer, float), len(x0))
    return Example(Case(fun=fun, x0=np.array(x0, float), answer=answer, **fields), solved_by, atol)


def assert_solved_within(generator, seed, solver, most):
    """A generated case is solved in at most so many calls of f and its gradient."""
    trial = attempt(SOLVERS[solver], build(generator, seed))
    assert trial.outcome == Outcome.SOLVED, trial
    assert trial.calls + trial.jac_calls <= most, trial


def on_every_method(examples):
    pairs = [(name, s) for name, each in examples.items() for s in OURS if s.takes(each.case)]
    return pytest.mark.parametrize(("name", "solver"), pairs, ids=str)


def wiggle(n):
    """Errors that are the same with every version of NumPy."""
    return np.sin(np.arange(n) ** 2.0)
