"""A journalled run replays, resumes, and ends as an unbroken one."""

import itertools
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from numopt_scipy import newton, sqp, trust_region

from .runs import (
    PATIENCE,
    X0,
    Counted,
    assert_same_run,
    entries,
    forbidden,
    rosen_pair,
    solve,
    wait_until,
)


def with_holes(x):
    if x[0] > 1.05 or x[1] > 1.1:
        return math.nan
    return math.inf if x[3] < 0 else rosen(x)


CASES = {
    "differences": {"fun": rosen},
    "complex step": {"fun": rosen, "finite_difference": "cs"},
    "pair": {"fun": rosen_pair, "jac": True},
    "jac": {"fun": rosen, "jac": rosen_der},
    "jac at a limit": {"fun": rosen, "jac": rosen_der, "maxfev": 7},
    "fixed": {"fun": rosen, "jac": rosen_der, "bounds": [(-2, 2), (1, 1), (0, 2), (0, 0.9)]},
    "not finite": {"fun": with_holes},
    "hess": {"fun": rosen, "jac": rosen_der, "hess": rosen_hess, "method": newton},
    "sparse hess": {
        "fun": rosen,
        "jac": rosen_der,
        "hess": lambda x: csr_array(rosen_hess(x)),
        "method": newton,
    },
    "hessp": {"fun": rosen, "jac": rosen_der, "hessp": rosen_hess_prod, "method": trust_region},
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_same_call_replays_without_any_function(case, journal):
    plain, first = solve(**case), solve(**case, journal=journal)
    written = journal.read_bytes()
    functions = {name for name in ("fun", "jac", "hess", "hessp") if callable(case.get(name))}
    again = solve(**case | dict.fromkeys(functions, forbidden), journal=journal)
    assert_same_run(first, plain)
    assert_same_run(again, plain)
    assert "replayed" not in plain
    assert (first.replayed, again.replayed) == (0, plain.nfev)
    assert journal.read_bytes() == written


def test_an_operator_is_asked_for_again(journal):
    case = {"jac": rosen_der, "method": trust_region, "journal": journal}
    hess = Counted(lambda x: aslinearoperator(rosen_hess(x)))
    first = solve(hess=hess, **case)
    assert_same_run(solve(forbidden, hess=hess, **case), first)
    assert hess.calls == 2 * first.nhev


def test_a_larger_maxfev_carries_on(journal):
    fun, whole = Counted(), solve()
    for before, maxfev in itertools.pairwise([0, 1, 7, 50, whole.nfev + 10]):
        result = solve(fun, journal=journal, maxfev=maxfev)
        assert result.replayed == before
    assert fun.calls == whole.nfev
    assert_same_run(result, whole)


def test_a_smaller_maxfev_replays_a_part_and_keeps_the_rest(journal):
    whole = solve(journal=str(journal))
    assert_same_run(solve(forbidden, journal=journal, maxfev=20), solve(maxfev=20))
    assert len(entries(journal)) == whole.nfev


def test_a_run_resumes_after_an_exception(journal):
    with pytest.raises(OSError, match=r"resumes from the journal .*run\.jsonl"):
        solve(Counted(fail_at=31), journal=journal)
    result = solve(fun := Counted(), journal=journal)
    assert (result.replayed, fun.calls) == (30, result.nfev - 30)
    assert_same_run(result, solve())


def test_each_entry_is_in_the_file_before_the_next_call(journal):
    seen = []

    def fun(x):
        seen.append(len(entries(journal)))
        return rosen(x)

    solve(fun, journal=journal, maxfev=12)
    assert seen == list(range(12))


def test_parallel_results_are_written_as_they_finish(journal):
    def fun(x):
        if x[0] != X0[0]:  # the first node waits until the three others are in the file
            wait_until(lambda: journal.read_bytes().count(b"\n") == 5)
        return rosen(x)

    with ThreadPoolExecutor(2) as pool:
        result = solve(fun, journal=journal, workers=pool, maxfev=5)
    assert [entry["x"][0] == X0[0] for entry in entries(journal)] == [True] * 4 + [False]
    assert_same_run(solve(forbidden, journal=journal, maxfev=5), result)


def test_calls_under_way_are_kept_when_another_fails(journal):
    failing = threading.Event()

    def fun(x):
        if x[0] != X0[0]:
            failing.set()
            raise KeyError("first node")
        if (x != X0).any():
            failing.wait(PATIENCE)
            threading.Event().wait(0.05)
        return rosen(x)

    with ThreadPoolExecutor(4) as pool:
        with pytest.raises(KeyError):
            solve(fun, journal=journal, workers=pool)
        result = solve(journal=journal, workers=pool)
    assert result.replayed == 4
    assert_same_run(result, solve())


@pytest.mark.parametrize("jac", ["2-point", "cs", lambda x: 2 * x], ids=["2-point", "cs", "given"])
def test_constraints_are_replayed_too(jac, journal):
    def run(fun, ball, **options):
        constraints = NonlinearConstraint(ball, 0, 2, jac)
        return solve(fun, method=sqp, constraints=constraints, **options)

    whole = run(rosen, lambda x: x @ x)
    run(rosen, lambda x: x @ x, journal=journal, maxfev=20)
    assert_same_run(run(rosen, lambda x: x @ x, journal=journal), whole)
    assert_same_run(run(forbidden, ball := Counted(lambda x: x @ x), journal=journal), whole)
    assert ball.calls == 1  # to count its rows


def test_other_data_of_a_constraint_are_refused(journal):
    ball = {"type": "ineq", "fun": lambda x, size: size - x @ x}
    solve(method=sqp, constraints=ball | {"args": (2.0,)}, journal=journal, maxfev=3)
    with pytest.raises(ValueError, match="another problem: the data"):
        solve(forbidden, method=sqp, constraints=ball | {"args": (3.0,)}, journal=journal)
