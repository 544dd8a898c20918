"""Every example in the README, the manual and the docstrings runs."""

import doctest
import re
import subprocess
import sys
import typing
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

import numopt_scipy as no
from numopt_scipy._adapter.options import Arguments, option_checks

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
RELEASE = "a350637"
# The one thing in that release's manual that a later one may change.
CHOICE_OF_AUTO = 'assert result.method == "interpolation_newton"'
DOCUMENTED = [
    item
    for module in (no, no.eigen, no.line_search)
    for item in (getattr(module, name) for name in module.__all__)
    if ">>>" in item.__doc__
]


def run_examples(text, filename):
    names = {"__name__": "example"}
    for block in EXAMPLE.finditer(text):
        blank = "\n" * text.count("\n", 0, block.start(1))  # so that errors name the page's line
        try:
            exec(compile(blank + block[1], filename, "exec"), names)
        except ImportError as missing:
            if not re.search("dask|distributed|matplotlib|lmfit|statsmodels", str(missing)):
                raise
            pytest.skip(f"the rest of this page needs an optional package: {missing}")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page(page):
    run_examples(page.read_text("utf-8"), str(page))
    if page.parent.name == "examples":
        assert Path(f"{page.stem}.png").is_file()


def git(*arguments):
    command = ["git", "-C", ROOT, *arguments]
    return subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout


def released_pages():
    try:
        found = git("grep", "--files-with-matches", "^```python", RELEASE, "--", "*.md")
    except (OSError, subprocess.CalledProcessError):
        reason = f"needs git, and the commit {RELEASE} of release 0.1.0 in the history"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    return found.splitlines()


@pytest.mark.parametrize("page", released_pages())
def test_the_examples_of_the_released_manual(page):
    run_examples(git("show", page).replace(CHOICE_OF_AUTO, ""), page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("item", DOCUMENTED, ids=lambda item: item.__name__)
def test_the_examples_of_a_docstring(item):
    names = {"np": np, "scipy": scipy} | vars(no) | vars(no.eigen)
    test = doctest.DocTestParser().get_doctest(item.__doc__, names, item.__name__, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


@pytest.mark.parametrize(
    "method",
    [item for item in map(no.__getattr__, no.__all__) if hasattr(item, "is_minimize_method")],
    ids=lambda method: method.__name__,
)
def test_a_docstring_names_every_option_of_its_method(method):
    (declaration,) = typing.get_args(typing.get_type_hints(method)["options"])
    words = set(re.findall(r"\w+", method.__doc__))
    assert set(option_checks(declaration)) - set(option_checks(Arguments)) - words == set()
