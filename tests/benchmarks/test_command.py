"""The command line, and the cache behind it."""

import pytest
from scipy.optimize import OptimizeResult

import numopt_scipy
from benchmarks.harness.cache import cached_run
from benchmarks.harness.contest import Contest
from benchmarks.harness.solvers import Method
from benchmarks.suites import more_wild

from .cases import bowl

ROSENBROCK = ["--only", "07*"]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BENCHMARK_RESULTS", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def calls(monkeypatch):
    """The arguments of each call of `numopt_scipy.oracle`, which knows Rosenbrock's minimum."""
    seen = []

    def oracle(fun, x0, **arguments):
        seen.append(arguments)
        return OptimizeResult(x=[1, 1], fun=fun([1, 1]), success=True)

    monkeypatch.setattr(numopt_scipy, "oracle", oracle, raising=False)
    return seen


def row(output, name):
    line = next(line for line in output.splitlines() if line.startswith(f"| {name} "))
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_our_method_is_found_by_name_and_shown_beside_the_peers(calls, capsys):
    more_wild.main(["oracle", *ROSENBROCK, "--peers", "Nelder-Mead", "--details"])
    output = capsys.readouterr().out
    assert row(output, "oracle")[:3] == row(output, "Nelder-Mead")[:3] == ["1", "1", "1"]
    assert row(output, "07_rosenbrock")[:2] == ["2", "1/1"]
    assert (calls[0]["maxfev"], calls[0]["jac"]) == (300, None)


def test_options_reach_all_our_methods_or_one(calls):
    options = ["--option", "memory=5", "--option", "grid=star", "--peers", "none", "--gradient"]
    more_wild.main(["oracle", "oracle:memory=7", *ROSENBROCK, *options])
    assert [(call["memory"], call["grid"]) for call in calls] == [(5, "star"), (7, "star")]
    assert calls[0]["jac"]([1, 1]).tolist() == [0, 0]


def test_workers_turn_the_ratios_to_rounds(calls, capsys):
    more_wild.main(["oracle", *ROSENBROCK, "--workers", "8", "--peers", "L-BFGS-B"])
    assert "rounds to return / L-BFGS-B" in capsys.readouterr().out
    assert calls[0]["workers"](abs, [-1]) == [1]


def test_profiles_are_drawn_for_each_tau(tmp_path):
    pytest.importorskip("matplotlib")
    more_wild.main(["BFGS", "--peers", "Powell", *ROSENBROCK, "--plot", str(tmp_path / "plots")])
    assert [path.read_bytes()[1:4] for path in (tmp_path / "plots").iterdir()] == [b"PNG"] * 2


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (["simplex_search"], "'simplex_search' is not in numopt_scipy"),
        (["oracle:memory"], "KEY=VALUE"),
        (["--only", "nothing"], "leaves no problem"),
        (["--tau", "0"], "not a positive number"),
        (["--workers", "-1"], "not a positive whole number"),
    ],
)
def test_a_bad_command_names_its_fault(argv, cause, calls, capsys):
    with pytest.raises(SystemExit) as stop:
        more_wild.main(argv)
    assert cause in f"{stop.value} {capsys.readouterr().err}"


def test_a_peer_runs_again_only_if_something_has_changed(calls, cache):
    peer = Method("oracle", numopt_scipy.oracle)
    first = cached_run(peer, bowl(), Contest())
    assert cached_run(peer, bowl(), Contest()) == first
    assert len(calls) == 1
    next(cache.rglob("*.json")).write_text("{")
    assert cached_run(peer, bowl(), Contest()).progress == first.progress
    cached_run(peer, bowl(), Contest(), refresh=True)
    cached_run(peer, bowl(), Contest(noise=1e-3))
    cached_run(peer, bowl(f_best=-1.0), Contest())
    assert len(calls) == 5
