"""Every kind of result comes back bit for bit, and format 1 stays readable."""

import itertools
import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.sparse import csr_array

from numopt_scipy._evaluation.call import CalledProblem
from numopt_scipy._evaluation.evaluator import Evaluator
from numopt_scipy._evaluation.functions import UserFunction, read_scalar
from numopt_scipy._evaluation.journal_format import decode, encode, to_line

from .runs import forbidden

SAMPLE = Path(__file__).with_name("format_1.jsonl")
FLOATS = st.floats(allow_nan=False) | st.just(math.nan)
X = np.array([0.1, -2.0])


def round_trip(result):
    line = to_line({"result": encode(result)})
    return decode(json.loads(line, parse_constant=forbidden)["result"])


def evaluator(journal, fun=forbidden):
    function = UserFunction("fun", fun, (np.array([1.0, 2.0]), 0.5), read_scalar)
    return Evaluator(CalledProblem(function, X), journal=journal), function


@given(FLOATS)
def test_floats_are_exact(value):
    back = round_trip(value)
    assert type(back) is float and back.hex() == value.hex()


@given(arrays(float, array_shapes(min_dims=0, min_side=0), elements=FLOATS), st.sampled_from("CF"))
def test_arrays_keep_their_bits_and_layout(array, order):
    array = np.array(array, order=order)
    back = round_trip(array)
    assert (back.shape, back.tobytes()) == (array.shape, array.tobytes())
    assert np.isfortran(back) == np.isfortran(array)


@given(arrays(float, 6, elements=FLOATS))
def test_complex_points_are_exact(parts):
    assert round_trip(parts.view(complex)).tobytes() == parts.tobytes()


@pytest.mark.parametrize(
    "parts", [([2.0, 0.0, -math.inf], [2, 0, 1], [0, 2, 3]), ([], [], [0] * 3)]
)
def test_a_sparse_matrix_keeps_its_order_and_its_stored_zeros(parts):
    back = round_trip(csr_array(parts, shape=(2, 3), dtype=float))
    assert (back.data.tolist(), back.indices.tolist(), back.indptr.tolist()) == parts
    assert back.shape == (2, 3)


def test_a_noisy_function_gets_each_of_its_values_back(tmp_path):
    noise = itertools.count(1.0)
    for count in (2, 4):
        calls, fun = evaluator(tmp_path / "run.jsonl", lambda *_: next(noise))
        with calls.opened():
            assert [calls.call(fun, X) for _ in range(count)] == [1.0, 2.0, 3.0, 4.0][:count]
    assert calls.journal.replayed == 2


def test_the_sample_of_format_1_is_read(tmp_path):
    calls, fun = evaluator(shutil.copy(SAMPLE, tmp_path))

    def result(name, x=X, *vectors):
        return calls.call(replace(fun, name=name), np.array(x), *vectors)

    with calls.opened():
        assert [result("fun"), result("fun")] == [0.1 + 0.2, 5e-324]
        assert math.isnan(result("fun", [-0.0, 1e308]))
        assert result("fun", [0.0, 1e308]) == -math.inf
        assert result("fun", [0.1 + 1e-20j, -2]).tolist() == [3e-20]
        assert result("jac").tolist() == [1.5, math.inf]
        assert result("hess").tolist() == [[1, 3], [2, 4]]
        assert result("hess", [1.0, 1.0]).toarray().tolist() == [[0, 7], [8, 0]]
        assert result("hessp", X, np.array([1.0, 0.0])).tolist() == [1, 2]
        assert result("constraints[0]").tolist() == [0.25]
    assert calls.journal.replayed == 5
    assert (tmp_path / SAMPLE.name).read_bytes() == SAMPLE.read_bytes()


def test_a_pair_is_read_as_format_1_writes_it():
    value, gradient = decode(json.loads('{"tuple": [1.5, [2.0, "-inf"]]}'))
    assert (value, gradient.tolist()) == (1.5, [2.0, -math.inf])
