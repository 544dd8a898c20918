"""Progress, `maxtime`, `f_target`, and the note on an exception."""

import ast
import io
import re
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from .runs import X0, Counted, assert_same_run, solve

LINE = re.compile(r"calls (\d+) +best f (\S+) +elapsed (\d+:\d\d:\d\d) +(\d+% of \w+) *")


class Terminal(io.StringIO):
    def isatty(self):
        return True


class ClosedPipe:
    def write(self, text):
        raise BrokenPipeError


@pytest.fixture
def taking(monkeypatch):
    """Makes a function whose calls take so many seconds, on a clock that nothing else moves."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def slow(seconds):
        def fun(x):
            now[0] += seconds
            return rosen(x)

        return Counted(fun)

    return slow


def noted_point(error):
    value, x = re.search(r"f = (\S+) at x = (\[.*\])", error.__notes__[0]).groups()
    return float(value), ast.literal_eval(x)


def test_nothing_is_printed_unasked(capsys):
    solve()
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_a_line_for_each_slow_call_as_it_ends(capsys, taking):
    fun, printed = taking(1000), []

    def watched(x):
        printed.append(capsys.readouterr().out)
        return fun(x)

    result = solve(watched, disp=True, maxfev=10)
    last, message = capsys.readouterr().out.splitlines()
    assert [LINE.fullmatch(text[:-1])[1] for text in printed[1:]] == list("123456789")
    expected = ("10", f"{result.fun:.9g}", "2:46:40", "100% of maxfev")
    assert LINE.fullmatch(last).groups() == expected
    assert message == result.message


@pytest.mark.parametrize("scheme", ["2-point", "cs"])
def test_a_log_of_quick_calls_stays_short(capsys, taking, scheme):
    solve(taking(0), disp=True, maxfev=100, finite_difference=scheme)
    *lines, _ = capsys.readouterr().out.splitlines()
    assert [int(LINE.fullmatch(line)[1]) for line in lines] == [1, 2, 4, 8, 16, 32, 64, 100]


@pytest.mark.parametrize(
    ("limits", "share"),
    [({"maxfev": 10, "maxtime": 1000}, "10% of maxfev"), ({"maxtime": 80}, "25% of maxtime")],
)
def test_the_share_is_that_of_the_nearest_limit(capsys, taking, limits, share):
    solve(taking(20), disp=True, **limits)
    assert capsys.readouterr().out.splitlines()[0].endswith(share)


def test_a_terminal_gets_one_line_that_fits(monkeypatch, taking):
    monkeypatch.setattr("sys.stdout", screen := Terminal())
    monkeypatch.setenv("COLUMNS", "40")
    result = solve(taking(1), disp=True, maxfev=30)
    line, message, _ = screen.getvalue().split("\n")
    states = line.split("\r")[1:]
    assert [int(state.split()[1]) for state in states] == list(range(1, 31))
    assert max(map(len, states)) < 40
    assert message == result.message


def test_a_traceback_begins_on_a_line_of_its_own(monkeypatch):
    monkeypatch.setattr("sys.stdout", screen := Terminal())
    with pytest.raises(OSError, match="broke"):
        solve(Counted(fail_at=4), disp=True)
    assert re.search(r"\rcalls 3 [^\r\n]*\n\Z", screen.getvalue())


@pytest.mark.parametrize("stdout", [None, ClosedPipe()])
def test_a_lost_stdout_does_not_cost_the_run(monkeypatch, stdout):
    monkeypatch.setattr("sys.stdout", stdout)
    assert_same_run(solve(disp=True), solve())


@pytest.mark.parametrize("form", ["serial", "executor", "map"])
def test_no_call_begins_after_maxtime(taking, form):
    fun = taking(60)
    with ThreadPoolExecutor(1) as pool:
        options = {"executor": {"workers": pool}, "map": {"workers": map, "batch_size": 1}}
        result = solve(fun, maxtime=150, **options.get(form, {}))
    assert (result.status, result.nfev, fun.calls) == (1, 3, 3)
    assert "maxtime=150" in result.message
    assert result.fun == min(map(rosen, fun.points))


def test_f_target_ends_a_parallel_run_where_it_ends_a_serial_one():
    with ThreadPoolExecutor(3) as pool:
        result = solve(f_target=10, workers=pool)
    assert result.success and result.fun <= 10 and result.nfev < solve().nfev
    assert_same_run(result, solve(f_target=10))


@pytest.mark.parametrize("kind", [KeyboardInterrupt, SystemExit, StopIteration, ValueError])
def test_an_exception_carries_the_best_point_with_every_digit(kind):
    fun = Counted(fail_at=40, error=kind("mine"))
    with pytest.raises(kind) as caught:
        solve(fun, bounds=[(-2, 2), (1, 1), (-2, 2), (-2, 2)])
    assert caught.value is fun.error and caught.value.args == ("mine",)
    best = min(fun.points, key=rosen)
    assert noted_point(caught.value) == (rosen(best), best.tolist())


@pytest.mark.parametrize("name", ["jac", "callback"])
def test_so_does_one_from_the_users_other_functions(name):
    fun = Counted()
    with pytest.raises(OSError, match="broke") as caught:
        solve(fun, **{name: Counted(rosen_der, fail_at=3).__call__})
    assert noted_point(caught.value)[0] == min(map(rosen, fun.points))


def test_the_note_counts_values_that_overtook_the_failure(tmp_path):
    def fun(x):
        if x[0] != X0[0]:
            raise KeyError("first node")
        return -1.0 if x[3] != X0[3] else 0.0

    with ThreadPoolExecutor(4) as pool, pytest.raises(KeyError) as caught:
        solve(fun, workers=pool, journal=tmp_path / "run.jsonl")
    assert noted_point(caught.value)[0] == -1.0


def test_there_is_no_note_before_there_is_a_point():
    with pytest.raises(OSError, match="broke") as caught:
        solve(Counted(fail_at=1))
    assert not hasattr(caught.value, "__notes__")


def test_the_note_on_a_long_x_is_cut():
    with pytest.raises(OSError, match=r"\.\.\. \(1500 in all\)\]"):
        solve(Counted(fail_at=2), np.ones(1500))


def test_an_exception_that_takes_no_note_passes_all_the_same(tmp_path):
    @dataclass(frozen=True)
    class Frozen(Exception):
        code: int

    fun = Counted(fail_at=3, error=Frozen(7))
    with pytest.raises(Frozen):
        solve(fun, journal=tmp_path / "run.jsonl")
