import multiprocessing
import os
import threading
import time
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager, nullcontext
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, rosen, rosen_der

from numopt_scipy import auto
from numopt_scipy._adapter.arguments import read_problem
from numopt_scipy._core.driver import drive
from numopt_scipy._core.objective import Objective
from numopt_scipy._core.settings import Settings
from numopt_scipy._core.stop import Status, Stop
from numopt_scipy._evaluation import evaluator
from numopt_scipy._evaluation.workers import process_count

from .runs import (
    PATIENCE,
    X0,
    Counted,
    assert_same_run,
    forbidden,
    logged_processes,
    logged_rosen,
    rosen_pair,
    solve,
)

# From 3.12 on Python warns of every fork in a process with threads, such as a test runner's.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


class Unsized(Executor):
    """Like a cluster's executor, it does not tell how many workers it has."""

    def __init__(self):
        pool = ThreadPoolExecutor(3)
        self.submit, self.shutdown = pool.submit, pool.shutdown


@contextmanager
def map_of(kind):
    with kind(2) as pool:
        yield pool.map


FORMS = {
    "two processes": lambda: nullcontext(2),
    "all cores": lambda: nullcontext(-1),
    "map": lambda: nullcontext(map),
    "Pool.map": lambda: map_of(multiprocessing.Pool),
    "Executor.map": lambda: map_of(ThreadPoolExecutor),
    "threads": lambda: ThreadPoolExecutor(3),
    "process executor": lambda: ProcessPoolExecutor(2),
    "unsized executor": Unsized,
}


@pytest.fixture(params=FORMS)
def workers(request):
    with FORMS[request.param]() as form:
        yield form


def fails_off_start(x, error):
    if x[2] != X0[2]:
        raise error
    return rosen(x)


def fails_or_hangs(x):
    if x[0] != X0[0]:
        raise KeyError("first node")
    if x[1] != X0[1]:
        time.sleep(10 * PATIENCE)
    return rosen(x)


def crashes(x):
    os._exit(3)


def test_workers_do_not_change_the_result(workers):
    bounds = [(-2, 0.7), (None, None), (0.5, 0.5), (0, 2)]
    assert_same_run(solve(workers=workers, bounds=bounds), solve(bounds=bounds))


@pytest.mark.parametrize(
    ("fun", "options"),
    [(rosen_pair, {"jac": True}), (rosen, {"finite_difference": "cs"})],
    ids=["pair", "complex step"],
)
def test_other_kinds_of_result_cross_processes(fun, options):
    assert_same_run(solve(fun, workers=2, **options), solve(fun, **options))


@pytest.mark.parametrize("maxfev", [1, 3, 17])
def test_maxfev_is_exact(workers, maxfev, tmp_path):
    log = tmp_path / "log"
    result = solve(logged_rosen, args=(log,), workers=workers, maxfev=maxfev)
    assert len(logged_processes(log)) == result.nfev == maxfev
    assert_same_run(result, solve(maxfev=maxfev))


@pytest.mark.parametrize("kind", [ZeroDivisionError, TypeError, StopIteration])
def test_an_exception_passes_through(workers, kind):
    with pytest.raises(kind) as caught:
        solve(fails_off_start, args=(kind("mine"),), workers=workers)
    assert caught.value.args == ("mine",)
    assert "best point" in caught.value.__notes__[0]


def test_the_calls_of_a_batch_run_at_once():
    meeting = threading.Barrier(X0.size, timeout=PATIENCE)

    def fun(x):
        if (x != X0).any():
            meeting.wait()
        return rosen(x)

    with ThreadPoolExecutor(X0.size) as pool:
        assert solve(fun, workers=pool, maxfev=1 + X0.size).nfev == 1 + X0.size


def test_the_error_is_the_one_that_a_serial_run_meets():
    second_failed = threading.Event()

    def fun(x):
        if x[0] != X0[0]:
            second_failed.wait(PATIENCE)
            time.sleep(0.02)
            raise KeyError("first")
        if x[1] != X0[1]:
            second_failed.set()
            raise KeyError("second")
        return rosen(x)

    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyError, match="first"):
        solve(fun, workers=pool)


def test_our_processes_do_the_calls_and_are_closed(tmp_path):
    before, log = set(multiprocessing.active_children()), tmp_path / "log"
    solve(logged_rosen, args=(log,), workers=2, maxfev=30)
    assert os.getpid() not in logged_processes(log)
    assert set(multiprocessing.active_children()) <= before


def test_an_exception_ends_our_processes_without_waiting_for_them():
    before = set(multiprocessing.active_children())
    with pytest.raises(KeyError, match="first node"):
        solve(fails_or_hangs, workers=2)
    assert set(multiprocessing.active_children()) <= before


def test_a_crashed_process_is_an_error_and_not_a_hang():
    with pytest.raises(BrokenExecutor, match="`workers` died"):
        solve(crashes, workers=2)


