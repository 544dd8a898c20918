"""Every example in the README, the manual and the docstrings runs."""

import doctest
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

import numopt_scipy as no

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
DOCUMENTED = [
    item
    for module in (no, no.eigen, no.line_search)
    for item in (getattr(module, name) for name in module.__all__)
    if ">>>" in item.__doc__
]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text, names = page.read_text("utf-8"), {"__name__": "example"}
    for block in EXAMPLE.finditer(text):
        blank = "\n" * text.count("\n", 0, block.start(1))  # so that errors name the page's line
        try:
            exec(compile(blank + block[1], str(page), "exec"), names)
        except ImportError as missing:
            if not re.search("dask|distributed|matplotlib|lmfit|statsmodels", str(missing)):
                raise
            pytest.skip(f"the rest of this page needs an optional package: {missing}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("item", DOCUMENTED, ids=lambda item: item.__name__)
def test_the_examples_of_a_docstring(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "scipy": scipy} | vars(no) | vars(no.eigen)
    test = doctest.DocTestParser().get_doctest(item.__doc__, names, item.__name__, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0
