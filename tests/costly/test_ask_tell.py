"""`AskTell` makes the run that `minimize` would, however its values come back."""

import gc
import os
import pickle
import subprocess
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint, OptimizeWarning, minimize, rosen

import numopt_scipy as no
from numopt_scipy import AskTell

from ..methods import START, bowl, every_method
from .runs import PATIENCE, X0, assert_same_run, entries, python, solve


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    assert "AskTell" not in [thread.name for thread in threading.enumerate()]


def finish(run, fun=rosen):
    """Tell a random part of the points at a time, in a random order."""
    chance, told = np.random.default_rng(0), []
    with run:
        while not run.done:
            points = chance.permutation(run.ask())
            points = points[: chance.integers(1, len(points) + 1)]
            run.tell(points, [fun(x) for x in points])
            told.extend(points)
    return run.result, told


@every_method
def test_the_run_is_that_of_minimize(solve):
    options, bounds = {"batch_size": 3, "maxfev": 120}, [(-3, 3), (0.7, 0.7), (None, 0.3)]
    result, told = finish(AskTell(START, solve.method, bounds=bounds, options=options), bowl())
    assert_same_run(result, solve(bowl(), START, options | {"workers": map}, bounds=bounds))
    assert len(told) == result.nfev


def test_a_name_means_scipys_method():
    result, _ = finish(AskTell([-1.2, 1], "Nelder-Mead"))
    assert_array_equal(result.x, minimize(rosen, [-1.2, 1], method="Nelder-Mead").x)
    with AskTell([-1.2, 1], "Nelder-Mead") as run:
        assert_array_equal(run.ask(), [[-1.2, 1]])
    assert run.done and run.result is None


def test_auto_takes_the_function_for_a_costly_one():
    result, _ = finish(AskTell(START), bowl())
    assert result.success and result.method == "interpolation_newton"


def test_the_points_stay_until_they_are_told():
    with AskTell(X0, no.bfgs, options={"batch_size": 3}) as run:
        run.tell(X0, rosen(X0))
        points = run.ask()
        run.ask()[:] = 0
        assert points.shape == (3, 4) and run.result is None
        assert_array_equal(run.ask(), points)
        run.tell([], [])
        run.tell(points[1].tolist(), rosen(points[1]))
        assert_array_equal(run.ask(), points[[0, 2]])


def test_what_was_not_asked_is_refused_and_nothing_is_taken():
    with AskTell(X0, no.bfgs) as run:
        run.tell(X0, rosen(X0))
        points = run.ask()
        for wrong, values, cause in [
            ([points[0], X0], [1, 2], r"`points\[1\]` = \[-1.2, 1.0, 0.5, 0.8\] was not asked"),
            (points[[0, 0]], [1, 2], "told already"),
            (np.nextafter(points[0], 9), 1, "all 17 digits"),
            (points[:, :3], [1] * 4, r"shape \(k, 4\)"),
            (points, [1, 2], "2 entries, but `points` has 4 rows"),
            (points[:2], [1, None], r"`values\[1\]` must be a real number, or NaN"),
            (points[:1], [1j], "real number"),
        ]:
            with pytest.raises(ValueError, match=cause):
                run.tell(wrong, values)
            assert_array_equal(run.ask(), points)
    assert run.ask().shape == (0, 4)
    with pytest.raises(ValueError, match="has ended"):
        run.tell(points[0], 1.0)


def test_nan_is_a_failed_evaluation():
    def fun(x):
        return x[0] - np.log(x[0]) if x[0] > 0.9 else np.nan

    result, told = finish(AskTell([5.0], no.hooke_jeeves), fun)
    assert min(told) < 0.9 and result.success and result.x == pytest.approx([1], abs=1e-4)


def test_constraints_are_called_here():
    processes = set()

    def disc(x):
        processes.add(os.getpid())
        return x @ x

    run = AskTell([0.1, 0.2], constraints=NonlinearConstraint(disc, -np.inf, 2))
    result, _ = finish(run, np.sum)
    assert result.success and processes == {os.getpid()}
    assert_allclose(result.x, -1, atol=1e-4)


def test_bad_input_raises_at_once_and_errors_pass_through():
    with pytest.raises(ValueError, match="`bounds`"):
        AskTell(X0, bounds=[(1, 0)] * 4)
    with pytest.raises(ValueError, match=r"takes no `workers`.*`batch_size`"):
        AskTell(X0, options={"workers": 4})
    with pytest.warns(OptimizeWarning, match="did you mean 'maxfev'"):
        AskTell(X0, options={"maxfv": 4}).close()
    with pytest.raises(ValueError, match="only for real points"):
        finish(AskTell(X0, no.bfgs, options={"finite_difference": "cs"}))
    with pytest.raises(ZeroDivisionError, match="best point"):
        finish(AskTell(X0, callback=lambda x: 1 / 0))
    with AskTell(X0) as run, pytest.raises(TypeError, match="`journal`"):
        pickle.dumps(run)


def test_closing_early_gives_the_best_point_that_was_told():
    with AskTell(X0, no.bfgs) as run:
        run.tell(X0, 5.0)
        node = run.ask()[2]
        run.tell(node, 4.0)
    assert run.done and (run.result.status, run.result.nfev, run.result.fun) == (99, 2, 4.0)
    assert_array_equal(run.result.x, node)


@pytest.mark.parametrize("in_a_cycle", [False, True])
def test_dropping_it_frees_its_thread_and_its_journal(in_a_cycle, tmp_path):
    options = {"journal": tmp_path / "run.jsonl"}
    run = AskTell(X0, no.bfgs, options=options)
    run.tell(X0, rosen(X0))
    with pytest.raises(ValueError, match="in use"):
        AskTell(X0, no.bfgs, options=options)
    run.owner = run if in_a_cycle else None
    del run
    if in_a_cycle:
        gc.collect()
    assert solve(maxfev=3, **options).replayed == 1


HALF_TOLD = """
import os, sys
from scipy.optimize import rosen
from numopt_scipy import AskTell
from tests.costly.runs import X0

run = AskTell(X0, options={"batch_size": 4, "maxfev": 60, "journal": sys.argv[1]})
rounds = 0
while rounds < 5 or len(run.ask()) < 4:
    run.tell(run.ask(), [rosen(x) for x in run.ask()])
    rounds += 1
run.tell(run.ask()[[3, 1]], [rosen(x) for x in run.ask()[[3, 1]]])
print(run.ask().tolist(), flush=True)
if sys.argv[2] == "killed":
    os._exit(0)
"""


@pytest.mark.parametrize("ending", ["killed", "left open"])
def test_a_new_process_goes_on_in_the_middle_of_a_batch(ending, tmp_path):
    journal, options = tmp_path / "run.jsonl", {"batch_size": 4, "maxfev": 60}
    process = python(HALF_TOLD, journal, ending, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    waiting, complaints = process.communicate(timeout=PATIENCE)
    assert not complaints
    held, run = len(entries(journal)), AskTell(X0, options=options | {"journal": journal})
    assert str(run.ask()[:2].tolist()) == waiting.strip()
    result, told = finish(run)
    assert_same_run(result, finish(AskTell(X0, options=options))[0])
    assert (result.replayed, len(told)) == (held, 60 - held)


def test_a_journal_is_refused_where_it_would_keep_nothing(journal):
    with pytest.raises(ValueError, match="keeps no `journal`"):
        no.AskTell([0.0, 0.0], "Nelder-Mead", options={"journal": journal})
