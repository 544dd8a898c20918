"""A journal's values count although the run takes another path."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import numopt_scipy as no
from numopt_scipy._adapter.options import CommonOptions
from numopt_scipy._adapter.recipe import Recipe
from numopt_scipy._core.stop import Status, Stop

from ..methods import CENTRE, START, bowl, every_method
from .release_0_1_0 import FOLDER, RUNS
from .runs import X0, Counted, assert_same_run, entries, forbidden, solve


def values(journal):
    return [entry for entry in entries(journal) if entry["call"] == "fun"]


def lowest(journal, allowed=lambda x: True):
    calls = [call for call in values(journal) if allowed(np.array(call["x"]))]
    return min(height(call["result"]) for call in calls)


def record(journal, name, x, result):
    with journal.open("a") as file:
        print(json.dumps({"call": name, "x": list(x), "result": result}), file=file)


def height(result):
    return np.linalg.norm(result) if np.ndim(result) else float(result)


def by_other_differences(fun=rosen, **options):
    """Its path leaves that of `solve` within the first gradient."""
    return solve(fun, eps=1e-7, **options)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("share", [1, 0.7])
@pytest.mark.parametrize("options", [{}, {"x_scale": [0.7, 1.3]}], ids=["same", "other options"])
def test_the_journals_of_release_0_1_0_count(name, share, options, journal):
    lines = (FOLDER / f"{name}.jsonl").read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[: round(share * len(lines))]))
    held, best = len(values(journal)), lowest(journal, lambda x: name != "sqp" or x @ x <= 1.5)
    fun = Counted()

    def counted(function):
        fun.function = function
        return fun

    result = RUNS[name](counted, journal=journal, **options)
    afresh = RUNS[name](lambda function: function, **options)
    assert result.success and height(result.fun) <= best * (1 + 1e-15)
    assert_allclose(result.x, afresh.x, rtol=1e-4)
    assert fun.calls == result.nfev - result.replayed < afresh.nfev
    assert 0 < result.replayed <= held
    assert_same_run(RUNS[name](lambda _: forbidden, journal=journal, **options), result)


@every_method
def test_every_method_goes_on_from_the_best_point_and_resumes(solve, journal):
    no.minimize(bowl(), START, options={"journal": journal, "maxfev": 1})
    for x in CENTRE + np.random.default_rng(0).normal(size=(21, 3)):
        record(journal, "fun", x, bowl()(x))
    written, best = journal.read_bytes(), lowest(journal)
    whole = solve(fun := bowl(), START, {"journal": journal})
    assert whole.success and whole.fun <= best
    assert_allclose(whole.x, CENTRE, atol=1e-4)
    assert (whole.replayed, whole.nfev) == (22, 22 + len(fun.points))
    assert "of its 22 values" in whole.message
    assert all(call.get("leg") == 1 for call in values(journal)[22:])

    journal.write_bytes(written)
    again = bowl()
    for fail_at in (1, 3, 9):
        with pytest.raises(OSError, match="broke"):
            solve(Counted(again, fail_at), START, {"journal": journal})
    assert_same_run(solve(again, START, {"journal": journal}), whole)
    np.testing.assert_equal(again.points, fun.points)


@pytest.mark.parametrize("maxfev", [10, 60, 61, 75])
def test_maxfev_covers_the_values_of_the_journal(maxfev, journal):
    solve(journal=journal, maxfev=60)
    best = lowest(journal)
    result = by_other_differences(fun := Counted(), journal=journal, maxfev=maxfev)
    assert (result.status, result.nfev, fun.calls) == (1, maxfev, max(maxfev - 60, 0))
    assert result.replayed == min(maxfev, 60)
    assert rosen(result.x) == result.fun <= best


def test_iterations_are_counted_across_the_restart(journal):
    solve(jac=rosen_der, journal=journal, maxiter=12)
    seen = []
    options = {"jac": rosen_der, "journal": journal, "return_all": True, "callback": seen.append}
    result = solve(method=no.conjugate_gradient, maxiter=9, **options)
    assert "left the journal's path" in result.message
    assert result.nit == len(seen) == 9
    np.testing.assert_equal(result.allvecs, [X0, *seen])


def test_a_path_may_change_many_times(journal):
    best = math.inf
    for count, method in enumerate([no.bfgs, no.hooke_jeeves, no.interpolation_newton] * 2, 1):
        result = solve(fun := Counted(), method=method, journal=journal, maxfev=15 * count)
        assert result.replayed + fun.calls == result.nfev == 15 * count and result.fun <= best
        assert_same_run(solve(forbidden, method=method, journal=journal, maxfev=15 * count), result)
        best = result.fun
    assert values(journal)[-1]["leg"] >= 2


def test_a_run_that_ends_early_goes_on_from_a_better_point(journal):
    rough = solve(jac=rosen_der, gtol=10, journal=journal)
    record(journal, "fun", [1.01] * 4, best := rosen([1.01] * 4))
    result = solve(jac=rosen_der, gtol=10, journal=journal)
    assert result.success and result.fun <= best < rough.fun


def test_unused_values_that_are_no_better_cause_no_restart(journal):
    solve(journal=journal, maxfev=30)
    record(journal, "fun", [9.0] * 4, rosen([9.0] * 4))
    assert_same_run(solve(journal=journal), solve())


@pytest.mark.parametrize("threads", [0, 2])
def test_a_gap_in_a_batch_is_no_other_path(threads, journal):
    solve(journal=journal, maxfev=5)
    header, start, _, *nodes = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join([header, start, *reversed(nodes)]))
    assert lowest(journal) < rosen(X0)
    with ThreadPoolExecutor(2) as pool:
        assert_same_run(solve(journal=journal, workers=pool if threads else 1), solve())


@pytest.mark.parametrize(
    "limits",
    [
        {"bounds": [(-2, 0.5)] + [(None, None)] * 3},
        {"constraints": LinearConstraint([1, 0, 0, 0], -2, 0.5)},
    ],
    ids=["bounds", "linear"],
)
def test_points_that_have_become_infeasible_are_no_start(limits, journal):
    x0 = np.zeros(4)
    solve(x0=x0, journal=journal)
    best = lowest(journal, lambda x: x[0] <= 0.5)
    result = by_other_differences(fun := Counted(), x0=x0, method=no.sqp, journal=journal, **limits)
    assert result.success and result.fun <= best
    assert result.x[0] == pytest.approx(0.5) and max(x[0] for x in fun.points) <= 0.5 + 1e-6


@pytest.mark.parametrize("factor", [1e-9, 1, 1e6])
def test_the_best_point_is_feasible_in_any_units_and_costs_no_call(factor, journal):
    def run(ball, **options):
        constraints = NonlinearConstraint(ball, -np.inf, 2 * factor)
        return solve(x0=np.zeros(4), method=no.sqp, constraints=constraints, **options)

    first = run(Counted(lambda x: factor * x @ x), journal=journal)
    record(journal, "fun", [1.0] * 4, 0.0)
    record(journal, "constraints[0]", [1.0] * 4, [4.0 * factor])
    ball = Counted(lambda x: factor * x @ x)
    result = run(ball, journal=journal, eps=1e-7, maxfev=first.nfev)
    assert "left the journal's path" in result.message and ball.calls == 1  # to count its rows
    assert result.fun == pytest.approx(first.fun, rel=1e-6) and result.x @ result.x < 2 + 1e-7


def test_a_search_for_a_saddle_keeps_its_own_start(journal):
    def fun(x):
        return x[0] ** 2 - x[1] ** 2

    solve(fun, [0.3, 0.2], journal=journal, bounds=[(-5, 5)] * 2)
    result = solve(fun, [0.3, 0.2], method=no.stationary_point, journal=journal)
    assert_same_run(result, solve(fun, [0.3, 0.2], method=no.stationary_point))


def test_a_method_is_offered_the_recorded_points(journal):
    offered = []

    def steps(objective, tolerances):
        offered.append(objective.prior_points())
        yield objective.start()
        return Stop(Status.STALLED, "Seen.")

    bounds = [(-2, 2), (1, 1), (-2, 2), (-2, 2)]
    solve(journal=journal, maxfev=20, bounds=bounds)
    solve(
        method=lambda fun, x0, args, **given: Recipe("spy", CommonOptions, steps, 0).solve(
            fun, x0, args, given
        ),
        journal=journal,
        bounds=bounds,
    )
    assert offered[0] == []
    assert [value for _, value in offered[1]] == sorted(call["result"] for call in values(journal))
    assert all(rosen(np.insert(x, 1, 1.0)) == value for x, value in offered[1])


def test_a_method_that_ends_above_the_best_point_claims_no_success(journal):
    def wells(x):
        return (x * x - 1) ** 2 + 0.3 * x

    def search(bounds, **options):
        return no.golden_section(wells, bounds=bounds, **options)

    deep = search((-2, 2), bracket=(-1.5, -0.5), journal=journal)
    assert search((-2, 2), bracket=(1.5, 1.0)).fun > deep.fun
    header, *calls = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join([header.replace("[-1.5]", "[1.5]"), *calls]))
    result = search((-2, 2), bracket=(1.5, 1.0), journal=journal)
    assert (result.success, result.fun) == (False, deep.fun)
    assert "above the journal's best" in result.message
