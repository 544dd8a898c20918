"""A slice of `python -m benchmarks trust`: one seed of each generator, on the default methods."""

import pytest

from benchmarks.trust.kinds import KIND_OF, build
from benchmarks.trust.solvers import SOLVERS
from benchmarks.trust.trial import FAULTS, attempt

from .examples import SHORT

DEFAULTS = [SOLVERS[name] for name in ("auto", "auto+jac", "least_squares", "least_squares+jac")]
CASES = {name: build(name, 0) for name in KIND_OF}
PAIRS = [
    (f"generated_{name}", s) for name, case in CASES.items() for s in DEFAULTS if s.takes(case)
]


@pytest.mark.parametrize(("name", "solver"), PAIRS, ids=str)
def test_the_verdict_is_true(name, solver):
    trial = attempt(solver, CASES[name.removeprefix("generated_")], SHORT)
    assert trial.outcome not in FAULTS, trial
