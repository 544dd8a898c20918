"""Nonlinear constraints: one simulation gives f and the rows, and is run once for each point."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import numopt_scipy as no

from .helpers import assert_right, solve

# Problem 71 of Hock and Schittkowski, with their solution.
START, BOX, ANSWER = [1.0, 5, 5, 1], [(1, 5)] * 4, [1, 4.7429994, 3.8211503, 1.3794082]


def cost(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


def rows(x):
    return np.array([x @ x, x.prod()])


def hs71(fun=cost, values=rows, **options):
    return solve(fun, START, BOX, NonlinearConstraint(values, [40, 25], [40, np.inf]), **options)


class Simulation:
    """It remembers only its last run, in each thread."""

    def __init__(self):
        self.runs, self._last = [], threading.local()

    def __call__(self, x):
        if getattr(self._last, "x", None) != x.tobytes():
            self._last.x = x.tobytes()
            self.runs.append(threading.current_thread())
        return cost(x), rows(x)


def test_hock_schittkowski_71_with_one_simulation_for_each_call():
    simulation = Simulation()
    result = hs71(lambda x: simulation(x)[0], lambda x: simulation(x)[1])
    assert_right(result, ANSWER)
    assert result.maxcv < 1e-8
    assert_allclose(result.multipliers, [-0.16146857, 0.55229366], atol=1e-3)
    assert len(simulation.runs) == result.nfev < 40  # COBYQA takes 49


def test_workers_run_the_constraints_too_and_fill_their_batches():
    simulation = Simulation()
    with ThreadPoolExecutor(4) as pool:
        result = hs71(
            lambda x: simulation(x)[0], lambda x: simulation(x)[1], workers=pool, batch_size=4
        )
    assert_right(result, ANSWER)
    assert simulation.runs.count(threading.current_thread()) == 1  # x0, to count the rows
    assert len(simulation.runs) <= result.nfev + 1
    assert result.nit < result.nfev / 3
    assert_array_equal(result.x, hs71(batch_size=4).x)


def test_constraints_without_a_pickle_stay_in_this_process():
    constraint = NonlinearConstraint(lambda x: rows(x), [40, 25], [40, np.inf])
    result = no.interpolation_newton(cost, START, bounds=BOX, constraints=constraint, workers=2)
    assert_array_equal(result.x, hs71().x)


def test_a_journal_replays_the_constraints_that_workers_ran(tmp_path):
    options = {"journal": tmp_path / "run.jsonl", "batch_size": 2, "workers": map}
    simulation = Simulation()
    parts = (lambda x: simulation(x)[0], lambda x: simulation(x)[1])
    first = hs71(*parts, **options)
    simulation.runs.clear()
    assert_array_equal(hs71(*parts, **options).x, first.x)
    assert len(simulation.runs) <= 1


@pytest.mark.parametrize("seed", range(3))
def test_noise_in_f_and_in_the_constraints(seed):
    errors = np.random.default_rng(seed).normal
    result = hs71(lambda x: cost(x) + 1e-6 * errors(), lambda x: rows(x) + 1e-6 * errors(size=2))
    assert_right(result, ANSWER, atol=3e-3)
    assert abs(result.x @ result.x - 40) < 1e-5


@pytest.mark.parametrize(("of_f", "of_rows"), [(1e-8, 1), (1e8, 1), (1, 1e-8), (1, 1e6)])
def test_units_do_not_matter(of_f, of_rows):
    sphere = NonlinearConstraint(lambda x: of_rows * (x @ x - 3), 0, 0)
    result = solve(lambda x: of_f * x.sum(), [1.0, 0.5, -2], constraints=sphere)
    assert_right(result, -np.ones(3))
    assert result.nfev < 60


def test_linear_rows_still_hold_at_every_call():
    both = [LinearConstraint([0, 0, 1], 0.6, 0.6), {"type": "ineq", "fun": lambda x: 1 - x @ x}]
    result = solve(lambda x: x[0] + x[2], [2.0, 2, 0.6], constraints=both)
    assert_right(result, [-0.8, 0, 0.6])
    assert_allclose(result.calls[:, 2], 0.6)
    assert_allclose(result.multipliers, [np.nan, 1 / 1.6], atol=1e-3)


def test_a_constant_f_asks_only_for_a_feasible_point():
    circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
    result = solve(lambda x: 0.0, [3.0, 1.0], constraints=circle)
    assert result.success, result.message
    assert result.x @ result.x == pytest.approx(2, abs=1e-8)


def test_rows_that_cannot_hold():
    result = solve(np.sum, [3.0, 1.0], constraints={"type": "ineq", "fun": lambda x: -1 - x @ x})
    assert (result.success, result.status) == (False, 4)
    assert result.maxcv == pytest.approx(1, abs=1e-4)


def test_a_penalty_function_that_falls_without_end_does_not_lead_the_run_astray():
    """Polak's first minimax problem."""

    def below(x):
        return x[2] - np.exp(1e-3 * x[0] ** 2 + (x[1] + np.array([-1, 1])) ** 2)

    with np.errstate(over="ignore"):
        result = solve(lambda x: x[2], [50, 0.05, 0], constraints={"type": "ineq", "fun": below})
    assert_right(result, [0, 0, np.e], atol=1e-3)


def test_auto_takes_it_for_a_costly_problem():
    constraint = NonlinearConstraint(rows, [40, 25], [40, np.inf])
    result = minimize(
        cost, START, method=no.auto, bounds=BOX, constraints=constraint, options={"maxfev": 100}
    )
    assert result.method == "interpolation_newton"
    assert_right(result, ANSWER)
