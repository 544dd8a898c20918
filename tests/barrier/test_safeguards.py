"""Each safeguard of the iteration, on a problem that takes far longer without it, or is lost."""

import importlib.util

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize

import numopt_scipy as no
from benchmarks.harness import cutest, s2mpj
from benchmarks.harness.contest import Contest
from benchmarks.harness.run import run
from benchmarks.harness.solvers import Method
from benchmarks.scalable.problems import FAMILIES
from numopt_scipy._constrained.barrier.interior import Derivatives, EvaluatedPoint, Sides, State
from numopt_scipy._constrained.barrier.kkt import Kkt, Units, metric
from numopt_scipy._constrained.barrier.newton import PrimalDualSystem

from .test_barrier import solve

# The calls that a problem may take, and what keeps it within them.
CUTEST = {
    "HS57": (90, "one unit for like sizes; the limits on μ's rise, and on its fall if not convex"),
    "MADSEN": (125, "a slack that starts as far inside as its row is outside"),
    "CSFI2": (175, "the ceiling on μ and its decay; the smaller share of a short step"),
    "HS24": (60, "μ is kept through small changes; correctors that do not descend are dropped"),
    "HUESTIS": (48, "Mehrotra's corrector only if it helps"),
    "HS37": (31, "a share of the gaps that tends to 1"),
    "MAKELA2": (125, "the limit on a step's length"),
    "POLAK6": (600, "that limit grows only where no violation rises; stabilised multipliers"),
    "HS69": (175, "the second-order correction"),
    "POLAK1": (300, "the limit on the violation"),
    "HS71": (133, "slacks that follow their rows"),
    "BT9": (150, "least-squares multipliers at the start"),
    "HS118": (110, "differences for the Hessian that shrink with the step"),
    "CATENARY": (350, "restoration after blocked steps"),
}


@pytest.mark.skipif(importlib.util.find_spec("optiprofiler") is None, reason="needs OptiProfiler")
@pytest.mark.parametrize("name", CUTEST)
def test_cutest_problems_take_few_calls(name):
    row = next(row for part in "ab" for row in cutest.rows(part) if row["name"] == name)
    problem = s2mpj.load(name, float(row["f_best"]))
    record = run(Method("barrier", no.barrier, {}), problem, Contest(gradient=True, simplices=200))
    assert record.returned(1e-7)
    assert record.calls <= CUTEST[name][0]


@pytest.mark.parametrize(
    ("name", "n", "iterations"),
    [("beam", 40, 22), ("beam", 400, 37), ("path", 40, 12)],
    ids=["Gondzio's correctors", "mu follows the residuals", "curvature in the first mu"],
)
def test_scalable_problems_take_few_iterations(name, n, iterations):
    result = solve(FAMILIES[name](n))
    assert result.success, result.message
    assert result.nit <= iterations


@pytest.mark.parametrize(("n", "iterations"), [(120, 36), (400, 29)])
def test_a_degenerate_linear_programme_takes_few_iterations(n, iterations):
    """A whole face is optimal, and rounding spoils the inertia: that calls for padding."""
    random, m = np.random.default_rng(0), n // 2
    entries = random.normal(size=4 * m)
    columns = (np.repeat(2 * np.arange(m), 4) + random.integers(0, 20, 4 * m)) % n
    rows = sparse.csr_array((entries, (np.repeat(np.arange(m), 4), columns)), shape=(m, n))
    totals = rows @ (random.random(n) * 100 * (random.random(n) < 0.4))
    cost = rows.T @ random.normal(size=m) + random.random(n) * (random.random(n) < 0.7)
    arguments = {"bounds": Bounds(0), "constraints": LinearConstraint(rows, totals, totals)}
    result = minimize(cost.dot, np.zeros(n), jac=lambda x: cost, method=no.barrier, **arguments)
    assert result.success, result.message
    assert result.fun == pytest.approx(linprog(cost, A_eq=rows, b_eq=totals).fun, rel=1e-8)
    assert result.nit <= iterations


def test_the_slack_of_an_inactive_row_moves_with_that_row():
    """Its step from dy would be the difference of two huge numbers."""
    x, slack, jacobian = np.ones(2), np.array([3.0]), sparse.csr_array([[1.0, 2.0]])
    sides = Sides(np.array([-np.inf, -np.inf, 0]), np.full(3, np.inf))
    point = EvaluatedPoint(x, slack, slack, 0.0, slack)
    state = State(point, Derivatives(x, x, jacobian), np.array([0.1]), np.array([1e-17]))
    units = Units(x, np.ones(1), 1.0)
    step = PrimalDualSystem(Kkt(2, 1), sides, state, metric(units), units).affine
    assert_allclose(step.slacks, jacobian @ step.x)
