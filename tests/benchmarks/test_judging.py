"""The verdict on a run rests on what the solver did, never on what it reports."""

import itertools

import numpy as np
import pytest

from benchmarks.harness.contest import Contest
from benchmarks.harness.run import run
from benchmarks.harness.solvers import PEERS, Method
from benchmarks.harness.stationarity import clearly_not_stationary, kkt_residual
from numopt_scipy._adapter.warn import warn_unknown_options

from .cases import bowl, bowl_beyond_hyperbola, bowl_in_box, bowl_on_half_plane, scripted

SOLUTIONS = [
    (bowl(), [0.0, 0.0]),
    (bowl_in_box(), [1.0, 0.0]),
    (bowl_on_half_plane(), [1.0, 1.0]),
    (bowl_beyond_hyperbola(), [1.0, 1.0]),
]


def test_a_problem_is_solved_at_the_first_call_that_passes():
    record = run(scripted([[3, 4], [0.1, 0], [1, 1], [0, 0]], x=[0.1, 0]), bowl(), Contest())
    assert (record.solved(1e-3).calls, record.solved(1e-7).calls, record.calls) == (2, 4, 4)
    assert record.returned(1e-3)
    assert not record.returned(1e-7)


def test_a_solution_beyond_the_budget_does_not_count():
    record = run(scripted([[3, 4]] * 300 + [[0, 0]], x=[0, 0]), bowl(), Contest())
    assert record.calls == 301
    assert not record.solved(1e-3)
    assert not record.returned(1e-3)


@pytest.mark.parametrize(("x0", "gap"), [([3, 4], 23), ([0, 0], 2), ([-1, -1], 2), ([-3, 0], 7)])
def test_the_gap_is_positive_from_an_infeasible_start_too(x0, gap):
    assert bowl(x0=np.array(x0, float), linear=bowl_on_half_plane().linear, f_best=2.0).gap == gap


@pytest.mark.parametrize(("problem", "solution"), SOLUTIONS)
def test_success_is_true_at_the_solution_and_false_at_the_start(problem, solution):
    assert kkt_residual(problem, np.array(solution)) < 1e-12
    assert not run(scripted([solution], solution), problem, Contest()).false_success
    assert run(scripted([problem.x0], problem.x0), problem, Contest()).false_success


@pytest.mark.parametrize("x", [[0, 0], [np.nan, 0]])
def test_success_at_an_infeasible_point_is_false(x):
    record = run(scripted([x], x), bowl_on_half_plane(), Contest())
    assert record.false_success
    assert not record.solved(1e-3)


def test_a_multiplier_of_the_wrong_sign_does_not_make_a_point_stationary():
    corner = np.array([3.0, 4.0])
    assert clearly_not_stationary(bowl(upper=corner), corner)


def test_a_higher_local_minimum_is_unsolved_but_no_false_success():
    wells = bowl(
        fun=lambda x: 3 * x[0] ** 4 + 4 * x[0] ** 3 - 12 * x[0] ** 2 + x[1] ** 2,
        gradient=lambda x: np.array([12 * x[0] * (x[0] + 2) * (x[0] - 1), 2 * x[1]]),
        f_best=-32.0,
    )
    record = run(scripted([[1, 0]], [1, 0]), wells, Contest())
    assert not record.solved(1e-3)
    assert not record.false_success


def test_a_gain_hidden_in_the_noise_is_not_held_against_a_solver():
    x = np.array([1.0, 0.07])
    assert clearly_not_stationary(bowl_in_box(), x)
    assert not clearly_not_stationary(bowl_in_box(), x, noise=1e-3)


@pytest.mark.parametrize(
    ("x", "calls", "false"), [([0, 0], 5, True), ([0, 0], 290, False), ([1, 0], 5, False)]
)
def test_failure_is_false_at_the_solution_with_budget_to_spare(x, calls, false):
    assert run(scripted([x] * calls, x, success=False), bowl(), Contest()).false_failure is false


def test_a_solver_that_ignores_the_budget_is_cut():
    record = run(scripted(itertools.repeat([0, 0]), [0, 0]), bowl(), Contest())
    assert (record.trouble, record.calls) == ("cut: budget", 375)
    assert record.solved(1e-7)
    assert not record.returned(1e-7)


def test_a_solver_that_hangs_is_cut():
    def hang(*_, **__):
        while True:
            pass

    assert run(Method("hang", hang), bowl(), Contest(time_cap=0.05)).trouble == "cut: time"


def test_an_exception_is_recorded():
    def refuse(*_, **__):
        raise ValueError("not\nthis one")

    record = run(Method("refuse", refuse), bowl(), Contest())
    assert record.trouble == "raised ValueError: not this one"


def test_a_misspelt_option_ends_the_run_and_is_named():
    def method(fun, x0, **options):
        warn_unknown_options(options.keys() & {"memry"}, ["memory"])

    assert "memry" in run(Method("method", method, {"memry": 5}), bowl(), Contest()).trouble


@pytest.mark.parametrize("name", PEERS)
def test_every_peer_solves_the_kinds_of_problem_that_it_is_given(name):
    peer = PEERS[name]
    if not peer.installed:
        pytest.skip(f"{name} is not installed")
    for problem, _ in SOLUTIONS:
        if problem.kind in peer.kinds:
            assert run(peer, problem, Contest()).returned(1e-3), problem.kind
