"""Run one solver on one problem, and judge what it returns."""

import contextlib
import importlib
import math
import multiprocessing
import resource
import signal
import time
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.optimize import OptimizeResult

from .contest import Contest
from .meter import Cut, Meter
from .problem import FEASIBLE, Problem
from .record import Record
from .solvers import NLoptPeer, Solver
from .stationarity import clearly_not_stationary

# `success=False` is false only at this accuracy, and with less than this share of the budget spent.
FAILURE_TAU, FAILURE_SHARE = 1e-7, 0.9


def run(solver: Solver, problem: Problem, contest: Contest) -> Record:
    """The record of one run, however it ends."""
    with quiet():
        if isinstance(solver, NLoptPeer):
            return _run_in_child(solver, problem, contest)
        return _run_here(solver, problem, contest)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Test problems overflow far from their solutions, and the peers warn freely."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


@contextlib.contextmanager
def cpu_cap(seconds: float) -> Iterator[None]:
    """Raise `Cut` after so much CPU time, which a busy machine does not change."""

    def ring(*_: object) -> None:
        raise Cut("time")

    previous = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1.0)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def _run_here(solver: Solver, problem: Problem, contest: Contest) -> Record:
    meter, result = Meter(problem, contest), None
    record = Record(problem.n, problem.f_best, problem.gap, meter.progress)
    began = time.thread_time()
    try:
        with cpu_cap(contest.time_cap):
            result = solver.solve(meter)
    except Cut as cause:
        record.trouble = f"cut: {cause}"
    except Exception as error:
        record.trouble = f"raised {type(error).__name__}: {_one_line(error)}"
    record.seconds = time.thread_time() - began
    record.own_seconds = record.seconds - meter.seconds
    record.calls, record.rounds = meter.calls, meter.rounds
    record.constraint_calls = meter.constraint_calls
    record.outside_bounds, record.outside_linear = meter.outside_bounds, meter.outside_linear
    if result is not None:
        _judge(result, meter, record)
    return record


def _judge(result: OptimizeResult, meter: Meter, record: Record) -> None:
    """Evaluate the returned point afresh, and hold `success` against it."""
    problem, contest = meter.problem, meter.contest
    record.success = None if result.success is None else bool(result.success)
    record.message = _one_line(result.get("message", ""))
    x = np.array(result.x, float).reshape(problem.n)
    value = problem.fun(x)
    if not (math.isfinite(value) and problem.violation(x) <= FEASIBLE):
        record.false_success = bool(record.success)
        return
    record.f_returned = value
    meter.note(x, value)
    iterations_left = (result.get("nit") or 0) < contest.iterations(problem)
    gave_up = meter.calls < FAILURE_SHARE * meter.budget and iterations_left
    if record.success:
        record.false_success = clearly_not_stationary(problem, x, contest.noise)
    elif record.success is False and gave_up and record.returned(FAILURE_TAU):
        record.false_failure = not clearly_not_stationary(problem, x, contest.noise)


def _run_in_child(solver: Solver, problem: Problem, contest: Contest) -> Record:
    """Compiled code can loop out of a signal's reach, so it gets a process with a hard limit."""
    importlib.import_module("nlopt")  # once, and not in every child
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child() -> None:
        limit = int(contest.time_cap) + 5
        resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
        sender.send(_run_here(solver, problem, contest))

    process = context.Process(target=child)
    process.start()
    sender.close()
    try:
        record: Record = receiver.recv()
    except EOFError:
        record = Record(problem.n, problem.f_best, problem.gap, seconds=contest.time_cap)
        record.trouble = "cut: hung or crashed"
    finally:
        receiver.close()
        process.join()
    return record


def _one_line(text: object) -> str:
    return " ".join(str(text).split())
