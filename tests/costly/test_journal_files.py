"""Files that are torn, saved otherwise, foreign, in use, or on a full disk."""

import codecs
import errno
import importlib.util
import json
import os
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.optimize import rosen

from numopt_scipy._evaluation import file_lock
from numopt_scipy._evaluation import journal as journal_module

from .runs import PATIENCE, X0, Counted, assert_same_run, entries, forbidden, python, solve

CALLS = 6


@pytest.fixture
def journal(tmp_path):
    path = tmp_path / "run.jsonl"
    solve(journal=path, maxfev=CALLS)
    return path


def assert_refused(path, cause, fun=forbidden, **options):
    before = path.read_bytes(), path.stat().st_mtime_ns
    with pytest.raises(ValueError, match=f"`journal`.*{cause}"):
        solve(fun, journal=path, **options)
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before


def test_a_file_cut_anywhere_loses_only_its_last_line(journal, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    whole = journal.read_bytes()
    for length in range(len(whole)):
        journal.write_bytes(whole[:length])
        result = solve(journal=journal, maxfev=CALLS)
        assert result.replayed == max(0, whole[: length + 1].count(b"\n") - 1)
        assert journal.read_bytes() == whole


@pytest.mark.parametrize("tail", [b"\0" * 4096, b'{"call": "fu\n', b'{"call": "\xc3'])
def test_what_a_power_cut_leaves_at_the_end_is_dropped(journal, tail):
    whole = journal.read_bytes()
    journal.write_bytes(whole + tail)
    assert solve(forbidden, journal=journal, maxfev=CALLS).replayed == CALLS
    assert journal.read_bytes() == whole


def rewritten(text, **style):
    return b"".join(
        json.dumps(json.loads(line), **style).encode() + b"\n" for line in text.splitlines()
    )


SAVED = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text,
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "blank lines": lambda text: b"\n" + text.replace(b"\n", b" \n\n"),
    "no last newline": lambda text: text.rstrip(),
    "sorted keys": lambda text: rewritten(text, sort_keys=True, separators=(",", ":")),
    "whole numbers": lambda text: text.replace(b"1.0,", b"1,"),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_file_that_an_editor_saved_reads_and_grows(journal, save):
    journal.write_bytes(save(journal.read_bytes()))
    assert solve(journal=journal, maxfev=20).replayed == CALLS
    assert_same_run(solve(forbidden, journal=journal, maxfev=20), solve(maxfev=20))


def test_lines_that_end_in_a_bare_cr_are_not_taken_for_a_torn_header(journal):
    journal.write_bytes(journal.read_bytes().replace(b"\n", b"\r"))
    assert_refused(journal, "does not begin with the header")


def test_utf16_is_named(journal):
    journal.write_bytes(journal.read_text().encode("utf-16"))
    assert_refused(journal, "UTF-16.*Save it as UTF-8")


@pytest.mark.parametrize(
    "content",
    [b"x,f\n1,2\n", b"my notes", b'{"format": "other"}\n', b"[1, 2]\n", b"\x89PNG\r\n\0\xff"],
)
def test_a_file_that_is_no_journal_is_refused(journal, content):
    journal.write_bytes(content)
    assert_refused(journal, "not a journal")


def test_a_file_that_only_speaks_of_journals_is_refused(journal):
    journal.write_text("How to read a numopt_scipy journal\n")
    assert_refused(journal, "does not begin with the header")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x0": X0[:3]}, "4 variables, this one 3"),
        ({"x0": np.nextafter(X0, 2)}, "starts at x0"),
        ({"jac": True}, "returns 'value', this one 'value and gradient'"),
    ],
)
def test_a_journal_of_another_problem_is_refused_even_if_torn(journal, change, cause):
    journal.write_bytes(journal.read_bytes()[:-9])
    assert_refused(journal, f"another problem.*{cause}", **change)


@pytest.mark.parametrize("other", [(2.5, np.arange(3), "a"), (2.0, np.ones(3), "a")])
def test_other_data_in_args_are_refused_until_the_user_says_otherwise(tmp_path, other):
    path = tmp_path / "run.jsonl"
    solve(lambda x, *_: rosen(x), args=(2.0, np.arange(3), "a"), journal=path, maxfev=3)
    assert solve(forbidden, args=(2.0, np.arange(3.0), "a"), journal=path, maxfev=3).replayed == 3
    assert_refused(path, "data .* differ", args=other)
    path.write_text(path.read_text().replace('"data"', '"once"'))
    assert solve(forbidden, args=other, journal=path, maxfev=3).replayed == 3


@pytest.mark.parametrize(
    ("version", "cause"), [("2", "has format 2"), ('"1"', "damaged in line 1")]
)
def test_another_format_is_refused(journal, version, cause):
    journal.write_text(journal.read_text().replace('"version": 1', f'"version": {version}'))
    assert_refused(journal, cause)


