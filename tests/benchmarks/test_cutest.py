"""The lists of CUTEst problems, and our evaluator against OptiProfiler's."""

import importlib.util
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.harness import cutest, cutest_pick, s2mpj
from benchmarks.harness.run import quiet
from benchmarks.suites import cutest as suite

from .cases import bowl

needs_optiprofiler = pytest.mark.skipif(
    importlib.util.find_spec("optiprofiler") is None, reason="needs OptiProfiler"
)


def test_no_problem_is_listed_twice():
    names = [row["name"] for list_name in cutest.LISTS for row in cutest.rows(list_name)]
    assert len(set(names)) == len(names) > 250


@needs_optiprofiler
@pytest.mark.parametrize("list_name", cutest.LISTS)
def test_the_lists_describe_their_problems(list_name):
    for row in cutest.rows(list_name):
        problem = s2mpj.load(row["name"], float(row["f_best"]))
        assert (problem.kind, problem.n) == (row["class"], int(row["n"]))
        assert problem.fun(problem.x0) == pytest.approx(float(row["f0"]), rel=1e-9)
        assert problem.gap > 0


@needs_optiprofiler
@pytest.mark.parametrize("name", ["BEALE", "HART6", "DIAGPQB", "HS118", "HS71", "HS73", "HS100"])
def test_the_evaluator_agrees_with_optiprofiler(name):
    with quiet():
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        ours, theirs = s2mpj.load(name, math.nan), s2mpj_load(name)
        x = ours.x0 + np.random.default_rng(0).uniform(-3, 3, ours.n)
        assert ours.fun(x) == pytest.approx(theirs.fun(x), rel=1e-12)
        assert_allclose(ours.gradient(x), theirs.grad(x), rtol=1e-10)
        assert ours.violation(x) == pytest.approx(theirs.maxcv(x), rel=1e-12)
    for rows in ours.nonlinear:
        changes = [rows.values(x + step) - rows.values(x - step) for step in 1e-6 * np.eye(ours.n)]
        assert_allclose(rows.jacobian(x), np.transpose(changes) / 2e-6, rtol=1e-6, atol=1e-6)


@needs_optiprofiler
def test_the_search_finds_the_optimum_that_hock_and_schittkowski_publish():
    with quiet():
        assert cutest_pick.best_value(s2mpj.load("HS71", math.nan)) == pytest.approx(17.0140173)


def test_a_problem_that_is_unbounded_or_starts_solved_is_not_picked(monkeypatch):
    monkeypatch.setattr(cutest_pick, "SECONDS_A_SEARCH", 0.05)
    slope = bowl(fun=lambda x: -float(x @ x), gradient=lambda x: -2 * x)
    with quiet():
        assert cutest_pick.best_value(slope) is None
        assert cutest_pick.best_value(bowl(x0=np.zeros(2))) is None


@needs_optiprofiler
def test_the_suite_runs_a_constrained_problem(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("BENCHMARK_RESULTS", str(tmp_path))
    suite.main(["nonlinear", "SLSQP", "--peers", "none", "--only", "HS71", "--tau", "1e-3"])
    assert "|SLSQP|1|1|1|" in capsys.readouterr().out.replace(" ", "")
