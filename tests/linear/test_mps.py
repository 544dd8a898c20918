"""MPS files as people save them, and the command that solves one."""

import argparse
import bz2
import codecs
import gzip
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

from numopt_scipy import linprog, read_mps
from numopt_scipy._command.solve import add_arguments, solve_file

PLANT = (Path(__file__).parent / "data" / "plant.mps").read_text()
INF = np.inf


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "model.mps"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def plain(model):
    return {
        name: (value.toarray() if name[0] == "A" else value).tolist()
        for name, value in model.linprog_args().items()
        if value is not None
    }


def test_the_model(saved):
    model = read_mps(saved(PLANT))
    assert (model.name, model.sense, model.offset) == ("PLANT", "max", -10)
    assert model.column_names == ["BOLTS", "NUTS", "SPARE"]
    assert model.row_names == ["FURNACE", "ORDERS", "BALANCE"]
    assert model.inequality_names == ["FURNACE", "ORDERS", "ORDERS"]
    assert model.equality_names == ["BALANCE"]
    for solve in (linprog, scipy.optimize.linprog):
        result = solve(**model.linprog_args())
        assert [model.objective(result.x), -(result.fun + model.offset)] == pytest.approx(
            [5110] * 2
        )


FORMS = {
    "clean": PLANT,
    "crlf": PLANT.replace("\n", "\r\n"),
    "cr": PLANT.replace("\n", "\r"),
    "tabs": re.sub(" +", "\t", PLANT),
    "free": re.sub(" +", " ", PLANT),
    "flush left": re.sub("(?m)^ +", "", PLANT),
    "indented": re.sub("(?m)^", "  ", PLANT),
    "blank lines": PLANT.replace("\n", "  \n\n"),
    "lower case": PLANT.lower(),
    "fortran": PLANT.replace("1500.0", "1.5D+3").replace("-0.25", "-25d-2"),
    "sense on one line": PLANT.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
    "no set names": re.sub(" (RHS|RNG|BND) ", "     ", PLANT),
    "spaces in names": PLANT.replace("FURNACE", "FUR ACE").replace("BOLTS", "BO TS"),
    "comments": PLANT.replace("-10.0", "-10.0 $ rent").replace("ROWS", "*rows\nROWS"),
    "lazy rows": PLANT.replace(" G  ORDERS", "LAZYCONS\n G  ORDERS"),
    "user cuts": PLANT.replace(" E  BALANCE", "USERCUTS\n E  BALANCE"),
    "blank column name": PLANT.replace("BOLTS     ORDERS", "          ORDERS"),
    "blank name, spaces in names": PLANT.replace("BOLTS     ORDERS", "          ORDERS").replace(
        "ORDERS", "OR ERS"
    ),
    "unicode spaces in names": re.sub(" +", " ", PLANT)
    .replace("BOLTS", "M8\u00a0BOLTS")
    .replace("ORDERS", "注文\u3000A"),
    "unicode spaces between fields": PLANT.replace(" ", "\u00a0"),
    "pulp with objsense": "*SENSE:Maximize\n" + PLANT,
    "comments after the end": PLANT + "\n* done\n\x1a",
    "named objective": PLANT.replace("ROWS\n", "OBJNAME\n    PROFIT\nROWS\n N  OTHER\n"),
    "utf-8 mark": codecs.BOM_UTF8 + PLANT.encode(),
    "utf-16": PLANT.encode("utf-16"),
    "utf-16 unmarked": PLANT.encode("utf-16-be"),
    "legacy comment": ("* Größe\n" + PLANT).encode("cp1252"),
    "gzip": gzip.compress(PLANT.encode()),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_reads_alike(saved, content):
    assert plain(read_mps(saved(content))) == {
        "c": [-5.5, -4, 0.25],
        "A_ub": [[2, 1, 0], [1, 1, 0], [-1, -1, 0]],
        "b_ub": [1500, 1200, -100],
        "A_eq": [[1, -1, 1]],
        "b_eq": [0],
        "bounds": [[0, 400], [0, INF], [0, INF]],
    }


def tiny(kind="L", sections="", marked=False):
    column = " x cost 1 row 1\n"
    if marked:
        column = f" M1 'MARKER' 'INTORG'\n{column} M2 'MARKER' 'INTEND'\n"
    return f"ROWS\n N cost\n {kind} row\nCOLUMNS\n{column} y row 1\nRHS\n b row 5\n{sections}ENDATA"


@pytest.mark.parametrize(
    ("kind", "reach", "low", "high"),
    [("L", 2, 3, 5), ("L", -2, 3, 5), ("G", -2, 5, 7), ("E", 2, 5, 7), ("E", -2, 3, 5)],
)
def test_ranges(saved, kind, reach, low, high):
    assert plain(read_mps(saved(tiny(kind, f"RANGES\n r row {reach}\n"))))["b_ub"] == [high, -low]


@pytest.mark.parametrize(
    ("lines", "marked", "bounds", "integrality"),
    [
        ("LO b x -2", False, [-2, INF], 0),
        ("UP b x 1e30", False, [0, INF], 0),
        ("FX b x 3", False, [3, 3], 0),
        ("FR b x", False, [-INF, INF], 0),
        ("FR x", False, [-INF, INF], 0),
        ("MI b x\n UP b x -1", False, [-INF, -1], 0),
        ("UP b x 4\n PL b x 0", False, [0, INF], 0),
        ("LO b x -Inf", False, [-INF, INF], 0),
        ("BV x 1", False, [0, 1], 1),
        ("LI b x 2", False, [2, INF], 1),
        ("UI b x 7", False, [0, 7], 1),
        ("LO b x 2\n SC b x 7", False, [2, 7], 2),
        ("SC b x 7", True, [0, 7], 3),
        ("UP b y 9", True, [0, 1], 1),
        ("LO b x 0", True, [0, INF], 1),
    ],
)
def test_bounds_and_integers(saved, lines, marked, bounds, integrality):
    arguments = plain(read_mps(saved(tiny("L", f"BOUNDS\n {lines}\n", marked))))
    assert arguments["bounds"][0] == bounds
    assert arguments.get("integrality") == ([integrality, 0] if integrality else None)


SECOND_SETS = PLANT.replace("RANGES", " B FURNACE 1\n ORDERS 2\nRANGES").replace(
    "ENDA", " FR B NUTS\n FR SPARE\nENDA"
)
MINIMISED = PLANT.replace("OBJSENSE\n    MAX\n", "")


@pytest.mark.parametrize(
    ("content", "read_as", "warning"),
    [
        (SECOND_SETS, PLANT, "ignored: RHS B, BOUNDS B"),
        ("*SENSE:Maximize\n" + MINIMISED, MINIMISED, "is minimised.*with_objsense=True"),
        ("* Rows:  4\n* Format:     Fixed MPS\n" + PLANT, PLANT, "read as 10,.*GLPK.* -10"),
        (
            PLANT + "QUADOBJ\n NUTS NUTS 2\nENDATA\n",
            PLANT,
            "ENDATA is ignored.*'QUADOBJ' in line 24",
        ),
    ],
    ids=["sets", "pulp", "glpk", "after the end"],
)
def test_nothing_is_dropped_or_reinterpreted_in_silence(saved, capsys, content, read_as, warning):
    expected = read_mps(saved(read_as))
    with pytest.warns(UserWarning, match=warning):
        model = read_mps(saved(content))
    assert (plain(model), model.offset) == (plain(expected), expected.offset)
    solve_file(saved(content))
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_guesses_are_announced(saved):
    with pytest.warns(UserWarning, match="'x' has a negative upper bound"):
        assert plain(read_mps(saved(tiny("L", "BOUNDS\n UP b x -1\n"))))["bounds"][0] == [-INF, -1]
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert (
            read_mps(saved(PLANT.replace("NUTS", "NÜTS").encode("cp1252"))).column_names[1]
            == "NÜTS"
        )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("MAX", "MOST", "line 4: OBJSENSE must be"),
        (" L  FURNACE", " X  FURNACE", "line 7: a row's type"),
        (" G  ORDERS", " G  FURNACE", "line 8: row 'FURNACE' is declared twice"),
        ("COLUMNS", "COLUMS", "line 10: expected a section"),
        ("5.5", "5,5", "line 11: '5,5' is not a number; write it with a decimal point"),
        ("5.5", "nan", "line 11: 'nan' is not a number"),
        ("5.5", "inf", "line 11: the entry in row 'PROFIT' is infinite"),
        ("FURNACE            2.0", "FURNACE", "line 11: expected a column and pairs"),
        ("BOLTS     ORDERS ", "BOLTS     FURNACE", "line 12: a second value"),
        ("SPARE     PROFIT", "SPARE     PROFYT", "line 15: row 'PROFYT' is not in the ROWS"),
        ("1500.0", "  -inf", "line 17: the right-hand side of row 'FURNACE'"),
        ("RANGES", " RHS PROFIT 1\nRANGES", "line 19: a second value is given for row 'PROFIT'"),
        ("ORDERS           100.0", "ORDERS -inf", "line 20: row 'ORDERS' has an infinite right"),
        ("RANGES", "QUADOBJ", "line 19: section QUADOBJ is not supported"),
        (" UP BND", " XX BND", "line 22: a bound's type"),
        ("BND       BOLTS", "BND       BELTS", "line 22: column 'BELTS' is not in the COLUMNS"),
        ("ENDATA", "", "line 22: the file ends without ENDATA"),
        (PLANT, "", "line 1: the file holds no model"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_reported_with_its_line(saved, old, new, message):
    with pytest.raises(ValueError, match=f"model.mps, {message}"):
        read_mps(saved(PLANT.replace(old, new)))


def test_damaged_and_oversized_files(saved, monkeypatch):
    packed = gzip.compress(PLANT.encode())
    with pytest.raises(ValueError, match="damaged or cut short"):
        read_mps(saved(packed[:-20]))
    with pytest.raises(ValueError, match="this is a bzip2 file"):
        read_mps(saved(bz2.compress(PLANT.encode(), compresslevel=1)))
    monkeypatch.setattr("numopt_scipy._mps.text.LARGEST_TEXT", 100)
    with pytest.raises(ValueError, match="limit of 100 bytes"):
        read_mps(saved(packed))


@pytest.mark.parametrize("method", [[], ["--method", "simplex"], ["--method", "highs"]])
def test_the_command_prints_the_solution_by_name(saved, capsys, method):
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    assert solve_file(**vars(parser.parse_args([str(saved(PLANT)), *method]))) == 0
    output = capsys.readouterr().out
    assert "Verdict:   optimal\nObjective: 5110 (max)" in output
    assert output.endswith("  BOLTS  300\n  NUTS   900\n  SPARE  600\n")


@pytest.mark.parametrize(
    ("text", "verdict", "names"),
    [
        (tiny("G", "BOUNDS\n UP b x 1\n UP b y 1\n"), "infeasible", ["row"]),
        (tiny("L", "BOUNDS\n UP b y 1\n LO b y 2\n"), "infeasible", ["y"]),
        (tiny("L", "BOUNDS\n FR b x\n").replace(" x", " \x1b[2Jx"), "unbounded", [r"\x1b[2Jx"]),
    ],
    ids=["rows", "bounds", "ray"],
)
def test_the_command_explains_a_failure_by_name(saved, capsys, text, verdict, names):
    assert solve_file(saved(text)) == 1
    output = capsys.readouterr().out
    assert f"Verdict:   {verdict}" in output
    assert re.findall(r"(?m)^  (\S+)", output) == names


def test_the_command_shows_no_negative_count_for_an_integer_programme(saved, capsys):
    assert solve_file(saved(tiny("G", marked=True))) == 0
    assert re.search(r"Method: +highs(, \d+ iterations)?\n", capsys.readouterr().out)


def test_the_command_reports_bad_input_without_a_traceback(saved, tmp_path, capsys):
    assert solve_file(tmp_path / "absent.mps") == 2
    assert solve_file(saved("hello")) == 2
    assert solve_file(saved(tiny(marked=True)), method="simplex") == 2
    errors = capsys.readouterr().err.splitlines()
    assert "absent.mps" in errors[0] and "line 1" in errors[1] and "integrality" in errors[2]


@pytest.mark.parametrize("step", ["read_mps", "linprog", "_report"])
def test_the_command_reports_a_lack_of_memory_in_one_line(saved, capsys, monkeypatch, step):
    def exhausted(*args, **kwargs):
        raise MemoryError

    monkeypatch.setattr(f"numopt_scipy._command.solve.{step}", exhausted)
    assert solve_file(saved(PLANT)) == 2
    assert capsys.readouterr() == ("", "error: there is not enough memory for this model\n")


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
def test_the_command_ends_quietly_on_a_closed_pipe(saved):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "numopt_scipy", "solve", saved(PLANT)]
    with open(writer, "wb") as pipe:
        root = Path(__file__).parents[2]
        run = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, cwd=root, check=False)
    assert (run.returncode, run.stderr) == (0, b"")