def test_the_users_executor_stays_open():
    with ThreadPoolExecutor(2) as pool:
        solve(workers=pool, maxfev=9)
        assert pool.submit(abs, -1).result() == 1


def test_fun_stays_beside_its_jac():
    last = {}

    def fun(x):
        last.update(x=x, thread=threading.current_thread())
        return rosen(x)

    with ThreadPoolExecutor(2) as pool:
        assert solve(fun, jac=rosen_der, workers=pool, maxiter=3).nit == 3
    assert last["thread"] is threading.current_thread()


def test_a_map_gets_at_most_batch_size_points_and_cannot_spoil_them():
    sizes = []

    def spoiling_map(function, points):
        sizes.append(len(points))
        results = [function(x) for x in points]
        for x in points:
            x[:] = np.nan
        return results

    assert_same_run(solve(workers=spoiling_map, batch_size=3), solve(batch_size=3))
    assert sizes[:3] == [1, 3, 1]


def test_a_huge_batch_is_handed_out_in_parts(monkeypatch):
    monkeypatch.setattr(evaluator, "MOST_ENTRIES_HELD", 3 * X0.size)
    sizes = []

    def noting_map(function, points):
        sizes.append(len(points))
        return map(function, points)

    assert_same_run(solve(workers=noting_map), solve())
    assert max(sizes) == 3


@pytest.mark.parametrize("bad", [0, -2, 10**6, 2.5, True, "4", [map], ThreadPoolExecutor])
def test_bad_workers_raise_before_any_call(bad, tmp_path):
    with pytest.raises(ValueError, match="`workers` must be"):
        solve(forbidden, workers=bad, journal=tmp_path / "journal")
    assert not list(tmp_path.iterdir())


def test_a_pool_is_told_from_its_map():
    with ThreadPool(1) as pool:
        with pytest.raises(ValueError, match=r"`pool\.map`"):
            solve(forbidden, workers=pool)
        with pytest.raises(ValueError, match="keep the order"):
            solve(forbidden, workers=pool.imap_unordered)
        with pytest.raises(ValueError, match="one result for each point"):
            solve(workers=pool.map_async)


@pytest.mark.parametrize("form", ["two processes", "Pool.map", "process executor"])
def test_what_cannot_be_pickled_is_told_what_to_pass(form):
    with FORMS[form]() as workers:
        with pytest.raises(ValueError, match=r"top level of a module.*ThreadPoolExecutor"):
            solve(lambda x: forbidden(), workers=workers)
        with pytest.raises(ValueError, match=r"`args`.*lock"):
            solve(forbidden, args=(threading.Lock(),), workers=workers)


def test_one_worker_needs_no_pickle():
    assert_same_run(solve(lambda x: rosen(x), workers=1), solve())


def test_the_users_own_type_error_is_not_put_down_to_pickle():
    fun = Counted(lambda x: rosen(x), fail_at=2, error=TypeError("cannot pickle my model"))
    with ThreadPoolExecutor(1) as pool, pytest.raises(TypeError) as caught:
        solve(fun, workers=pool)
    assert caught.value is fun.error


def test_a_map_that_returns_futures_is_told_what_to_pass():
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match=r"futures.*get_executor"):
        solve(workers=lambda function, points: [pool.submit(function, x) for x in points])


@pytest.mark.parametrize(("count", "word"), [(0, "few"), (2, "many")])
def test_a_map_that_miscounts_is_an_error(count, word):
    with pytest.raises(ValueError, match=f"too {word}"):
        solve(workers=lambda function, points: [1.0] * count)


def test_all_cores_are_those_granted(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 7}, raising=False)
    assert [process_count(form) for form in (-1, np.int64(4), map)] == [3, 4, None]


def test_worker_threads_leave_the_methods_warnings_off():
    def steps(objective):
        yield objective.start()
        objective.values([X0] * 20)
        return Stop(Status.CONVERGED, str(np.ones(1) / 0))

    with ThreadPoolExecutor(2) as pool:
        objective = Objective(read_problem(rosen, X0, (), {}), Settings(workers=pool))
        assert drive(objective, steps(objective)).stop.message == "[inf]"


def test_auto_fills_any_pool_that_tells_its_size():
    filled = solve(method=auto, workers=map, batch_size=3, maxfev=40)
    assert filled.fun != solve(method=auto, workers=map, maxfev=40).fun
    with ThreadPoolExecutor(3) as executor, ThreadPool(3) as pool:
        for workers in (executor, executor.map, pool.imap):
            assert_same_run(solve(method=auto, workers=workers, maxfev=40), filled)


def test_auto_asks_for_the_size_of_an_executor_that_does_not_tell():
    with pytest.warns(OptimizeWarning, match="Give `batch_size`"):
        solve(method=auto, workers=Unsized(), maxfev=5)
    assert solve(method=auto, workers=Unsized(), batch_size=3, maxfev=5).nfev == 5
