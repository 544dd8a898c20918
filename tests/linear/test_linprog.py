"""`linprog` as a drop-in: inputs, results, options, routes and the patch."""

import inspect
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

import numopt_scipy as no
from benchmarks.linear import problems
from numopt_scipy._adapter.linear import dual_simplex, interior_point, karmarkar, linprog, simplex
from numopt_scipy._adapter.patch import patch_scipy
from numopt_scipy._linear import normal_matrix

from .support import METHODS, assert_optimal, assert_proven, every_method

PROBLEM = {
    "c": [-1, 4, 2],
    "A_ub": [[-3, 1, 0], [1, 2, 1]],
    "b_ub": [6, 4],
    "A_eq": [[0, 1, -1]],
    "b_eq": [-2],
    "bounds": [(None, 9), (-3, None), (None, None)],
}
with_and_without_method = pytest.mark.parametrize("method", [None, *METHODS])


def dense_problem():
    return problems.gaussian(np.random.default_rng(0), 8, 12)


def sparse_problem():
    return problems.gaussian(np.random.default_rng(0), 150, 200, density=0.02)


def test_the_signature_is_scipys():
    ours, theirs = (inspect.signature(f).parameters for f in (linprog, scipy.optimize.linprog))
    assert list(ours) == list(theirs)


@with_and_without_method
def test_every_field_of_scipys_result(method):
    ours, theirs = linprog(**PROBLEM, method=method), scipy.optimize.linprog(**PROBLEM)
    assert set(theirs) <= set(ours)
    for name in ("x", "fun", "slack", "con", "status", "success"):
        assert_allclose(ours[name], theirs[name], atol=1e-6)
    for side in ("ineqlin", "eqlin", "lower", "upper"):
        for name in ("residual", "marginals"):
            assert_allclose(ours[side][name], theirs[side][name], atol=1e-6)
    assert ours.method == (method or dual_simplex).__name__
    assert "marginals" in repr(ours)


@with_and_without_method
def test_a_failure_has_no_numbers(method):
    result = linprog([1, 1], bounds=[(0, 1), (3, 2)], method=method)
    assert (result.status, result.success) == (2, False)
    assert "bounds of x[1]" in result.message
    assert result.x is result.fun is result.slack is result.lower.marginals is None
    assert "status: 2" in repr(result)


@pytest.mark.parametrize(
    "form",
    [
        {"bounds": None},
        {"bounds": []},
        {"bounds": [(0, 3)]},
        {"bounds": [[0], [3]]},
        {"bounds": (np.nan, 3)},
        {"bounds": np.array([[0, np.inf], [1, 1e30]])},
        {"c": [[-1], [-2]], "b_ub": [[4, 6]]},
        {"c": -1, "A_ub": [[2]], "b_ub": 3},
        {"A_ub": sparse.coo_matrix(([1, 1, 1, 3], ([0, 0, 1, 1], [0, 1, 1, 1])))},
        {"A_ub": sparse.lil_array(np.eye(2, dtype=bool))},
        {"A_ub": np.float32([[1, 1], [1, 3]]).T},
        {"A_eq": np.empty((0, 2)), "b_eq": []},
        {"integrality": np.zeros(2)},
    ],
)
def test_input_forms_mean_what_they_mean_to_scipy(form):
    problem = {"c": [-1, -2], "A_ub": [[1, 1], [1, 3]], "b_ub": [4, 6]} | form
    assert simplex(**problem).fun == pytest.approx(scipy.optimize.linprog(**problem).fun)


def test_a_bounds_object():
    assert linprog([1, -1], bounds=Bounds(-1, [2, 3])).x.tolist() == [-1, 3]


