"""The answers of the trust suite are right, and it tells true verdicts from false ones."""

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, minimize

from benchmarks.suites import trust
from benchmarks.trust.case import RIGHT, Case
from benchmarks.trust.kinds import KIND_OF, build
from benchmarks.trust.solvers import SOLVERS
from benchmarks.trust.trial import Outcome, attempt, outcome_of

ATTAINED = [name for name in KIND_OF if build(name, 0).answer is not None]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("generator", ATTAINED)
def test_scipy_finds_nothing_lower_next_to_the_answer(generator):
    for seed in range(2):
        case = build(generator, seed)
        assert case.is_within(RIGHT, case.answer)
        start = case.answer * (1 + 1e-3 * np.sin(np.arange(1, case.n + 1)))
        x = minimize(case.value, start, bounds=case.bounds, constraints=case.constraints).x
        if case.violation(x) < 1e-7:
            assert case.excess(x) > -1e-6 * case.unit - 3 * case.noise


@pytest.mark.parametrize("generator", [name for name in KIND_OF if build(name, 0).jac])
def test_a_derivative_is_right_unless_the_case_says_otherwise(generator):
    case = build(generator, 0)
    ends = case.x0, case.x0 + 1 if case.answer is None else case.answer
    x, step = 0.7 * ends[0] + 0.3 * ends[1], 1e-3 * (ends[1] - ends[0])
    if np.abs(step).max() < 1e-9:
        x, step = x + 0.1, np.full(case.n, 1e-4)
    change = (case.fun(x + step) - case.fun(x - step)) / 2
    error = np.linalg.norm(change - case.jac(x) @ step) / np.linalg.norm(change)
    assert (error > 1e-3) == (case.wrong == "jac")


def two_wells(x):
    """Minima at 1 (the lower) and -1, a maximum at -0.075, and a plateau beyond 3."""
    t = min(x[0], 3.0)
    return (t * t - 1) ** 2 + 0.1 * (t**3 - 3 * t)


@pytest.mark.parametrize(
    ("x", "success", "message", "noise", "expected"),
    [
        (1.0, True, "", 0, Outcome.SOLVED),
        (-1.0, True, "", 0, Outcome.SOLVED),
        (-0.075, True, "", 0, Outcome.FALSE_SUCCESS),
        (5.0, True, "", 0, Outcome.FALSE_SUCCESS),
        (1.1, True, "", 0, Outcome.FALSE_SUCCESS),
        (1.1, True, "", 1e-3, Outcome.SOLVED),
        (1.0, False, "", 0, Outcome.FALSE_FAILURE),
        (1.005, False, "", 0, Outcome.TRUE_FAILURE),
        (1.0, False, "Stopped at maxiter=5", 0, Outcome.BUDGET),
    ],
)
def test_outcomes(x, success, message, noise, expected):
    case = Case(fun=two_wells, x0=np.zeros(1), answer=np.ones(1), sizes=1.0, noise=noise)
    result = OptimizeResult(x=np.array([x]), success=success, message=message)
    assert outcome_of(result, case) == expected


def test_a_run_is_cut_off_at_its_budget():
    case = build("large_constant", 0)
    trial = attempt(SOLVERS["bfgs"], case, budget=2)
    assert (trial.outcome, trial.calls) == (Outcome.BUDGET, 2 * (case.n + 1))


def test_the_report_counts_scipys_success_on_a_saddle(capsys):
    trust.main(["--only", "factors_from_zero", "--methods", "scipy+jac", "--seeds", "2"])
    row = capsys.readouterr().out.splitlines()[-1]
    assert [cell.strip() for cell in row.split("|")[1:5]] == ["scipy+jac", "2", "0", "2"]
