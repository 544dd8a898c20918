"""Ratios, tables and profiles, on records whose figures are plain to see."""

import math

import pytest

from benchmarks.harness import profiles, tables
from benchmarks.harness.meter import Progress
from benchmarks.harness.record import Record

COST = tables.to_solve(1e-7)


def record(solved_at, calls, value=0.0):
    progress = [Progress(solved_at, solved_at // 2, value)] if solved_at else []
    return Record(n=1, f_best=0.0, gap=1.0, progress=progress, calls=calls, rounds=calls)


RESULTS = {
    "ours": {"a": record(10, 20), "b": record(20, 20), "c": record(8, 9), "d": record(None, 9)},
    "peer": {"a": record(80, 80), "b": record(10, 80), "c": record(None, 9), "d": record(None, 9)},
}


def test_a_ratio_is_the_geometric_mean_over_the_problems_that_both_solve():
    assert tables.ratio(*RESULTS.values(), COST) == (pytest.approx(0.5), 2)
    assert tables.ratio(*RESULTS.values(), tables.to_return(1e-7)) == (pytest.approx(0.25), 2)


def test_the_summary_has_a_row_a_solver():
    rows = [line.split("|")[1:7] for line in tables.summary(RESULTS, 1e-7, ["peer"]).splitlines()]
    assert [[cell.strip() for cell in row] for row in rows[2:]] == [
        ["ours", "4", "3", "0", "0.500 (2)", "0.250 (2)"],
        ["peer", "4", "2", "0", "-", "-"],
    ]


def test_a_bar_in_a_message_does_not_split_its_cell():
    assert tables.markdown([{"why": "|g|"}]).splitlines()[-1] == r"| \|g\| |"


def test_a_value_below_the_best_known_is_pointed_out():
    results = {"ours": {"a": record(5, 5, value=-0.5), "b": record(5, 5, value=-1e-9)}}
    assert list(tables.new_lows(results)) == ["ours: -0.5 on a, below the best known value"]


def test_a_data_profile_counts_in_simplex_gradients():
    assert list(profiles.data_profile(RESULTS, COST)["ours"]) == [4, 5, 10, math.inf]


def test_a_performance_profile_counts_in_multiples_of_the_best_solver():
    profile = profiles.performance_profile(RESULTS, COST)
    assert list(profile["ours"]) == [1, 1, 2, math.inf]
    assert list(profile["peer"]) == [1, 8, math.inf, math.inf]
