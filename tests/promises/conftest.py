import pytest

from .open_faults import OPEN

_PAIRS = {
    (case, method)
    for case, _, methods in (line.partition(": ") for line in OPEN.splitlines())
    for method in methods.split()
}


def pytest_itemcollected(item):
    given = item.callspec.params if hasattr(item, "callspec") else {}
    case = given.get("name", item.originalname.removeprefix("test_"))
    method = next((given[key] for key in ("solver", "solve", "method") if key in given), None)
    if (case, getattr(method, "__name__", str(method))) in _PAIRS:
        item.add_marker(pytest.mark.xfail(reason="listed in open_faults.py", strict=False))
