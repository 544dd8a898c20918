"""It all lives in the gate, so it holds for every method."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from ..methods import START, bowl, every_method
from .runs import Counted, assert_same_run, forbidden


@every_method
@pytest.mark.parametrize("batch_size", [None, 5])
def test_a_run_broken_off_in_parallel_ends_as_a_serial_one(solve, batch_size, tmp_path):
    fun = Counted(bowl())
    if solve.name == "auto":
        batch_size = batch_size or 3  # what it takes from the pool, and the serial runs must match
    options = {"batch_size": batch_size, "maxfev": 200}
    whole = solve(fun.function, START, options=options)
    options["journal"] = tmp_path / "run.jsonl"
    with ThreadPoolExecutor(3) as pool:
        solve(fun, START, options=options | {"workers": pool, "maxfev": 13})
        resumed = solve(fun, START, options=options | {"workers": pool})
    assert_same_run(resumed, whole)
    assert (resumed.replayed, fun.calls) == (13, whole.nfev)
    assert_same_run(solve(forbidden, START, options=options), whole)
