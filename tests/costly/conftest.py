import warnings

import pytest


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture(autouse=True)
def stand_ins_pass_for_the_function():
    """Many tests swap in a function that forbids calls, and the journal notices."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`journal`.* (was|is now) 'forbidden'")
        yield
