"""A sample of Netlib: the files that test a reader, and the problems that test a verdict."""

import numpy as np
import pytest

from benchmarks.linear.problems import disguised
from benchmarks.suites.netlib import is_solved, load
from numopt_scipy._adapter.linear import karmarkar

from .support import METHODS


@pytest.mark.parametrize("name", ["blend", "boeing1", "degen2", "e226", "forplan", "pilot4"])
def test_feasible_problems_in_disguise(shared_data, name):
    (problem,) = load(shared_data / "netlib", 0, [name])
    problem = problem._replace(arguments=disguised(np.random.default_rng(0), problem.arguments))
    for method in METHODS[:3]:
        assert is_solved(problem, method(**problem.arguments)), method


@pytest.mark.parametrize("name", ["bgprtr", "klein1", "qual"])
def test_infeasible_problems(shared_data, name):
    (problem,) = load(shared_data / "netlib-infeasible", 0, [name])
    for method in METHODS[:3]:
        assert is_solved(problem, method(**problem.arguments)), method


def test_a_barely_infeasible_problem_is_not_called_optimal(shared_data):
    (problem,) = load(shared_data / "netlib-infeasible", 0, ["cplex2"])
    assert {method(**problem.arguments).status for method in METHODS[:3]} <= {2, 4}


def test_karmarkar_needs_no_pivots(shared_data):
    for problem in load(shared_data / "netlib", 0, ["afiro", "sc50b"]):
        result = karmarkar(**problem.arguments)
        assert is_solved(problem, result) and result.crossover_nit == 0