@pytest.mark.parametrize(
    "line",
    [
        '{"call": "fun", "x": [1.0, ',
        '{"call": "fun", "x": [1, 2, 3], "result": 1}',
        '{"call": "fun", "x": [1, 2, 3, null], "result": 1}',
        '{"call": "fun", "x": [1, 2, 3, 4], "result": "1,5"}',
        '{"call": "fun", "x": [1, 2, 3, 4], "result": [1, 5]}',
        '{"call": "fun", "x": [1, 2, 3, 4]}',
        '{"call": "hess", "x": [1, 2, 3, 4], "result": '
        '{"shape": [1, 1], "indices": [7], "indptr": [0, 1], "data": [1]}}',
        "[]",
    ],
)
def test_damage_in_the_middle_is_refused_with_its_line(journal, line):
    lines = journal.read_text().splitlines()
    journal.write_text("\n".join([*lines[:3], line, *lines[3:]]))
    assert_refused(journal, "damaged in line 4")


@pytest.mark.parametrize("bad", [True, 3, "", sys.stdout])
def test_what_is_no_path_raises_before_any_call(bad):
    with pytest.raises(ValueError, match="`journal` must be the path"):
        solve(forbidden, journal=bad)


def test_a_path_that_cannot_be_a_file_raises_before_any_call(tmp_path):
    with pytest.raises(ValueError, match="not a regular file"):
        solve(forbidden, journal=tmp_path)
    with pytest.raises(FileNotFoundError, match="`journal`"):
        solve(forbidden, journal=tmp_path / "missing" / "run.jsonl")


def test_a_journal_in_use_is_refused_in_the_same_process(journal):
    checked = []

    def intrude(x):
        with ThreadPoolExecutor(1) as thread:
            checked.append(thread.submit(assert_refused, journal, "in use").result())

    solve(journal=journal, callback=intrude, maxiter=2)
    assert len(checked) == 2


def test_a_file_system_without_locks_gives_a_warning(journal, monkeypatch):
    def no_locks(file):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(journal_module, "lock", no_locks)
    with pytest.warns(RuntimeWarning, match="cannot be locked"):
        assert solve(journal=journal).replayed == CALLS


def test_the_lock_of_windows_lies_past_the_data(journal, monkeypatch):
    locked = []

    def locking(descriptor, mode, length):
        place = os.lseek(descriptor, 0, os.SEEK_CUR)
        if place in locked:
            raise PermissionError(errno.EACCES, "Permission denied")
        locked.append(place)

    spec = importlib.util.spec_from_file_location("windows_lock", file_lock.__file__)
    windows = importlib.util.module_from_spec(spec)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(locking=locking, LK_NBLCK=2))
        patch.setattr(sys, "platform", "win32")
        spec.loader.exec_module(windows)
    monkeypatch.setattr(journal_module, "lock", windows.lock)
    assert solve(journal=journal, maxfev=9).replayed == CALLS
    assert locked[0] > 10**9
    assert_refused(journal, "in use")


FULL_DISK = """
import resource, sys
from tests.costly.runs import solve
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
solve(journal=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_a_clear_error_and_the_run_resumes(journal):
    earlier = journal.read_bytes()
    _, report = python(FULL_DISK, journal, stderr=subprocess.PIPE).communicate(timeout=PATIENCE)
    assert "OSError" in report and "Cannot write `journal`" in report and "best point" in report
    assert journal.read_bytes().startswith(earlier) and journal.read_bytes().endswith(b"}\n")
    kept = len(entries(journal))
    result = solve(fun := Counted(), journal=journal)
    assert CALLS < result.replayed == kept == result.nfev - fun.calls
    assert_same_run(result, solve())


def test_a_disk_that_reports_late_that_it_is_full(journal, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="`journal`: No space left") as caught:
        solve(journal=journal, maxfev=9)
    assert caught.value.errno == errno.ENOSPC
    assert len(entries(journal)) == 9


def test_each_of_100000_entries_is_parsed_once(journal, monkeypatch):
    header, _, calls = journal.read_text().partition("\n")
    others = (f'{{"call": "fun", "x": [{i}, 0, 0, 0], "result": 1}}\n' for i in range(10**5))
    journal.write_text(f"{header}\n{''.join(others)}{calls}")
    parsed, loads = [], json.loads
    monkeypatch.setattr(json, "loads", lambda text: parsed.append(None) or loads(text))
    assert solve(forbidden, journal=journal, maxfev=CALLS).replayed == CALLS
    assert len(parsed) == 1 + 10**5 + CALLS


def test_the_data_of_a_partial_count_as_args_do(tmp_path):
    path = tmp_path / "run.jsonl"
    solve(partial(np.dot, b=np.ones(4)), journal=path, maxfev=3)
    assert solve(partial(forbidden, b=np.ones(4)), journal=path, maxfev=3).replayed == 3
    assert_refused(path, "data .* differ", partial(forbidden, b=np.zeros(4)))
