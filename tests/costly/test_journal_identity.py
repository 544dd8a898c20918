"""A journal never passes off the values of other data or of another function."""

import functools
import json
import logging
import threading
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.sparse import csr_array

from numopt_scipy import curve_fit, sqp

from .runs import solve


@dataclass(frozen=True)
class Setup:
    mesh: int


def any_args(x, *args):
    return rosen(x)


def replayed(journal, fun=any_args, **options):
    return solve(fun, journal=journal, maxfev=3, **options).replayed


def compiled(source):
    scope = {}
    exec(source, scope)
    return scope["f"]


def cycle():
    items = [1]
    items += [items, items]
    return items


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ([1.0, 2.0], [7.0, 9.0]),
        ((1, 2), (2, 1)),
        ([[1], [2, 3]], [[1, 2], [3]]),
        ({"a": 1, "b": [2]}, {"a": 1, "b": [3]}),
        ({"a": 1}, {"b": 1}),
        ({1, 2}, {1, 3}),
        (2**60, 2**60 + 1),
        ("coarse", "fine"),
        ("1", 1),
        (True, False),
        (None, 0.5),
        (np.float32(1.5), np.float32(8)),
        (np.int64(1), np.int64(2)),
        (Fraction(1, 3), Fraction(2, 3)),
        ([np.ones(2)], [np.zeros(2)]),
        (np.ones((2, 3)), np.ones((3, 2))),
        (np.array([True, False]), np.array([False, True])),
        (np.array(["a"]), np.array(["b"])),
        (csr_array([[1.0, 0]]), csr_array([[0, 1.0]])),
        (Setup(10), Setup(20)),
    ],
    ids=lambda data: type(data).__name__,
)
def test_other_data_are_refused(one, other, journal):
    assert [replayed(journal, args=(one,)) for _ in range(2)] == [0, 3]
    with pytest.raises(ValueError, match="another problem: the data"):
        replayed(journal, args=(other,))


@pytest.mark.parametrize(
    ("one", "same"),
    [
        ({"a": 1, "b": 2}, {"b": 2, "a": 1}),
        ([2, np.float32(0.5)], (2.0, 0.5)),
        (cycle(), cycle()),
        (Path("scratch/1"), Path("scratch/2")),
        (threading.Lock(), logging.getLogger()),
    ],
    ids=lambda data: type(data).__name__,
)
def test_the_same_data_and_other_objects_pass(one, same, journal):
    assert [replayed(journal, args=(data,)) for data in (one, same)] == [0, 3]


SOURCE = "def g(x): return x @ x\ndef f(x, k=2.0):\n    return k * g(x) + sum(v for v in x) + 1\n"


@pytest.mark.parametrize(
    "edit", [("+ 1", "+ 2"), ("sum", "max"), ("v for", "-v for"), ("@ x", "@ -x"), ("2.0", "3.0")]
)
def test_changed_code_gets_a_warning_that_says_what_to_do(edit, journal):
    replayed(journal, compiled(SOURCE))
    changed = compiled(SOURCE.replace(*edit))
    with pytest.warns(UserWarning, match=r"code of `fun` \('f'\).*another path.*delete the field"):
        replayed(journal, changed)
    journal.write_text(journal.read_text().replace('"functions"', '"once"'))
    assert replayed(journal, changed) == 3


def test_comments_docstrings_and_another_python_are_no_change(journal):
    replayed(journal, compiled(SOURCE))
    commented = "\n\n" + SOURCE.replace(":\n", ':\n    """Doc."""\n\n    # why\n')
    assert replayed(journal, compiled(commented)) == 3
    header, calls = journal.read_text().split("\n", 1)
    fields = json.loads(header) | {"python": "cpython-399"}
    fields["functions"]["fun"]["code"] = "0" * 16
    journal.write_text(f"{json.dumps(fields)}\n{calls}")
    assert replayed(journal, compiled(SOURCE)) == 3


def test_a_closure_counts_by_its_data_and_not_by_its_log(journal):
    def objective(data):
        log, total = [], 0.0

        def fun(x):
            nonlocal total
            log.append(x)
            total += 1
            return rosen(x - data)

        return fun

    fun = objective(np.ones(4))
    assert [replayed(journal, fun) for _ in range(2)] == [0, 3]
    with pytest.warns(UserWarning, match="a value that it binds"):
        replayed(journal, objective(np.zeros(4)))


def test_another_name_model_or_constraint_gets_a_warning(tmp_path):
    replayed(tmp_path / "name", functools.partial(any_args))
    with pytest.warns(UserWarning, match="`fun` was 'any_args', and is now 'rosen'"):
        replayed(tmp_path / "name", rosen)

    t, options = np.arange(5.0), {"journal": tmp_path / "model"}
    curve_fit(lambda t, a, b: a + b * t, t, 1 + t + np.sin(t), **options)
    with pytest.warns(UserWarning, match="code of `fun`"):
        curve_fit(lambda t, a, b: a * np.exp(b * t), t, 1 + t + np.sin(t), **options)

    path = tmp_path / "constraint"
    replayed(path, method=sqp, constraints={"type": "ineq", "fun": lambda x: 9 - x @ x})
    with pytest.warns(UserWarning, match=r"code of `constraints\[0\]`"):
        replayed(path, method=sqp, constraints={"type": "ineq", "fun": lambda x: 8 - x @ x})


def test_a_wrapper_that_only_counts_is_no_change_and_any_other_is(journal):
    calls = []

    class Counter:
        def __init__(self):
            self.function = rosen

        def __call__(self, x, *args):
            return self.function(x, *args)

    def logged(x):
        value = rosen(x)
        calls.append(value)
        return value

    def negated(x):
        calls.append(x)
        return -rosen(x)

    def stretched(x):
        calls.append(x)
        return rosen(2 * x)

    def moved(x):
        x[0] += 1
        return rosen(x)

    def shifted(x):
        value = rosen(x)
        value += 1
        return value

    assert [replayed(journal, fun) for fun in (logged, rosen, Counter())] == [0, 3, 3]
    for fun in (negated, stretched, moved, shifted):
        with pytest.warns(UserWarning, match=f"was 'rosen', and is now '{fun.__name__}'"):
            replayed(journal, fun)
