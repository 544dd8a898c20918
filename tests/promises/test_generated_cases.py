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


RARE = [
    build(*pair)
    for pair in [
        ("oblique_saddle", 1_000_000),  # rounding breaks the symmetry in the last step
        ("large_constant", 1_000_001),  # a short step onto the floor of a valley
        ("entropy_with_tol", 1_000_001),  # a far lower point right beside the candidate
        ("trace_species", 1_000_001),  # x log x at a corner looks like a kink
    ]
]
QUICK = [SOLVERS[name] for name in ("auto", "auto+jac", "sqp", "sqp+jac", "zettl", "newton+jac")]


@pytest.mark.parametrize(
    ("number", "solver"),
    [(i, solver) for i, case in enumerate(RARE) for solver in QUICK if solver.takes(case)],
    ids=str,
)
def test_rare_cases_get_a_true_verdict(number, solver):
    trial = attempt(solver, RARE[number], 500)
    assert trial.outcome not in FAULTS, trial
