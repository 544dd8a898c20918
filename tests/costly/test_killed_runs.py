"""Real processes, ended by real signals."""

import os
import random
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from .runs import (
    PATIENCE,
    assert_same_run,
    forbidden,
    logged_processes,
    logged_rosen,
    python,
    solve,
    wait_until,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork")

RUN = """
import datetime, multiprocessing, pathlib, signal, sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from tests.costly.runs import logged_rosen, solve

signal.signal(signal.SIGINT, signal.default_int_handler)
journal, log, form, pause = sys.argv[1:]
if form == "spawned":
    multiprocessing.set_start_method("spawn")
if form == "forked executor":
    workers = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
else:
    workers = {"serial": 1, "threads": ThreadPoolExecutor(3), "processes": 3, "spawned": 2}[form]
# A Path and a timedelta are no data of the problem, so any run may resume from this journal.
args = pathlib.Path(log), datetime.timedelta(milliseconds=int(pause))
solve(logged_rosen, args=args, journal=journal, workers=workers)
"""
IN_FLIGHT = {"serial": 1, "threads": 3, "processes": 3}
KILLS = 3


@contextmanager
def running(folder, form, pause, calls):
    """A run that has begun so many calls. Its workers share its stderr, which ends with them."""
    journal, log = folder / "run.jsonl", folder / "log"
    options = {"stderr": subprocess.PIPE, "start_new_session": True}
    with python(RUN, journal, log, form, pause, **options) as process:
        try:
            wait_until(lambda: len(logged_processes(log)) >= calls or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            yield process
        finally:
            process.kill()
            if hasattr(os, "killpg"):
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("form", IN_FLIGHT)
def test_a_run_killed_at_random_moments_ends_as_an_unbroken_one(tmp_path, form):
    whole, chance, log = solve(), random.Random(form), tmp_path / "log"
    for calls in sorted(chance.sample(range(1, whole.nfev // 2), KILLS)):
        with running(tmp_path, form, 5, max(calls, len(logged_processes(log)) + 1)) as process:
            time.sleep(chance.uniform(0, 0.01))
            process.kill()
            process.communicate(timeout=PATIENCE)  # so no worker has outlived it
    result = solve(logged_rosen, args=(log,), journal=tmp_path / "run.jsonl")
    assert_same_run(result, whole)
    assert 0 < result.replayed < whole.nfev
    assert len(logged_processes(log)) <= whole.nfev + KILLS * IN_FLIGHT[form]


@posix_only
def test_the_lock_dies_with_the_run_although_its_workers_live_on(tmp_path):
    journal = tmp_path / "run.jsonl"
    with running(tmp_path, "forked executor", 1000 * PATIENCE, 1) as process:
        with pytest.raises(ValueError, match="in use by another run"):
            solve(forbidden, journal=journal)
        process.kill()
        process.wait()
        os.kill(logged_processes(tmp_path / "log")[0], 0)  # raises if the orphan is gone
        assert solve(logged_rosen, args=(tmp_path / "log",), journal=journal).success


@posix_only
@pytest.mark.parametrize("form", ["serial", "processes", "spawned"])
def test_ctrl_c_leaves_one_traceback_with_the_best_point_and_no_process(tmp_path, form):
    log = tmp_path / "log"
    with running(tmp_path, form, 20, 6) as process:
        wait_until(lambda: form != "spawned" or len(set(logged_processes(log))) == 2)
        os.killpg(process.pid, signal.SIGINT)
        _, report = process.communicate(timeout=PATIENCE)
    assert report.count("Traceback") == 1
    assert "KeyboardInterrupt\nThe best point so far has f = " in report
    assert_same_run(solve(logged_rosen, args=(log,), journal=tmp_path / "run.jsonl"), solve())
