"""The package as a whole: its names, its import and its command line."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import numopt_scipy as no
from numopt_scipy.__main__ import main

SOURCE = Path(no.__file__).parent
# Imports point down this list. The families stand on one level.
LEVELS = [
    {"__init__", "__main__"},
    {"_command"},
    {"_compare", "_mps"},
    {"_adapter"},
    {"_constrained", "_fitting"},
    {"_gradient", "_derivative_free", "_linear", "eigen"},
    {"line_search", "_interpolation"},
    {"_termination"},
    {"_steps"},
    {"_derivatives"},
    {"_geometry"},
    {"_core"},
    {"_evaluation"},
    {"_arrays"},
]


def test_nothing_else_is_public():
    assert all(getattr(no, name) for name in dir(no))
    assert not hasattr(no, "Recipe")
    assert {name for name in vars(no) if not name.startswith("_")} == set(no.__all__)


@pytest.mark.parametrize("name", no.__all__)
def test_every_public_name_has_a_finished_docstring(name):
    lines = [line.strip() for line in getattr(no, name).__doc__.splitlines()]
    assert len(lines) > 3
    assert not [line for line in lines if line.startswith("{") and line[1:-1].isidentifier()]


def test_imports_point_down_and_the_families_keep_apart():
    level = {part: i for i, parts in enumerate(LEVELS) for part in parts}
    for path in SOURCE.rglob("*.py"):
        place = path.relative_to(SOURCE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(place) and node.module:
                source, target = place[0], node.module.partition(".")[0]
                assert source == target or level[source] < level[target], path
                assert level[source] != 4 or level[target] != 5 or target == "_linear", path


def test_the_import_brings_no_optional_package_and_changes_nothing_in_scipy():
    program = """
import sys, scipy.optimize
modules, names = set(sys.modules), dict(vars(scipy.optimize))
from numopt_scipy import *
assert names == vars(scipy.optimize)
print(*{name.partition(".")[0] for name in set(sys.modules) - modules} - sys.stdlib_module_names)
"""
    added = subprocess.check_output([sys.executable, "-c", program], cwd=SOURCE.parent, text=True)
    assert set(added.split()) <= {"numopt_scipy", "numpy", "scipy", "typing_extensions"}


def test_the_demonstration_solves_each_problem_with_each_of_our_methods(capsys):
    assert main([]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    ours = [row for row in rows if row and row[0] in no.__all__]
    assert len(ours) >= 8
    assert all(row[-1] == "success" for row in ours)
    # On the decay curve, SLSQP claims success at the start.
    assert "BUT" in next(row for row in rows if row[:1] == ["SLSQP"])


@pytest.mark.parametrize(("flag", "text"), [("--version", no.__version__), ("--help", "solve")])
def test_version_and_help(flag, text, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([flag])
    assert text in capsys.readouterr().out


def test_solve_an_mps_file(tmp_path, capsys):
    path = tmp_path / "small.mps"
    path.write_text("NAME\nROWS\n N c\n L r\nCOLUMNS\n tables c -3 r 2\nRHS\n b r 8\nENDATA\n")
    assert main(["solve", str(path), "--method", "simplex"]) == 0
    assert "tables  4" in capsys.readouterr().out


def test_no_class_name_means_two_things():
    sources = (path.read_text("utf-8") for path in SOURCE.rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"(?m)^class (\w+)", text))
    assert [name for name, count in names.items() if count > 1] == []