@pytest.mark.parametrize(
    ("fault", "error", "text"),
    [
        ({"c": []}, ValueError, "at least one cost"),
        ({"c": [1, None, 2]}, ValueError, r"c\[1\] is nan"),
        ({"c": np.ones((3, 3))}, ValueError, "c must be a 1-D array"),
        ({"c": ["a", "b", "c"]}, TypeError, "c must be"),
        ({"c": [1j, 0, 0]}, TypeError, "complex"),
        ({"A_ub": [1, 2, 3]}, ValueError, r"A_ub must have two dimensions and 3 columns"),
        ({"A_ub": [[1, 2, 3], [1]]}, TypeError, "A_ub must be a rectangular"),
        ({"A_eq": sparse.csr_array([[0, np.inf, 1]])}, ValueError, r"A_eq\[0, 1\] is inf"),
        ({"b_ub": [1, np.inf]}, ValueError, r"b_ub\[1\] is inf"),
        ({"b_ub": None}, ValueError, "each of the 2 rows of A_ub"),
        ({"A_eq": None}, ValueError, "each of the 0 rows of A_eq"),
        ({"bounds": [(0, 1)] * 2}, ValueError, "or 3 of them"),
        ({"bounds": [(0, 1), (0,), (0, 1)]}, ValueError, "bounds must be"),
        ({"x0": [1]}, ValueError, "x0 must have 3 values"),
        ({"method": 3}, TypeError, "method must be"),
        ({"callback": 3}, TypeError, "callback must be"),
        ({"options": {"maxiter": -1}}, ValueError, "maxiter must be zero or more"),
        ({"options": {"tol": "tight"}}, TypeError, "tol must be a number"),
        ({"options": {"pivot": "best"}}, ValueError, "pivot must be one of"),
        ({"options": {"basis": [0, 1, 2]}}, ValueError, "basis must be"),
    ],
)
def test_bad_input_is_named(fault, error, text):
    with pytest.raises(error, match=text):
        linprog(**PROBLEM | fault)


@with_and_without_method
def test_a_misspelt_option_warns(method):
    with pytest.warns(OptimizeWarning, match="did you mean 'maxiter'"):
        assert linprog(**PROBLEM, method=method, options={"max_iter": 1}).success


def test_an_unused_start_warns():
    with pytest.warns(OptimizeWarning, match="does not use x0"):
        interior_point(**PROBLEM, x0=[0, 0, 0])


@with_and_without_method
def test_limits_are_exact(method):
    problem = dense_problem() | {"method": method}
    needed = linprog(**problem).nit
    assert linprog(**problem, options={"maxiter": needed}).success
    short = linprog(**problem, options={"maxiter": needed - 1})
    assert (short.status, short.nit, short.x) == (1, needed - 1, None)
    assert "time_limit" in linprog(**problem, options={"time_limit": 0}).message


@pytest.mark.parametrize("method", [None, simplex, dual_simplex, interior_point])
@pytest.mark.parametrize("make", [dense_problem, sparse_problem])
def test_the_callback_sees_each_iterate_in_the_users_terms(method, make):
    problem, seen = make(), []
    result = linprog(**problem, method=method, callback=seen.append)
    assert [state.nit for state in seen] == list(range(1, result.nit + 1))
    assert seen[-1].fun == pytest.approx(result.fun, rel=1e-5)
    assert_allclose(seen[-1].slack, problem["b_ub"] - problem["A_ub"] @ seen[-1].x)
    assert seen[-1].phase in (1, 2)


@with_and_without_method
def test_a_callback_may_stop_the_run_and_its_errors_pass_through(method):
    result = linprog(**dense_problem(), method=method, callback=lambda state: next(iter(())))
    assert (result.status, result.nit) == (1, 1) and "StopIteration" in result.message
    with pytest.raises(ZeroDivisionError):
        linprog(**dense_problem(), method=method, callback=lambda state: 1 / 0)


