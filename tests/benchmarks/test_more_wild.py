"""The Moré-Wild problems against their published values."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from benchmarks.harness import more_wild

PROBLEMS = more_wild.sums_of_squares()
HIGHER_MINIMUM = ("13", "14", "16", "33", "38")


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def name(problem):
    return problem.name


def test_there_are_53_problems_of_22_functions():
    assert len({problem.name for problem in PROBLEMS}) == 53
    assert len({problem.function for problem in PROBLEMS}) == 22


def test_sizes_and_values_agree_with_the_reference_table(shared_data):
    for problem, row in zip(PROBLEMS, table(shared_data / "more-wild/problems.csv"), strict=True):
        assert problem.name == f"{int(row['problem']):02}_{row['name']}"
        assert problem.jacobian(problem.x0).shape == (int(row["m"]), int(row["n"]))
        assert problem.fun(problem.x0) == pytest.approx(float(row["f_x0"]), rel=1e-11)
        assert problem.f_best == float(row["f_best"])


def test_starts_agree_with_the_reference_table(shared_data):
    starts = [float(row["x0"]) for row in table(shared_data / "more-wild/starts.csv")]
    assert_allclose(np.concatenate([problem.x0 for problem in PROBLEMS]), starts, rtol=1e-14)


def test_residuals_and_jacobians_agree_with_the_check_values_of_bendfo(shared_data):
    lines = (shared_data / "more-wild/testout.dat").read_text().splitlines()[:53]
    for problem, line in zip(PROBLEMS, lines, strict=True):
        residuals = problem.residuals(problem.x0)
        half_gradient = problem.gradient(problem.x0) / 2
        ours = [
            residuals @ residuals,
            abs(np.sin(residuals).sum()),
            np.linalg.norm(half_gradient),
            half_gradient @ problem.x0,
        ]
        assert_allclose(ours, np.array(line.split()[4:], float), rtol=1e-5, err_msg=problem.name)


@pytest.mark.parametrize("problem", PROBLEMS, ids=name)
def test_the_gradient_agrees_with_central_differences(problem):
    random = np.random.default_rng(0)
    x = problem.x0 + 0.01 * random.uniform(size=len(problem.x0))
    step = 1e-6 * np.abs(x) * random.uniform(0.5, 1, len(x))
    change = (problem.fun(x + step) - problem.fun(x - step)) / 2
    assert problem.gradient(x) @ step == pytest.approx(change, rel=1e-6)


@pytest.mark.parametrize(
    "problem", [each for each in PROBLEMS if not each.name.startswith(HIGHER_MINIMUM)], ids=name
)
def test_least_squares_ends_at_the_best_value(problem):
    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 2000}
    with np.errstate(all="ignore"):
        fits = (
            least_squares(problem.residuals, problem.x0, problem.jacobian, method=method, **tight)
            for method in ("lm", "trf")
        )
        best = pytest.approx(problem.f_best, rel=1e-7, abs=1e-18)
        assert any(2 * fit.cost == best for fit in fits)
