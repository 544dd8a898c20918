"""Three disjoint lists of CUTEst problems with 2 to 20 variables, and their best known values.

The methods' constants were chosen on a and b. List c is held out: tune nothing on it.
"""

import csv
from collections.abc import Collection
from pathlib import Path

from . import s2mpj
from .problem import Problem

LISTS = ("a", "b", "c")


def path(list_name: str) -> Path:
    return Path(__file__).with_name("cutest_lists") / f"{list_name}.csv"


def rows(list_name: str) -> list[dict[str, str]]:
    """Each has a name, a class, the numbers n and m of variables and constraints, f0 and f_best."""
    lines = path(list_name).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def problems(list_name: str, kinds: Collection[str]) -> list[Problem]:
    chosen = [row for row in rows(list_name) if row["class"] in kinds]
    return [s2mpj.load(row["name"], float(row["f_best"])) for row in chosen]