@every_method
def test_disp(method, capsys):
    result = method(**dense_problem(), disp=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split() == ["iteration", "phase", "objective", "violation"]
    assert len(lines) == result.nit + 3 and lines[-2] == result.message


@every_method
def test_a_named_method_keeps_to_itself(method, monkeypatch):
    monkeypatch.setattr(scipy.optimize, "linprog", None)
    monkeypatch.setattr("numopt_scipy._adapter.linear.choice.scipy_original", None)
    problem = dense_problem()
    for array in problem.values():
        array.flags.writeable = False
    again = pickle.loads(pickle.dumps(method))
    assert method(**problem).x.tobytes() == again(**problem).x.tobytes()
    with pytest.raises(ValueError, match=r"cannot handle `integrality`.*highs"):
        linprog(**problem, method=method, integrality=1)


def test_karmarkar_states_its_limit():
    with pytest.raises(ValueError, match=r"limited to 1500 .* has 100000"):
        karmarkar(np.ones(100_000))


def test_a_users_own_method_gets_checked_data():
    def mine(c, **rest):
        return OptimizeResult(c=c, **rest)

    got = linprog([1, 2], bounds=(None, 3), method=mine, options={"effort": 5})
    assert got.c.dtype == float and got.A_ub.shape == got.A_eq.shape == (0, 2)
    assert got.bounds.tolist() == [[-np.inf, 3]] * 2
    assert (got.effort, got.method, got.x0, got.callback) == (5, "mine", None, None)


def test_a_string_goes_to_scipy():
    result = linprog(**PROBLEM, method="highs-ipm")
    assert "HiGHS" in result.message and result.method == "highs-ipm"
    with pytest.raises(ValueError, match="Unknown solver"):
        linprog(**PROBLEM, method="dual_simplex")


def test_the_routes_without_a_method():
    rng = np.random.default_rng(0)
    large = linprog(**sparse_problem())
    assert large.method == "highs" and large.certificate is None
    assert linprog(**sparse_problem(), x0=large.x).method == "dual_simplex"
    assert linprog(**problems.l1_fit(rng, 100, 20)).method == "interior_point"
    dense = problems.gaussian(rng, 110, 200)
    vertex = linprog(**dense)
    assert vertex.method == "interior_point" and np.count_nonzero(vertex.x) <= 110
    assert_optimal(dense, vertex, tolerance=1e-10)
    whole = linprog([-1, -1], [[2, 2]], [3], integrality=1, options={"mip_rel_gap": 0})
    assert (whole.method, whole.fun) == ("highs", -1)


@pytest.mark.parametrize("make", [dense_problem, sparse_problem])
def test_an_option_means_the_same_on_every_route(make, capfd):
    problem = make()
    expected = linprog(**problem)
    for options in (
        {"maxiter": 1e4, "time_limit": 60},
        {"maxiter": np.inf, "tol": 1e-12},
        {"disp": 0, "presolve": 0, "bland": False},
    ):
        result = linprog(**problem, options=options)
        assert (result.method, result.fun) == (expected.method, pytest.approx(expected.fun))
    assert capfd.readouterr().out == ""
    assert linprog(**problem, options={"maxiter": 2.0}).status == 1
    with pytest.raises(ValueError, match="tol must be zero or more"):
        linprog(**problem, options={"tol": -1})


def test_an_l1_fit_with_many_points_factors_only_its_parameters(monkeypatch):
    orders, cholesky = [], normal_matrix._cholesky
    monkeypatch.setattr(
        normal_matrix, "_cholesky", lambda m, d: (orders.append(len(m)), cholesky(m, d))[1]
    )
    problem = problems.l1_fit(np.random.default_rng(0), 800, 45)
    result = linprog(**problem, method=interior_point)
    assert_optimal(problem, result)
    assert set(orders) == {45} and result.crossover_nit == 0


def with_two_more_variables(c, rows, limits):
    problem = sparse_problem()
    return {
        "c": np.append(problem["c"], c),
        "A_ub": sparse.block_diag([sparse.csr_array(problem["A_ub"]), np.array(rows)]),
        "b_ub": np.append(problem["b_ub"], limits),
    }


def test_a_wrong_answer_from_highs_is_caught():
    result = linprog(**with_two_more_variables([-3, -2], [[1, 1], [4e-10, 1e-10]], [10, 16e-10]))
    assert_allclose(result.x[-2:], [2, 8])


@pytest.mark.parametrize(("limits", "status"), [([-1, -1], 2), ([1, 1], 3)])
def test_the_sparse_route_proves_its_verdicts_too(limits, status):
    problem = with_two_more_variables([-1, -1], [[1, -1], [-1, 1]], limits)
    result = linprog(**problem)
    assert result.status == status
    assert_proven(problem, result)


def test_the_patch_nests_and_always_ends():
    original = scipy.optimize.linprog
    with pytest.raises(KeyError), patch_scipy():
        with patch_scipy():
            assert "HiGHS" in scipy.optimize.linprog(**PROBLEM, method="highs").message
        assert scipy.optimize.linprog(**PROBLEM, method=simplex).method == "simplex"
        assert scipy.optimize.linprog(**sparse_problem()).method == "highs"
        raise KeyError
    assert scipy.optimize.linprog is original


@pytest.mark.parametrize(
    "ours", ["getattr(no, name)", "lambda *a, name=name, **k: call(name, a, k)"]
)
def test_our_entry_points_may_be_assigned_over_scipys(ours):
    """The wrapper is in place before any of our modules is loaded."""
    program = f"""
import scipy.optimize as so, numopt_scipy as no
call = lambda name, a, k: getattr(no, name)(*a, **k)
for name in ("linprog", "minimize", "least_squares", "curve_fit"):
    setattr(so, name, {ours})
print(
    *so.linprog([-5, -4], [[2, 1], [1, 2]], [10, 8], integrality=1).x,
    *so.minimize(lambda x: (x[0] - 3) ** 2, [0], method="BFGS").x,
    *so.least_squares(lambda x: x - 5, [0], method="trf").x,
    *so.curve_fit(lambda t, a: a * t, [1, 2], [7, 14], method="trf")[0],
)
"""
    root = Path(__file__).parents[2]
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True)
    assert_allclose(np.array(printed.split(), dtype=float), [4, 2, 3, 5, 7], rtol=1e-6)


def lasso(rng, penalty, decimals=16):
    """Median regression with an L1 penalty, as scikit-learn poses it."""
    design = rng.normal(size=(150, 12)).round(decimals)
    return {
        "c": np.append(np.full(24, penalty), np.ones(300)),
        "A_eq": np.hstack([design, -design, np.eye(150), -np.eye(150)]),
        "b_eq": (design[:, 0] + rng.normal(size=150)).round(decimals),
    }


FITS = {
    "lasso": lambda rng: lasso(rng, 30.0),
    "no penalty": lambda rng: lasso(rng, 0.0),
    "ties": lambda rng: lasso(rng, 5.0, decimals=0),
    "inequalities": lambda rng: problems.l1_fit(rng, 400, 30),
    "equalities": lambda rng: problems.split_l1_fit(rng, 500, 45),
}


@pytest.mark.parametrize("tol", [None, 1e-4])
@pytest.mark.parametrize("fit", FITS)
def test_no_method_gives_a_vertex_with_exact_zeros(fit, tol):
    problem = FITS[fit](np.random.default_rng(0))
    ours, theirs = linprog(**problem, options={"tol": tol}), scipy.optimize.linprog(**problem)
    assert ours.method == "interior_point" and ours.basis is not None
    assert ours.fun == pytest.approx(theirs.fun, rel=tol or 1e-10)
    assert np.count_nonzero(ours.x) == np.count_nonzero(np.abs(ours.x) > 1e-9)
    if fit != "ties" and tol is None:  # the optimum is unique
        assert np.array_equal(ours.x != 0, np.abs(theirs.x) > 1e-9)
        assert ours.crossover_nit <= 10


@pytest.mark.parametrize("is_bounded", [True, False])
def test_more_free_variables_than_rows_need_one_pivot_a_row(is_bounded):
    rng = np.random.default_rng(0)
    rows, limits, prices = rng.normal(size=(20, 40)), rng.random(20), -rng.random(20)
    c = prices @ rows if is_bounded else rng.normal(size=40)
    problem = {"c": c, "A_ub": rows, "b_ub": limits, "bounds": (None, None)}
    result = linprog(**problem)
    assert_proven(problem, result)
    assert result.fun == (pytest.approx(prices @ limits) if is_bounded else None)
    assert result.nit <= 40


@pytest.mark.filterwarnings("ignore:Unrecognized options")
def test_highs_gets_its_own_options():
    rng = np.random.default_rng(1)
    weights = rng.integers(5, 60, (4, 20))
    knapsack = {"c": -weights.sum(0) - rng.integers(0, 20, 20), "A_ub": weights}
    knapsack |= {"b_ub": weights.sum(1) // 2, "bounds": (0, 1), "integrality": 1}
    ours, theirs = (
        solve(**knapsack, options={"mip_abs_gap": 500.0})
        for solve in (linprog, scipy.optimize.linprog)
    )
    assert (ours.fun, ours.mip_gap) == (theirs.fun, theirs.mip_gap)
    # SciPy 1.13 itself drops the option.
    assert ours.mip_gap > 1e-3 or scipy.__version__.startswith("1.13.")
    with pytest.warns(OptimizeWarning, match="did you mean 'maxiter'"):
        assert linprog(**sparse_problem(), options={"max_iter": 1}).success


@every_method
@pytest.mark.parametrize("entry", [no.minimize, scipy.optimize.minimize, no.least_squares])
def test_a_linear_method_refuses_a_function(entry, method):
    with pytest.raises(ValueError, match=f"`{method.__name__}` solves linear.*`linprog`"):
        entry(lambda x: x[0] ** 2, [1.0], method=method)


@pytest.mark.parametrize("name", ["auto", "bfgs", "sqp", "madsen", "golden_section"])
def test_linprog_refuses_a_nonlinear_method(name):
    for method in (getattr(no, name), partial(getattr(no, name), maxiter=5)):
        with pytest.raises(ValueError, match=f"`{name}` is no method of `linprog`"):
            linprog(**PROBLEM, method=method)
    assert linprog(**PROBLEM, method=partial(simplex, pivot="bland")).success
